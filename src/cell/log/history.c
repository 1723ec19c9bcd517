#include "cell/log/history.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/duration.h"

#define READINGS_MAX 10000000U
#define PERIOD_MIN_S 0.1
#define PERIOD_MAX_S 60.0
#define PERIOD_QUANTILE 10U /* a tenth of the changes come sooner than the period */
#define TOGETHER_MAX_S 1.0  /* sensors that are polled together are stamped this far apart at most */
#define SILENCE_S (30 * 60.0)
#define SPAN_MAX_S (3660 * S_PER_DAY)

typedef struct Reading {
    double time_s;
    double value; /* NaN while the sensor is unavailable */
    unsigned sensor;
    unsigned line;
} Reading;

struct History {
    const Voice *voice;
    const Columns *columns;
    char *names[CSV_COLUMNS_MAX + 1];
    unsigned n_names; /* the first is the time's */
    Stamp first;

    Reading *readings;
    size_t n_readings;
    size_t allocated;
    size_t next;

    double period_s;
    double start_s;
    double now_s;
    Record held;
    bool noted_silence;
};

bool history_is_at(const Csv *csv) {
    return csv_find_column(csv, "entity_id") >= 0 && csv_find_column(csv, "state") >= 0 &&
           csv_find_column(csv, "last_changed") >= 0;
}

static int find_sensor(History *history, const char *name, Error *error) {
    for (unsigned i = history->n_names; i-- > 0;)
        if (strcmp(history->names[i], name) == 0)
            return (int)i;
    if (history->n_names > CSV_COLUMNS_MAX)
        return voice_refuse(history->voice, 0, error, "there are more than %u sensors", CSV_COLUMNS_MAX);
    history->names[history->n_names] = strdup(name);
    return history->names[history->n_names] ? (int)history->n_names++
                                            : error_set(error, -ENOMEM, "out of memory");
}

static int append(History *history, Reading reading, Error *error) {
    if (history->n_readings == READINGS_MAX)
        return voice_refuse(history->voice, 0, error, "there are more than %u readings", READINGS_MAX);
    if (history->n_readings == history->allocated) {
        Reading *readings = reallocarray(history->readings, 2 * history->allocated + 1, sizeof *readings);
        if (!readings)
            return error_set(error, -ENOMEM, "out of memory");
        history->readings = readings;
        history->allocated = 2 * history->allocated + 1;
    }
    history->readings[history->n_readings++] = reading;
    return 0;
}

static int read_readings(History *history, Csv *csv, Error *error) {
    unsigned entity = (unsigned)csv_find_column(csv, "entity_id");
    unsigned state = (unsigned)csv_find_column(csv, "state");
    unsigned changed = (unsigned)csv_find_column(csv, "last_changed");
    int r;

    while ((r = csv_next(csv, error)) > 0) {
        Reading reading = {.line = csv_line_number(csv)};
        Stamp stamp;

        if (!stamp_parse(csv_text(csv, changed), 1U << ORDER_YMD, &stamp))
            return csv_refuse(csv, error,
                              "last_changed is \"%.40s\", not a time such as 2024-03-14T09:00:00Z",
                              csv_text(csv, changed));
        if (history->n_readings == 0)
            history->first = stamp;
        reading.time_s = stamp_difference_s(&stamp, &history->first, ORDER_YMD);
        if (fabs(reading.time_s) > SPAN_MAX_S)
            return csv_refuse(csv, error, "the history spans more than ten years");
        /* A state in words, such as "unavailable", leaves NaN. */
        csv_number(csv, state, &reading.value, NULL);

        r = find_sensor(history, csv_text(csv, entity), error);
        reading.sensor = (unsigned)r;
        if (r < 0 || (r = append(history, reading, error)) < 0)
            return r;
    }
    return r;
}

static int compare_readings(const void *a, const void *b) {
    const Reading *left = a;
    const Reading *right = b;

    if (left->time_s != right->time_s)
        return left->time_s < right->time_s ? -1 : 1;
    return (left->line > right->line) - (left->line < right->line);
}

static bool is_of(const Reading *reading, const Column *column) {
    return (int)reading->sensor == column->index;
}

static bool makes_record(const History *history, const Reading *reading) {
    return is_of(reading, &history->columns->current) || is_of(reading, &history->columns->voltage);
}

/* The intervals are counted by their binary logarithm, and the shortest of the deciding class is the period.
 */
