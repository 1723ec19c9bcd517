#include "pack/limits/stages.h"

/* Chargers regulate a little short of what they are told, and their cables lose some more. */
#define TARGET_TOLERANCE_V 0.025
/* This far below the target the charge has been interrupted, and is not being absorbed. */
#define INTERRUPTED_V 0.1
#define TAIL_MIN_S 120.0
/* Slower than a full cell relaxes: a faster fall makes an inverter discharge the pack to follow it. */
#define RAMP_DOWN_V_PER_S 0.00005
/* An absorption that the estimator did not count as full must not call for the next at once. */
#define FULL_CHARGE_PAUSE_S S_PER_DAY

void stages_init(Stages *stages, const Config *config) {
    *stages = (Stages){.cell_target_v = config->pack.cell_full_v};
}

static bool full_charge_is_due(const Stages *stages, const Config *config, const PackEstimate *estimate) {
    double since_full_s = isnan(estimate->since_full_s) ? stages->since_absorbed_s : estimate->since_full_s;
    int64_t every_us = config->limits.full_every_us;

    if (stages->has_absorbed && stages->since_absorbed_s < FULL_CHARGE_PAUSE_S)
        return false;
    return estimate->wants_full_charge || (every_us > 0 && since_full_s > seconds_from_us(every_us));
}

static void stages_absorb(Stages *stages, const Config *config, const View *view) {
    double highest_v = view->cell_max_v.reading.value;
    bool level = !config->balancing.enabled ||
                 highest_v - view->cell_min_v.reading.value <= config->balancing.voltage_spread_v;
    bool tail = highest_v >= config->pack.cell_full_v - TARGET_TOLERANCE_V &&
                view->current_a.value <= config->limits.tail_current_a;

    stages->absorbed_s += view->elapsed_s;
    stages->tail_s = tail ? stages->tail_s + view->elapsed_s : 0;
    if ((level && stages->tail_s >= TAIL_MIN_S) ||
        stages->absorbed_s >= seconds_from_us(config->limits.absorption_max_us)) {
        stages->stage = STAGE_FLOAT;
        stages->has_absorbed = true;
        stages->since_absorbed_s = 0;
        stages->absorbed_s = 0;
    } else if (highest_v < config->pack.cell_full_v - INTERRUPTED_V) {
        stages->stage = STAGE_BULK;
    }
}

void stages_update(Stages *stages, const Config *config, const View *view, const PackEstimate *estimate) {
    double full_v = config->pack.cell_full_v;
    bool used = estimate->soc_percent < config->limits.rebulk_percent;

    stages->since_absorbed_s += view->elapsed_s;
    stages->full_charge_due = full_charge_is_due(stages, config, estimate);

    switch (stages->stage) {
    case STAGE_BULK:
        if (used)
            stages->absorbed_s = 0;
        if (view->cell_max_v.reading.value >= full_v - TARGET_TOLERANCE_V &&
            view->current_a.value > -config->switching.rest_current_a) {
            stages->stage = STAGE_ABSORPTION;
            stages->tail_s = 0;
        }
        break;
    case STAGE_ABSORPTION:
        stages_absorb(stages, config, view);
        break;
    case STAGE_FLOAT:
        if (stages->full_charge_due || (used && view->cell_max_v.reading.value < full_v - INTERRUPTED_V))
            stages->stage = STAGE_BULK;
        break;
    }

    if (stages->stage == STAGE_FLOAT)
        stages->cell_target_v =
            fmin(full_v,
                 fmax(config->limits.float_v, stages->cell_target_v - RAMP_DOWN_V_PER_S * view->elapsed_s));
    else
        stages->cell_target_v = full_v;
}

const char *stage_name(Stage stage) {
    static const char *const names[] = {
        [STAGE_BULK] = "bulk", [STAGE_ABSORPTION] = "absorption", [STAGE_FLOAT] = "float"};
    return names[stage];
}
