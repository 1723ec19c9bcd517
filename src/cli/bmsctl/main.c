/* bmsctl: the operator's client. */

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <string.h>

#include "base/clock.h"
#include "base/spelling.h"
#include "build-config.h"
#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/moment.h"
#include "service/text.h"

#define LINES_MAX 1000000UL

/* The options that only some commands take. */
enum {
    SINCE = 1 << 8,
    UNTIL = 1 << 9,
    LINES = 1 << 10,
    FOLLOW = 1 << 11,
    NO_WAIT = 1 << 12,
    STATE = 1 << 13
};

typedef struct Verb {
    const char *name;
    const char *usage;
    unsigned arguments_min;
    unsigned arguments_max;
    int (*run)(Ctl *ctl);
    const char *help;
    int options;
    const char *heading; /* starts a group in the help */
} Verb;

static const Verb verbs[] = {
    {"status", "", 0, 0, command_status, "Is it fine? If not, what to do (the default)", .heading = "Look"},
    {"cells", "", 0, 0, command_cells, .help = "Each cell and each temperature"},
    {"watch", "[status|cells]", 0, 1, command_watch, .help = "The same, kept up to date"},
    {"faults", "", 0, 0, command_faults, .help = "Every fault and warning, with advice"},
    {"list", "", 0, 0, command_list, .help = "All packs on this machine"},

    {"connect", "", 0, 0, command_connect, "Close the switches, if no fault forbids it", NO_WAIT, "Operate"},
    {"disconnect", "", 0, 0, command_disconnect, "Open the switches", .options = NO_WAIT},
    {"clear", "", 0, 0, command_clear, .help = "Clear latched faults whose cause is gone"},
    {"set-soc", "PERCENT", 1, 1, command_set_soc, .help = "Correct the state of charge"},
    {"reset-model", "", 0, 0, command_reset_model, .help = "Forget what was learned of the cells"},
    {"reload", "", 0, 0, command_reload, .help = "Apply changes to the pack's file"},

    {"events", "", 0, 0, command_events, "The latest events", SINCE | LINES | FOLLOW | STATE, "Look back"},
    {"recordings", "", 0, 0, command_recordings, "The trips that were recorded", .options = STATE},
    {"export", "WHAT", 1, 2, command_export, "history or recording [N] as CSV, or model",
     .options = SINCE | UNTIL | STATE},

    {"chips", "", 0, 0, command_chips, "Each chip's identity, state and error counts", .heading = "Bring up"},
    {"registers", "CHIP [NODE]", 1, 2, command_registers,
     .help = "A chip's registers, decoded; changes nothing"},
    {"operations", "[CHIP]", 0, 1, command_operations, .help = "What else the chips can do"},
    {"run", "CHIP OPERATION [WORD]...", 2, ARGUMENTS_MAX, command_run,
     .help = "Run one of those; prints CSV"},
    {"calibrate", "[STEP [READING]]", 0, 2, command_calibrate,
     .help = "Steps: zero, current A, voltage V, reset"},
    {"decode", "FILE", 1, 1, command_decode, .help = "A file from bmsd --capture, in words"},
    {"quantities", "", 0, 0, command_quantities, .help = "All that is published on D-Bus and MQTT"},
};

static const struct option options[] = {
    {"pack", required_argument, NULL, 'p'},    {"user", no_argument, NULL, 'u'},
    {"json", no_argument, NULL, 'j'},          {"since", required_argument, NULL, SINCE},
    {"until", required_argument, NULL, UNTIL}, {"lines", required_argument, NULL, LINES},
    {"follow", no_argument, NULL, FOLLOW},     {"no-wait", no_argument, NULL, NO_WAIT},
    {"state", required_argument, NULL, STATE}, {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},       {NULL, 0, NULL, 0},
};

static int print_help(Ctl *ctl UNUSED) {
    puts("Usage: bmsctl [OPTION]... [COMMAND]\n\nShows and operates a battery that bmsd manages.");
    for (const Verb *verb = verbs; verb < verbs + ELEMENTSOF(verbs); verb++) {
        if (verb->heading)
            printf("\n%s:\n", verb->heading);
        printf("  %s %-*s %s\n", verb->name, 29 - (int)strlen(verb->name), verb->usage, verb->help);
    }
    puts("\nOptions:\n"
         "  -p, --pack NAME     Which pack, if there are several\n"
         "      --user          Use the session bus, not the system bus\n"
         "  -j, --json          Print JSON\n"
         "      --state DIR     To look back without a daemon: read the database in DIR\n"
         "      --since TIME    For events and export: 5min, 2h, today, '2026-01-31 14:30'\n"
         "      --until TIME    For export\n"
         "  -n, --lines N       For events: how many (20, or all since TIME)\n"
         "  -f, --follow        For events: go on printing them as they come\n"
         "      --no-wait       For connect and disconnect: do not wait for the switches\n"
         "  -h, --help          Print this help\n"
         "      --version       Print the version\n\n"
         "Current is positive into the battery. Exit status: 0 success, 1 failure or\n"
         "refusal, 2 a bad command line or input file.");
    return 0;
}

static int print_version(Ctl *ctl UNUSED) {
    puts("bmsctl " BMSD_VERSION);
    return 0;
}

static int take_time(Ctl *ctl, const char *text, int64_t *ret) {
    int r = moment_parse(text, clock_wall_us(), ret);
    if (r == -ERANGE)
        return ctl_refuse(ctl, "'%s' is beyond the dates that this system can count", text);
    if (r < 0)
        return ctl_refuse(ctl, "'%s' is not a time; write 5min, 2h, 3d, today, 14:30 or '2026-01-31 14:30'",
                          text);
    *ret = MAX(*ret, 1);
    return 0;
}

