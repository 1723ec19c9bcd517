#include "pack/protection/survey.h"

#include "pack/low-pass.h"
#include "pack/protection/alarms.h"

/* Long enough to rise above a thermistor's steps; short enough that one jump is over within two of them. */
#define RISE_WINDOW_US US_PER_S
#define SETTLED_TAU_S 0.3
#define CREST_FACTOR 2.04
#define MEAN_LASTED_US (20 * US_PER_MS)
#define APART_TAU_S 0.5

/* Two chips do not sample at one instant, and one may filter what the other does not. NaN stays NaN. */
static double beyond_ripple(double apart_v, double ripple_v) {
    return apart_v < ripple_v ? 0 : apart_v - ripple_v;
}

/* With readings missing, the worst of the rest can prove a fault but not its absence. */
static Evidence of_extreme(const Config *config, Fault fault, Extreme extreme, bool whole) {
    Evidence evidence = evidence_of_reading(extreme.reading, extreme.index + 1);
    double warning = config->faults[fault].warning;

    if (!whole)
        evidence.known = fault_info(fault)->falling ? evidence.value < warning : evidence.value > warning;
    return evidence;
}

/* A sense wire that fails gives one cell's voltage to its neighbour, and that is no cause for a latch. */
static Evidence of_gross_overvoltage(const Config *config, const Merge *merge) {
    const View *view = &merge->view;
    Evidence evidence = of_extreme(config, FAULT_GROSS_OVERVOLTAGE, view->cell_max_v, view->cells_whole);

    if (evidence.value > config->faults[FAULT_GROSS_OVERVOLTAGE].warning &&
        merge_neighbour_makes_up(merge, view->cell_max_v.index))
        evidence.known = false;
    return evidence;
}

static void gather_voltages(const Config *config, const Merge *merge, double ripple_v, Evidence *evidence) {
    const View *view = &merge->view;
    Extreme lowest = view->cell_min_v, highest = view->cell_max_v;
    bool whole = view->cells_whole;

    evidence[FAULT_CELL_OVERVOLTAGE] = of_extreme(config, FAULT_CELL_OVERVOLTAGE, highest, whole);
    evidence[FAULT_GROSS_OVERVOLTAGE] = of_gross_overvoltage(config, merge);
    evidence[FAULT_CELL_UNDERVOLTAGE] = of_extreme(config, FAULT_CELL_UNDERVOLTAGE, lowest, whole);
    evidence[FAULT_DEEP_DISCHARGE] = of_extreme(config, FAULT_DEEP_DISCHARGE, lowest, whole);

    Extreme apart = merge->cell_difference_v;
    apart.reading.value = beyond_ripple(apart.reading.value, 2 * ripple_v);
    evidence[FAULT_CELL_VOLTAGE_MISMATCH] = of_extreme(config, FAULT_CELL_VOLTAGE_MISMATCH, apart, whole);
    evidence[FAULT_CELL_VOLTAGE_MISMATCH].note = "between two monitors";

    /* The cell to look at is the one further from the mean. */
    double mean_v = merge->cell_sum_v / view->n_cells;
    Extreme spread = highest.reading.value - mean_v > mean_v - lowest.reading.value ? highest : lowest;
    spread.reading.value = beyond_ripple(highest.reading.value - lowest.reading.value, ripple_v);
    evidence[FAULT_CELL_SPREAD] = of_extreme(config, FAULT_CELL_SPREAD, spread, whole);
    evidence[FAULT_CELL_SPREAD].note = "the highest cell less the lowest";

    Reading pack_v = view->pack_v;
    evidence[FAULT_PACK_OVERVOLTAGE] =
        evidence_of_reading((Reading){fmax(pack_v.value, merge->cell_sum_v), pack_v.time_us}, 0);
    evidence[FAULT_PACK_UNDERVOLTAGE] =
        evidence_of_reading((Reading){fmin(pack_v.value, merge->cell_sum_v), pack_v.time_us}, 0);
}

static void note_rise(Survey *survey, unsigned sensor, Reading reading) {
    Reading *start = &survey->rise_start_c[sensor];

    if (isnan(reading.value) || isnan(start->value)) {
        *start = reading;
        survey->rise_k_per_s[sensor] = READING_UNKNOWN;
    } else if (reading.time_us - start->time_us >= RISE_WINDOW_US) {
        double rise = (reading.value - start->value) / seconds_from_us(reading.time_us - start->time_us);
        survey->rise_k_per_s[sensor] = (Reading){rise, reading.time_us};
        *start = reading;
    }
}

static Extreme fastest_rise(Survey *survey, const Sources *sources, const View *view) {
    Extreme fastest = {.reading = READING_UNKNOWN};

    for (unsigned s = 0; s < sources->count; s++) {
        const Measurements *raw = sources->items[s].raw;
        for (unsigned i = 0; i < raw->n_sensors; i++) {
            unsigned sensor = (unsigned)raw->first_sensor + i;
            note_rise(survey, sensor, (Reading){view->sensor_c[sensor], raw->sensor_c[i].time_us});

            Reading rise = survey->rise_k_per_s[sensor];
            if (!isnan(rise.value) && !(rise.value <= fastest.reading.value))
                fastest = (Extreme){rise, sensor};
        }
    }
    return fastest;
}

