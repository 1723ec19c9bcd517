#include "cli/bmsd/options.h"

#include <errno.h>
#include <getopt.h>
#include <stdarg.h>

#include <bmsd/monitor.h>

#include "build-config.h"
#include "capture/capture.h"

static const char help[] =
    "Usage: bmsd --config FILE [OPTION]...\n"
    "Measure and protect one battery pack, and publish it on D-Bus, MQTT and CAN.\n"
    "\n"
    "  -c, --config FILE            the pack's file; see bmsd.ini(5)\n"
    "      --set SECTION.KEY=VALUE  override one key; may be repeated\n"
    "      --simulated DIR          use the hardware of `bmsim run --dir DIR`, and keep the state there\n"
    "      --check                  print the effective configuration, or its errors, and exit\n"
    "      --strict                 with --check: fail on a caution too\n"
    "      --probe                  test each link step by step without moving a switch, and exit\n"
    "      --safe-outputs           open every switch, and exit\n"
    "      --capture FILE           record every frame, for `bmsctl decode FILE`\n"
    "      --capture-size SIZE      stop recording at this size (default 64 MiB)\n"
    "  -h, --help                   print this and exit\n"
    "      --version                print the version and exit\n"
    "\n"
    "Exit status: 0 success, 1 failure, 2 a bad command line or file.\n";

enum {
    SET = 0x100,
    SIMULATED,
    CHECK,
    STRICT,
    PROBE,
    SAFE_OUTPUTS,
    CAPTURE,
    CAPTURE_SIZE,
    VERSION
};

static const struct option table[] = {
    {"config", required_argument, NULL, 'c'},
    {"set", required_argument, NULL, SET},
    {"simulated", required_argument, NULL, SIMULATED},
    {"check", no_argument, NULL, CHECK},
    {"strict", no_argument, NULL, STRICT},
    {"probe", no_argument, NULL, PROBE},
    {"safe-outputs", no_argument, NULL, SAFE_OUTPUTS},
    {"capture", required_argument, NULL, CAPTURE},
    {"capture-size", required_argument, NULL, CAPTURE_SIZE},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, VERSION},
    {0},
};

static PRINTF(1, 2) int refuse(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    fputs("bmsd: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\nTry `bmsd --help`.\n", stderr);
    va_end(arguments);
    return -EINVAL;
}

static int options_set_mode(Options *options, Mode mode) {
    if (options->mode != MODE_RUN && options->mode != mode)
        return refuse("give only one of --check, --probe and --safe-outputs");
    options->mode = mode;
    return 0;
}

static int options_set_capture_size(Options *options, const char *text) {
    Error error;
    double size;

    if (unit_parse(text, UNIT_BYTE, &size, &error) < 0)
        return refuse("--capture-size: %s", error.text);
    if (size < 1 || size > (double)CAPTURE_SIZE_MAX)
        return refuse("--capture-size: %s is out of range", text);
    options->capture_size = (uint64_t)size;
    return 0;
}

static int options_take(Options *options, int option, const char *word) {
    switch (option) {
    case 'c':
        if (options->source.path)
            return refuse("--config is given twice; one daemon runs one pack");
        options->source.path = optarg;
        return 0;
    case SET:
        options->overrides[options->source.n_overrides++] = optarg;
        return 0;
    case SIMULATED:
        options->simulated_dir = optarg;
        return optarg[0] != '\0' ? 0 : refuse("--simulated needs a directory");
    case CHECK:
        return options_set_mode(options, MODE_CHECK);
    case STRICT:
        options->strict = true;
        return 0;
    case PROBE:
        return options_set_mode(options, MODE_PROBE);
    case SAFE_OUTPUTS:
        return options_set_mode(options, MODE_SAFE_OUTPUTS);
    case CAPTURE:
        options->capture_path = optarg;
        return 0;
    case CAPTURE_SIZE:
        return options_set_capture_size(options, optarg);
    case 'h':
    case VERSION:
        fputs(option == VERSION ? "bmsd " BMSD_VERSION "\n" : help, stdout);
        options->mode = MODE_NOTHING;
        return 0;
    case ':':
        return refuse("%s needs a value", word);
    default:
        return refuse("unknown option %s", word);
    }
}

int options_parse(Options *options, int argc, char **argv) {
    *options =
        (Options){.overrides = calloc((size_t)argc, sizeof(char *)), .capture_size = CAPTURE_SIZE_DEFAULT};
    if (!options->overrides)
        return refuse("out of memory");
    options->source = (ConfigSource){.overrides = options->overrides, .chips = chip_sections};

    for (int option; (option = getopt_long(argc, argv, ":c:h", table, NULL)) != -1;) {
        int r = options_take(options, option, argv[optind - 1]);
        if (r < 0 || options->mode == MODE_NOTHING)
            return r;
    }
    if (optind < argc)
        return refuse("unexpected argument \"%s\"; the pack's file comes after --config", argv[optind]);
    if (!options->source.path)
        return refuse("--config FILE is missing");
    if (options->strict && options->mode != MODE_CHECK)
        return refuse("--strict goes with --check");
    return 0;
}

void options_deinit(Options *options) {
    free(options->overrides);
}
