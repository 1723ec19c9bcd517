#include "cli/bmscell/arguments.h"

#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <string.h>

#include "base/spelling.h"
#include "config/cell-model-file.h"

#define CELLS_IN_SERIES_MAX 1000

typedef enum Option {
    OPTION_OUTPUT = 256,
    OPTION_NAME,
    OPTION_CREDIT,
    OPTION_CHEMISTRY,
    OPTION_MODEL,
    OPTION_SAVE_MODEL,
    OPTION_INITIAL_SOC,
    OPTION_CAPACITY,
    OPTION_CELLS,
    OPTION_COLUMN,
    OPTION_UNIT,
    OPTION_POSITIVE_CURRENT,
    OPTION_TEMPERATURE,
    OPTION_VERSION,
} Option;

static const struct option options[] = {
    {"output", required_argument, NULL, OPTION_OUTPUT},
    {"name", required_argument, NULL, OPTION_NAME},
    {"credit", required_argument, NULL, OPTION_CREDIT},
    {"chemistry", required_argument, NULL, OPTION_CHEMISTRY},
    {"model", required_argument, NULL, OPTION_MODEL},
    {"save-model", required_argument, NULL, OPTION_SAVE_MODEL},
    {"initial-soc", required_argument, NULL, OPTION_INITIAL_SOC},
    {"capacity", required_argument, NULL, OPTION_CAPACITY},
    {"cells", required_argument, NULL, OPTION_CELLS},
    {"column", required_argument, NULL, OPTION_COLUMN},
    {"unit", required_argument, NULL, OPTION_UNIT},
    {"positive-current", required_argument, NULL, OPTION_POSITIVE_CURRENT},
    {"temperature", required_argument, NULL, OPTION_TEMPERATURE},
    {"version", no_argument, NULL, OPTION_VERSION},
    {"help", no_argument, NULL, 'h'},
    {0},
};

void arguments_print_help(FILE *out) {
    fputs(
        "Usage: bmscell fit DIR --output MODEL.ini [OPTION]...\n"
        "       bmscell replay LOG.csv --model MODEL.ini [--initial-soc PERCENT] [OPTION]...\n"
        "\n"
        "fit makes a cell model from every log in a folder, and reports its voltage error for each.\n"
        "  --output FILE            where to write the model\n"
        "  --capacity 3Ah           the cell's, where the logs do not show it\n"
        "  --chemistry WORD         lfp, nmc, nca or lto; else told from the voltage\n"
        "  --name TEXT              the cell's name, kept in the model\n"
        "  --credit TEXT            whose measurements these are, kept in the model\n"
        "\n"
        "replay runs the daemon's estimator over a log of one cell, and prints a CSV row for each row.\n"
        "  --model FILE             a model's file, or the name of a shipped one such as generic_lfp\n"
        "  --initial-soc PERCENT    a guess, which may be wrong\n"
        "  --capacity 3Ah           scale the model to this\n"
        "  --save-model FILE        write the model with what the log has taught about the cell\n"
        "\n"
        "Where a log's header does not tell (ROLE is time, current, voltage, temperature or soc):\n"
        "  --cells N                for a pack's log: the number of cells in series\n"
        "  --column ROLE=NAME       the column to use\n"
        "  --unit ROLE=UNIT         its unit, such as current=mA or time=h; for dates, time=dmy, mdy or ymd\n"
        "  --positive-current WORD  charges or discharges\n"
        "  --temperature 25C        for a log without a working probe\n"
        "\n"
        "  --help, --version\n"
        "\n"
        "Exit status: 0 on success, 1 on failure, 2 for a bad command line or input file.\n",
        out);
}

/* The unit may be left out here, since each option has only one. */
static int parse_number(const char *text, Unit unit, double min, double max, double *ret, Error *error) {
    if (unit_parse(text, UNIT_NONE, ret, NULL) < 0 && unit_parse(text, unit, ret, error) < 0)
        return -EINVAL;
    if (!(*ret >= min && *ret <= max))
        return error_set(error, -EINVAL, "%s is outside %g to %g %s", text, min, max, unit_symbol(unit));
    return 0;
}

/* "16" or "16s" */
static int parse_cells(const char *text, unsigned *ret, Error *error) {
    char *end;
    long n_cells = strtol(text, &end, 10);

    if (n_cells < 1 || n_cells > CELLS_IN_SERIES_MAX || (*end && !spelling_equal(end, "s")))
        return error_set(error, -EINVAL, "expected the number of cells in series, from 1 to %d",
                         CELLS_IN_SERIES_MAX);
    *ret = (unsigned)n_cells;
    return 0;
}

static int parse_hint(char *text, const char *hints[ROLE_COUNT], Error *error) {
    int role = spelling_find(strsep(&text, "="), role_names);

    if (role < 0 || !text)
        return error_set(error, -EINVAL,
                         "expected time=, current=, voltage=, temperature= or soc= and a value");
    hints[role] = text;
    return 0;
}