static Evidence of_monitor(const Sources *sources, unsigned index, Reading reading) {
    Evidence evidence = evidence_of_reading(reading, index + 1);

    evidence.name = sources->items[index].raw->name;
    return evidence;
}

static Extreme hottest_lead(const View *view) {
    Extreme lead = view->sensor_max_c;
    unsigned n = 0;

    for (unsigned i = 0; i < view->n_sensors; i++)
        n += isnan(view->sensor_c[i]) ? 0U : 1U;
    lead.reading.value = (lead.reading.value - view->temperature_c) * n / MAX(n - 1.0, 1);
    return lead;
}

static void gather_temperatures(Survey *survey, const Config *config, const Sources *sources,
                                const Merge *merge, Evidence *evidence) {
    const View *view = &merge->view;
    Extreme coldest = view->sensor_min_c, hottest = view->sensor_max_c;
    bool whole = merge->sensors_whole;

    evidence[FAULT_OVERTEMPERATURE] = of_extreme(config, FAULT_OVERTEMPERATURE, hottest, whole);
    evidence[FAULT_GROSS_OVERTEMPERATURE] = of_extreme(config, FAULT_GROSS_OVERTEMPERATURE, hottest, whole);
    evidence[FAULT_TEMPERATURE_SPREAD] =
        of_extreme(config, FAULT_TEMPERATURE_SPREAD, hottest_lead(view), whole);
    evidence[FAULT_TEMPERATURE_SPREAD].note = "its lead over the others";
    evidence[FAULT_UNDERTEMPERATURE] = of_extreme(config, FAULT_UNDERTEMPERATURE, coldest, whole);
    evidence[FAULT_CHARGE_OVERTEMPERATURE] = of_extreme(config, FAULT_CHARGE_OVERTEMPERATURE, hottest, whole);
    evidence[FAULT_CHARGE_UNDERTEMPERATURE] =
        of_extreme(config, FAULT_CHARGE_UNDERTEMPERATURE, coldest, whole);
    evidence[FAULT_TEMPERATURE_RISE] =
        of_extreme(config, FAULT_TEMPERATURE_RISE, fastest_rise(survey, sources, view), whole);

    Evidence *die = &evidence[FAULT_CHIP_OVERTEMPERATURE];
    *die = of_monitor(sources, merge->die_c.index, merge->die_c.reading);
    die->node = sources->items[merge->die_c.index].raw->die_node;
}

/* Samples can sit on the crest of a permitted current's ripple, or in the trough of an excessive one. A mean
 * above the peak limit has lasted, so it needs no second one. */
static void weigh_mean_against_peak(const Config *config, Fault fault, Reading mean_a, double settled_a,
                                    Evidence *evidence) {
    const FaultRule *rule = &config->faults[fault];
    double lasting_a =
        config->faults[fault == FAULT_OVERCURRENT ? FAULT_OVERLOAD : FAULT_CHARGE_OVERLOAD].trip;

    if (mean_a.value <= fmin(lasting_a, rule->warning) &&
        evidence[fault].value <= CREST_FACTOR * fmin(mean_a.value, settled_a))
        evidence[fault].value = fmin(evidence[fault].value, mean_a.value);
    if (!(mean_a.value > rule->trip) || evidence[fault].value > rule->trip || !evidence[fault].known)
        return;
    evidence[fault].value = mean_a.value;
    evidence[fault].asserted = true;
    evidence[fault].immediate = rule->delay_us <= MEAN_LASTED_US;
}

static void gather_currents(Survey *survey, const Config *config, const Merge *merge, Evidence *evidence) {
    evidence[FAULT_OVERCURRENT] = evidence_of_reading(merge->discharge_a, 0);
    evidence[FAULT_OVERLOAD] = evidence[FAULT_SHORT_CIRCUIT] = evidence[FAULT_OVERCURRENT];
    evidence[FAULT_CHARGE_OVERCURRENT] = evidence_of_reading(merge->charge_a, 0);
    evidence[FAULT_CHARGE_OVERLOAD] = evidence[FAULT_CHARGE_OVERCURRENT];

    /* A single-phase inverter draws from zero to twice its mean, a hundred times a second. Samples at the
     * cycle's rate can sit on the crest of that for minutes. */
    Reading mean_a = merge->mean_current_a;
    if (!isnan(mean_a.value)) {
        evidence[FAULT_CHARGE_OVERLOAD] = evidence_of_reading(mean_a, 0);
        evidence[FAULT_OVERLOAD] = evidence_of_reading((Reading){-mean_a.value, mean_a.time_us}, 0);
        /* A mean that is on its way through a step explains no crest. */
        survey->settled_a = low_pass(survey->settled_a, mean_a.value, merge->view.elapsed_s, SETTLED_TAU_S);
        weigh_mean_against_peak(config, FAULT_CHARGE_OVERCURRENT, mean_a, survey->settled_a, evidence);
        weigh_mean_against_peak(config, FAULT_OVERCURRENT, (Reading){-mean_a.value, mean_a.time_us},
                                -survey->settled_a, evidence);
    }
}

