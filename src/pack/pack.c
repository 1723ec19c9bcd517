#include <errno.h>
#include <string.h>

#include "pack/pack-private.h"

/* The chips wake, enumerate and take their first thermistor readings well within this. */
#define START_PERIODS_MAX 30
#define HURRY_RATE 0.2 /* in capacities an hour */

static void pack_restore_calibration(Pack *pack, Source *source, const Memory *memory, int64_t now_us) {
    for (unsigned i = 0; memory && i < memory->n_calibrations; i++) {
        if (strcmp(memory->calibrations[i].monitor, source->raw->name) != 0)
            continue;
        if (calibration_is_plausible(&memory->calibrations[i].calibration, pack->config))
            source->calibration = memory->calibrations[i].calibration;
        else
            event_emit(pack->events,
                       (Event){.time_us = now_us, .kind = EVENT_NOTICE, .code = "calibration", .value = NAN},
                       "the stored calibration of %s does not fit this pack and is not used",
                       source->raw->name);
    }
}

static void pack_add_sources(Pack *pack, const PackOptions *options) {
    const Config *config = options->config;

    pack->sources.count = config->n_monitors;
    for (unsigned i = 0; i < config->n_monitors; i++) {
        Source *source = &pack->sources.items[i];

        source_init(source, options->monitors[i].measurements, options->monitors[i].health,
                    config->monitors[i].abilities);
        pack_restore_calibration(pack, source, options->memory, options->now_us);
        if (source->abilities & MONITOR_FETS && !pack->fet_driver)
            pack->fet_driver = source;
        if (source->abilities & MONITOR_INSULATION && config->insulation.present && !pack->chassis_meter)
            pack->chassis_meter = source;
    }
}

int pack_new(Pack **ret, const PackOptions *options) {
    const Config *config = options->config;
    const Memory *memory = options->memory;
    bool remembered = memory && memory->has_estimate;

    CLEANUP(pack_freep) Pack *pack = calloc(1, sizeof(*pack));
    if (!pack)
        return -ENOMEM;

    pack->config = config;
    pack->events = options->events;
    pack->outputs = options->outputs;
    pack->starting = true;
    pack->started_us = options->now_us;
    pack->held_open = memory && memory->held_open;
    pack->account = memory ? memory->account : (Account){0};
    *pack->outputs = (PackOutputs){.lines.cutoff = true};
    pack_add_sources(pack, options);
    merge_init(&pack->merge, config);
    survey_init(&pack->survey);
    strays_init(&pack->strays);
    joints_init(&pack->joints);
    insulation_init(&pack->insulation, options->now_us);
    protection_init(&pack->protection, config, memory, options->events, options->now_us);
    pack->verdict = protection_verdict(&pack->protection);
    switching_init(&pack->switching,
                   &(Situation){.config = config, .account = &pack->account, .now_us = options->now_us});
    /* Set now, so that a disconnect during the start wins. */
    if (config->pack.auto_connect && !pack->verdict.latched && !pack->held_open) {
        switching_connect(&pack->switching, "pack.auto_connect");
        pack->awaits_insulation = pack->chassis_meter;
    }

    int r = estimator_new(&pack->estimator, config, remembered ? &memory->estimate : NULL,
                          remembered ? memory->off_s : NAN);
    if (r >= 0)
        r = limiter_new(&pack->limiter, config);
    if (r >= 0)
        r = balancer_new(&pack->balancer, config);
    if (r < 0)
        return r;

    *ret = TAKE(pack);
    return 0;
}

void pack_free(Pack *pack) {
    estimator_freep(&pack->estimator);
    limiter_freep(&pack->limiter);
    balancer_freep(&pack->balancer);
    free(pack);
}

static Situation pack_situation(Pack *pack, const InputLines *lines, int64_t now_us, bool fresh) {
    return (Situation){
        .config = pack->config,
        .merge = &pack->merge,
        .fet_driver = pack->fet_driver,
        .lines = lines,
        .verdict = pack->verdict,
        .ceilings = {limiter_ceiling(pack->limiter, SIDE_CHARGE),
                     limiter_ceiling(pack->limiter, SIDE_DISCHARGE)},
        .soc = estimator_estimate(pack->estimator)->pack.mean_soc_percent / 100,
        .fresh = fresh,
        .account = &pack->account,
        .events = pack->events,
        .now_us = now_us,
    };
}

static bool pack_has_started(const Pack *pack, int64_t now_us) {
    const Merge *merge = &pack->merge;
    bool whole = MIN(merge->sensors_time_us, merge->voltages_time_us) >= merge->slow_since_us;

    for (unsigned s = 0; s < pack->sources.count; s++)
        whole = whole && merge->monitor_time_us[s] >= merge->fast_since_us &&
                pack->sources.items[s].health->state == MONITOR_RUNNING;
    return whole || now_us - pack->started_us > START_PERIODS_MAX * pack_wait_period_us(&pack->config->pack);
}

static void pack_complete_situation(Pack *pack, Situation *situation) {
    const Protection *protection = &pack->protection;

    situation->verdict = pack->verdict;
    for (Side side = 0; side < SIDE_COUNT; side++)
        situation->bars[side] = bar_of(pack->config, &pack->verdict, &situation->ceilings[side], side);
    situation->sensor_proven = pack->response.proven;
    situation->cells_rising = pack->response.rising;
    situation->sensor_doubted = protection_is_tripped(protection, FAULT_CURRENT_IMPLAUSIBLE) ||
                                protection_is_tripped(protection, FAULT_CURRENT_MISMATCH);

    last_resort_update(&pack->last_resort, protection, situation, switching_path(&pack->switching),
                       pack->starting);
    pack->awaits_insulation &= !pack->insulation.low.known && !pack->insulation.unknown.asserted;
    if (!situation->fresh || pack->awaits_insulation || pack->last_resort.needed)
        situation->verdict.suspect = DIRECTION_BOTH;
}

