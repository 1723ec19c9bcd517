#include "cli/bmsctl/terminal.h"

#include <langinfo.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>

#include "base/duration.h"
#include "base/macro.h"

#define DEFAULT_WIDTH 80U
#define TEXT_WIDTH_MAX 100U

const char *colour(Colour wanted) {
    static const char *const sequences[] = {
        [COLOUR_PLAIN] = "\033[0m",   [COLOUR_BOLD] = "\033[1m",       [COLOUR_FAINT] = "\033[2m",
        [COLOUR_GOOD] = "\033[32m",   [COLOUR_WARNING] = "\033[1;33m", [COLOUR_BAD] = "\033[1;31m",
        [COLOUR_COLD] = "\033[1;34m",
    };
    const char *no_colour = getenv("NO_COLOR"), *term = getenv("TERM");
    bool off = (no_colour && *no_colour) || (term && strcmp(term, "dumb") == 0) || !isatty(STDOUT_FILENO);
    return off ? "" : sequences[wanted];
}

unsigned terminal_width(void) {
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0)
        return 0;
    return size.ws_col > 0 ? size.ws_col : DEFAULT_WIDTH;
}

unsigned terminal_height(void) {
    struct winsize size;
    return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 ? 0 : size.ws_row;
}

unsigned count_lines(const char *text) {
    unsigned count = 0;
    for (; *text; text++)
        count += *text == '\n';
    return count;
}

const char *glyph(const char *unicode, const char *ascii) {
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? unicode : ascii;
}

void print_bar(FILE *out, double fraction, unsigned width) {
    unsigned filled = (unsigned)lround(fmin(fmax(fraction, 0), 1) * width);
    for (unsigned i = 0; i < width; i++)
        fputs(i < filled ? glyph("█", "#") : glyph("░", "."), out);
}

void print_wrapped(FILE *out, unsigned indent, const char *text) {
    unsigned width = terminal_width();
    size_t limit = width > 0 ? MIN(width, TEXT_WIDTH_MAX) : DEFAULT_WIDTH;

    for (size_t column = indent; *text; text += strspn(text, " ")) {
        size_t length = strcspn(text, " ");
        if (column > indent && column + 1 + length >= limit) {
            fprintf(out, "\n%*s", (int)indent, "");
            column = indent;
        }
        column += (size_t)fprintf(out, "%s%.*s", column > indent ? " " : "", (int)length, text);
        text += length;
    }
    fputc('\n', out);
}

Words say_number(double value, int decimals, const char *unit) {
    Words words = {"unknown"};
    if (fabs(value) < 0.5 * pow(10, -decimals))
        value = 0; /* not -0 */
    if (isfinite(value))
        snprintf(words.text, sizeof words.text, "%.*f%s%s", decimals, value, *unit ? " " : "", unit);
    return words;
}

Words say_duration(double duration_s) {
    double minutes = round(duration_s / 60);
    if (!(duration_s >= 90))
        return say_number(duration_s, 0, "s");
    if (minutes < 60)
        return say_number(minutes, 0, "min");
    if (minutes >= 48 * 60)
        return say_number(minutes / (24 * 60), 0, "days");

    Words words;
    snprintf(words.text, sizeof words.text, "%d h %d min", (int)minutes / 60, (int)minutes % 60);
    return words;
}

Words say_time(int64_t wall_us) {
    Words words = {"unknown"};
    time_t seconds = (time_t)(wall_us / US_PER_S);
    struct tm parts;
    if (localtime_r(&seconds, &parts))
        strftime(words.text, sizeof words.text, "%Y-%m-%d %H:%M:%S", &parts);
    return words;
}
