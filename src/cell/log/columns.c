#include "cell/log/columns.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/spelling.h"
#include "base/text.h"
#include "cell/log/label.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define CLOCK_NAMES                                                                                       \
    "date time", "datetime", "date and time", "timestamp", "time stamp", "dpt time", "real time",         \
        "realtime", "absolute time", "systime", "system time", "last changed", "*timestamp", "*datetime", \
        "*date time"
#define STEP_TIME_NAMES "step time", "steptime", "step/"

/* What a rank is made of, from the weightiest. */
#define RANK_OTHER_DEVICE 10000
#define RANK_AMBIENT 1000
#define RANK_NAME 2

const char *const role_names[ROLE_COUNT + 1] = {"time", "current", "voltage", "temperature", "soc"};

/* For each role, names from the best to the weakest. One with a '*' may have other words around it, and one
 * with a '/' needs a unit. */
static const char *const *const known_names[ROLE_COUNT] = {
    [ROLE_TIME] = NAMES("test time", "testtime", "total time", "totaltime", "cumulative time", "run time",
                        "runtime", "test/", "time", "elapsed time", "elapsed", "prog time", "t", "zeit",
                        "seconds", CLOCK_NAMES, "*time", "date"),
    [ROLE_CURRENT] = NAMES("current", "i", "amps", "mamps", "amp", "cur", "curr", "strom",
                           "*current measured", "*measured current", "*battery current", "*pack current",
                           "*current", "*i", "*ibat", "*amps", "*strom"),
    [ROLE_VOLTAGE] =
        NAMES("voltage", "cell voltage", "u", "v", "volts", "mvolts", "volt", "vol", "ecell", "ewe ece",
              "ewe", "spannung", "potential", "*voltage measured", "*measured voltage", "*battery voltage",
              "*pack voltage", "*total voltage", "*voltage", "*vbat", "*vcell", "*u", "*spannung"),
    [ROLE_TEMPERATURE] =
        NAMES("cell temperature", "cell temp", "battery temp", "battery temperature", "surface temp",
              "*surface temperature", "temperature", "temp", "temperatur", "t", "t1", "*battery temperature",
              "*cell temperature", "*temperature", "*temp", "*temperatur", "*aux/"),
    [ROLE_SOC] = NAMES("soc ref"),
};

/* A column with one of these words holds something else than its other words suggest. */
static const char *const *const other_meanings =
    NAMES("step", "cycle", "limit", "set", "setpoint", "range", "max", "min", "maximum", "minimum", "highest",
          "lowest", "delta", "spread", "control", "open circuit", "circuit temperature", "station", "cpu",
          "mosfet", "mos", "alarm", "dt", "starter", "balancing", "to go", "since");
static const char *const *const ambient_words = NAMES("ambient", "chamber", "room", "environment", "outside");
static const char *const *const cell_words = NAMES("cell", "vcell");

typedef struct Header {
    const char *const *names;
    unsigned n_names;
    const LogOptions *options;
    const Voice *voice;
} Header;

static bool has_any(const Label *label, const char *const *words) {
    while (*words && !label_has(label, *words))
        words++;
    return *words;
}

/* Negative for none. */
static int place_among(const Label *label, const char *const *names) {
    for (int i = 0; names[i]; i++) {
        bool loose = names[i][0] == '*';
        const char *start = names[i] + loose;
        int length = (int)strcspn(start, "/");
        char name[LABEL_SIZE];

        snprintf(name, sizeof name, "%.*s", length, start);
        if ((!start[length] || label->unit) && (loose ? label_has(label, name) : label_is(label, name)))
            return i;
    }
    return -1;
}

/* Of "Battery Monitor [512] Voltage (V)", "Voltage (V)". */
static const char *without_device(const char *name) {
    const char *number = strchr(name, '[');
    size_t n_digits = number ? strspn(number + 1, "0123456789") : 0;

    return n_digits > 0 && strncmp(number + 1 + n_digits, "] ", 2) == 0 ? number + n_digits + 3 : name;
}

