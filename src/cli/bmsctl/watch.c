#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/terminal.h"

#define SCREEN_INTERVAL_US (500 * US_PER_MS)
#define LINE_INTERVAL_US US_PER_S

#define CURSOR_HOME "\033[H"
#define ERASE_LINE_END "\033[K"
#define ERASE_BELOW "\033[J"

/* Over the last frame rather than after clearing it, which would flicker. What is too long loses its end,
 * since the top matters most. */
static void paint(char *frame) {
    unsigned rows = terminal_height();

    fputs(CURSOR_HOME, stdout);
    for (const char *line; (line = strsep(&frame, "\n")) && frame && (rows == 0 || --rows > 0);)
        printf("%s" ERASE_LINE_END "\n", line);
    fputs(ERASE_BELOW, stdout);
}

int command_watch(Ctl *ctl) {
    const char *view = ctl->arguments[0] ? ctl->arguments[0] : "status";
    int (*show)(Ctl *, FILE *) = strcmp(view, "status") == 0  ? show_status
                                 : strcmp(view, "cells") == 0 ? show_cells
                                                              : NULL;
    if (!show)
        return ctl_refuse(ctl, "watch shows status or cells, not '%s'", view);
    int r = ctl_choose_pack(ctl);
    bool screen = terminal_width() > 0 && !ctl->json;

    while (r >= 0 && !ferror(stdout)) {
        CLEANUP(freep) char *frame = NULL;
        size_t size;
        FILE *out = open_memstream(&frame, &size);
        if (!out)
            return error_set(&ctl->error, -ENOMEM, "out of memory");

        /* A daemon or a bus that restarts is shown as absent, never as its last values. */
        if (show(ctl, out) < 0) {
            fprintf(ctl->json ? stderr : out, "%s\n", ctl->error.text);
            ctl_disconnect(ctl);
        }
        if (!ctl->json)
            fprintf(out, "\n%s%s%s\n", colour(COLOUR_FAINT), say_time(clock_wall_us()).text,
                    colour(COLOUR_PLAIN));
        fclose(out);

        if (screen)
            paint(frame);
        else
            fputs(frame, stdout);
        fflush(stdout);
        pause_for(screen ? SCREEN_INTERVAL_US : LINE_INTERVAL_US);
    }
    return r;
}
