/* bmsim: a simulated pack with wire-level models of its chips. */

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

#include <bmsd/monitor.h>

#include "base/spelling.h"
#include "build-config.h"
#include "sim/campaign/campaign.h"
#include "sim/fmea/fmea.h"
#include "sim/live/live.h"
#include "sim/live/remote.h"
#include "sim/trace/host.h"
#include "sim/trace/trace.h"

#define DEFAULT_RUNS 100U
#define RUNS_MAX 100000000U
#define TIME_MIN_S 0.001
#define CURRENT_MIN_C 1e-4 /* less takes years to do harm */

static const char usage[] =
    "Usage: bmsim run CONFIG --dir DIR [--scenario FILE]   live hardware for bmsd --simulated DIR\n"
    "       bmsim do DIR ACTION...                         one action on it, or truth, or expect ...\n"
    "       bmsim trace CONFIG SCENARIO [--sample TIME]    hardware and control code on the virtual clock\n"
    "       bmsim campaign CONFIG [--runs N] [--dir DIR]   random faults, judged from the simulator's truth\n"
    "       bmsim fmea CONFIG [--only TEXT] [--dir DIR]    each single fault against each hazard, as a "
    "table\n"
    "       bmsim actions                                  everything that a scenario can say\n"
    "\n"
    "  --seed N                 for the cells' spread, the noise and the campaign's draws (default 1)\n"
    "  --set SECTION.KEY=VALUE  overrides a key of CONFIG; may be repeated\n"
    "  --sample TIME            prints the shown and the true values this often, as in 10s\n"
    "  --runs N                 default 100\n"
    "  --only TEXT              keeps the rows whose part, fault or hazard has this text\n"
    "  --current AMPS           for fmea's overcharge, over-discharge and frost (default C/3)\n"
    "  --watch TIME             how long each of fmea's hazards lasts (default: until it would do harm)\n"
    "  --dir DIR                for campaign and fmea: gets each failing run as a file\n"
    "  --help, --version\n"
    "\n"
    "Exit status: 0 for success, 1 for a failure, 2 for a bad command line or input file.\n";

typedef struct Options {
    const char *operands[2];
    const char *dir;
    const char *scenario;
    const char *only;
    bool has_seed;
    uint64_t seed;
    uint64_t n_runs;
    int64_t sample_us;
    int64_t watch_us;
    double current_a;
    const char *overrides[HOST_OVERRIDES_MAX];
    ConfigSource source;
} Options;

typedef struct Verb {
    const char *name;
    const char *operands;
    int n_operands;
    const char *flags; /* the letters of the options that it takes */
    int (*run)(const Options *options, const Config *config);
} Verb;

