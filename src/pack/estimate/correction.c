#include "pack/estimate/correction.h"

#include <math.h>

#include "pack/estimate/trust.h"

#define BIAS_OF_ROUGHNESS 1.0
#define KNEE_SOC 0.03 /* how far the curve's features may lie from the model's, at empty */
#define KNEE_OF_DOUBT 0.3
#define KNEE_MIN 0.015 /* of a doubted curve, whose knees have another shape than the cell's */
#define KNEE_MEMORY_V 0.1

#define NOISE_MEMORY_S 60.0
#define FIRST_NOISE_OF_OVERPOTENTIAL 0.35 /* the current may only just have begun */
#define NOISE_OF_ROUGHNESS 0.56
#define NOISE_ROW (CELL_SOC_POINTS * 3 / 4)
#define SMOOTHING_S 10.0
#define ROUGHNESS_MEMORY_S 400.0

/* The curve's slope. */
#define SLOPE_SPAN_MIN 0.01
#define SLOPE_REACH_SIGMAS 2.0
#define SLOPE_IGNORED_V 0.8 /* for each whole capacity of doubt_soc */
#define LASTING_S 60.0
#define LASTING_SLACK_OF_ERROR 0.15

/* Voltages that do not fit. */
#define OUTLIER_SIGMAS 3.0
#define SURPRISE_OF_OVERPOTENTIAL 0.5
#define TOO_HIGH_SOC 0.05
#define TOO_HIGH_V 0.1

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
    return circuit.ocv_v + charge_filter_off_curve_v(filter, &circuit);
}

/* A fitted curve is taken at three points across the uncertainty, as an unscented filter would: its slope at
 * a single point says little on a plateau with steps. */
static void take_mean_slope(Outlook *outlook, const ChargeFilter *filter, const CellModel *model,
                            double temperature_c) {
    double soc = outlook->place.soc;
    double sigma = kalman_sigma(&filter->kalman, CHARGE_SOC);
    double span = fmax(sqrt(3) * sigma, SLOPE_SPAN_MIN);
    double low_soc = fmax(soc - span, -CHARGE_OVERSHOOT);
    double high_soc = fmin(soc + span, 1 + CHARGE_OVERSHOOT);
    double low_v = rest_v(filter, model, low_soc, temperature_c);
    double middle_v = outlook->circuit.ocv_v + charge_filter_off_curve_v(filter, &outlook->circuit);

    outlook->slope_v = (rest_v(filter, model, high_soc, temperature_c) - low_v) / (high_soc - low_soc);
    outlook->bend_v = (low_v + outlook->slope_v * (soc - low_soc) - middle_v) * square(sigma / span);
}

/* A doubted curve's uncertainty is wide enough to reach a knee that the voltage shows no sign of. So its
 * slope is taken only as far as the voltage points. */
static void take_slope_towards(Outlook *outlook, const CellModel *model, double miss_v) {
    double soc = outlook->place.soc;
    double reach = SLOPE_REACH_SIGMAS * sqrt(fmax(outlook->place.projection.variance, 0));
    double slack_v = LASTING_SLACK_OF_ERROR * outlook->circuit.error_v;
    double shown =
        cell_model_soc(model, cell_model_ocv_v(model, soc) + miss_v - CLAMP(miss_v, -slack_v, slack_v));
    double way = CLAMP(shown - soc, -reach, reach);
    double low_soc = soc + fmin(way, 0) - SLOPE_SPAN_MIN;
    double high_soc = soc + fmax(way, 0) + SLOPE_SPAN_MIN;

    double slope_v =
        (cell_model_ocv_v(model, high_soc) - cell_model_ocv_v(model, low_soc)) / (high_soc - low_soc);

    /* A slight slope is no more than the error of the curve. */
    outlook->slope_v = fmax(slope_v - SLOPE_IGNORED_V * outlook->circuit.doubt_soc, 0);
}

static void look_around(const ChargeFilter *filter, const CellModel *model, const Interval *interval,
                        Outlook *ret) {
    const double *x = filter->kalman.x;

    ret->circuit = cell_model_circuit(model, x[CHARGE_SOC], interval->temperature_c);
    ret->fast_v = charge_filter_fast_v(filter, &ret->circuit, charge_filter_current_a(filter, interval));
    ret->slow_v = charge_filter_slow_v(filter, &ret->circuit);
    doubt_find_place(&filter->kalman, ret->slow_v, &ret->place);
    ret->voltage_v = ret->circuit.ocv_v + cell_model_ocv_v(model, ret->place.soc) -
                     cell_model_ocv_v(model, x[CHARGE_SOC]) +
                     charge_filter_off_curve_v(filter, &ret->circuit) +
                     (1 + x[CHARGE_FAST_SCALE]) * ret->fast_v + (1 + x[CHARGE_SLOW_SCALE]) * ret->slow_v;
    ret->bend_v = 0;
}

