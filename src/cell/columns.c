#include "cell/columns.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/duration.h"
#include "base/text.h"
#include "base/unit.h"

#define WORDS_SIZE 128U

const char *const role_names[ROLE_COUNT + 1] = {"time", "current", "voltage", "temperature", "soc"};

/* For each role, names from the best to the weakest. A name with a '*' may have other words around it. */
static const char *const *const known_names[ROLE_COUNT] = {
    [ROLE_TIME] = (const char *const[]){"test time", "testtime", "total time", "totaltime", "time",
                                        "elapsed time", "elapsed", "prog time", "t", "zeit", "seconds",
                                        "*time", "*timestamp", "*datetime", "date", NULL},
    [ROLE_CURRENT] = (const char *const[]){"current", "i", "amps", "cur", "curr", "strom", "*current", "*i",
                                           "*ibat", "*amps", NULL},
    [ROLE_VOLTAGE] =
        (const char *const[]){"voltage", "cell voltage", "u", "v", "volts", "volt", "vol", "ecell", "ewe",
                              "spannung", "potential", "*voltage", "*vbat", "*vcell", "*u", NULL},
    [ROLE_TEMPERATURE] = (const char *const[]){"cell temperature", "cell temp", "battery temp",
                                               "battery temperature", "surface temp", "temperature", "temp",
                                               "temperatur", "t", "t1", "*temperature", "*temp", NULL},
    [ROLE_SOC] = (const char *const[]){"soc ref", NULL},
};

/* A column with one of these words holds something else than its other words suggest. */
static const char *const other_meanings[] = {"step",  "cycle", "limit", "set",     "setpoint",
                                             "range", "max",   "min",   "control", NULL};

typedef struct KnownUnit {
    Role role;
    const char *names; /* each between spaces */
    double factor;
    double shift;
} KnownUnit;

static const KnownUnit known_units[] = {
    {ROLE_TIME, " s sec secs second seconds ", 1, 0},
    {ROLE_TIME, " ms msec millis milliseconds ", 1e-3, 0},
    {ROLE_TIME, " us usec microseconds ", 1e-6, 0},
    {ROLE_TIME, " ns ", 1e-9, 0},
    {ROLE_TIME, " min mins minute minutes ", 60, 0},
    {ROLE_TIME, " h hr hrs hour hours ", S_PER_HOUR, 0},
    {ROLE_TIME, " d day days ", S_PER_DAY, 0},
    {ROLE_CURRENT, " a amp amps ampere amperes ", 1, 0},
    {ROLE_CURRENT, " ma milliamps ", 1e-3, 0},
    {ROLE_CURRENT, " ua ", 1e-6, 0},
    {ROLE_CURRENT, " ka ", 1e3, 0},
    {ROLE_VOLTAGE, " v volt volts ", 1, 0},
    {ROLE_VOLTAGE, " mv millivolts ", 1e-3, 0},
    {ROLE_TEMPERATURE, " c degc celsius ", 1, 0},
    {ROLE_TEMPERATURE, " k kelvin ", 1, -ZERO_CELSIUS_K},
    {ROLE_TEMPERATURE, " f degf fahrenheit ", 5.0 / 9, -32 * 5.0 / 9},
    {ROLE_SOC, " % percent ", 0.01, 0},
};

/* A name in lower case, with one space between words and on either side: "Test_Time(s)" is " test time ". */
typedef struct Label {
    char words[WORDS_SIZE];
    const KnownUnit *unit; /* its last word, which is then not among the words */
} Label;

static void split_words(char words[WORDS_SIZE], const char *name) {
    size_t length = 0;

    words[length++] = ' ';
    for (; *name && length < WORDS_SIZE - 2; name++)
        if (strncmp(name, "\u00b5", strlen("\u00b5")) == 0 ||
            strncmp(name, "\u03bc", strlen("\u03bc")) == 0) {
            words[length++] = 'u';
            name++;
        } else if (isalnum((unsigned char)*name) || *name == '%') {
            words[length++] = (char)tolower((unsigned char)*name);
        } else if (words[length - 1] != ' ') {
            words[length++] = ' ';
        }
    if (words[length - 1] != ' ')
        words[length++] = ' ';
    words[length] = '\0';
}

static char *find_words(char *words, const char *wanted) {
    char padded[WORDS_SIZE];

    snprintf(padded, sizeof padded, " %s ", wanted);
    return strstr(words, padded);
}

