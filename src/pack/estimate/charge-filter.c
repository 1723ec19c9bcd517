#include "pack/estimate/charge-filter.h"

#include <math.h>

#include "base/duration.h"
#include "pack/estimate/trust.h"

/* Counting. A name that ends in _C is a current in capacities per hour. */
#define COUNT_SIGMA_PER_CYCLE 0.003 /* after one capacity of throughput */
#define COUNT_SIGMA_PER_DAY 0.002   /* self-discharge */
#define OFFSET_DRIFT_S \
    (10 * S_PER_DAY) /* in this time the offset may move by as much as it was unknown at first */
#define GAIN_SIGMA_PER_CYCLE 0.004
#define SOC_SIGMA_MAX 0.3

/* The model's passing error; trust.h has the rest. */
#define BIAS_MEMORY_S (10 * S_PER_DAY)
#define FAST_SCALE_MEMORY_S 600.0
#define SLOW_SCALE_MEMORY_S 12000.0
#define SCALE_MIN (-0.8)
#define WEAR_IGNORED 1.4
#define WEAR_CERTAIN 1.8

/* The unknown past. */
#define PAST_CURRENT_C 0.2
#define PAST_CURRENT_AT_FULL_C 0.03
#define PAST_SHARE_OF_PRESENT 0.54
#define HYSTERESIS_SIGMA 0.2

void charge_filter_init(ChargeFilter *filter, const Config *config, const CellModel *model) {
    bool doubted = model_is_doubted(model);

    *filter = (ChargeFilter){.kalman.n = doubted ? CHARGE_STATE_COUNT : CHARGE_FITTED_COUNT, .wear = 1};
    kalman_set(&filter->kalman, CHARGE_OFFSET, 0, config->estimator.current_offset_a);
    kalman_set(&filter->kalman, CHARGE_GAIN, 1, config->estimator.capacity_tolerance_percent / 100);
    if (doubted)
        doubt_init_resistances(&filter->kalman, model);
    doubt_reset_curve(&filter->kalman, model, false);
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
    kalman_set(kalman, CHARGE_BIAS, 0, CHARGE_BIAS_SIGMA);
    kalman_set(kalman, CHARGE_FAST_SCALE, 0, trust_in(model)->fast_sigma);
    kalman_set(kalman, CHARGE_SLOW_SCALE, 0, trust_in(model)->slow_sigma);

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
                      square(interval->missed_as / (S_PER_HOUR * capacity_ah)) +
                      square(COUNT_SIGMA_PER_DAY) * duration_s / S_PER_DAY,
                  SOC_SIGMA_MAX);
    kalman_wander(kalman, CHARGE_OFFSET,
                  square(config->estimator.current_offset_a) * duration_s / OFFSET_DRIFT_S,
                  config->estimator.current_offset_a);
    kalman_wander(kalman, CHARGE_GAIN, square(GAIN_SIGMA_PER_CYCLE) * fabs(moved), CHARGE_GAIN_SIGMA_MAX);
    return fabs(moved);
}

double charge_filter_current_a(const ChargeFilter *filter, const Interval *interval) {
    return interval->current_a - (interval->counted_s > 0 ? filter->kalman.x[CHARGE_OFFSET] : 0);
}

void charge_filter_keep_in_range(ChargeFilter *filter) {
    double *x = filter->kalman.x;

    /* What the voltage does beyond the model's ends must not be blamed on the sensor or the capacity. */
    if (x[CHARGE_SOC] < -CHARGE_OVERSHOOT || x[CHARGE_SOC] > 1 + CHARGE_OVERSHOOT)
        kalman_set(&filter->kalman, CHARGE_SOC, CLAMP(x[CHARGE_SOC], -CHARGE_OVERSHOOT, 1 + CHARGE_OVERSHOOT),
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
    double current_a = charge_filter_current_a(filter, interval);

    filter->wear = model_is_doubted(model) ? 1 : find_wear(interval->resistance_factor);
    double moved = count_charge(kalman, config, interval);
    kalman_forget(kalman, CHARGE_BIAS,
                  step->duration_s / BIAS_MEMORY_S + moved / trust_in(model)->bias_memory_soc,
                  CHARGE_BIAS_SIGMA);
    kalman_forget(kalman, CHARGE_FAST_SCALE, step->duration_s / FAST_SCALE_MEMORY_S,
                  trust_in(model)->fast_sigma);
    kalman_forget(kalman, CHARGE_SLOW_SCALE,
                  step->duration_s / SLOW_SCALE_MEMORY_S + moved * trust_in(model)->slow_per_soc,
                  trust_in(model)->slow_sigma);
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
    charge_filter_keep_in_range(filter);
}

static double model_slow_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    double voltage_v = 0;
    for (unsigned k = CELL_FIRST_SLOW_PAIR; k < CELL_PAIRS; k++)
        voltage_v += circuit->r_ohm[k] * filter->history.pair_current_a[k];
    return voltage_v;
}

double charge_filter_factor(const ChargeFilter *filter, ChargeState state) {
    return state < filter->kalman.n ? exp(filter->kalman.x[state]) : filter->wear;
}

double charge_filter_slow_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    return charge_filter_factor(filter, CHARGE_SLOW_FACTOR) * model_slow_v(filter, circuit);
}

double charge_filter_fast_v(const ChargeFilter *filter, const CellCircuit *circuit, double current_a) {
    return charge_filter_factor(filter, CHARGE_FAST_FACTOR) *
           (cell_circuit_overpotential_v(circuit, &filter->history, current_a) -
            model_slow_v(filter, circuit));
}

double charge_filter_usual_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                           double current_a) {
    return charge_filter_fast_v(filter, circuit, current_a) + charge_filter_slow_v(filter, circuit);
}

double charge_filter_overpotential_v(const ChargeFilter *filter, const CellCircuit *circuit,
                                     double current_a) {
    const double *x = filter->kalman.x;

    return (1 + x[CHARGE_FAST_SCALE]) * charge_filter_fast_v(filter, circuit, current_a) +
           (1 + x[CHARGE_SLOW_SCALE]) * charge_filter_slow_v(filter, circuit);
}

double charge_filter_off_curve_v(const ChargeFilter *filter, const CellCircuit *circuit) {
    const double *x = filter->kalman.x;

    return (1 + x[CHARGE_HYSTERESIS_SCALE]) * circuit->hysteresis_v * filter->history.hysteresis +
           x[CHARGE_LEVEL] * circuit->error_v;
}

double charge_filter_departure_v(const ChargeFilter *filter, const CellModel *model,
                                 const Interval *interval) {
    double soc = filter->kalman.x[CHARGE_SOC];
    CellCircuit circuit = cell_model_circuit(model, soc, interval->temperature_c);

    return circuit.ocv_v - cell_model_ocv_v(model, soc) + charge_filter_off_curve_v(filter, &circuit) +
           charge_filter_overpotential_v(filter, &circuit, charge_filter_current_a(filter, interval));
}