static int parse_text(const char *text, size_t size, const char **ret, Error *error) {
    if (strlen(text) >= size || strpbrk(text, "\r\n") || (strchr(text, '"') && strchr(text, '\'')))
        return error_set(error, -EINVAL,
                         "takes one line of at most %zu bytes, with one kind of quotes at most", size - 1);
    *ret = text;
    return 0;
}

static int parse_option(Arguments *arguments, int option, char *value, Error *error) {
    switch (option) {
    case OPTION_OUTPUT:
        arguments->output = value;
        return 0;
    case OPTION_NAME:
        return parse_text(value, MEMBER_SIZE(CellModel, name), &arguments->name, error);
    case OPTION_CREDIT:
        return parse_text(value, MEMBER_SIZE(CellModel, credit), &arguments->credit, error);
    case OPTION_CHEMISTRY:
        return cell_chemistry_parse(value, &arguments->chemistry, error);
    case OPTION_MODEL:
        arguments->model = value;
        return 0;
    case OPTION_SAVE_MODEL:
        arguments->save_model = value;
        return 0;
    case OPTION_INITIAL_SOC:
        return parse_number(value, UNIT_PERCENT, 0, 100, &arguments->initial_soc_percent, error);
    case OPTION_CAPACITY:
        return parse_number(value, UNIT_AMPERE_HOUR, CELL_CAPACITY_MIN_AH, CELL_CAPACITY_MAX_AH,
                            &arguments->log.capacity_ah, error);
    case OPTION_CELLS:
        return parse_cells(value, &arguments->log.n_cells, error);
    case OPTION_COLUMN:
        return parse_hint(value, arguments->log.hints.names, error);
    case OPTION_UNIT:
        return parse_hint(value, arguments->log.hints.units, error);
    case OPTION_POSITIVE_CURRENT:
        arguments->log.current_sign = spelling_equal(value, "charges") - spelling_equal(value, "discharges");
        return arguments->log.current_sign != 0 ? 0
                                                : error_set(error, -EINVAL, "expected charges or discharges");
    default:
        return parse_number(value, UNIT_CELSIUS, CELL_TEMPERATURE_MIN_C, CELL_TEMPERATURE_MAX_C,
                            &arguments->log.temperature_c, error);
    }
}

static int parse_words(Arguments *arguments, int n_words, char **words, Error *error) {
    if (n_words == 0)
        return error_set(error, -EINVAL, "expected fit or replay");
    if (strcmp(words[0], "fit") != 0 && strcmp(words[0], "replay") != 0)
        return error_set(error, -EINVAL, "expected fit or replay, not \"%s\"", words[0]);

    bool fits = strcmp(words[0], "fit") == 0;
    bool has_fit_option =
        arguments->output || arguments->name || arguments->credit || arguments->chemistry != CHEMISTRY_COUNT;
    bool has_replay_option =
        arguments->model || arguments->save_model || !isnan(arguments->initial_soc_percent);
    if (n_words != 2)
        return error_set(error, -EINVAL, "%s takes one %s", words[0], fits ? "folder" : "log");
    if (fits ? !arguments->output : !arguments->model)
        return error_set(error, -EINVAL, "%s needs %s MODEL.ini", words[0], fits ? "--output" : "--model");
    if (fits ? has_replay_option : has_fit_option)
        return error_set(error, -EINVAL, "%s",
                         fits ? "--model, --save-model and --initial-soc are for replay"
                              : "--output, --name, --credit and --chemistry are for fit");

    arguments->verb = fits ? VERB_FIT : VERB_REPLAY;
    arguments->input = words[1];
    return 0;
}

int arguments_parse(Arguments *arguments, int argc, char **argv, Error *error) {
    int option;
    int index;

    *arguments = (Arguments){
        .log = {.temperature_c = NAN, .capacity_ah = NAN, .notes = stderr},
        .chemistry = CHEMISTRY_COUNT,
        .initial_soc_percent = NAN,
    };
    while ((option = getopt_long(argc, argv, ":h", options, &index)) >= 0) {
        Error cause;

        if (option == 'h' || option == OPTION_VERSION) {
            arguments->verb = option == 'h' ? VERB_HELP : VERB_VERSION;
            return 0;
        }
        if (option == '?' || option == ':')
            return error_set(error, -EINVAL, "%s %s", argv[optind - 1],
                             option == ':' ? "needs a value" : "is not an option");
        if (parse_option(arguments, option, optarg, &cause) < 0)
            return error_set(error, -EINVAL, "--%s: %s", options[index].name, cause.text);
    }
    return parse_words(arguments, argc - optind, argv + optind, error);
}
