#include "pack/estimate/charge-filter.h"

#include <math.h>

#include "base/duration.h"

/* The figures about the model's error were tuned on real cells: run scripts/score-estimator after a change.
 */

/* Counting. A name that ends in _C is a current in capacities per hour. */
#define COUNT_SIGMA_PER_CYCLE 0.003 /* after one capacity of throughput */
#define COUNT_SIGMA_PER_DAY 0.002   /* self-discharge */
#define OFFSET_DRIFT_S \
    (10 * S_PER_DAY) /* in this time the offset may move by as much as it was unknown at first */
#define GAIN_SIGMA_PER_CYCLE 0.004
#define SOC_SIGMA_MAX 0.3
#define SOC_OVERSHOOT 0.01

/* The model's error. It is forgotten with time, and with the charge that moves the cell along its curve. */
#define BIAS_SIGMA 0.45
#define BIAS_MEMORY_S (10 * S_PER_DAY)
#define BIAS_MEMORY_SOC 0.26
#define BIAS_OF_ROUGHNESS 1.0
#define KNEE_SOC 0.02 /* how far the curve's features may lie from the model's, at empty */
#define FAST_SCALE_SIGMA 0.14
#define FAST_SCALE_MEMORY_S 600.0
#define SLOW_SCALE_SIGMA 0.15
#define SLOW_SCALE_MEMORY_S 12000.0
#define SCALE_MIN (-0.8)
#define WEAR_IGNORED 1.4
#define WEAR_CERTAIN 1.8

/* What the states leave of that error is noise, which is new about once a minute. */
#define NOISE_MEMORY_S 60.0
#define NOISE_OF_OVERPOTENTIAL 0.045
#define FIRST_NOISE_OF_OVERPOTENTIAL 0.35 /* the current may only just have begun */
#define NOISE_OF_ROUGHNESS 0.56
#define SMOOTHING_S 10.0
#define ROUGHNESS_MEMORY_S 400.0
#define SLOPE_SPAN_MIN 0.01

/* Voltages that do not fit. */
#define OUTLIER_SIGMAS 3.0
#define SURPRISE_OF_OVERPOTENTIAL 0.5
#define TOO_HIGH_SOC 0.05
#define TOO_HIGH_V 0.1

/* The unknown past. */
#define PAST_CURRENT_C 0.2
#define PAST_CURRENT_AT_FULL_C 0.03
#define PAST_SHARE_OF_PRESENT 0.54
#define HYSTERESIS_SIGMA 0.2

#define KNEE_OF_DOUBT 0.3
#define FAST_SCALE_OF_DOUBT 0.2
#define SLOW_SCALE_OF_DOUBT 0.4
#define NOISE_OF_DOUBT 0.15
#define SLOW_SCALE_MEMORY_SOC 1.0
#define SECANT_SIGMAS 2.0
#define SECANT_MIN 0.01
#define PASSING_ERROR 0.5
#define PASSING_NOISE 1.1
#define LOGDET 0.44
#define LOGNOISE 0.2
#define SLOPE_DEAD 0.8
#define MISS_SMOOTH_S 60.0
#define MISS_DEAD 0.15
#define MISSED 1.0

void charge_filter_init(ChargeFilter *filter, const Config *config, const CellModel *model) {
    bool doubted = model_is_doubted(model);

    *filter = (ChargeFilter){.kalman.n = doubted ? CHARGE_STATE_COUNT : CHARGE_FITTED_COUNT, .wear = 1};
    kalman_set(&filter->kalman, CHARGE_OFFSET, 0, config->estimator.current_offset_a);
    kalman_set(&filter->kalman, CHARGE_GAIN, 1, config->estimator.capacity_tolerance_percent / 100);
    if (doubted)
        doubt_init_resistances(&filter->kalman, model);
    doubt_reset_curve(&filter->kalman, model, false);
}

static double fast_scale_sigma(const CellModel *model) {
    return FAST_SCALE_SIGMA + FAST_SCALE_OF_DOUBT * model->resistance_doubt;
}

