#include "pack/estimate/resistances.h"

#include <math.h>
#include <string.h>

#define STEP_MIN_C 0.05
#define STEP_MIN_V 0.003
#define STEP_WHOLE_V 0.015
#define STEP_INTERVAL_MAX_S 11.0
#define STEPS_REMEMBERED 10.0
#define STEPS_OF_MODEL 0.1 /* the weight of the model's own resistance at first */
#define STEPS_TO_JUDGE 2.0
#define FACTOR_MAX 10.0
#define FACTOR_MIN 0.05

#define OUTLIER_RATIO 1.5
#define OUTLIER_RATIO_HELD 1.35
#define RATIO_PER_K 0.03

static void take_mean(Resistances *resistances) {
    unsigned n_cells = resistances->config->pack.n_cells;
    double sum = 0;

    for (unsigned i = 0; i < n_cells; i++)
        sum += resistances->factors[i];
    resistances->mean_factor = sum / n_cells;
}

void resistances_init(Resistances *resistances, const Config *config, const Estimate *stored) {
    *resistances = (Resistances){.config = config};
    for (unsigned i = 0; i < config->pack.n_cells; i++) {
        double factor = stored ? stored->cells[i].resistance_factor : NAN;
        resistances->factors[i] = factor > 0 && factor <= FACTOR_MAX ? factor : 1;
    }
    if (stored && stored->pack.resistance_steps > 0)
        resistances->steps = fmin(stored->pack.resistance_steps, STEPS_REMEMBERED);
    take_mean(resistances);
}

static void learn(Resistances *resistances, const ChargeFilter *mean, const Interval *interval) {
    const CellModel *model = &resistances->config->cell_model;
    if (fabs(interval->current_a - resistances->last_current_a) < STEP_MIN_C * model->capacity_ah ||
        interval->step.duration_s > STEP_INTERVAL_MAX_S)
        return;

    CellCircuit circuit = cell_model_circuit(model, mean->kalman.x[CHARGE_SOC], interval->temperature_c);
    double step_v =
        cell_circuit_overpotential_v(&circuit, &mean->history, interval->current_a) -
        cell_circuit_overpotential_v(&circuit, &resistances->last_history, resistances->last_current_a);
    if (fabs(step_v) < STEP_MIN_V)
        return;

    double weight = fmin(1, square(step_v / STEP_WHOLE_V));
    resistances->steps = fmin(resistances->steps + weight, STEPS_REMEMBERED);
    double share = weight / (resistances->steps + STEPS_OF_MODEL);
    for (unsigned i = 0; i < resistances->config->pack.n_cells; i++) {
        double factor = (interval->cell_v[i] - resistances->last_v[i]) / step_v;
        resistances->factors[i] += share * (CLAMP(factor, FACTOR_MIN, FACTOR_MAX) - resistances->factors[i]);
    }
    take_mean(resistances);
}

void resistances_update(Resistances *resistances, const ChargeFilter *mean, const Interval *interval) {
    bool measured = !isnan(interval->voltage_v);

    if (measured && resistances->has_last)
        learn(resistances, mean, interval);
    resistances->has_last = measured;
    resistances->last_current_a = interval->current_a;
    resistances->last_history = mean->history;
    memcpy(resistances->last_v, interval->cell_v, resistances->config->pack.n_cells * sizeof(double));
}

int resistances_outlier(const Resistances *resistances, int named, double colder_k) {
    unsigned n_cells = resistances->config->pack.n_cells;
    if (n_cells < 2 || resistances->steps < STEPS_TO_JUDGE)
        return -1;

    unsigned highest = 0;
    for (unsigned i = 1; i < n_cells; i++)
        if (resistances->factors[i] > resistances->factors[highest])
            highest = i;

    double others = (n_cells * resistances->mean_factor - resistances->factors[highest]) / (n_cells - 1);
    double ratio = (named >= 0 ? OUTLIER_RATIO_HELD : OUTLIER_RATIO) * (1 + RATIO_PER_K * colder_k);
    return resistances->factors[highest] > ratio * others ? (int)highest : -1;
}