/* A unit such as "h:min:s" needs no note, because the values show it. */
static void cut_clock_format(char *words) {
    char *at = strstr(words, " h ");

    if (at || (at = strstr(words, " hh ")))
        at[1] = '\0';
}

static Label read_label(const char *name) {
    Label label = {0};

    split_words(label.words, name);
    if (strchr(name, ':') && find_words(label.words, "time"))
        cut_clock_format(label.words);

    /* A name's only word is never its unit. */
    char *last = memrchr(label.words, ' ', strlen(label.words) - 1);
    for (size_t i = 0; last && last != label.words && i < ELEMENTSOF(known_units) && !label.unit; i++)
        if (strstr(known_units[i].names, last))
            label.unit = &known_units[i];
    if (label.unit)
        last[1] = '\0';
    return label;
}

/* Lower is better; negative for no match. */
static int rank(Label *label, Role role) {
    if (label->unit && label->unit->role != role)
        return -1;
    for (const char *const *word = other_meanings; *word; word++)
        if (find_words(label->words, *word))
            return -1;

    for (int i = 0; known_names[role][i]; i++) {
        const char *name = known_names[role][i];
        bool loose = name[0] == '*';
        if (find_words(label->words, name + loose) && (loose || strlen(label->words) == strlen(name) + 2))
            return i;
    }
    return -1;
}

static int refuse_missing(const Csv *csv, Role role, const char *path, Error *error) {
    char names[256] = "";

    for (unsigned i = 0; i < csv_n_columns(csv); i++)
        text_append(names, sizeof names, "%s%s", i > 0 ? ", " : "", csv_column_name(csv, i));
    return error_set(
        error, -ENOENT,
        "%s: cannot tell which column is the %s; say so with --column %s=NAME. The columns are: %s", path,
        role_names[role], role_names[role], names);
}

static int choose_column(Column columns[ROLE_COUNT], const Csv *csv, Role role, const char *path,
                         Error *error) {
    int best = -1;
    int rival = -1;

    for (unsigned i = 0; i < csv_n_columns(csv); i++) {
        Label label = read_label(csv_column_name(csv, i));
        int place = role != ROLE_TIME && columns[ROLE_TIME].index == (int)i ? -1 : rank(&label, role);
        if (place >= 0 && place == best)
            rival = (int)i;
        if (place >= 0 && (best < 0 || place < best)) {
            best = place;
            columns[role].index = (int)i;
            rival = -1;
        }
    }

    /* Several thermocouples on one cell read much the same, so the first will do. */
    if (rival >= 0 && role != ROLE_TEMPERATURE)
        return error_set(error, -EINVAL,
                         "%s: both \"%s\" and \"%s\" could be the %s; choose with --column %s=NAME", path,
                         csv_column_name(csv, (unsigned)columns[role].index),
                         csv_column_name(csv, (unsigned)rival), role_names[role], role_names[role]);
    return 0;
}

static int choose_unit(Column *column, const char *name, Role role, const char *hint, Error *error) {
    char hinted[WORDS_SIZE];

    snprintf(hinted, sizeof hinted, "_x %s", hint ? hint : "");
    const KnownUnit *unit = read_label(hint ? hinted : name).unit;
    if (unit && unit->role == role)
        *column =
            (Column){.index = column->index, .has_unit = true, .factor = unit->factor, .shift = unit->shift};
    else if (hint)
        return error_set(error, -EINVAL, "--unit: \"%s\" is not a unit of %s", hint, role_names[role]);
    return 0;
}

int columns_find(Column columns[ROLE_COUNT], const Csv *csv, const ColumnHints *hints, const char *path,
                 Error *error) {
    for (Role role = 0; role < ROLE_COUNT; role++) {
        Column *column = &columns[role];
        const char *name = hints->names[role];

        *column = (Column){.index = name ? csv_find_column(csv, name) : -1, .factor = 1};
        int r = name ? 0 : choose_column(columns, csv, role, path, error);
        if (r < 0)
            return r;
        if (column->index < 0 && (name || role < ROLE_TEMPERATURE))
            return refuse_missing(csv, role, path, error);
        if (column->index < 0)
            continue;
        r = choose_unit(column, csv_column_name(csv, (unsigned)column->index), role, hints->units[role],
                        error);
        if (r < 0)
            return r;
    }
    return 0;
}