static double slow_scale_sigma(const CellModel *model) {
    return SLOW_SCALE_SIGMA + SLOW_SCALE_OF_DOUBT * model->resistance_doubt;
}

static void copy_history_from_states(ChargeFilter *filter) {
    filter->history.hysteresis = filter->kalman.x[CHARGE_HYSTERESIS];
    for (unsigned k = CELL_FIRST_SLOW_PAIR; k < CELL_PAIRS; k++)
        filter->history.pair_current_a[k] = filter->kalman.x[CHARGE_SLOW_PAIRS + k - CELL_FIRST_SLOW_PAIR];
}

void charge_filter_place(ChargeFilter *filter, const CellModel *model, double soc, double sigma,
                         const Past *past) {
    Kalman *kalman = &filter->kalman;
    double drawn = CLAMP(1 - soc, 0, 1);

    filter->roughness_v2 = 0;
    filter->place = soc;
    kalman_set(kalman, CHARGE_SOC, soc, sigma);
    kalman_set(kalman, CHARGE_BIAS, 0, BIAS_SIGMA);
    kalman_set(kalman, CHARGE_FAST_SCALE, 0, fast_scale_sigma(model));
    kalman_set(kalman, CHARGE_SLOW_SCALE, 0, slow_scale_sigma(model));

    kalman_set(kalman, CHARGE_HYSTERESIS, past->hysteresis, HYSTERESIS_SIGMA);

    /* A cell that is nearly full cannot have been discharging for long. */
    for (unsigned k = 0; k < CELL_PAIRS; k++) {
        double left = exp(-past->rested_s / model->tau_s[k]);
        double possible_a = drawn * model->capacity_ah * S_PER_HOUR / model->tau_s[k];
        double mean_a =
            left *
            fmax(past->recent_a + PAST_SHARE_OF_PRESENT * (past->current_a - past->recent_a), -possible_a);
        double sigma_a = fmin(PAST_CURRENT_C * model->capacity_ah,
                              PAST_CURRENT_AT_FULL_C * model->capacity_ah + possible_a);

        filter->history.pair_current_a[k] = mean_a;
        if (k >= CELL_FIRST_SLOW_PAIR)
            kalman_set(kalman, CHARGE_SLOW_PAIRS + k - CELL_FIRST_SLOW_PAIR, mean_a, left * sigma_a);
    }
    copy_history_from_states(filter);
}

/* Returns how far the state of charge moved, either way. */
static double count_charge(Kalman *kalman, const Config *config, const Interval *interval) {
    double capacity_ah = config->cell_model.capacity_ah;
    double duration_s = interval->step.duration_s;
    double per_offset = -interval->counted_s / (S_PER_HOUR * capacity_ah);
    double moved = interval->charge_ah / capacity_ah + per_offset * kalman->x[CHARGE_OFFSET];

    kalman->x[CHARGE_SOC] += moved * kalman->x[CHARGE_GAIN];
    kalman_couple(kalman, CHARGE_SOC, CHARGE_OFFSET, per_offset * kalman->x[CHARGE_GAIN]);
    kalman_couple(kalman, CHARGE_SOC, CHARGE_GAIN, moved);

    /* A current that goes unseen keeps its sign, so the doubt grows in step with time. */
    double unseen = square(CHARGE_UNSEEN_C / S_PER_HOUR) * interval->unknown_s *
                    (interval->unknown_s + 2 * interval->unknown_before_s);
    kalman_wander(kalman, CHARGE_SOC,
                  square(COUNT_SIGMA_PER_CYCLE) * fabs(moved) + unseen +
                      square(MISSED * interval->missed_as / (S_PER_HOUR * capacity_ah)) +
                      square(COUNT_SIGMA_PER_DAY) * duration_s / S_PER_DAY,
                  SOC_SIGMA_MAX);
    kalman_wander(kalman, CHARGE_OFFSET,
                  square(config->estimator.current_offset_a) * duration_s / OFFSET_DRIFT_S,
                  config->estimator.current_offset_a);
    kalman_wander(kalman, CHARGE_GAIN, square(GAIN_SIGMA_PER_CYCLE) * fabs(moved), CHARGE_GAIN_SIGMA_MAX);
    return fabs(moved);
}

