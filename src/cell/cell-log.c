#include "cell/cell-log.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <time.h>

#include "base/duration.h"
#include "config/cell-model-file.h"

#define DIGITS "0123456789"
#define READ_AHEAD_ROWS 20000U

#define CELL_VOLTAGE_MAX_V 6.0
#define CURRENT_MAX_A 1e5
#define CURRENT_MAX_C 100.0
#define TIME_MAX_S 1e11
#define SOC_MAX 1.5
#define MILLIVOLTS_ABOVE 1000.0

#define STEP_SHARE 0.1 /* of the largest current */
#define STEP_EVIDENCE_V 0.003
#define STEP_MAJORITY 0.8
#define UNSIGNED_EVIDENCE_V 0.5
#define TREND_EVIDENCE_V 0.05

struct CellLog {
    Csv *csv;
    Column columns[ROLE_COUNT];
    double fallback_c;
    double current_max_a;
    double last_time_s;
    double first_day_s; /* the first row's date and time, apart so that fractions of a second stay exact */
    double first_clock_s;
    bool seen_voltage;
    int sign;

    Sample ahead[READ_AHEAD_ROWS];
    unsigned n_ahead;
    unsigned n_taken;
};

/* "1:02:03.5" or "1:02:03,5". Returns what follows it, or NULL. */
static const char *take_time_of_day(const char *text, double *ret) {
    *ret = 0;
    for (unsigned part = 0; part < 3; part++) {
        if ((part > 0 && *text++ != ':') || !isdigit((unsigned char)*text))
            return NULL;
        *ret = 60 * *ret + (double)strtoul(text, NULL, 10);
        text += strspn(text, DIGITS);
    }
    if (*text != '.' && *text != ',')
        return text;

    double weight = 1;
    while (isdigit((unsigned char)*++text)) {
        weight /= 10;
        *ret += weight * (*text - '0');
    }
    return text;
}

/* As in ISO 8601, with or without a zone, and counted from the first. A shorter year could be a day. */
static bool parse_date(CellLog *log, const char *text, double *ret) {
    struct tm date = {0};
    struct tm zone = {0};
    double clock_s;

    text = strspn(text, DIGITS) == strlen("YYYY") ? strptime(text, "%Y-%m-%d", &date) : NULL;
    text = text && (*text == 'T' || *text == ' ') ? take_time_of_day(text + 1, &clock_s) : NULL;
    if (text && *text)
        text = strptime(text, "%z", &zone);
    if (!text || *text)
        return false;

    double day_s = (double)timegm(&date) - (double)zone.tm_gmtoff;
    if (isnan(log->first_day_s)) {
        log->first_day_s = day_s;
        log->first_clock_s = clock_s;
    }
    *ret = (day_s - log->first_day_s) + (clock_s - log->first_clock_s);
    return true;
}

/* "1:02:03", perhaps with days before it as in "2d 1:02:03" or "2-01:02:03". */
static bool parse_duration(const char *text, double *ret) {
    size_t n_digits = strspn(text, DIGITS);
    size_t n_gap = n_digits > 0 ? strspn(text + n_digits, "d- ") : 0;
    double days = n_gap > 0 ? (double)strtoul(text, NULL, 10) : 0;

    text = take_time_of_day(n_gap > 0 ? text + n_digits + n_gap : text, ret);
    *ret += days * S_PER_DAY;
    return text && !*text;
}

static bool parse_clock(CellLog *log, const char *text, double *ret) {
    return strchr(text, ':') && (parse_date(log, text, ret) || parse_duration(text, ret));
}

