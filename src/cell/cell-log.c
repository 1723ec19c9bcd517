#include "cell/cell-log.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "cell/log/direction.h"
#include "cell/log/gaps.h"
#include "cell/log/source.h"
#include "cell/log/timeline.h"
#include "config/cell-model-file.h"

#define CELL_VOLTAGE_MAX_V 6.0
#define MEAN_CELL_VOLTAGE_MIN_V 1.4
#define STRAY_SHARE_MAX 0.2
#define CURRENT_MAX_A 1e5
#define CURRENT_MAX_C 100.0
#define SOC_MAX 1.5
#define MILLIVOLTS_ABOVE 1000.0
#define PROBE_OPEN_BELOW_C (-99.0) /* what inputs without a probe read: -127, -999, -2500, 999, 3276.7 */
#define PROBE_OPEN_ABOVE_C 998.0

struct CellLog {
    char *path;
    Voice voice;
    Source source;
    Timeline timeline;
    Direction direction;
    Gaps gaps;

    unsigned n_cells;
    double current_max_a;
    int probe; /* negative for none */
    double fallback_c;
    bool mostly_a_cell; /* so that a voltage which is none is a stray reading, and not a wrong column or unit
                         */
    bool noted_stray_voltage;
    bool noted_no_current;

    /* One sample is held back, because only the interval after it shows whether the one before is a gap. */
    bool holds;
    Sample held;
    unsigned held_line;
    double given_s;
};

static bool probe_is_open(double temperature_c) {
    return !(temperature_c > PROBE_OPEN_BELOW_C && temperature_c < PROBE_OPEN_ABOVE_C);
}

typedef enum ProbeLife {
    PROBE_SILENT,
    PROBE_ZERO,
    PROBE_ALIVE,
} ProbeLife;

static ProbeLife judge_probe(const CellLog *log, unsigned probe) {
    const Records *ahead = &log->source.ahead;
    double zero_c = log->source.table.columns.probes[probe].shift;
    ProbeLife life = PROBE_SILENT;

    for (size_t i = 0; i < ahead->n && life != PROBE_ALIVE; i++)
        if (!probe_is_open(ahead->items[i].probes_c[probe]))
            life = ahead->items[i].probes_c[probe] == zero_c ? PROBE_ZERO : PROBE_ALIVE;
    return life;
}

/* Under our own column's name, a zero is what somebody wrote down, such as a chamber's set point. */
static void choose_probe(CellLog *log, const LogOptions *options) {
    const Column *probes = log->source.table.columns.probes;
    bool zero = judge_probe(log, 0) == PROBE_ZERO;
    const char *fault = zero ? "reads zero throughout" : "has no readings";
    bool trusted = options->trusts_zero || strcmp(probes[0].name, "temperature_c") == 0;

    log->fallback_c = isnan(options->temperature_c) ? ROOM_TEMPERATURE_C : options->temperature_c;
    log->probe = -1;
    for (unsigned i = RECORD_PROBES; i-- > 0;)
        if (judge_probe(log, i) == PROBE_ALIVE)
            log->probe = (int)i;

    if (log->probe > 0) {
        voice_note(&log->voice, 0, "\"%s\" %s; taking \"%s\"", probes[0].name, fault,
                   probes[log->probe].name);
    } else if (log->probe == 0 || !isnan(options->temperature_c)) {
        return;
    } else if (zero && (trusted || options->hints.names[ROLE_TEMPERATURE])) {
        log->fallback_c = probes[0].shift;
        voice_note(&log->voice, 0, "\"%s\" %s; taking that for true (--temperature)", probes[0].name, fault);
    } else if (probes[0].index >= 0) {
        voice_note(&log->voice, 0, "\"%s\" %s, as without a probe; taking %g degC (--temperature)",
                   probes[0].name, fault, ROOM_TEMPERATURE_C);
    } else {
        voice_note(&log->voice, 0, "there is no temperature column; taking %g degC (--temperature)",
                   ROOM_TEMPERATURE_C);
    }
}