static void keep_worse(Evidence *worst, Evidence candidate) {
    if (candidate.known && (!worst->known || candidate.value > worst->value))
        *worst = candidate;
}

/* Two chips do not sample at one instant, so under ripple only their means can agree, and only over time. */
static double currents_apart_a(Survey *survey, unsigned index, const Source *source, const Source *reference,
                               const Merge *merge) {
    double apart_a = source_steady_current_a(source, merge->fast_since_us) -
                     source_steady_current_a(reference, merge->fast_since_us);

    survey->apart_a[index] = low_pass(survey->apart_a[index], apart_a, merge->view.elapsed_s, APART_TAU_S);
    return fmin(fabs(survey->apart_a[index]), fabs(apart_a));
}

static void gather_mismatches(Survey *survey, const Sources *sources, const Merge *merge, double ripple_v,
                              Evidence *evidence) {
    const Source *reference = NULL;

    for (unsigned s = 0; s < sources->count; s++) {
        const Source *source = &sources->items[s];
        const Measurements *raw = source->raw;

        if (reading_is_fresh(source->pack_v, merge->slow_since_us)) {
            double apart_v = fabs(source->pack_v.value - merge->cell_sum_v);
            double percent =
                100 * beyond_ripple(apart_v, merge->view.n_cells * ripple_v) / fmax(merge->cell_sum_v, 1);
            keep_worse(&evidence[FAULT_PACK_VOLTAGE_MISMATCH],
                       of_monitor(sources, s, (Reading){percent, source->pack_v.time_us}));
        }
        if (reading_is_fresh(raw->second_current_a, merge->slow_since_us)) {
            double apart_a = fabs(raw->second_current_a.value - raw->paired_current_a.value);
            keep_worse(&evidence[FAULT_CURRENT_MISMATCH],
                       of_monitor(sources, s, (Reading){apart_a, raw->second_current_a.time_us}));
        }

        if (!reading_is_fresh(source->current_a, merge->fast_since_us) || source->saturated)
            continue;
        if (reference) {
            double apart_a = currents_apart_a(survey, s, source, reference, merge);
            keep_worse(&evidence[FAULT_CURRENT_MISMATCH],
                       of_monitor(sources, s, (Reading){apart_a, source->current_a.time_us}));
        } else {
            reference = source;
        }
    }
}

static Reading age_of(const Merge *merge, int64_t time_us) {
    return (Reading){seconds_from_us(merge->view.now_us - time_us), merge->view.now_us};
}

static Evidence of_age(const Merge *merge, int64_t time_us, const char *name) {
    Evidence evidence = evidence_of_reading(age_of(merge, time_us), 0);

    evidence.name = name;
    return evidence;
}

static void gather_ages(const Config *config, const Sources *sources, const Merge *merge,
                        Evidence *evidence) {
    const FaultRule *lost_rule = &config->faults[FAULT_MONITOR_LOST];
    Evidence *lost = &evidence[FAULT_MONITOR_LOST], *stale = &evidence[FAULT_STALE_VALUE];

    for (unsigned s = 0; s < sources->count; s++) {
        const MonitorHealth *health = sources->items[s].health;
        Evidence age = of_monitor(sources, s, age_of(merge, merge->monitor_time_us[s]));
        age.note = health->state == MONITOR_RUNNING ? "the age of its oldest reading" : health->detail;
        keep_worse(lost, age);
    }

    /* One cause, one fault; but never at the price of current on old values. */
    if (lost->value > lost_rule->trip && lost_rule->blocks == DIRECTION_BOTH && lost_rule->delay_us == 0)
        return;
    keep_worse(stale, of_age(merge, merge->cells_time_us, "age of a cell voltage"));
    keep_worse(stale, of_age(merge, merge->current_time_us, "age of the current"));
    keep_worse(stale, of_age(merge, merge->sensors_time_us, "age of a temperature"));
    keep_worse(stale, of_age(merge, merge->voltages_time_us, "age of the pack or load voltage"));
}

void survey_init(Survey *survey) {
    for (unsigned i = 0; i < SENSORS_MAX; i++)
        survey->rise_start_c[i] = survey->rise_k_per_s[i] = READING_UNKNOWN;
}

void survey_gather(Survey *survey, const Config *config, const Sources *sources, const Merge *merge,
                   double ripple_v, bool starting, Evidence evidence[FAULT_COUNT]) {
    gather_voltages(config, merge, ripple_v, evidence);
    gather_temperatures(survey, config, sources, merge, evidence);
    gather_currents(survey, config, merge, evidence);
    gather_mismatches(survey, sources, merge, ripple_v, evidence);
    if (!starting)
        gather_ages(config, sources, merge, evidence);
    alarms_gather(config, sources, merge, evidence);
}
