/* The limit by cell voltage is the current that would put the worst cell at its target, worked out from the
 * cell's voltage with the present current's share taken out. It rests on the current that flows, not on the
 * one that was asked for, so a slow charger cannot wind it up and there is nothing to hunt. An extra
 * resistance in the divisor keeps the cell short of the target by what it can gain while the charger lags;
 * that margin vanishes with the current.
 *
 * Every limit falls at once and rises slowly. */

#include "pack/limits/limiter.h"

#include <errno.h>

#include "pack/limits/stages.h"
#include "pack/low-pass.h"

#define MODEL_INTERVAL_US US_PER_S
/* The horizon of the resistance, and the look-ahead, in lags: a limit acts one lag late and lasts another. */
#define RESISTANCE_LAGS 2
#define LOOK_AHEAD_LAGS 4
/* Keeps the loop stable with a true resistance of up to 2.5 times the model's. */
#define MARGIN_OF_RESISTANCE 0.5
#define DOUBT_SIGMAS 2
#define CHARGER_OVERSHOOT 1.05
#define NOISE_V 0.003
#define SOC_TAPER_PERCENT 3.0
#define RISE_LAGS 2
#define FALL_S 2.0
#define RISE_OF_RATING_PER_S 0.05
/* A smaller lead is ordinary spread, and not worth naming as the reason. */
#define STEERED_V 0.01
/* In capacities an hour: what a cell may take that has been below its undervoltage trip. */
#define GENTLE_RATE 0.2

/* One direction, with all currents positive. */
typedef struct Governor {
    double resistance_ohm; /* of the model's cell */
    double margin_ohm;
    double by_voltage_a; /* smoothed; NaN before the first */
    double limit_a;
    CeilingKind kind;
    const char *reason;
} Governor;

struct Limiter {
    const Config *config;
    int64_t modelled_us;
    Governor charge;
    Governor discharge;
    Stages stages;
    bool flat;
    double lead_v; /* of the highest cell over the mean, smoothed */
    double charge_v;
    const char *charge_voltage_reason;
};

int limiter_new(Limiter **ret, const Config *config) {
    Limiter *limiter = malloc(sizeof(*limiter));
    if (!limiter)
        return -ENOMEM;

    *limiter = (Limiter){
        .config = config,
        .modelled_us = TIME_LONG_AGO,
        .charge = {.by_voltage_a = NAN, .limit_a = NAN},
        .discharge = {.by_voltage_a = NAN, .limit_a = NAN},
        .charge_v = config->pack.n_cells * config->pack.cell_full_v,
        .charge_voltage_reason = stage_name(STAGE_BULK),
    };
    stages_init(&limiter->stages, config);
    *ret = limiter;
    return 0;
}

void limiter_free(Limiter *limiter) {
    free(limiter);
}

static void governor_model(Governor *governor, const Config *config, double target_v, double soc,
                           double temperature_c) {
    static const double soc_step = 0.0025;
    const CellModel *model = &config->cell_model;
    double lag_s = seconds_from_us(config->limits.lag_us);
    double end = cell_model_soc(model, target_v);
    double slope_v =
        (cell_model_ocv_v(model, end + soc_step) - cell_model_ocv_v(model, end - soc_step)) / (2 * soc_step);

    governor->resistance_ohm = cell_model_resistance_ohm(model, soc, temperature_c, RESISTANCE_LAGS * lag_s);
    governor->margin_ohm = MARGIN_OF_RESISTANCE * governor->resistance_ohm +
                           slope_v * LOOK_AHEAD_LAGS * lag_s / (config->pack.capacity_ah * S_PER_HOUR);
}

/* Until a step of the current has shown the resistance, a generic model's may be far too low. */
static double least_factor(const CellModel *model, const PackEstimate *estimate) {
    double unmeasured = 1 - fmin(estimate->resistance_steps, 1);

    return unmeasured > 0 ? exp(DOUBT_SIGMAS * model->resistance_doubt * unmeasured) - MARGIN_OF_RESISTANCE
                          : 0;
}