static double find_period_s(const History *history) {
    enum {
        N_CLASSES = 11
    };
    double shortest_s[N_CLASSES] = {0};
    size_t counts[N_CLASSES] = {0};
    double last_s[2] = {NAN, NAN};
    size_t total = 0;

    for (const Reading *reading = history->readings; reading < history->readings + history->n_readings;
         reading++) {
        if (!makes_record(history, reading))
            continue;
        double *last = &last_s[is_of(reading, &history->columns->current)];
        double interval_s = reading->time_s - *last;
        *last = reading->time_s;
        if (!(interval_s >= PERIOD_MIN_S))
            continue;
        int class = MIN(ilogb(interval_s / PERIOD_MIN_S), N_CLASSES - 1);
        shortest_s[class] = counts[class]++ == 0 ? interval_s : fmin(shortest_s[class], interval_s);
        total++;
    }
    for (size_t class = 0, sum = 0; class < N_CLASSES; class ++)
        if ((sum += counts[class]) * PERIOD_QUANTILE > total)
            return fmin(shortest_s[class], PERIOD_MAX_S);
    return PERIOD_MAX_S;
}

int history_load(History **ret, Csv *csv, Columns *columns, const LogOptions *options, const Voice *voice,
                 Error *error) {
    CLEANUP(history_freep) History *history = calloc(1, sizeof *history);
    if (!history)
        return error_set(error, -ENOMEM, "out of memory");
    *history = (History){.voice = voice, .columns = columns, .now_s = NAN, .held = record_unknown(0)};

    int r = find_sensor(history, "time (s)", error);
    if (r >= 0)
        r = read_readings(history, csv, error);
    if (r >= 0)
        r = columns_find(columns, (const char *const *)history->names, history->n_names, options, voice,
                         error);
    if (r < 0)
        return r;

    qsort(history->readings, history->n_readings, sizeof *history->readings, compare_readings);
    history->period_s = find_period_s(history);
    *ret = TAKE(history);
    return 0;
}

void history_free(History *history) {
    if (!history)
        return;
    for (unsigned i = 0; i < history->n_names; i++)
        free(history->names[i]);
    free(history->readings);
    free(history);
}

void history_scale_voltage(History *history, double factor) {
    history->held.voltage_v *= factor;
}

static void take(const Reading *reading, const Column *column, double *value) {
    if (is_of(reading, column))
        *value = reading->value * column->factor + column->shift;
}

static void take_until(History *history, double time_s) {
    const Columns *columns = history->columns;

    for (; history->next < history->n_readings && history->readings[history->next].time_s <= time_s;
         history->next++) {
        const Reading *reading = &history->readings[history->next];

        take(reading, &columns->current, &history->held.current_a);
        take(reading, &columns->voltage, &history->held.voltage_v);
        take(reading, &columns->soc, &history->held.soc);
        for (unsigned i = 0; i < RECORD_PROBES; i++)
            take(reading, &columns->probes[i], &history->held.probes_c[i]);
        if (makes_record(history, reading))
            history->held.line = reading->line;
    }
}

static void note_silence(History *history, const Reading *change) {
    double silence_s = change->time_s - history->now_s;

    if (!(silence_s > SILENCE_S) || history->noted_silence || isnan(history->held.current_a))
        return;
    voice_note(history->voice, change->line,
               "a gap of %.0f min without a new reading ends here; in this gap and any later one, the last "
               "current is taken to go on",
               silence_s / 60);
    history->noted_silence = true;
}

bool history_next(History *history, Record *record) {
    const Reading *end = history->readings + history->n_readings;
    const Reading *change = history->readings + history->next;

    while (change < end && !makes_record(history, change))
        change++;
    if (change == end)
        return false;
    if (isnan(history->now_s))
        history->start_s = change->time_s;
    note_silence(history, change);

    /* Polling is never quite regular, so a hold of less than half a period is none. */
    double held_until_s = change->time_s - history->period_s;
    if (held_until_s - history->now_s > history->period_s / 2) {
        history->now_s = fmin(held_until_s, history->now_s + PERIOD_MAX_S);
        take_until(history, history->now_s);
    } else {
        history->now_s = change->time_s;
        take_until(history, change->time_s + fmin(history->period_s / 2, TOGETHER_MAX_S));
    }
    *record = history->held;
    record->time_s = history->now_s - history->start_s;
    return true;
}