static double true_current_a(const ChargeFilter *filter, const Interval *interval) {
    return interval->current_a - (interval->counted_s > 0 ? filter->kalman.x[CHARGE_OFFSET] : 0);
}

static void keep_in_range(ChargeFilter *filter) {
    double *x = filter->kalman.x;

    /* What the voltage does beyond the model's ends must not be blamed on the sensor or the capacity. */
    if (x[CHARGE_SOC] < -SOC_OVERSHOOT || x[CHARGE_SOC] > 1 + SOC_OVERSHOOT)
        kalman_set(&filter->kalman, CHARGE_SOC, CLAMP(x[CHARGE_SOC], -SOC_OVERSHOOT, 1 + SOC_OVERSHOOT),
                   kalman_sigma(&filter->kalman, CHARGE_SOC));
    x[CHARGE_GAIN] = CLAMP(x[CHARGE_GAIN], CHARGE_GAIN_MIN, CHARGE_GAIN_MAX);
    x[CHARGE_FAST_SCALE] = MAX(x[CHARGE_FAST_SCALE], SCALE_MIN);
    x[CHARGE_SLOW_SCALE] = MAX(x[CHARGE_SLOW_SCALE], SCALE_MIN);
    x[CHARGE_HYSTERESIS] = CLAMP(x[CHARGE_HYSTERESIS], -1, 1);
    copy_history_from_states(filter);
}

/* Steps of the current show only the fast resistances, and those of a hard-driven cell vary by themselves. So
 * a small departure from the model says nothing about the rest, and is left to the scale states. */
static double find_wear(double factor) {
    double share = (fmax(factor, 1 / factor) - WEAR_IGNORED) / (WEAR_CERTAIN - WEAR_IGNORED);
    return 1 + CLAMP(share, 0, 1) * (factor - 1);
}

void charge_filter_predict(ChargeFilter *filter, const Config *config, const CellModel *model,
                           const Interval *interval) {
    Kalman *kalman = &filter->kalman;
    const CellStep *step = &interval->step;
    double current_a = true_current_a(filter, interval);

    filter->wear = model_is_doubted(model) ? 1 : find_wear(interval->resistance_factor);
    double moved = count_charge(kalman, config, interval);
    kalman_forget(kalman, CHARGE_BIAS, step->duration_s / BIAS_MEMORY_S + moved / BIAS_MEMORY_SOC,
                  BIAS_SIGMA);
    kalman_forget(kalman, CHARGE_FAST_SCALE, step->duration_s / FAST_SCALE_MEMORY_S, fast_scale_sigma(model));
    kalman_forget(kalman, CHARGE_SLOW_SCALE,
                  step->duration_s / SLOW_SCALE_MEMORY_S +
                      model->resistance_doubt * moved / SLOW_SCALE_MEMORY_SOC,
                  slow_scale_sigma(model));
    doubt_age(kalman, model, filter->unusual, step->duration_s, moved);

    copy_history_from_states(filter);
    cell_history_advance(&filter->history, step, current_a);
    kalman->x[CHARGE_HYSTERESIS] = filter->history.hysteresis;
    if (fabs(filter->history.hysteresis) == 1)
        kalman_shrink(kalman, CHARGE_HYSTERESIS,
                      1 / (1 + fabs(step->hysteresis_per_a * current_a) / HYSTERESIS_SIGMA));
    for (unsigned k = CELL_FIRST_SLOW_PAIR; k < CELL_PAIRS; k++) {
        kalman->x[CHARGE_SLOW_PAIRS + k - CELL_FIRST_SLOW_PAIR] = filter->history.pair_current_a[k];
        kalman_shrink(kalman, CHARGE_SLOW_PAIRS + k - CELL_FIRST_SLOW_PAIR, 1 - step->pair_share[k]);
    }
    keep_in_range(filter);
}

