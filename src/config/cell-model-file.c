/* A table in a file has rows at any states of charge. It is collected as written, and put on the model's even
 * grid when its section ends. */

#include "config/cell-model-file.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>

#include "base/spelling.h"
#include "config/ini-reader.h"

#define ROWS_MAX 1001U
#define PLAIN_COLUMNS (4U + CELL_PAIRS)
#define CIRCUIT_COLUMNS (PLAIN_COLUMNS + 1)
#define DOUBT_MAX_PERCENT 50.0
#define MILLI 1e-3
#define OCV_MIN_V 0.5
#define OCV_MAX_V 5.5
#define CIRCUIT_VALUE_MAX 1e6

const char *const cell_chemistry_names[CHEMISTRY_COUNT + 1] = {
    [CHEMISTRY_LFP] = "lfp", [CHEMISTRY_NMC] = "nmc", [CHEMISTRY_NCA] = "nca", [CHEMISTRY_LTO] = "lto"};

typedef enum Section {
    SECTION_NONE,
    SECTION_MODEL,
    SECTION_OCV,
    SECTION_CIRCUIT
} Section;

typedef enum ModelKey {
    MODEL_VERSION,
    MODEL_CHEMISTRY,
    MODEL_CAPACITY,
    MODEL_TIME_CONSTANTS,
    MODEL_HYSTERESIS_CHARGE,
    MODEL_NAME, /* optional from here on */
    MODEL_CREDIT,
    MODEL_RESISTANCE_DOUBT,
    MODEL_KEY_COUNT,
} ModelKey;

static const char *const model_keys[MODEL_KEY_COUNT + 1] = {"version",        "chemistry",         "capacity",
                                                            "time_constants", "hysteresis_charge", "name",
                                                            "credit",         "resistance_doubt"};

typedef struct Parser {
    CellModel model;
    TextReader *reader;
    Error *error;
    IniEntry entry;
    Section section;
    bool has_key[MODEL_KEY_COUNT];
    bool has_ocv;
    bool has_doubt; /* by its version */
    unsigned n_rows;
    double soc[ROWS_MAX];
    double rows[ROWS_MAX][CIRCUIT_COLUMNS];
} Parser;

PRINTF(2, 3) static int refuse(const Parser *parser, const char *format, ...) {
    Error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    error_set(parser->error, -EINVAL, "%s:%u: %s", text_reader_name(parser->reader),
              text_reader_line_number(parser->reader), cause.text);
    return -EINVAL;
}

static int parse_quantity(const Parser *parser, char *text, Unit unit, double min, double max, double *ret) {
    Error cause;

    text = text_strip(text);
    if (unit_parse(text, unit, ret, &cause) < 0)
        return refuse(parser, "%s", cause.text);
    if (!(*ret >= min && *ret <= max))
        return refuse(parser, "%s is outside %g to %g %s", text, min, max, unit_symbol(unit));
    return 0;
}

static int parse_time_constants(Parser *parser, char *value) {
    double *tau_s = parser->model.tau_s;

    for (unsigned k = 0; k < CELL_PAIRS; k++) {
        char *item = strsep(&value, ",");
        if (!item || (k == CELL_PAIRS - 1 && value))
            return refuse(parser, "time_constants takes %u durations, parted by commas", CELL_PAIRS);
        int r = parse_quantity(parser, item, UNIT_SECOND, 0.01, 1e5, &tau_s[k]);
        if (r < 0)
            return r;
        if (k > 0 && tau_s[k] <= tau_s[k - 1])
            return refuse(parser, "the time constants must rise");
    }
    return 0;
}

static int parse_text(const Parser *parser, const char *value, char *field, size_t size) {
    if (strlen(value) >= size)
        return refuse(parser, "the text is longer than %zu bytes", size - 1);
    memcpy(field, value, strlen(value) + 1);
    return 0;
}

static int parse_model_key(Parser *parser, const char *key, char *value) {
    CellModel *model = &parser->model;
    int index = spelling_find(key, model_keys);
    if (index < 0)
        return refuse(parser, "[model] has no key \"%s\"", key);
    if (parser->has_key[index])
        return refuse(parser, "%s is given twice", key);
    parser->has_key[index] = true;

    Error cause;
    double version;
    int r;
    switch ((ModelKey)index) {
    case MODEL_VERSION:
        if (unit_parse(value, UNIT_NONE, &version, NULL) < 0 ||
            (version != CELL_MODEL_VERSION_PLAIN && version != CELL_MODEL_VERSION_DOUBT))
            return refuse(parser,
                          "the model's format is version %s, and this program reads versions %d and %d",
                          value, CELL_MODEL_VERSION_PLAIN, CELL_MODEL_VERSION_DOUBT);
        parser->has_doubt = version == CELL_MODEL_VERSION_DOUBT;
        return 0;
    case MODEL_CHEMISTRY:
        return cell_chemistry_parse(value, &model->chemistry, &cause) < 0 ? refuse(parser, "%s", cause.text)
                                                                          : 0;
    case MODEL_CAPACITY:
        return parse_quantity(parser, value, UNIT_AMPERE_HOUR, CELL_CAPACITY_MIN_AH, CELL_CAPACITY_MAX_AH,
                              &model->capacity_ah);
    case MODEL_TIME_CONSTANTS:
        return parse_time_constants(parser, value);
    case MODEL_HYSTERESIS_CHARGE:
        r = parse_quantity(parser, value, UNIT_PERCENT, 0.01, 100, &model->hysteresis_soc);
        model->hysteresis_soc /= 100;
        return r;
    case MODEL_RESISTANCE_DOUBT:
        r = parse_quantity(parser, value, UNIT_PERCENT, 0, 100, &model->resistance_doubt);
        model->resistance_doubt /= 100;
        return r;
    case MODEL_NAME:
        return parse_text(parser, value, model->name, sizeof model->name);
    default:
        return parse_text(parser, value, model->credit, sizeof model->credit);
    }
}

