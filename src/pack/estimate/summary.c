#include "pack/estimate/summary.h"

#include <math.h>

#include "pack/estimate/capacity.h"

#define STEP_S 1.0
#define USABLE_MIN 0.05 /* of the capacity; keeps the scale finite however far the cells are apart */
#define ENERGY_SLICES 8U

static void describe_filter(const Kalman *kalman, PackEstimate *pack) {
    pack->mean_soc_percent = 100 * kalman->x[CHARGE_SOC];
    pack->mean_soc_sigma_percent = 100 * kalman_sigma(kalman, CHARGE_SOC);
    pack->current_offset_a = kalman->x[CHARGE_OFFSET];
    pack->current_offset_sigma_a = kalman_sigma(kalman, CHARGE_OFFSET);
    pack->hysteresis = kalman->x[CHARGE_HYSTERESIS];
    pack->recent_current_a = kalman->x[CHARGE_FITTED_COUNT - 1];
}

static void describe_cells(const Kalman *mean, const CellTracker *tracker, const Resistances *resistances,
                           double temperature_c, Estimate *estimate) {
    const CellModel *model = tracker->model;
    double model_ohm = cell_model_resistance_ohm(model, mean->x[CHARGE_SOC], temperature_c, STEP_S);

    for (unsigned i = 0; i < tracker->n_cells; i++) {
        const Kalman *own = &tracker->cells[i].kalman;
        double soc = mean->x[CHARGE_SOC] + own->x[TRACKED_DIFFERENCE];
        double gain = model->capacity_ah / estimate->pack.mean_capacity_ah + own->x[TRACKED_GAIN];

        estimate->cells[i] = (CellEstimate){
            .soc_percent = (float)(100 * CLAMP(soc, 0, 1)),
            .soc_uncertainty_percent = (float)(100 * SIGMAS_95 * kalman_sigma(own, TRACKED_DIFFERENCE)),
            .capacity_ah = (float)(model->capacity_ah / CLAMP(gain, CHARGE_GAIN_MIN, CHARGE_GAIN_MAX)),
            .resistance_ohm = (float)(model_ohm * resistances->factors[i]),
            .resistance_factor = (float)resistances->factors[i],
            .self_discharge_a = (float)cell_tracker_self_discharge_a(tracker, i),
        };
    }
}

/* The charge that the pack can give and take before its first cell reaches a limit. */
typedef struct Reach {
    double left_ah;
    double room_ah;
    unsigned emptiest;
    unsigned fullest;
} Reach;

static Reach find_reach(const CellTracker *tracker, const CellEstimate *cells, double mean_soc, double low,
                        double high) {
    Reach reach = {.left_ah = INFINITY, .room_ah = INFINITY};

    for (unsigned i = 0; i < tracker->n_cells; i++) {
        double soc = mean_soc + cell_tracker_difference(tracker, i);
        double left_ah = (soc - low) * cells[i].capacity_ah;
        double room_ah = (high - soc) * cells[i].capacity_ah;

        if (left_ah < reach.left_ah) {
            reach.left_ah = left_ah;
            reach.emptiest = i;
        }
        if (room_ah < reach.room_ah) {
            reach.room_ah = room_ah;
            reach.fullest = i;
        }
    }
    return reach;
}

Summary summarize(const Config *config, const ChargeFilter *mean, const CellTracker *tracker,
                  const Resistances *resistances, double temperature_c, Estimate *estimate) {
    const CellModel *model = tracker->model;
    const CellEstimate *cells = estimate->cells;
    PackEstimate *pack = &estimate->pack;
    double mean_soc = mean->kalman.x[CHARGE_SOC];

    describe_filter(&mean->kalman, pack);
    describe_cells(&mean->kalman, tracker, resistances, temperature_c, estimate);

    double smallest_ah = INFINITY;
    for (unsigned i = 0; i < tracker->n_cells; i++)
        smallest_ah = MIN(smallest_ah, cells[i].capacity_ah);
    Reach whole = find_reach(tracker, cells, mean_soc, 0, 1);
    pack->capacity_ah = fmax(whole.left_ah + whole.room_ah, USABLE_MIN * smallest_ah);
    bool measured = capacity_is_measured(pack);
    pack->health_percent = measured ? fmin(100 * smallest_ah / model->capacity_ah, 100) : NAN;
    pack->health_uncertainty_percent =
        measured ? 100 * SIGMAS_95 * pack->mean_capacity_sigma_ah / model->capacity_ah : NAN;
    pack->resistance_steps = resistances->steps;

    Reach reach = find_reach(tracker, cells, mean_soc, cell_model_soc(model, config->pack.cell_empty_v),
                             cell_model_soc(model, config->pack.cell_full_v));
    double usable_ah = fmax(reach.left_ah + reach.room_ah, USABLE_MIN * smallest_ah);
    double soc = CLAMP(reach.left_ah / usable_ah, 0, 1);

    /* A curve that was learned on a wrong capacity agrees with the count, and both are off together. */
    double scale_sigma =
        model_is_doubted(model) ? (1 - mean_soc) * pack->mean_capacity_sigma_ah / pack->mean_capacity_ah : 0;
    double variance =
        fmax(kalman_variance(&mean->kalman, CHARGE_SOC), square(scale_sigma)) +
        square((1 - soc) * kalman_sigma(&tracker->cells[reach.emptiest].kalman, TRACKED_DIFFERENCE)) +
        square(soc * kalman_sigma(&tracker->cells[reach.fullest].kalman, TRACKED_DIFFERENCE));
    return (Summary){
        .soc = soc,
        .soc_sigma = sqrt(fmax(variance, 0)) * pack->mean_capacity_ah / usable_ah,
        .usable_ah = usable_ah,
        .mean_soc_at_empty = mean_soc - reach.left_ah / pack->mean_capacity_ah,
        .mean_soc_at_full = mean_soc + (usable_ah - reach.left_ah) / pack->mean_capacity_ah,
    };
}

double summary_mean_soc(const Summary *summary, double soc) {
    return summary->mean_soc_at_empty + soc * (summary->mean_soc_at_full - summary->mean_soc_at_empty);
}

double summary_energy_wh(const Summary *summary, const CellTracker *tracker, double soc) {
    double sum_v = 0;

    for (unsigned i = 0; i < ENERGY_SLICES; i++)
        sum_v += cell_model_ocv_v(tracker->model, summary_mean_soc(summary, soc * (i + 0.5) / ENERGY_SLICES));
    return soc * summary->usable_ah * tracker->n_cells * sum_v / ENERGY_SLICES;
}