static double model_slow_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    double voltage_v = 0;
    for (unsigned k = CELL_FIRST_SLOW_PAIR; k < CELL_PAIRS; k++)
        voltage_v += circuit->r_ohm[k] * filter->history.pair_current_a[k];
    return voltage_v;
}

static double factor(const ChargeFilter *filter, ChargeState state) {
    return state < filter->kalman.n ? exp(filter->kalman.x[state]) : filter->wear;
}

double charge_filter_slow_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    return factor(filter, CHARGE_SLOW_FACTOR) * model_slow_v(filter, circuit);
}

static double fast_v(const ChargeFilter *filter, const CellCircuit *circuit, double current_a) {
    return factor(filter, CHARGE_FAST_FACTOR) *
           (cell_circuit_overpotential_v(circuit, &filter->history, current_a) -
            model_slow_v(filter, circuit));
}

double charge_filter_usual_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                           double current_a) {
    return fast_v(filter, circuit, current_a) + charge_filter_slow_v(filter, circuit);
}

double charge_filter_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                     double current_a) {
    const double *x = filter->kalman.x;

    return (1 + x[CHARGE_FAST_SCALE]) * fast_v(filter, circuit, current_a) +
           (1 + x[CHARGE_SLOW_SCALE]) * charge_filter_slow_v(filter, circuit);
}

/* What a resting cell shows beyond the curve. */
static double off_curve_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    const double *x = filter->kalman.x;

    return (1 + x[CHARGE_HYSTERESIS_SCALE]) * circuit->hysteresis_v * filter->history.hysteresis +
           x[CHARGE_LEVEL] * circuit->error_v;
}

double charge_filter_departure_v(const ChargeFilter *filter, const CellModel *model,
                                 const Interval *interval) {
    double soc = filter->kalman.x[CHARGE_SOC];
    CellCircuit circuit = cell_model_circuit(model, soc, interval->temperature_c);

    return circuit.ocv_v - cell_model_ocv_v(model, soc) + off_curve_v(filter, &circuit) +
           charge_filter_overpotential_v(filter, &circuit, true_current_a(filter, interval));
}

/* The model around the filter's state of charge. Only the voltage at rest has a slope here, because how
 * resistance varies with charge is the first thing to change with age. */
typedef struct Outlook {
    CellCircuit circuit;
    Place place;
    double fast_v;
    double slow_v;
    double voltage_v; /* without the bias */
    double slope_v;
    double bend_v; /* what a straight line misses */
} Outlook;

static double rest_v(const ChargeFilter *filter, const CellModel *model, double soc, double temperature_c) {
    CellCircuit circuit = cell_model_circuit(model, soc, temperature_c);
    return circuit.ocv_v + off_curve_v(filter, &circuit);
}

/* A fitted curve is taken at three points across the uncertainty, as an unscented filter would: its slope at
 * a single point says little on a plateau with steps. */
static void take_mean_slope(Outlook *outlook, const ChargeFilter *filter, const CellModel *model,
                            double temperature_c) {
    double soc = outlook->place.soc;
    double sigma = kalman_sigma(&filter->kalman, CHARGE_SOC);
    double span = fmax(sqrt(3) * sigma, SLOPE_SPAN_MIN);
    double low_soc = fmax(soc - span, -SOC_OVERSHOOT);
    double high_soc = fmin(soc + span, 1 + SOC_OVERSHOOT);
    double low_v = rest_v(filter, model, low_soc, temperature_c);
    double middle_v = outlook->circuit.ocv_v + off_curve_v(filter, &outlook->circuit);

    outlook->slope_v = (rest_v(filter, model, high_soc, temperature_c) - low_v) / (high_soc - low_soc);
    outlook->bend_v = (low_v + outlook->slope_v * (soc - low_soc) - middle_v) * square(sigma / span);
}

/* A doubted curve's uncertainty is wide enough to reach a knee that the voltage shows no sign of. So its
 * slope is taken only as far as the voltage points. */