static int take_lines(Ctl *ctl, const char *text) {
    char *end;
    unsigned long lines = strtoul(text, &end, 10);
    if (*end || lines == 0 || lines > LINES_MAX)
        return ctl_refuse(ctl, "--lines takes a number from 1 to %lu, not '%s'", LINES_MAX, text);
    ctl->lines = (unsigned)lines;
    return 0;
}

static int take_pack(Ctl *ctl, const char *name) {
    size_t length = 0;
    while (isascii(name[length]) && (isalnum(name[length]) || name[length] == '_' || name[length] == '-'))
        length++;
    if (name[length] || length == 0 || name[0] == '-' || length >= NAME_SIZE)
        return ctl_refuse(ctl, "'%s' is not a pack's name; see bmsctl list", name);
    ctl->pack = name;
    return 0;
}

static int take_option(Ctl *ctl, int option, const char *written) {
    ctl->user |= option == 'u';
    ctl->json |= option == 'j';
    ctl->follow |= option == FOLLOW;
    ctl->no_wait |= option == NO_WAIT;

    switch (option) {
    case 'p':
        return take_pack(ctl, optarg);
    case STATE:
        ctl->state = optarg;
        return *optarg ? 0 : ctl_refuse(ctl, "--state needs a folder");
    case SINCE:
        return take_time(ctl, optarg, &ctl->since_us);
    case UNTIL:
        return take_time(ctl, optarg, &ctl->until_us);
    case LINES:
        return take_lines(ctl, optarg);
    case ':':
        return ctl_refuse(ctl, "%s needs a value", written);
    case '?':
        return ctl_refuse(ctl, "there is no option %s; see bmsctl --help", written);
    default:
        return 0;
    }
}

typedef struct CommandLine {
    const char *words[1 + ARGUMENTS_MAX];
    unsigned n_words; /* may be more than fit */
    int options;
    int (*instead)(Ctl *ctl);
} CommandLine;

/* Options may stand anywhere, and "-20A" is a word. */
static int split(Ctl *ctl, int argc, char **argv, CommandLine *line) {
    bool options_ended = false;

    while (optind < argc) {
        const char *word = argv[optind];
        if (options_ended || word[0] != '-' || !word[1] || isdigit((unsigned char)word[1]) ||
            word[1] == '.') {
            if (line->n_words < ELEMENTSOF(line->words))
                line->words[line->n_words] = word;
            line->n_words++;
            optind++;
            continue;
        }

        int option = getopt_long(argc, argv, "+:p:jn:fh", options, NULL);
        option = option == 'n' ? LINES : option == 'f' ? FOLLOW : option;
        options_ended = option == -1;
        if (option >= SINCE)
            line->options |= option;
        if (option == 'h' || option == 'V')
            line->instead = option == 'h' ? print_help : print_version;
        int r = take_option(ctl, option, word);
        if (r < 0)
            return r;
    }
    return 0;
}

static int run_verb(Ctl *ctl, const Verb *verb, const CommandLine *line) {
    unsigned n_arguments = MAX(line->n_words, 1) - 1;
    if (n_arguments < verb->arguments_min || n_arguments > verb->arguments_max)
        return ctl_refuse(ctl, "usage: bmsctl %s %s", verb->name, verb->usage);
    for (const struct option *option = options; option->name; option++)
        if (option->val & line->options & ~verb->options)
            return ctl_refuse(ctl, "--%s does not apply to %s", option->name, verb->name);

    memcpy(ctl->arguments, line->words + 1, sizeof ctl->arguments);
    return verb->run(ctl);
}

static int run(Ctl *ctl, int argc, char **argv) {
    CommandLine line = {.words = {"status"}};
    int r = split(ctl, argc, argv, &line);
    if (r < 0)
        return r;
    if (line.instead || strcmp(line.words[0], "help") == 0)
        return line.instead ? line.instead(ctl) : print_help(ctl);

    Spelling spelling = {.word = line.words[0]};
    for (const Verb *verb = verbs; verb < verbs + ELEMENTSOF(verbs); verb++) {
        if (strcmp(verb->name, line.words[0]) == 0)
            return run_verb(ctl, verb, &line);
        spelling_offer(&spelling, verb->name);
    }
    if (spelling.nearest)
        return ctl_refuse(ctl, "there is no command '%s'; did you mean '%s'?", line.words[0],
                          spelling.nearest);
    return ctl_refuse(ctl, "there is no command '%s'; see bmsctl --help", line.words[0]);
}

static void report_failure(Ctl *ctl) {
    fflush(stdout);
    fprintf(stderr, "bmsctl: %s\n", ctl->error.text);
    if (!ctl->json)
        return;

    JSON *object = cJSON_CreateObject();
    cJSON_AddItemToObject(object, "error",
                          *ctl->error_name ? cJSON_CreateString(ctl->error_name) : cJSON_CreateNull());
    cJSON_AddStringToObject(object, "message", text_mend(ctl->error.text));
    ctl_print_json(ctl, object);
}

int main(int argc, char **argv) {
    /* Not LC_NUMERIC: numbers keep their point. */
    setlocale(LC_CTYPE, "");

    Ctl ctl = {.bus = NULL};
    int r = run(&ctl, argc, argv);
    if (r >= 0 && (fflush(stdout) != 0 || ferror(stdout)))
        r = error_set(&ctl.error, -EIO, "cannot write the output: %s", strerror(errno));
    if (r < 0)
        report_failure(&ctl);
    ctl_disconnect(&ctl);
    return r >= 0 ? EXIT_SUCCESS : ctl.usage ? EXIT_BAD_INPUT : EXIT_FAILURE;
}