/* `sign` is 1 for charge and -1 for discharge. */
static void governor_follow_cells(Governor *governor, const Config *config, const View *view,
                                  const Estimate *estimate, double sign, double target_v, double rating_a) {
    double current_a = sign * view->current_a.value;
    double allowed_a = 2 * rating_a;
    double least = least_factor(&config->cell_model, &estimate->pack);

    for (unsigned i = 0; i < view->n_cells; i++) {
        double factor = estimate->cells[i].resistance_factor;
        double resistance_ohm = governor->resistance_ohm * fmax(factor > 0 ? factor : 1, least);
        double room_v = sign * (target_v - view->cell_v[i]) + current_a * resistance_ohm;

        if (room_v < allowed_a * (resistance_ohm + governor->margin_ohm))
            allowed_a = room_v / (resistance_ohm + governor->margin_ohm);
    }
    allowed_a /= CHARGER_OVERSHOOT;

    /* A fall that noise can explain is smoothed; a real one is not. */
    double noise_a = NOISE_V / (governor->resistance_ohm + governor->margin_ohm);
    double rise_s = RISE_LAGS * seconds_from_us(config->limits.lag_us);
    double smoothed_a = low_pass(governor->by_voltage_a, allowed_a, view->elapsed_s,
                                 allowed_a > governor->by_voltage_a ? rise_s : FALL_S);
    governor->by_voltage_a =
        isnan(smoothed_a) ? fmax(allowed_a, 0) : CLAMP(smoothed_a, 0, fmax(allowed_a + noise_a, 0));
}

typedef struct Bound {
    double current_a;
    CeilingKind kind;
    const char *reason;
} Bound;

static void tighten(Bound *bound, double current_a, CeilingKind kind, const char *reason) {
    if (current_a < bound->current_a)
        *bound = (Bound){fmax(current_a, 0), kind, reason};
}

static Bound bound_by_temperature(const Config *config, const View *view, double rating_a, Fault cold,
                                  Fault hot) {
    const FaultRule *rules = config->faults;
    double coldest_c = fmax(rules[cold].warning, rules[FAULT_UNDERTEMPERATURE].warning);
    double hottest_c = fmin(rules[hot].warning, rules[FAULT_OVERTEMPERATURE].warning);
    Bound bound = {rating_a, CEILING_RATING, "rating"};

    tighten(&bound, rating_a * (view->sensor_min_c.reading.value - coldest_c) / config->limits.cold_band_k,
            CEILING_TEMPERATURE, "cold");
    tighten(&bound, rating_a * (hottest_c - view->sensor_max_c.reading.value) / config->limits.hot_band_k,
            CEILING_TEMPERATURE, "hot");
    return bound;
}

static void governor_settle(Governor *governor, Bound bound, double rating_a, double elapsed_s) {
    double ceiling_a = governor->limit_a + RISE_OF_RATING_PER_S * rating_a * elapsed_s;

    tighten(&bound, governor->by_voltage_a, CEILING_CELL_VOLTAGE, "cell-voltage");
    /* While it is catching up with its rating, the cause is still what held it down. */
    if (!(bound.current_a > ceiling_a && bound.current_a == rating_a))
        governor->reason = bound.reason;
    governor->kind = bound.kind;
    governor->limit_a = fmin(bound.current_a, ceiling_a);
}

static bool limiter_sees_flat_cell(Limiter *limiter, const View *view) {
    const FaultRule *rule = &limiter->config->faults[FAULT_CELL_UNDERVOLTAGE];

    limiter->flat = view->cell_min_v.reading.value < (limiter->flat ? rule->release : rule->trip);
    return limiter->flat;
}

static void limiter_limit_currents(Limiter *limiter, const View *view, const Estimate *estimate) {
    const Config *config = limiter->config;
    const PackSettings *pack = &config->pack;
    const LimitSettings *settings = &config->limits;
    double soc_percent = estimate->pack.soc_percent;

    Bound charge = bound_by_temperature(config, view, pack->charge_current_a, FAULT_CHARGE_UNDERTEMPERATURE,
                                        FAULT_CHARGE_OVERTEMPERATURE);
    if (settings->soc_max_percent < 100 && !limiter->stages.full_charge_due)
        tighten(&charge,
                pack->charge_current_a * (settings->soc_max_percent - soc_percent) / SOC_TAPER_PERCENT,
                CEILING_STATE_OF_CHARGE, "state-of-charge");
    if (limiter_sees_flat_cell(limiter, view))
        tighten(&charge, GENTLE_RATE * pack->capacity_ah / CHARGER_OVERSHOOT, CEILING_CELL_VOLTAGE,
                "flat-cell");
    governor_follow_cells(&limiter->charge, config, view, estimate, 1, pack->cell_full_v,
                          pack->charge_current_a);
    governor_settle(&limiter->charge, charge, pack->charge_current_a, view->elapsed_s);

    Bound discharge = bound_by_temperature(config, view, pack->discharge_current_a, FAULT_UNDERTEMPERATURE,
                                           FAULT_OVERTEMPERATURE);
    if (settings->soc_min_percent > 0)
        tighten(&discharge,
                pack->discharge_current_a * (soc_percent - settings->soc_min_percent) / SOC_TAPER_PERCENT,
                CEILING_STATE_OF_CHARGE, "state-of-charge");
    governor_follow_cells(&limiter->discharge, config, view, estimate, -1, pack->cell_empty_v,
                          pack->discharge_current_a);
    governor_settle(&limiter->discharge, discharge, pack->discharge_current_a, view->elapsed_s);
}

