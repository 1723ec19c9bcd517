/* Bring-up: the chips' health, their registers and their other operations. */

#include <errno.h>
#include <string.h>

#include <bmsd/monitor.h>

#include "base/spelling.h"
#include "base/text.h"
#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/table.h"
#include "cli/bmsctl/terminal.h"

#define OPERATION_INDENT 20U

int command_chips(Ctl *ctl) {
    JSON *document = NULL;
    int r = ctl_fetch(ctl, "chips", &document);
    if (r < 0 || ctl->json)
        return r < 0 ? r : ctl_print_json(ctl, document);

    puts("CHIP     STATE         FRAMES  CRC ERRORS  TIMEOUTS  RETRIES  RESETS");
    const cJSON *chip;
    cJSON_ArrayForEach (chip, member(document, "chips")) {
        const char *state = member_text(chip, "state");
        printf("%-8s %s%-8s%s %11.0f %11.0f %9.0f %8.0f %7.0f\n", member_text(chip, "name"),
               colour(strcmp(state, "running") == 0 ? COLOUR_GOOD : COLOUR_BAD), state, colour(COLOUR_PLAIN),
               member_number(chip, "frames"), member_number(chip, "crc_errors"),
               member_number(chip, "timeouts"), member_number(chip, "retries"),
               member_number(chip, "resets"));
        if (*member_text(chip, "identity"))
            printf("         %s\n", member_text(chip, "identity"));
        if (*member_text(chip, "detail"))
            printf("         %s\n", member_text(chip, "detail"));
    }
    return 0;
}

/* In any letter case. Returns NULL with the refusal in `ctl`. */
static const Chip *find_chip(Ctl *ctl, const char *name) {
    char known[128] = "";

    for (const ConfigSection *const *section = chip_sections; *section; section++) {
        if (spelling_equal(name, (*section)->name))
            return chip_find((*section)->name);
        text_append(known, sizeof known, "%s%s", *known ? ", " : "", (*section)->name);
    }
    ctl_refuse(ctl, "there is no chip '%s'; the chips are %s", name, known);
    return NULL;
}

static void list_operations(const Ctl *ctl, const Chip *chip, cJSON *list) {
    if (!ctl->json)
        printf("%s%s%s\n", colour(COLOUR_BOLD), chip->section->name, colour(COLOUR_PLAIN));

    for (const ChipOperation *operation = chip->operations; operation < chip->operations + chip->n_operations;
         operation++) {
        cJSON *object = cJSON_CreateObject();
        cJSON_AddStringToObject(object, "chip", chip->section->name);
        cJSON_AddStringToObject(object, "operation", operation->name);
        cJSON_AddStringToObject(object, "help", operation->help);
        cJSON_AddBoolToObject(object, "read_only", operation->read_only);
        cJSON_AddBoolToObject(object, "needs_open_pack", operation->needs_open_pack);
        cJSON_AddItemToArray(list, object);
        if (ctl->json)
            continue;

        printf("  %-*s ", (int)OPERATION_INDENT - 3, operation->name);
        print_wrapped(stdout, OPERATION_INDENT, operation->help);
        if (operation->needs_open_pack)
            printf("%*sThe pack must be disconnected.\n", (int)OPERATION_INDENT, "");
    }
}

static bool is_listed(const cJSON *chips, const char *name) {
    const cJSON *chip;
    cJSON_ArrayForEach (chip, chips)
        if (member_is(chip, "name", name))
            return true;
    return false;
}

/* Without a chip's name it shows those of the pack, and without a pack to ask it shows them all. */
int command_operations(Ctl *ctl) {
    const Chip *only = ctl->arguments[0] ? find_chip(ctl, ctl->arguments[0]) : NULL;
    if (ctl->arguments[0] && !only)
        return -EINVAL;

    JSON *document = NULL;
    int r = only ? 0 : ctl_fetch(ctl, "chips", &document);
    if (r < 0 && ctl->pack)
        return r;
    const cJSON *fitted = member(document, "chips");

    JSON *list = cJSON_CreateArray();
    for (const ConfigSection *const *section = chip_sections; *section; section++)
        if (only ? only->section == *section : !fitted || is_listed(fitted, (*section)->name))
            list_operations(ctl, chip_find((*section)->name), list);
    return ctl->json ? ctl_print_json(ctl, list) : 0;
}

static int check_operation(Ctl *ctl, const Chip *chip, const char *name) {
    for (size_t i = 0; i < chip->n_operations; i++)
        if (strcmp(chip->operations[i].name, name) == 0)
            return 0;
    return ctl_refuse(ctl, "%s has no operation '%s'; see bmsctl operations %s", chip->section->name, name,
                      chip->section->name);
}

/* The table goes to standard output and the daemon's remark to standard error, so that `> FILE` gives CSV. */
static int run(Ctl *ctl, const char *operation, const char *argument) {
    const Chip *chip = find_chip(ctl, ctl->arguments[0]);
    if (!chip)
        return -EINVAL;

    MESSAGE *reply = NULL;
    const char *message, *csv;
    int r = check_operation(ctl, chip, operation);
    if (r >= 0)
        r = ctl_call(ctl, &reply, "RunChipOperation", "sss", chip->section->name, operation, argument);
    if (r >= 0)
        r = ctl_read(ctl, reply, "ss", &message, &csv);
    if (r < 0)
        return r;

    if (ctl->json) {
        JsonTable table = {.header = NULL};
        json_table_print(&table, csv);
        json_table_end(&table);
    } else if (terminal_width() > 0) {
        table_print_aligned(csv);
    } else {
        fputs(csv, stdout);
    }
    if (*message && fflush(stdout) == 0)
        fprintf(stderr, "%s\n", message);
    return 0;
}

int command_run(Ctl *ctl) {
    char argument[MEMBER_SIZE(Job, argument)] = "";
    size_t size = 0;

    for (unsigned i = 2; i < ARGUMENTS_MAX && ctl->arguments[i]; i++) {
        size += (size_t)snprintf(argument + size, sizeof argument - size, "%s%s", size > 0 ? " " : "",
                                 ctl->arguments[i]);
        if (size >= sizeof argument)
            return ctl_refuse(ctl, "an operation takes at most %zu characters", sizeof argument - 1);
    }
    return run(ctl, ctl->arguments[1], argument);
}

int command_registers(Ctl *ctl) {
    return run(ctl, "registers", ctl->arguments[1] ? ctl->arguments[1] : "");
}