/* Chargers and inverters report a voltage and a current too, but only their own share of the latter. */
static int rank_device(const char *name) {
    if (without_device(name) == name || strncasecmp(name, "Battery", strlen("Battery")) == 0)
        return 0;
    return (strncasecmp(name, "System", strlen("System")) == 0 ? 1 : 2) * RANK_OTHER_DEVICE;
}

/* Lower is better; negative for no match. "|I|" has lost its sign, and "<I>" is the mean that we want. */
static int rank(const Header *header, unsigned index, Role role) {
    const char *name = header->names[index];
    Label label = label_read(without_device(name));
    int place = place_among(&label, known_names[role]);
    int device = rank_device(name);

    if (place < 0 || name[0] == '|' || (label.unit && label.unit->role != role) ||
        has_any(&label, other_meanings) || (role == ROLE_CURRENT && device > RANK_OTHER_DEVICE) ||
        (role == ROLE_VOLTAGE && header->options->n_cells > 1 && has_any(&label, cell_words)))
        return -1;
    return device + RANK_AMBIENT * has_any(&label, ambient_words) + RANK_NAME * place + (name[0] != '<');
}

/* The best column that ranks after the one at `after`, or the best of all if that is negative. */
static int find_next(const Header *header, Role role, int taken, int after) {
    int floor = after < 0 ? 0 : rank(header, (unsigned)after, role);
    int best_rank = 0;
    int best = -1;

    for (int i = 0; i < (int)header->n_names; i++) {
        int own = i == taken ? -1 : rank(header, (unsigned)i, role);
        if ((own > floor || (own == floor && i > after)) && (best < 0 || own < best_rank)) {
            best_rank = own;
            best = i;
        }
    }
    return best;
}

static int find_among(const Header *header, const char *const *names, int taken) {
    int best_place = 0;
    int best = -1;

    for (int i = 0; i < (int)header->n_names; i++) {
        Label label = label_read(header->names[i]);
        int place = i == taken ? -1 : place_among(&label, names);
        if (place >= 0 && (best < 0 || place < best_place)) {
            best_place = place;
            best = i;
        }
    }
    return best;
}

/* The unit may be left out of the name. */
static int find_named(const Header *header, const char *name) {
    size_t length = strlen(name);

    for (unsigned i = 0; i < header->n_names; i++)
        if (strcasecmp(header->names[i], name) == 0)
            return (int)i;
    for (unsigned i = 0; i < header->n_names; i++)
        if (strncasecmp(header->names[i], name, length) == 0 &&
            strncmp(header->names[i] + length, " (", 2) == 0)
            return (int)i;
    return -1;
}

static int refuse_missing(const Header *header, Role role, Error *error) {
    char names[320] = "";

    for (unsigned i = 0; i < header->n_names; i++)
        if (*header->names[i])
            text_append(names, sizeof names, "%s%s", *names ? ", " : "", header->names[i]);
    voice_refuse(header->voice, 0, error,
                 "cannot tell which column is the %s; say so with --column %s=NAME. The columns are: %s",
                 role_names[role], role_names[role], names);
    return -ENOENT;
}

static int take_column(Column *column, const Header *header, Role role, int index, Error *error) {
    const char *hint = header->options->hints.units[role];

    *column = (Column){.index = index, .name = index < 0 ? "" : header->names[index], .factor = 1};
    if (index < 0 || (role == ROLE_TIME && hint && spelling_find(hint, date_order_names) >= 0))
        return 0;

    const KnownUnit *unit = hint ? label_find_unit(hint) : label_read(column->name).unit;
    if (!unit && !hint && strlen(column->name) > 1)
        unit = label_find_unit(column->name);
    if (!unit || unit->role != role)
        return hint ? error_set(error, -EINVAL, "--unit: \"%s\" is not a unit of %s", hint, role_names[role])
                    : 0;
    /* Maccor heads a column "Volts" even when it holds millivolts. */
    column->has_unit = hint || strcasecmp(column->name, "volts") != 0;
    column->factor = unit->factor;
    column->shift = unit->shift;
    return 0;
}