/* Near its trip a cell moves fast, and a slow cycle would see it late. */
static bool pack_is_near_an_end(const Pack *pack) {
    const View *view = &pack->merge.view;
    const FaultRule *rules = pack->config->faults;
    double rate = merge_steady_current_a(&pack->merge) / pack->config->pack.capacity_ah;

    return (rate > HURRY_RATE && view->cell_max_v.reading.value > rules[FAULT_CELL_OVERVOLTAGE].warning) ||
           (rate < -HURRY_RATE && view->cell_min_v.reading.value < rules[FAULT_CELL_UNDERVOLTAGE].warning);
}

static void pack_switch(Pack *pack, Situation *situation) {
    const Switching *switching = &pack->switching;
    const Fets *fets = &switching->fets;
    PackOutputs *outputs = pack->outputs;

    pack->verdict = protection_verdict(&pack->protection);
    pack_complete_situation(pack, situation);
    if (!pack->starting)
        switching_update(&pack->switching, situation);

    outputs->lines.charge_fet = outputs->demand.charge_fet = fets->sides[SIDE_CHARGE].closed;
    outputs->lines.discharge_fet = outputs->demand.discharge_fet = fets->sides[SIDE_DISCHARGE].closed;
    outputs->lines.precharge_fet = fets->soft_start.closed;
    outputs->demand.charge_relief = fets->sides[SIDE_CHARGE].relieving;
    memcpy(outputs->lines.coil, switching->contactors.coils.closed, sizeof(outputs->lines.coil));
    outputs->lines.cutoff =
        pack->starting || pack->verdict.allowed == DIRECTION_NONE || pack->last_resort.needed;
    outputs->rush = fets->inrush.retrying;
    outputs->demand.hurry =
        pack->verdict.hurry || pack_is_near_an_end(pack) || switching_hurry(switching, situation);
}

void pack_protect(Pack *pack, const InputLines *lines, int64_t now_us) {
    Situation situation = pack_situation(pack, lines, now_us, true);

    merge_update(&pack->merge, pack->config, &pack->sources, now_us);
    pack->starting = pack->starting && !pack_has_started(pack, now_us);
    pack_weigh_lines(pack, lines, now_us);
    pack_weigh_measurements(pack, &situation);
    pack_switch(pack, &situation);
    if (!pack->last_resort.needed)
        pack->outputs->lines.heartbeat = !pack->outputs->lines.heartbeat;
}

void pack_react(Pack *pack, const InputLines *lines, int64_t now_us) {
    Situation situation = pack_situation(pack, lines, now_us, false);

    pack_weigh_lines(pack, lines, now_us);
    pack_switch(pack, &situation);
}

void pack_shut_down(Pack *pack, int64_t now_us) {
    switching_disconnect(&pack->switching, pack->config, "the daemon's shutdown", now_us);
}

Stops pack_stops(const Pack *pack) {
    PackState state = pack->switching.state;
    const char *idle = state == PACK_CONNECTED ? NULL : pack_state_name(state);

    return (Stops){
        .charge = pack->verdict.charge_cause ? pack->verdict.charge_cause : idle,
        .discharge = pack->verdict.discharge_cause ? pack->verdict.discharge_cause : idle,
    };
}

/* A chip that tracks its extremes sees the peaks between cycles. */
static void pack_note_peaks(Pack *pack) {
    double current_a = pack->merge.view.current_a.value;
    double highest_a = current_a, lowest_a = current_a;

    for (unsigned s = 0; s < pack->sources.count; s++) {
        const Source *source = &pack->sources.items[s];
        if (!reading_is_fresh(source->raw->highest_current_a, pack->merge.fast_since_us))
            continue;
        highest_a = fmax(highest_a, source_correct_current(source, source->raw->highest_current_a.value));
        lowest_a = fmin(lowest_a, source_correct_current(source, source->raw->lowest_current_a.value));
    }
    pack->peak_charge_a = fmax(pack->peak_charge_a, highest_a);
    pack->peak_discharge_a = fmax(pack->peak_discharge_a, -lowest_a);
}

void pack_estimate(Pack *pack) {
    const View *view = &pack->merge.view;
    const Judge *judges = pack->protection.judges;
    /* Current through a switch that failed closed must not be taken for an offset. */
    bool open = switching_is_open(&pack->switching) &&
                judges[FAULT_CURRENT_WHILE_OPEN].status.severity == SEVERITY_NONE &&
                judges[FAULT_CONTACTOR_WELDED].status.severity == SEVERITY_NONE;
    bool at_rest = open && fabs(view->current_a.value) < pack->config->faults[FAULT_CURRENT_WHILE_OPEN].trip;

    estimator_update(pack->estimator, view, balancer_bleed_a(pack->balancer), at_rest);

    const Estimate *estimate = estimator_estimate(pack->estimator);
    limiter_update(pack->limiter, view, estimate, pack_stops(pack), &pack->limits);
    balancer_update(pack->balancer, view, estimate, pack->verdict.may_balance && !pack->starting,
                    pack->outputs->demand.balance);
    pack_note_peaks(pack);
    pack->has_reply |=
        calibrator_update(&pack->calibrator, pack->config, &pack->sources, &pack->merge, open, &pack->reply);
}

bool pack_is_disconnected(const Pack *pack) {
    return !pack->switching.requested && switching_is_open(&pack->switching);
}