static int parse_circuit_values(const Parser *parser, char *value, double *row) {
    char *rest = NULL;
    unsigned n_columns = parser->has_doubt ? CIRCUIT_COLUMNS : PLAIN_COLUMNS;

    for (unsigned i = 0; i < n_columns; i++) {
        char *item = strtok_r(i == 0 ? value : NULL, " \t", &rest);
        if (!item || (i == n_columns - 1 && strtok_r(NULL, " \t", &rest)))
            return refuse(parser, "a row of a circuit takes %u numbers, parted by spaces", n_columns);

        /* Only the shift has a sign. */
        int r = parse_quantity(parser, item, UNIT_NONE, i == 0 ? -CIRCUIT_VALUE_MAX : 0,
                               i < PLAIN_COLUMNS ? CIRCUIT_VALUE_MAX : DOUBT_MAX_PERCENT, &row[i]);
        if (r < 0)
            return r;
        row[i] *= i < PLAIN_COLUMNS ? MILLI : 0.01;
    }
    if (row[2] <= 0 || row[PLAIN_COLUMNS - 1] <= 0)
        return refuse(parser, "r0 and the error must be above zero");
    return 0;
}

static int parse_row(Parser *parser, char *key, char *value) {
    unsigned n = parser->n_rows;
    if (n == ROWS_MAX)
        return refuse(parser, "a table has at most %u rows", ROWS_MAX);

    int r = parse_quantity(parser, key, UNIT_PERCENT, 0, 100, &parser->soc[n]);
    if (r < 0)
        return r;
    parser->soc[n] /= 100;
    if (n > 0 && parser->soc[n] <= parser->soc[n - 1])
        return refuse(parser, "the states of charge must rise from row to row");
    parser->n_rows++;

    if (parser->section == SECTION_CIRCUIT)
        return parse_circuit_values(parser, value, parser->rows[n]);
    r = parse_quantity(parser, value, UNIT_VOLT, OCV_MIN_V, OCV_MAX_V, &parser->rows[n][0]);
    if (r == 0 && n > 0 && parser->rows[n][0] <= parser->rows[n - 1][0])
        return refuse(parser, "the open-circuit voltage must rise from row to row");
    return r;
}

static float read_table(const Parser *parser, unsigned column, double soc) {
    unsigned i = 1;
    while (i + 1 < parser->n_rows && parser->soc[i] < soc)
        i++;

    double share = (soc - parser->soc[i - 1]) / (parser->soc[i] - parser->soc[i - 1]);
    return (float)((1 - share) * parser->rows[i - 1][column] + share * parser->rows[i][column]);
}

static int end_section(Parser *parser) {
    CellModel *model = &parser->model;

    if (parser->section != SECTION_OCV && parser->section != SECTION_CIRCUIT)
        return 0;
    if (parser->n_rows < 2 || parser->soc[0] != 0 || parser->soc[parser->n_rows - 1] != 1)
        return refuse(parser, "the table that ends here must run from 0 %% to 100 %%");

    if (parser->section == SECTION_OCV) {
        for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
            model->ocv_v[s] = read_table(parser, 0, s / (CELL_OCV_POINTS - 1.0));
        return 0;
    }
    for (unsigned s = 0; s < CELL_SOC_POINTS; s++) {
        CellCoefficients *point = &model->table[model->n_temperatures - 1][s];
        double soc = s / (CELL_SOC_POINTS - 1.0);
        unsigned column = 0;

        point->ocv_shift_v = read_table(parser, column++, soc);
        point->hysteresis_v = read_table(parser, column++, soc);
        point->r0_ohm = read_table(parser, column++, soc);
        for (unsigned k = 0; k < CELL_PAIRS; k++)
            point->r_ohm[k] = read_table(parser, column++, soc);
        point->error_v = read_table(parser, column++, soc);
        point->doubt_soc = read_table(parser, column, soc);
    }
    return 0;
}