static void project(const ChargeFilter *filter, const Outlook *outlook, Projection *ret) {
    const CellCircuit *circuit = &outlook->circuit;
    const double *x = filter->kalman.x;
    double slow_factor = charge_filter_factor(filter, CHARGE_SLOW_FACTOR);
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

/* Also sets the bias's unit, which depends on the slope. */
static void take_slope(Outlook *outlook, ChargeFilter *filter, const CellModel *model,
                       const Interval *interval, bool first) {
    const Trust *trust = trust_in(model);
    const double *x = filter->kalman.x;
    double duration_s = interval->step.duration_s;
    double miss_v = interval->voltage_v - outlook->voltage_v;

    if (first)
        filter->smooth_miss_v = filter->lasting_miss_v = miss_v;
    filter->lasting_miss_v += (miss_v - filter->bias_unit_v * x[CHARGE_BIAS] - filter->lasting_miss_v) *
                              duration_s / (duration_s + LASTING_S);
    note_roughness(filter, miss_v, duration_s);
    if (model_is_doubted(model))
        take_slope_towards(outlook, model, filter->lasting_miss_v);
    else
        take_mean_slope(outlook, filter, model, interval->temperature_c);

    double knee_soc = KNEE_SOC * (1 - x[CHARGE_SOC]);
    if (model_is_doubted(model)) {
        double moved_v = outlook->slope_v * fabs(interval->charge_ah) / model->capacity_ah;

        knee_soc = fmax(knee_soc, fmax(KNEE_OF_DOUBT * outlook->circuit.doubt_soc, KNEE_MIN));
        kalman_forget(&filter->kalman, CHARGE_BIAS, moved_v / KNEE_MEMORY_V, CHARGE_BIAS_SIGMA);
    }
    filter->bias_unit_v =
        sqrt(square(trust->bias_of_error * outlook->circuit.error_v) + square(knee_soc * outlook->slope_v) +
             square(BIAS_OF_ROUGHNESS) * filter->roughness_v2);
}

/* A doubted model's error_v tells what has been learned where, and not how noisy the cell is there. Filters
 * in different places get the same noise, or the bank would choose by that. */
static double find_noise(const ChargeFilter *filter, const CellModel *model, const Outlook *outlook,
                         double overpotential_v, bool first) {
    const Trust *trust = trust_in(model);
    double error_v = model_is_doubted(model) ? model->table[model->n_temperatures - 1][NOISE_ROW].error_v
                                             : outlook->circuit.error_v;
    double share = first ? FIRST_NOISE_OF_OVERPOTENTIAL : trust->noise_of_overpotential;

    return square(trust->noise_of_error * error_v) + 2 * square(outlook->bend_v) +
           square(NOISE_OF_ROUGHNESS) * filter->roughness_v2 + square(share * overpotential_v);
}

Agreement correction_apply(ChargeFilter *filter, const CellModel *model, const Interval *interval,
                           bool first) {
    const Trust *trust = trust_in(model);
    Kalman *kalman = &filter->kalman;
    Outlook outlook;
    Projection projection;

    look_around(filter, model, interval, &outlook);
    take_slope(&outlook, filter, model, interval, first);
    project(filter, &outlook, &projection);

    double error_v = outlook.circuit.error_v;
    double model_miss_v = interval->voltage_v - outlook.voltage_v;
    double miss_v = model_miss_v - filter->bias_unit_v * kalman->x[CHARGE_BIAS];
    double overpotential_v = fabs(outlook.fast_v) + fabs(outlook.slow_v);
    double noise = find_noise(filter, model, &outlook, overpotential_v, first);

    /* A voltage far outside the noise pulls the less, the farther it is. */
    double outlier = fmax(1, square(miss_v / OUTLIER_SIGMAS) / (projection.variance + noise));
    double news = first ? 1 : fmin(1, interval->step.duration_s / NOISE_MEMORY_S);
    kalman_correct(kalman, &projection, miss_v,
                   (outlier * (projection.variance + noise) - projection.variance) / news);
    charge_filter_keep_in_range(filter);
    filter->place = outlook.place.soc;
    filter->shared_bias_v = kalman->x[CHARGE_BIAS] *
                            (model_is_doubted(model) ? trust->bias_of_error * error_v : filter->bias_unit_v);

    double total = projection.variance + noise / news;
    return (Agreement){
        .ruled_out = !doubt_is_plausible(kalman->x[CHARGE_SOC], outlook.place.shift) ||
                     is_too_high(&outlook.place, model, interval->voltage_v, overpotential_v),
        .log_likelihood = -0.5 * (square(miss_v) / (total * sqrt(outlier)) +
                                  trust->cost_of_states * log(total * news / noise) +
                                  trust->cost_of_noise * news * log(noise)),
        .surprise = fabs(model_miss_v) / sqrt(projection.variance + noise + square(error_v) +
                                              square(SURPRISE_OF_OVERPOTENTIAL * overpotential_v)),
    };
}