static PRINTF(1, 2) int refuse(const char *format, ...) {
    va_list arguments;

    fputs("bmsim: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputs("\nTry 'bmsim --help'.\n", stderr);
    return EXIT_BAD_INPUT;
}

/* From a count of failures, or a negative errno. */
static int conclude(int result, const Error *error) {
    if (result < 0)
        fprintf(stderr, "bmsim: %s\n", error->text);
    return result == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static uint64_t choose_seed(const Options *options, const Scenario *scenario) {
    return scenario && !options->has_seed ? scenario->seed : options->seed;
}

static int run_live(const Options *options, const Config *config) {
    CLEANUP(scenario_freep) Scenario *scenario = NULL;
    Error error;

    if (!options->dir || options->dir[0] == '\0')
        return refuse("run needs --dir DIR, the folder for its endpoints");
    if (options->scenario && scenario_load(&scenario, options->scenario, config, stderr) < 0)
        return EXIT_BAD_INPUT;
    if (scenario && scenario->n_settings > 0)
        return refuse("only a trace takes a 'set' line; give --set %s to bmsim and to bmsd",
                      scenario->settings[0]);
    return conclude(live_run(config, choose_seed(options, scenario), options->dir, scenario, &error), &error);
}

static int run_trace(const Options *options, const Config *config) {
    CLEANUP(scenario_freep) Scenario *scenario = NULL;
    Error error;

    if (scenario_load(&scenario, options->operands[1], config, stderr) < 0)
        return EXIT_BAD_INPUT;

    TraceOptions trace = {
        .config = config,
        .source = &options->source,
        .seed = choose_seed(options, scenario),
        .sample_us = options->sample_us,
        .out = stdout,
        .failures = stderr,
    };
    int r = trace_run(scenario, &trace, &error);
    int status = conclude(r, &error);
    return r == -EINVAL ? EXIT_BAD_INPUT : status;
}

static int run_campaign(const Options *options, const Config *config) {
    CampaignOptions campaign = {
        config, &options->source, options->seed, (unsigned)options->n_runs, options->dir, stdout};
    Error error;

    return conclude(campaign_run(&campaign, &error), &error);
}

static int run_fmea(const Options *options, const Config *config) {
    FmeaOptions fmea = {config,       &options->source,   options->seed,     options->only,
                        options->dir, options->current_a, options->watch_us, stdout};
    double least_a = CURRENT_MIN_C * config->pack.capacity_ah;
    double most_a = MIN(config->pack.charge_current_a, config->pack.discharge_current_a);
    Error error;

    if (fmea.current_a > 0 && (fmea.current_a < least_a || fmea.current_a > most_a))
        return refuse("for this pack, --current takes from %g A to its lower rating of %g A", least_a,
                      most_a);
    int r = fmea_run(&fmea, &error);
    return r == -ESRCH ? refuse("%s", error.text) : conclude(r, &error);
}

static const Verb verbs[] = {
    {"run", "CONFIG", 1, "sSdc", run_live},
    {"trace", "CONFIG SCENARIO", 2, "sSp", run_trace},
    {"campaign", "CONFIG", 1, "sSrd", run_campaign},
    {"fmea", "CONFIG", 1, "sSodiw", run_fmea},
};

static bool parse_count(const char *text, uint64_t *ret) {
    char *end = NULL;

    errno = 0;
    *ret = strtoumax(text, &end, 10);
    return isdigit((unsigned char)text[0]) && *end == '\0' && errno == 0;
}

static int take_time(const char *option, const char *value, int64_t *ret_us) {
    double time_s = 0;

    if (unit_parse(value, UNIT_SECOND, &time_s, NULL) < 0 || time_s < TIME_MIN_S || time_s > DURATION_MAX_S)
        return refuse("%s takes a time of at least 1ms, such as 10s, not '%s'", option, value);
    *ret_us = us_from_seconds(time_s);
    return 0;
}

static int take_option(Options *options, int letter, const char *value) {
    switch (letter) {
    case 's':
        options->has_seed = true;
        return parse_count(value, &options->seed) ? 0
                                                  : refuse("--seed takes a whole number, not '%s'", value);
    case 'r':
        if (!parse_count(value, &options->n_runs) || options->n_runs < 1 || options->n_runs > RUNS_MAX)
            return refuse("--runs takes a number from 1 to %u, not '%s'", RUNS_MAX, value);
        return 0;
    case 'p':
        return take_time("--sample", value, &options->sample_us);
    case 'w':
        return take_time("--watch", value, &options->watch_us);
    case 'i':
        if (unit_parse(value, UNIT_AMPERE, &options->current_a, NULL) < 0 || !(options->current_a > 0))
            return refuse("--current takes a current above zero, such as 0.5A, not '%s'", value);
        return 0;
    case 'S':
        if (options->source.n_overrides == HOST_OVERRIDES_MAX)
            return refuse("--set may be given at most %u times", HOST_OVERRIDES_MAX);
        options->overrides[options->source.n_overrides++] = value;
        return 0;
    case 'o':
        options->only = value;
        return 0;
    default:
        *(letter == 'd' ? &options->dir : &options->scenario) = value;
        return 0;
    }
}

/* argv[0] is the verb. */
static int parse_options(Options *options, const Verb *verb, int argc, char **argv) {
    static const struct option known[] = {
        {"seed", required_argument, NULL, 's'},   {"set", required_argument, NULL, 'S'},
        {"dir", required_argument, NULL, 'd'},    {"scenario", required_argument, NULL, 'c'},
        {"sample", required_argument, NULL, 'p'}, {"runs", required_argument, NULL, 'r'},
        {"only", required_argument, NULL, 'o'},   {"current", required_argument, NULL, 'i'},
        {"watch", required_argument, NULL, 'w'},  {0},
    };
    int letter;
    int index = 0;

    while ((letter = getopt_long(argc, argv, ":", known, &index)) >= 0) {
        if (letter == ':')
            return refuse("%s needs a value", argv[optind - 1]);
        if (letter == '?')
            return optopt ? refuse("unknown option '-%c'", optopt)
                          : refuse("unknown option '%s'", argv[optind - 1]);
        if (!strchr(verb->flags, letter))
            return refuse("%s does not take --%s", verb->name, known[index].name);
        if (take_option(options, letter, optarg) != 0)
            return EXIT_BAD_INPUT;
    }
    if (argc - optind != verb->n_operands)
        return refuse("%s takes %s", verb->name, verb->operands);
    memcpy(options->operands, argv + optind, (size_t)verb->n_operands * sizeof(*argv));
    return 0;
}

static int run_verb(const Verb *verb, int argc, char **argv) {
    Options options = {.seed = DEFAULT_SEED, .n_runs = DEFAULT_RUNS};
    CLEANUP(freep) Config *config = NULL;

    if (parse_options(&options, verb, argc, argv) != 0)
        return EXIT_BAD_INPUT;
    options.source.path = options.operands[0];
    options.source.overrides = options.overrides;
    options.source.chips = chip_sections;
    if (config_load(&options.source, stderr, &config) < 0)
        return EXIT_BAD_INPUT;
    return verb->run(&options, config);
}

/* It takes no options, because an action's "-40A" looks like one. */
static int run_do(int argc, char **argv) {
    char action[WORDS_TEXT_SIZE];
    size_t used = 0;

    if (argc < 3)
        return refuse("do takes DIR ACTION...");
    for (int i = 2; i < argc && used < sizeof(action); i++) {
        const char *quote = argc > 3 && strchr(argv[i], ' ') ? "\"" : "";
        used += (size_t)snprintf(action + used, sizeof(action) - used, "%s%s%s%s", i > 2 ? " " : "", quote,
                                 argv[i], quote);
    }
    if (used >= sizeof(action))
        return refuse("an action has at most %zu bytes", sizeof(action) - 1);
    return remote_call(argv[1], action);
}

static int dispatch(int argc, char **argv) {
    static const char *const names[] = {"run", "do", "trace", "campaign", "fmea", "actions", NULL};

    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            return fputs(usage, stdout) < 0;
    if (argc < 2) {
        fputs(usage, stderr);
        return EXIT_BAD_INPUT;
    }
    if (strcmp(argv[1], "--version") == 0)
        return puts("bmsim " BMSD_VERSION) < 0;
    if (strcmp(argv[1], "do") == 0)
        return run_do(argc - 1, argv + 1);
    if (strcmp(argv[1], "actions") == 0) {
        if (argc > 2)
            return refuse("actions takes nothing, not '%s'", argv[2]);
        actions_print(stdout);
        orders_print(stdout);
        expectations_print(stdout);
        return EXIT_SUCCESS;
    }
    for (const Verb *verb = verbs; verb < verbs + ELEMENTSOF(verbs); verb++)
        if (strcmp(argv[1], verb->name) == 0)
            return run_verb(verb, argc - 1, argv + 1);

    const char *nearest = spelling_nearest(argv[1], names);
    if (nearest)
        return refuse("unknown command '%s'; did you mean '%s'?", argv[1], nearest);
    return refuse("unknown command '%s'", argv[1]);
}

int main(int argc, char **argv) {
    int status = dispatch(argc, argv);

    if (fflush(stdout) != 0 && errno != EPIPE) {
        fprintf(stderr, "bmsim: cannot write the output: %s\n", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