/* The pack's voltage at which the highest cell is full, or the stage's if that is lower. A cell that is
 * beyond full stops the current, but must not pull the voltage below the pack's: an inverter would discharge
 * to it. */
static void limiter_limit_voltage(Limiter *limiter, const View *view) {
    const Config *config = limiter->config;
    double mean_v = 0;

    for (unsigned i = 0; i < view->n_cells; i++)
        mean_v += view->cell_v[i];
    mean_v /= view->n_cells;

    double lead_v = view->cell_max_v.reading.value - mean_v;
    double rest_v = mean_v - view->current_a.value * limiter->charge.resistance_ohm;
    double tau_s = lead_v > limiter->lead_v ? FALL_S : RISE_LAGS * seconds_from_us(config->limits.lag_us);
    limiter->lead_v = low_pass(limiter->lead_v, lead_v, view->elapsed_s, tau_s);

    double steered_v = fmax(config->pack.cell_full_v - limiter->lead_v, rest_v);
    double target_v = limiter->stages.cell_target_v;
    bool steered = steered_v < target_v - STEERED_V;

    limiter->charge_v = view->n_cells * fmax(fmin(steered_v, target_v), config->pack.cell_empty_v);
    limiter->charge_voltage_reason = steered ? "highest-cell" : stage_name(limiter->stages.stage);
}

void limiter_update(Limiter *limiter, const View *view, const Estimate *estimate, Stops stops, Limits *ret) {
    const Config *config = limiter->config;
    bool known = view->cells_whole && !isnan(view->current_a.value) && !isnan(view->temperature_c) &&
                 !isnan(estimate->pack.soc_percent);

    if (known && view->now_us - limiter->modelled_us >= MODEL_INTERVAL_US) {
        double soc = estimate->pack.mean_soc_percent / 100, coldest_c = view->sensor_min_c.reading.value;
        governor_model(&limiter->charge, config, config->pack.cell_full_v, soc, coldest_c);
        governor_model(&limiter->discharge, config, config->pack.cell_empty_v, soc, coldest_c);
        limiter->modelled_us = view->now_us;
    }
    if (known) {
        stages_update(&limiter->stages, config, view, &estimate->pack);
        limiter_limit_currents(limiter, view, estimate);
        limiter_limit_voltage(limiter, view);
    } else {
        stops.charge = stops.charge ? stops.charge : "no-measurement";
        stops.discharge = stops.discharge ? stops.discharge : "no-measurement";
    }

    *ret = (Limits){
        .charge_a = stops.charge ? 0 : limiter->charge.limit_a,
        .discharge_a = stops.discharge ? 0 : limiter->discharge.limit_a,
        .charge_v = limiter->charge_v,
        .discharge_v = config->pack.n_cells * config->pack.cell_empty_v,
        .charge_reason = stops.charge ? stops.charge : limiter->charge.reason,
        .discharge_reason = stops.discharge ? stops.discharge : limiter->discharge.reason,
        .charge_voltage_reason = limiter->charge_voltage_reason,
        .charge_stage = stage_name(limiter->stages.stage),
        .full_charge_requested = limiter->stages.full_charge_due,
    };
}

Ceiling limiter_ceiling(const Limiter *limiter, Side side) {
    const Governor *governor = side == SIDE_CHARGE ? &limiter->charge : &limiter->discharge;
    bool gentle = side == SIDE_CHARGE && limiter->flat;

    return (Ceiling){
        .current_a = governor->limit_a,
        .kind = governor->kind,
        .reason = governor->reason,
        .gentle_a = gentle ? GENTLE_RATE * limiter->config->pack.capacity_ah : NAN,
    };
}