static void take_slope_towards(Outlook *outlook, const CellModel *model, double miss_v) {
    double soc = outlook->place.soc;
    double reach = SECANT_SIGMAS * sqrt(fmax(outlook->place.projection.variance, 0));
    double slack_v = MISS_DEAD * outlook->circuit.error_v;
    double shown =
        cell_model_soc(model, cell_model_ocv_v(model, soc) + miss_v - CLAMP(miss_v, -slack_v, slack_v));
    double way = CLAMP(shown - soc, -reach, reach);
    double low_soc = soc + fmin(way, 0) - SECANT_MIN;
    double high_soc = soc + fmax(way, 0) + SECANT_MIN;

    double slope_v =
        (cell_model_ocv_v(model, high_soc) - cell_model_ocv_v(model, low_soc)) / (high_soc - low_soc);

    /* A slight slope is no more than the error of the curve. */
    outlook->slope_v = fmax(slope_v - SLOPE_DEAD * outlook->circuit.doubt_soc, 0);
}

static void look_around(const ChargeFilter *filter, const CellModel *model, const Interval *interval,
                        Outlook *ret) {
    const double *x = filter->kalman.x;

    ret->circuit = cell_model_circuit(model, x[CHARGE_SOC], interval->temperature_c);
    ret->fast_v = fast_v(filter, &ret->circuit, true_current_a(filter, interval));
    ret->slow_v = charge_filter_slow_v(filter, &ret->circuit);
    doubt_find_place(&filter->kalman, ret->slow_v, &ret->place);
    ret->voltage_v = ret->circuit.ocv_v + cell_model_ocv_v(model, ret->place.soc) -
                     cell_model_ocv_v(model, x[CHARGE_SOC]) + off_curve_v(filter, &ret->circuit) +
                     (1 + x[CHARGE_FAST_SCALE]) * ret->fast_v + (1 + x[CHARGE_SLOW_SCALE]) * ret->slow_v;
    ret->bend_v = 0;
}

static void project(const ChargeFilter *filter, const Outlook *outlook, Projection *ret) {
    const CellCircuit *circuit = &outlook->circuit;
    const double *x = filter->kalman.x;
    double slow_factor = factor(filter, CHARGE_SLOW_FACTOR);
    double *h = ret->h;

    for (unsigned i = 0; i < CHARGE_STATE_COUNT; i++)
        h[i] = outlook->slope_v * outlook->place.projection.h[i];
    h[CHARGE_BIAS] = filter->bias_unit_v;
    h[CHARGE_FAST_SCALE] = h[CHARGE_FAST_FACTOR] = outlook->fast_v;
    h[CHARGE_SLOW_SCALE] = outlook->slow_v;
    h[CHARGE_SLOW_FACTOR] += outlook->slow_v;
    h[CHARGE_HYSTERESIS] = circuit->hysteresis_v;
    h[CHARGE_HYSTERESIS_SCALE] = circuit->hysteresis_v * x[CHARGE_HYSTERESIS];
    h[CHARGE_LEVEL] = circuit->error_v;
    for (unsigned k = CELL_FIRST_SLOW_PAIR; k < CELL_PAIRS; k++)
        h[CHARGE_SLOW_PAIRS + k - CELL_FIRST_SLOW_PAIR] = slow_factor * circuit->r_ohm[k];
    kalman_project(&filter->kalman, ret);
}

/* A wrong state of charge moves the miss slowly. A miss that jumps about shows a model that does not fit. */
static void note_roughness(ChargeFilter *filter, double miss_v, double duration_s) {
    double jump_v = miss_v - filter->smooth_miss_v;

    filter->smooth_miss_v += jump_v * duration_s / (duration_s + SMOOTHING_S);
    filter->roughness_v2 +=
        (square(jump_v) - filter->roughness_v2) * duration_s / (duration_s + ROUGHNESS_MEMORY_S);
}

/* Near empty the model's error is so large that any voltage seems possible. But a cell errs there by falling:
 * it never shows the voltage of a much fuller one. */