static int begin_circuit(Parser *parser, char *temperature) {
    CellModel *model = &parser->model;
    unsigned t = model->n_temperatures;

    if (t == CELL_TEMPERATURES_MAX)
        return refuse(parser, "a model has at most %u circuits", CELL_TEMPERATURES_MAX);
    int r = parse_quantity(parser, temperature, UNIT_CELSIUS, CELL_TEMPERATURE_MIN_C, CELL_TEMPERATURE_MAX_C,
                           &model->temperature_c[t]);
    if (r < 0)
        return r;
    if (t > 0 && model->temperature_c[t] <= model->temperature_c[t - 1])
        return refuse(parser, "the circuits must be in order of rising temperature");
    model->n_temperatures++;
    parser->section = SECTION_CIRCUIT;
    return 0;
}

static int begin_section(Parser *parser, char *name) {
    int r = end_section(parser);
    if (r < 0)
        return r;
    parser->n_rows = 0;

    if (strcasecmp(name, "model") == 0) {
        parser->section = SECTION_MODEL;
        return 0;
    }
    if (strcasecmp(name, "ocv") == 0) {
        if (parser->has_ocv)
            return refuse(parser, "[ocv] is given twice");
        parser->section = SECTION_OCV;
        parser->has_ocv = true;
        return 0;
    }
    if (strncasecmp(name, "circuit", strlen("circuit")) == 0)
        return begin_circuit(parser, name + strlen("circuit"));
    return refuse(parser, "a cell model has the sections [model], [ocv] and [circuit TEMPERATURE], not [%s]",
                  name);
}

/* Returns 1 after an entry, or 0 at the end. */
static int parse_entry(Parser *parser) {
    IniEntry *entry = &parser->entry;
    Error cause;

    int r = ini_reader_next(parser->reader, entry, &cause);
    if (r == -EBADMSG)
        return refuse(parser, "%s", cause.text);
    if (r < 0)
        return error_set(parser->error, r, "%s", cause.text);
    if (r == 0)
        return end_section(parser);

    if (entry->is_section)
        r = begin_section(parser, entry->name);
    else if (parser->section == SECTION_NONE)
        r = refuse(parser, "a cell model starts with [model]");
    else if (parser->section == SECTION_MODEL)
        r = parse_model_key(parser, entry->name, entry->value);
    else
        r = parse_row(parser, entry->name, entry->value);
    return r < 0 ? r : 1;
}

static int parse(CellModel *model, TextReader *reader, Error *error) {
    const char *name = text_reader_name(reader);
    CLEANUP(freep) Parser *parser = calloc(1, sizeof *parser);
    if (!parser)
        return error_set(error, -ENOMEM, "%s: out of memory", name);
    parser->reader = reader;
    parser->error = error;

    int r;
    do
        r = parse_entry(parser);
    while (r > 0);
    if (r < 0)
        return r;

    for (unsigned key = 0; key < MODEL_NAME; key++)
        if (!parser->has_key[key])
            return error_set(error, -EINVAL, "%s: [model] lacks the key %s", name, model_keys[key]);
    if (!parser->has_ocv || parser->model.n_temperatures == 0)
        return error_set(error, -EINVAL, "%s: the model lacks %s", name,
                         parser->has_ocv ? "a [circuit TEMPERATURE] section" : "its [ocv] section");
    *model = parser->model;
    return 0;
}

int cell_model_load_shipped(CellModel *model, const char *name, Error *error) {
    char known[256] = "";

    for (const ShippedCellModel *shipped = shipped_cell_models; shipped->name; shipped++) {
        if (!spelling_equal(name, shipped->name)) {
            text_append(known, sizeof known, "%s%s", *known ? ", " : "", shipped->name);
            continue;
        }
        CLEANUP(fclosep) FILE *file = fmemopen((void *)shipped->text, strlen(shipped->text), "r");
        if (!file)
            return error_set(error, -ENOMEM, "%s: out of memory", name);
        CLEANUP(text_reader_freep) TextReader *reader = NULL;
        int r = text_reader_new(&reader, file, name, INI_LIMITS, error);
        return r < 0 ? r : parse(model, reader, error);
    }
    return error_set(error, -ENOENT, "%s: there is no such file, and the shipped models are %s", name, known);
}

int cell_model_load(CellModel *model, const char *source, Error *error) {
    CLEANUP(text_reader_freep) TextReader *reader = NULL;

    int r = text_reader_open(&reader, source, INI_LIMITS, error);
    if ((r == -ENOENT || r == -EISDIR) && !strchr(source, '/'))
        return cell_model_load_shipped(model, source, error);
    return r < 0 ? r : parse(model, reader, error);
}

int cell_model_load_generic(CellModel *model, Chemistry chemistry, Error *error) {
    char name[32];

    snprintf(name, sizeof name, "generic_%s", cell_chemistry_names[chemistry]);
    return cell_model_load_shipped(model, name, error);
}

bool cell_chemistries_alike(Chemistry a, Chemistry b) {
    return a == b ||
           ((a == CHEMISTRY_NMC || a == CHEMISTRY_NCA) && (b == CHEMISTRY_NMC || b == CHEMISTRY_NCA));
}

int cell_chemistry_parse(const char *text, Chemistry *ret, Error *error) {
    int index = spelling_find(text, cell_chemistry_names);
    if (index < 0)
        return error_set(error, -EINVAL, "the chemistry is \"%s\"; it must be lfp, nmc, nca or lto", text);
    *ret = (Chemistry)index;
    return 0;
}
