/* Evaluates a cell model. Every lookup clamps its index in a way that also catches NaN. */

#include <math.h>

#include <bmsd/cell-model.h>

#include "base/duration.h"

/* Beyond the table. Warm cells level off, because their metal and electrolyte take over. */
#define COLD_ACTIVATION_K 4000.0
#define WARM_ACTIVATION_K 2000.0
#define ERROR_DOUBLING_K 15.0
#define COLDEST_C (-40.0)
#define WARMEST_C 60.0

/* Beyond empty and full, per whole capacity. */
#define OVERCHARGE_SLOPE_V 8.0
#define OVERDISCHARGE_SLOPE_V 30.0

typedef struct Position {
    unsigned index;
    float share; /* of the point after index */
} Position;

static Position locate_soc(double soc, unsigned n_points) {
    if (!(soc > 0))
        return (Position){0, 0};
    if (soc >= 1)
        return (Position){n_points - 2, 1};

    double place = soc * (n_points - 1);
    unsigned index = MIN((unsigned)place, n_points - 2);
    return (Position){index, (float)(place - index)};
}

static CellCoefficients blend(const CellCoefficients *a, const CellCoefficients *b, float share) {
    CellCoefficients mix = {
        .ocv_shift_v = a->ocv_shift_v + share * (b->ocv_shift_v - a->ocv_shift_v),
        .hysteresis_v = a->hysteresis_v + share * (b->hysteresis_v - a->hysteresis_v),
        .r0_ohm = a->r0_ohm + share * (b->r0_ohm - a->r0_ohm),
        .error_v = a->error_v + share * (b->error_v - a->error_v),
        .doubt_soc = a->doubt_soc + share * (b->doubt_soc - a->doubt_soc),
    };
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        mix.r_ohm[k] = a->r_ohm[k] + share * (b->r_ohm[k] - a->r_ohm[k]);
    return mix;
}

static CellCoefficients read_row(const CellCoefficients *row, Position at) {
    return blend(&row[at.index], &row[at.index + 1], at.share);
}

void cell_model_scale(CellModel *model, double capacity_ah) {
    float factor = (float)(model->capacity_ah / capacity_ah);

    model->capacity_ah = capacity_ah;
    for (unsigned t = 0; t < model->n_temperatures; t++)
        for (unsigned s = 0; s < CELL_SOC_POINTS; s++) {
            model->table[t][s].r0_ohm *= factor;
            for (unsigned k = 0; k < CELL_PAIRS; k++)
                model->table[t][s].r_ohm[k] *= factor;
        }
}

/* Sums of rounded values, so that another machine's byte order or last bit gives the same number. */
double cell_model_digest(const CellModel *model) {
    double digest = round(1e3 * model->capacity_ah) * CHEMISTRY_COUNT + model->chemistry;

    for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
        digest += (s + 1) * round(1e6 * model->ocv_v[s]);
    for (unsigned t = 0; t < model->n_temperatures; t++)
        for (unsigned s = 0; s < CELL_SOC_POINTS; s++)
            digest += round(1e6 * model->table[t][s].hysteresis_v) +
                      round(1e4 * model->table[t][s].r0_ohm * model->capacity_ah);
    return digest;
}

double cell_model_ocv_v(const CellModel *model, double soc) {
    if (soc > 1)
        return model->ocv_v[CELL_OCV_POINTS - 1] + OVERCHARGE_SLOPE_V * (soc - 1);
    if (soc < 0)
        return fmax(model->ocv_v[0] + OVERDISCHARGE_SLOPE_V * soc, 0);

    Position at = locate_soc(soc, CELL_OCV_POINTS);
    double low_v = model->ocv_v[at.index];
    return low_v + at.share * (model->ocv_v[at.index + 1] - low_v);
}

double cell_model_soc(const CellModel *model, double ocv_v) {
    unsigned low = 0;
    unsigned high = CELL_OCV_POINTS - 1;

    if (ocv_v <= model->ocv_v[low])
        return 0;
    if (ocv_v >= model->ocv_v[high])
        return 1;
    while (high - low > 1) {
        unsigned middle = (low + high) / 2;
        if (model->ocv_v[middle] <= ocv_v)
            low = middle;
        else
            high = middle;
    }
    double share = (ocv_v - model->ocv_v[low]) / (model->ocv_v[high] - model->ocv_v[low]);
    return (low + share) / (CELL_OCV_POINTS - 1);
}

CellCircuit cell_model_circuit(const CellModel *model, double soc, double temperature_c) {
    Position at = locate_soc(soc, CELL_SOC_POINTS);
    const double *grid_c = model->temperature_c;
    unsigned t = 0;
    while (t + 1 < model->n_temperatures && temperature_c >= grid_c[t + 1])
        t++;

    CellCoefficients here = read_row(model->table[t], at);
    double factor = 1;
    if (temperature_c > grid_c[t] && t + 1 < model->n_temperatures) {
        CellCoefficients warmer = read_row(model->table[t + 1], at);
        here = blend(&here, &warmer, (float)((temperature_c - grid_c[t]) / (grid_c[t + 1] - grid_c[t])));
    } else if (temperature_c != grid_c[t]) {
        double bounded_c = fmin(fmax(temperature_c, fmin(COLDEST_C, grid_c[t])), fmax(WARMEST_C, grid_c[t]));
        double activation_k = bounded_c < grid_c[t] ? COLD_ACTIVATION_K : WARM_ACTIVATION_K;
        factor = exp(activation_k * (1 / (bounded_c + ZERO_CELSIUS_K) - 1 / (grid_c[t] + ZERO_CELSIUS_K)));
        here.error_v *= (float)(1 + fabs(bounded_c - grid_c[t]) / ERROR_DOUBLING_K);
    }

    CellCircuit circuit = {
        .ocv_v = cell_model_ocv_v(model, soc) + here.ocv_shift_v,
        .hysteresis_v = here.hysteresis_v,
        .r0_ohm = here.r0_ohm * factor,
        .error_v = here.error_v,
        .doubt_soc = here.doubt_soc,
    };
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        circuit.r_ohm[k] = here.r_ohm[k] * factor;
    return circuit;
}

CellStep cell_model_step(const CellModel *model, double duration_s) {
    CellStep step = {
        .duration_s = duration_s,
        .hysteresis_per_a = duration_s / (S_PER_HOUR * model->capacity_ah * model->hysteresis_soc),
    };
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        step.pair_share[k] = -expm1(-duration_s / model->tau_s[k]);
    return step;
}

double cell_model_resistance_ohm(const CellModel *model, double soc, double temperature_c,
                                 double duration_s) {
    CellCircuit circuit = cell_model_circuit(model, soc, temperature_c);
    CellStep step = cell_model_step(model, duration_s);
    double resistance_ohm = circuit.r0_ohm;

    for (unsigned k = 0; k < CELL_PAIRS; k++)
        resistance_ohm += circuit.r_ohm[k] * step.pair_share[k];
    return resistance_ohm;
}