static int choose_voltage_factor(const CellLog *log, double *ret, Error *error) {
    const Columns *columns = &log->source.table.columns;
    const Records *ahead = &log->source.ahead;
    double highest = 0;

    for (size_t i = 0; i < ahead->n; i++)
        highest = fmax(highest, ahead->items[i].voltage_v / log->n_cells);
    bool millivolts = !columns->voltage.has_unit && highest > MILLIVOLTS_ABOVE;
    *ret = (millivolts ? 1e-3 : 1) / log->n_cells;

    if (millivolts && !columns->current.has_unit)
        return voice_refuse(
            &log->voice, 0, error,
            "the voltage is in mV, so the current may be in mA; say with --unit current=mA or =A");
    if (log->n_cells > 1 && highest > 0 && highest * (millivolts ? 1e-3 : 1) < MEAN_CELL_VOLTAGE_MIN_V)
        return voice_refuse(
            &log->voice, 0, error,
            "\"%s\" is too low for %u cells in series; check --cells, or choose the pack's voltage "
            "with --column voltage=NAME",
            columns->voltage.name, log->n_cells);
    return 0;
}

static bool is_no_cell(double voltage_v) {
    return voltage_v < 0 || voltage_v > CELL_VOLTAGE_MAX_V;
}

static bool is_mostly_a_cell(const Records *ahead) {
    size_t n_readings = 0;
    size_t n_strays = 0;

    for (size_t i = 0; i < ahead->n; i++) {
        n_readings += isnan(ahead->items[i].voltage_v) ? 0U : 1U;
        n_strays += is_no_cell(ahead->items[i].voltage_v);
    }
    return (double)n_strays < STRAY_SHARE_MAX * (double)n_readings;
}

/* A logger's glitch, or the rows of an impedance sweep. */
static void drop_stray_voltage(CellLog *log, Record *record) {
    if (!log->mostly_a_cell || !is_no_cell(record->voltage_v))
        return;
    if (!log->noted_stray_voltage)
        voice_note(&log->voice, record->line,
                   "%g V is not the voltage of a cell; leaving out this and any like it", record->voltage_v);
    log->noted_stray_voltage = true;
    record->voltage_v = NAN;
}

static int check_sample(const CellLog *log, const Sample *sample, unsigned line, Error *error) {
    const Voice *voice = &log->voice;

    if (is_no_cell(sample->voltage_v))
        return voice_refuse(voice, line, error, "%g V is not the voltage of one cell; %s", sample->voltage_v,
                            sample->voltage_v < 0 ? "choose with --column voltage=NAME"
                            : sample->voltage_v > MILLIVOLTS_ABOVE
                                ? "if the unit is wrong, say --unit voltage=mV"
                                : "for a pack, give the number in series with --cells");
    if (fabs(sample->current_a) > log->current_max_a)
        return voice_refuse(voice, line, error,
                            "%g A is too much for this cell; say --unit current=mA, or give its --capacity",
                            sample->current_a);
    if (sample->temperature_c < CELL_TEMPERATURE_MIN_C || sample->temperature_c > CELL_TEMPERATURE_MAX_C)
        return voice_refuse(
            voice, line, error,
            "%g degC is not the temperature of a cell; if the unit is wrong, say --unit temperature=K",
            sample->temperature_c);
    if (fabs(sample->soc) > SOC_MAX)
        return voice_refuse(
            voice, line, error,
            "the reference state of charge is %g, not from 0 to 1; for percent, say --unit soc=%%",
            sample->soc);
    return 0;
}

static int make_sample(CellLog *log, const Record *record, Sample *sample, Error *error) {
    double temperature_c = log->probe < 0 ? log->fallback_c : record->probes_c[log->probe];

    *sample = (Sample){
        .current_a = direction_apply(&log->direction, record),
        .voltage_v = record->voltage_v,
        .temperature_c = probe_is_open(temperature_c) ? NAN : temperature_c,
        .soc = record->soc,
    };
    int r = timeline_advance(&log->timeline, record, &sample->time_s, error);
    return r < 0 ? r : check_sample(log, sample, record->line, error);
}

