#include <errno.h>
#include <string.h>

#include "pack/pack-private.h"
#include "pack/protection/heat.h"

/* The chips wake, enumerate and take their first thermistor readings well within this. */
#define START_PERIODS_MAX 30
#define HURRY_RATE 0.2 /* in capacities an hour */
/* In a strain's margins, and for longer than any switch takes. */
#define UNSTOPPED_STRAIN 2.0
#define UNSTOPPED_US (2 * US_PER_S)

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

static void pack_weigh_lines(Pack *pack, const InputLines *lines, int64_t now_us) {
    Evidence lost = evidence_of_condition(lines->lost, now_us);
    Evidence interlock = evidence_of_condition(lines->interlock_open, now_us);
    Evidence stop = evidence_of_condition(lines->emergency_stop, now_us);

    lost.name = lines->lost;
    lost.known = !pack->starting;
    interlock.known = stop.known = !lines->lost;
    protection_weigh(&pack->protection, FAULT_INTERLOCK_OPEN, &interlock, now_us);
    protection_weigh(&pack->protection, FAULT_EMERGENCY_STOP, &stop, now_us);
    protection_weigh(&pack->protection, FAULT_GPIO_LOST, &lost, now_us);
}

static Evidence outlier_evidence(int cell, int64_t now_us) {
    Evidence evidence = evidence_of_condition(cell >= 0, now_us);

    evidence.number = (unsigned)(cell + 1);
    return evidence;
}

/* What takes more than one view to see. */
static void pack_gather_trends(Pack *pack, Ripple ripple, Evidence *evidence) {
    const PackEstimate *estimate = &estimator_estimate(pack->estimator)->pack;
    const Merge *merge = &pack->merge;
    const Strays *strays = &pack->strays;
    int64_t now_us = merge->view.now_us;
    Direction path = switching_path(&pack->switching);

    heat_gather(&pack->account, pack->config, merge, evidence);
    strays_update(&pack->strays, pack->config, merge, pack->outputs->demand.balance);
    evidence[FAULT_CURRENT_IMPLAUSIBLE] = response_take_evidence(&pack->response, now_us);
    evidence[FAULT_JOINT_DROP] =
        joints_gather(&pack->joints, pack->config, merge,
                      path == DIRECTION_BOTH && pack->switching.state == PACK_CONNECTED, ripple.likely_v);
    evidence[FAULT_CELL_COLLAPSE] = outlier_evidence(strays->collapsed, now_us);
    evidence[FAULT_CELL_RESISTANCE] = outlier_evidence(estimate->resistance_outlier, now_us);
    evidence[FAULT_CELL_SELF_DISCHARGE] =
        outlier_evidence(strays->leaking >= 0 ? strays->leaking : estimate->self_discharge_outlier, now_us);
}

static void pack_weigh_measurements(Pack *pack, const Situation *situation) {
    int64_t now_us = situation->now_us;
    Evidence evidence[FAULT_COUNT] = {0};

    response_update(&pack->response, pack->config, &pack->merge,
                    switching_path(&pack->switching) != DIRECTION_NONE);
    Ripple ripple = response_ripple(&pack->response, pack->config, &pack->merge);
    double ripple_share = ripple.possible_v / pack->config->pack.cell_empty_v;

    survey_gather(&pack->survey, pack->config, &pack->sources, &pack->merge, ripple.possible_v,
                  pack->starting, evidence);
    pack_gather_trends(pack, ripple, evidence);
    switching_gather(&pack->switching, situation, evidence);
    if (pack->chassis_meter)
        insulation_update(&pack->insulation, pack->config, pack->chassis_meter, ripple_share, now_us,
                          &pack->outputs->demand);
    evidence[FAULT_INSULATION_LOW] = pack->insulation.low;
    evidence[FAULT_INSULATION_UNKNOWN] = pack->insulation.unknown;
    evidence[FAULT_CYCLE_OVERRUN] = evidence_of_reading((Reading){pack->merge.view.elapsed_s, now_us}, 0);
    evidence[FAULT_STATE_LOST] = evidence_of_condition(false, now_us);

    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        if (fault != FAULT_INTERLOCK_OPEN && fault != FAULT_EMERGENCY_STOP && fault != FAULT_GPIO_LOST)
            protection_weigh(&pack->protection, fault, &evidence[fault], now_us);
}

/* A switch does not obey, and harm goes on: only the watchdog relay is left. */
static bool pack_needs_last_resort(Pack *pack, const Situation *situation) {
    const Protection *protection = &pack->protection;
    const Strain *charge = &pack->verdict.strain[SIDE_CHARGE],
                 *discharge = &pack->verdict.strain[SIDE_DISCHARGE];
    unsigned real_harms = ~(1U << HARM_NONE);
    bool worsening = fmax(charge->voltage, discharge->voltage) > UNSTOPPED_STRAIN &&
                     switching_path(&pack->switching) != DIRECTION_BOTH;

    if (!line_is_wired(&pack->config->lines.heartbeat))
        return false;
    return streak_lasts(&pack->unstopped, worsening, situation->now_us, UNSTOPPED_US) ||
           protection_is_tripped(protection, FAULT_CURRENT_WHILE_OPEN) ||
           protection_is_tripped(protection, FAULT_GROSS_OVERVOLTAGE) ||
           (protection_is_tripped(protection, FAULT_CONTACTOR_WELDED) &&
            (charge->harms | discharge->harms) & real_harms);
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

    pack->awaits_insulation &= !pack->insulation.low.known && !pack->insulation.unknown.asserted;
    if (!situation->fresh || pack->awaits_insulation || pack->last_resort)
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
    pack->last_resort = pack_needs_last_resort(pack, situation);
    pack_complete_situation(pack, situation);
    if (!pack->starting)
        switching_update(&pack->switching, situation);

    outputs->lines.charge_fet = outputs->demand.charge_fet = fets->sides[SIDE_CHARGE].closed;
    outputs->lines.discharge_fet = outputs->demand.discharge_fet = fets->sides[SIDE_DISCHARGE].closed;
    outputs->lines.precharge_fet = fets->soft_start.closed;
    outputs->demand.charge_relief = fets->sides[SIDE_CHARGE].relieving;
    memcpy(outputs->lines.coil, switching->contactors.coils.closed, sizeof(outputs->lines.coil));
    outputs->lines.cutoff = pack->starting || pack->verdict.allowed == DIRECTION_NONE || pack->last_resort;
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
    if (!pack->last_resort)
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