static int read_value(CellLog *log, Role role, double *ret, Error *error) {
    Column *column = &log->columns[role];

    *ret = NAN;
    if (column->index < 0)
        return 0;
    if (role == ROLE_TIME && parse_clock(log, csv_text(log->csv, (unsigned)column->index), ret))
        return 0;
    int r = csv_number(log->csv, (unsigned)column->index, ret, error);
    if (r < 0)
        return r;

    if (role == ROLE_VOLTAGE && !log->seen_voltage && *ret > 0) {
        log->seen_voltage = true;
        if (!column->has_unit && *ret > MILLIVOLTS_ABOVE)
            column->factor = 1e-3;
        if (!column->has_unit && *ret > MILLIVOLTS_ABOVE && !log->columns[ROLE_CURRENT].has_unit)
            return csv_refuse(
                log->csv, error,
                "the voltage is in mV, so the current may be in mA; say with --unit current=mA or =A");
    }
    *ret = *ret * column->factor + column->shift;
    return 0;
}

static int check_sample(CellLog *log, const Sample *sample, Error *error) {
    const Csv *csv = log->csv;

    if (!(fabs(sample->time_s) < TIME_MAX_S))
        return csv_refuse(csv, error, "the row has no usable time");
    if (sample->time_s < log->last_time_s)
        return csv_refuse(
            csv, error,
            "the time goes back from %.10g s to %.10g s; a log needs the time since the test began",
            log->last_time_s, sample->time_s);
    if (sample->voltage_v < 0 || sample->voltage_v > CELL_VOLTAGE_MAX_V)
        return csv_refuse(csv, error,
                          "%g V is not the voltage of one cell; if the unit is wrong, say --unit voltage=mV",
                          sample->voltage_v);
    if (fabs(sample->current_a) > log->current_max_a)
        return csv_refuse(csv, error,
                          "%g A is too much for this cell; say --unit current=mA, or give its --capacity",
                          sample->current_a);
    if (sample->temperature_c < CELL_TEMPERATURE_MIN_C || sample->temperature_c > CELL_TEMPERATURE_MAX_C)
        return csv_refuse(
            csv, error,
            "%g degC is not the temperature of a cell; if the unit is wrong, say --unit temperature=K",
            sample->temperature_c);
    if (fabs(sample->soc) > SOC_MAX)
        return csv_refuse(
            csv, error,
            "the reference state of charge is %g, not from 0 to 1; for percent, say --unit soc=%%",
            sample->soc);
    log->last_time_s = sample->time_s;
    return 1;
}

static int read_sample(CellLog *log, Sample *sample, Error *error) {
    double values[ROLE_COUNT];

    int r = csv_next(log->csv, error);
    if (r <= 0)
        return r;
    for (Role role = 0; role < ROLE_COUNT; role++) {
        r = read_value(log, role, &values[role], error);
        if (r < 0)
            return r;
    }
    *sample = (Sample){
        .time_s = values[ROLE_TIME],
        .current_a = values[ROLE_CURRENT],
        .voltage_v = values[ROLE_VOLTAGE],
        .temperature_c =
            log->columns[ROLE_TEMPERATURE].index < 0 ? log->fallback_c : values[ROLE_TEMPERATURE],
        .soc = values[ROLE_SOC],
    };
    return check_sample(log, sample, error);
}

/* How the voltage answers the current, as sums of its changes. */
typedef struct Answers {
    double agreeing_v; /* at steps of the current */
    double opposing_v;
    double trend_v; /* between them; positive if it rises with positive current */
    double lowest_a;
    double highest_a;
} Answers;

static Answers gather_answers(const Sample *samples, unsigned n_samples) {
    Answers answers = {0};

    for (unsigned i = 0; i < n_samples; i++) {
        answers.lowest_a = fmin(answers.lowest_a, samples[i].current_a);
        answers.highest_a = fmax(answers.highest_a, samples[i].current_a);
    }

    double step_min_a = STEP_SHARE * fmax(answers.highest_a, -answers.lowest_a);
    for (unsigned i = 1; i < n_samples; i++) {
        double step_a = samples[i].current_a - samples[i - 1].current_a;
        double step_v = samples[i].voltage_v - samples[i - 1].voltage_v;
        if (isnan(step_a) || isnan(step_v))
            continue;
        if (fabs(step_a) > step_min_a)
            *(step_a * step_v > 0 ? &answers.agreeing_v : &answers.opposing_v) += fabs(step_v);
        else if (fabs(samples[i].current_a) > step_min_a)
            answers.trend_v += samples[i].current_a > 0 ? step_v : -step_v;
    }
    return answers;
}