static bool is_too_high(const Place *place, const CellModel *model, double voltage_v,
                        double overpotential_v) {
    double highest_soc =
        place->soc + OUTLIER_SIGMAS * sqrt(fmax(place->projection.variance, 0)) + TOO_HIGH_SOC;
    return voltage_v > cell_model_ocv_v(model, highest_soc) + 2 * overpotential_v + TOO_HIGH_V;
}

Agreement charge_filter_correct(ChargeFilter *filter, const CellModel *model, const Interval *interval,
                                bool first) {
    Kalman *kalman = &filter->kalman;
    Outlook outlook;
    Projection projection;

    look_around(filter, model, interval, &outlook);
    filter->place = outlook.place.soc;

    bool doubted = model_is_doubted(model);
    double error_v = outlook.circuit.error_v;
    double model_miss_v = interval->voltage_v - outlook.voltage_v;
    double duration_s = interval->step.duration_s;
    filter->lasting_miss_v +=
        (model_miss_v - filter->bias_unit_v * kalman->x[CHARGE_BIAS] - filter->lasting_miss_v) *
        (first ? 1 : duration_s / (duration_s + MISS_SMOOTH_S));
    if (doubted)
        take_slope_towards(&outlook, model, filter->lasting_miss_v);
    else
        take_mean_slope(&outlook, filter, model, interval->temperature_c);
    double knee_v = fmax(KNEE_SOC * (1 - kalman->x[CHARGE_SOC]), KNEE_OF_DOUBT * outlook.circuit.doubt_soc) *
                    outlook.slope_v;

    if (first)
        filter->smooth_miss_v = filter->lasting_miss_v = model_miss_v;
    note_roughness(filter, model_miss_v, interval->step.duration_s);
    filter->bias_unit_v = sqrt(square((doubted ? PASSING_ERROR : 1) * error_v) + square(knee_v) +
                               square(BIAS_OF_ROUGHNESS) * filter->roughness_v2);

    project(filter, &outlook, &projection);
    double miss_v = model_miss_v - filter->bias_unit_v * kalman->x[CHARGE_BIAS];
    double overpotential_v = fabs(outlook.fast_v) + fabs(outlook.slow_v);
    double unsure_share = first ? FIRST_NOISE_OF_OVERPOTENTIAL
                                : NOISE_OF_OVERPOTENTIAL + NOISE_OF_DOUBT * model->resistance_doubt;
    double noise =
        square(doubted
                   ? PASSING_NOISE * model->table[model->n_temperatures - 1][CELL_SOC_POINTS * 3 / 4].error_v
                   : error_v) +
        2 * square(outlook.bend_v) + square(NOISE_OF_ROUGHNESS) * filter->roughness_v2 +
        square(unsure_share * overpotential_v);

    /* A voltage far outside the noise pulls the less, the farther it is. */
    double outlier = fmax(1, square(miss_v / OUTLIER_SIGMAS) / (projection.variance + noise));
    double news = first ? 1 : fmin(1, interval->step.duration_s / NOISE_MEMORY_S);
    kalman_correct(kalman, &projection, miss_v,
                   (outlier * (projection.variance + noise) - projection.variance) / news);
    keep_in_range(filter);

    filter->shared_bias_v =
        kalman->x[CHARGE_BIAS] * (doubted ? PASSING_ERROR * error_v : filter->bias_unit_v);

    double total = projection.variance + noise / news;
    return (Agreement){
        .ruled_out = !doubt_is_plausible(kalman) ||
                     is_too_high(&outlook.place, model, interval->voltage_v, overpotential_v),
        .log_likelihood = -0.5 * (square(miss_v) / (total * sqrt(outlier)) +
                                  (doubted ? LOGDET : 1) * log(total * news / noise) +
                                  (doubted ? LOGNOISE : 1) * news * log(noise)),
        .surprise = fabs(model_miss_v) / sqrt(projection.variance + noise + square(error_v) +
                                              square(SURPRISE_OF_OVERPOTENTIAL * overpotential_v)),
    };
}