static int choose(Column *column, const Header *header, Role role, int taken, Error *error) {
    const char *name = header->options->hints.names[role];
    int index = name ? find_named(header, name) : find_next(header, role, taken, -1);

    /* Several thermocouples on one cell read much the same, so the first will do. */
    int rival = name || index < 0 || role == ROLE_TEMPERATURE ? -1 : find_next(header, role, taken, index);
    if (rival >= 0 && rank(header, (unsigned)rival, role) == rank(header, (unsigned)index, role))
        return voice_refuse(header->voice, 0, error,
                            "both \"%s\" and \"%s\" could be the %s; choose with --column %s=NAME",
                            header->names[index], header->names[rival], role_names[role], role_names[role]);
    if (index < 0 && !name && role == ROLE_TIME && find_among(header, NAMES("step", "step index"), -1) >= 0)
        index = find_among(header, NAMES(STEP_TIME_NAMES), -1);

    int r = take_column(column, header, role, index, error);
    return r >= 0 && index < 0 && (name || role < ROLE_TEMPERATURE) ? refuse_missing(header, role, error) : r;
}

static int choose_probes(Columns *columns, const Header *header, Error *error) {
    Column *probes = columns->probes;
    int r = choose(&probes[0], header, ROLE_TEMPERATURE, columns->time.index, error);

    for (unsigned i = 1; r >= 0 && i < RECORD_PROBES; i++) {
        bool more = probes[i - 1].index >= 0 && !header->options->hints.names[ROLE_TEMPERATURE];
        int index = more ? find_next(header, ROLE_TEMPERATURE, columns->time.index, probes[i - 1].index) : -1;
        r = take_column(&probes[i], header, ROLE_TEMPERATURE, index, error);
    }
    return r;
}

static void find_helpers(Columns *columns, const Header *header) {
    const char *hint = header->options->hints.units[ROLE_TIME];
    int order = hint ? spelling_find(hint, date_order_names) : -1;
    Label time = label_read(columns->time.name);

    columns->clock = find_among(header, NAMES(CLOCK_NAMES, "date", "datum"), columns->time.index);
    columns->step = find_among(header, NAMES("step index", "step id", "step number", "step no", "step", "ns"),
                               columns->time.index);
    columns->time_restarts = place_among(&time, NAMES(STEP_TIME_NAMES, "relative time")) >= 0;
    columns->date_orders = order < 0 ? ORDERS_ALL : 1U << order;
}

int columns_find(Columns *columns, const char *const *names, unsigned n_names, const LogOptions *options,
                 const Voice *voice, Error *error) {
    const Header header = {names, n_names, options, voice};

    columns->time.index = columns->current.index = columns->voltage.index = -1;
    int timed = choose(&columns->time, &header, ROLE_TIME, -1, error);
    int r = choose(&columns->current, &header, ROLE_CURRENT, columns->time.index, timed < 0 ? NULL : error);
    r = timed < 0 ? timed : r;
    int measured =
        choose(&columns->voltage, &header, ROLE_VOLTAGE, columns->time.index, r < 0 ? NULL : error);
    if (r < 0 || measured < 0)
        return r < 0 ? r : measured;

    find_helpers(columns, &header);
    r = choose(&columns->soc, &header, ROLE_SOC, columns->time.index, error);
    return r < 0 ? r : choose_probes(columns, &header, error);
}

bool columns_names_state(const char *name) {
    Label label = label_read(name);

    return place_among(&label, NAMES("state", "md", "mode", "status", "step type", "step name", "step state",
                                     "step mode", "work mode", "instruction name", "command")) >= 0;
}