/* So that a fault in the first rows is refused before anything is printed. */
static int rehearse(CellLog *log, Error *error) {
    Timeline timeline = log->timeline;
    Direction direction = log->direction;
    FILE *notes = TAKE(log->voice.notes);
    Sample sample;
    int r = 0;

    for (size_t i = 0; i < log->source.ahead.n && r >= 0; i++)
        r = make_sample(log, &log->source.ahead.items[i], &sample, error);
    log->timeline = timeline;
    log->direction = direction;
    log->voice.notes = notes;
    return r;
}

static int hold_next(CellLog *log, Error *error) {
    Record record;

    int r = source_next(&log->source, &record, error);
    log->holds = r > 0;
    if (r <= 0)
        return r;
    log->held_line = record.line;
    drop_stray_voltage(log, &record);
    return make_sample(log, &record, &log->held, error);
}

static int understand(CellLog *log, const LogOptions *options, Error *error) {
    Source *source = &log->source;
    const Columns *columns = &source->table.columns;
    double factor = 1;

    int r = choose_voltage_factor(log, &factor, error);
    if (r < 0)
        return r;
    source_scale_voltage(source, factor);
    log->mostly_a_cell = is_mostly_a_cell(&source->ahead);
    for (Record *record = source->ahead.items; record < source->ahead.items + source->ahead.n; record++)
        drop_stray_voltage(log, record);
    r = direction_find(&log->direction, &source->ahead, source->whole, options->current_sign, &log->voice,
                       error);
    if (r < 0)
        return r;

    timeline_init(&log->timeline, &source->ahead, columns,
                  columns->time.has_unit || !source->table.time_is_number, &log->voice);
    gaps_init(&log->gaps, &source->ahead, &log->voice);
    choose_probe(log, options);
    if (!columns->current.has_unit)
        voice_note(&log->voice, 0, "\"%s\" has no unit; taking A (--unit current=mA)", columns->current.name);
    return rehearse(log, error);
}

int cell_log_open(CellLog **ret, const char *path, const LogOptions *options, Error *error) {
    CLEANUP(cell_log_freep) CellLog *log = calloc(1, sizeof *log);
    if (!log || !(log->path = strdup(path)))
        return error_set(error, -ENOMEM, "%s: out of memory", path);
    log->voice = (Voice){log->path, options->notes};
    log->n_cells = MAX(options->n_cells, 1);
    log->current_max_a = options->capacity_ah > 0 ? CURRENT_MAX_C * options->capacity_ah : CURRENT_MAX_A;
    log->given_s = NAN;

    int r = source_open(&log->source, options, &log->voice, error);
    if (r >= 0)
        r = understand(log, options, error);
    if (r >= 0)
        r = hold_next(log, error);
    if (r < 0)
        return r;
    if (!log->holds)
        return voice_refuse(&log->voice, 0, error, "there is no row with a reading below the column names");
    *ret = TAKE(log);
    return 0;
}

void cell_log_free(CellLog *log) {
    if (!log)
        return;
    source_close(&log->source);
    free(log->path);
    free(log);
}

bool cell_log_has_probe(const CellLog *log) {
    return log->probe >= 0;
}

int cell_log_next(CellLog *log, Sample *sample, Error *error) {
    unsigned line = log->held_line;

    if (!log->holds) {
        gaps_finish(&log->gaps);
        return 0;
    }
    *sample = log->held;
    int r = hold_next(log, error);
    if (r < 0)
        return r;

    double interval_s = sample->time_s - log->given_s;
    log->given_s = sample->time_s;
    if (isnan(sample->current_a) && interval_s > 0 && !log->noted_no_current) {
        voice_note(&log->voice, line,
                   "the current is missing here, and perhaps later; that leaves a gap in the count");
        log->noted_no_current = true;
    }
    sample->after_gap = gaps_judge(&log->gaps, line, sample->current_a, interval_s,
                                   log->holds ? log->held.time_s - sample->time_s : NAN) ||
                        (log->source.history && isnan(sample->current_a));
    if (sample->after_gap)
        sample->current_a = NAN;
    return 1;
}