/* The voltage steps up when the charging current does. A log without steps has only its trend to go by. */
static int find_sign(CellLog *log, const char *path, FILE *notes, Error *error) {
    Answers answers = gather_answers(log->ahead, log->n_ahead);
    double steps_v = answers.agreeing_v + answers.opposing_v;
    bool one_sided = fmin(answers.highest_a, -answers.lowest_a) == 0;

    if (steps_v > STEP_EVIDENCE_V && fmax(answers.agreeing_v, answers.opposing_v) > STEP_MAJORITY * steps_v)
        log->sign = answers.agreeing_v > answers.opposing_v ? 1 : -1;
    else if (fabs(answers.trend_v) > fmax(TREND_EVIDENCE_V, steps_v))
        log->sign = answers.trend_v > 0 ? 1 : -1;
    else if (one_sided && steps_v > UNSIGNED_EVIDENCE_V)
        return error_set(
            error, -EINVAL,
            "%s: the current never changes its sign, but the voltage shows both charge and discharge; "
            "export a signed current, or say --positive-current",
            path);

    if (log->sign < 0)
        fprintf(notes, "%s: the voltage shows that positive current discharges here\n", path);
    /* Only a log that is known to rest throughout can do without a sign. */
    if (log->sign == 0 && (answers.lowest_a < answers.highest_a || log->n_ahead == READ_AHEAD_ROWS))
        fprintf(notes, "%s: cannot tell the current's sign; taking positive to charge (--positive-current)\n",
                path);
    if (log->sign == 0)
        log->sign = 1;
    return 0;
}

int cell_log_open(CellLog **ret, const char *path, const LogOptions *options, Error *error) {
    CLEANUP(cell_log_freep) CellLog *log = calloc(1, sizeof *log);
    if (!log)
        return error_set(error, -ENOMEM, "%s: out of memory", path);
    log->last_time_s = -INFINITY;
    log->first_day_s = NAN;
    log->sign = options->current_sign;
    log->current_max_a = options->capacity_ah > 0 ? CURRENT_MAX_C * options->capacity_ah : CURRENT_MAX_A;
    log->fallback_c = isnan(options->temperature_c) ? ROOM_TEMPERATURE_C : options->temperature_c;

    int r = csv_open(&log->csv, path, error);
    if (r < 0)
        return r;
    r = columns_find(log->columns, log->csv, &options->hints, path, error);
    if (r < 0)
        return r;
    while (log->n_ahead < READ_AHEAD_ROWS && (r = read_sample(log, &log->ahead[log->n_ahead], error)) > 0)
        log->n_ahead++;
    if (r < 0)
        return r;

    r = log->sign == 0 ? find_sign(log, path, options->notes, error) : 0;
    if (r < 0)
        return r;
    if (log->columns[ROLE_TEMPERATURE].index < 0 && isnan(options->temperature_c))
        fprintf(options->notes, "%s: there is no temperature column; taking %g degC (--temperature)\n", path,
                ROOM_TEMPERATURE_C);
    *ret = TAKE(log);
    return 0;
}

void cell_log_free(CellLog *log) {
    if (!log)
        return;
    csv_free(log->csv);
    free(log);
}

int cell_log_next(CellLog *log, Sample *sample, Error *error) {
    if (log->n_taken < log->n_ahead) {
        *sample = log->ahead[log->n_taken++];
    } else {
        int r = log->n_ahead == READ_AHEAD_ROWS ? read_sample(log, sample, error) : 0;
        if (r <= 0)
            return r;
    }
    sample->current_a *= log->sign;
    return 1;
}
