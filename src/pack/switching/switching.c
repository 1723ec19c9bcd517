#include "pack/switching/switching.h"

void switching_init(Switching *switching) {
    *switching = (Switching){.state = PACK_STARTING, .cause = "started", .drain_us = TIME_LONG_AGO};
    contactors_init(&switching->contactors);
}

void switching_connect(Switching *switching, const char *origin) {
    switching->requested = true;
    snprintf(switching->cause, sizeof(switching->cause), "connect from %s", origin);
    guard_forgive(&switching->contactors.guard);
}

void switching_disconnect(Switching *switching, const Config *config, const char *origin, int64_t now_us) {
    if (switching->requested && switching->state == PACK_CONNECTED)
        switching->drain_us = now_us + config->switching.disconnect_wait_us;
    switching->requested = false;
    switching->contactors.n_failures = 0;
    snprintf(switching->cause, sizeof(switching->cause), "disconnect from %s", origin);
}

Direction switching_path(const Switching *switching) {
    if (switching->contactors.coils.closed[CONTACTOR_POSITIVE])
        return DIRECTION_BOTH;
    return (switching->fets.charge.closed ? DIRECTION_CHARGE : DIRECTION_NONE) |
           (switching->fets.discharge.closed ? DIRECTION_DISCHARGE : DIRECTION_NONE);
}

bool switching_is_open(const Switching *switching) {
    return switching_path(switching) == DIRECTION_NONE && !coils_any_closed(&switching->contactors.coils);
}

static bool is_draining(Switching *switching, const Situation *situation) {
    double current_a = fabs(situation->merge->view.current_a.value);

    if (switching_is_open(switching) || current_a <= situation->config->switching.rest_current_a)
        switching->drain_us = TIME_LONG_AGO;
    return situation->now_us < switching->drain_us;
}

/* The code of the fault that holds the pack open, or NULL. */
static const char *holding_fault(const Switching *switching, const Situation *situation) {
    const Guard *guard = &switching->contactors.guard;

    if (situation->verdict.allowed == DIRECTION_NONE)
        return situation->verdict.discharge_cause;
    if (switching->requested && guard->blocked != DIRECTION_NONE && situation->now_us < guard->retry_us)
        return situation_cause(situation, guard->blocked);
    return NULL;
}

static PackState state_of(const Switching *switching, bool held) {
    ContactorPhase phase = switching->contactors.phase;

    if (phase == PHASE_FUSE)
        return PACK_DISCONNECTING;
    if (phase == PHASE_CLOSED || fets_conducting(&switching->fets) != DIRECTION_NONE)
        return switching->requested ? PACK_CONNECTED : PACK_DISCONNECTING;
    if (held)
        return PACK_FAULT;
    return switching->requested ? PACK_CONNECTING : PACK_DISCONNECTED;
}

static void update_state(Switching *switching, const Situation *situation) {
    const char *fault = holding_fault(switching, situation);
    PackState state = state_of(switching, fault);

    if (state == switching->state)
        return;

    const char *cause = fault                            ? fault
                        : switching->state == PACK_FAULT ? "no fault holds it open"
                                                         : switching->cause;
    switching->state = state;
    event_emit(
        situation->events,
        (Event){
            .time_us = situation->now_us, .kind = EVENT_STATE, .code = pack_state_name(state), .value = NAN},
        "%s: %s", pack_state_name(state), cause);
}

void switching_update(Switching *switching, const Situation *situation) {
    if (situation->verdict.locked && switching->requested) {
        switching->requested = false;
        snprintf(switching->cause, sizeof(switching->cause), "%s", situation->verdict.discharge_cause);
    }

    bool wanted = switching->requested || is_draining(switching, situation);
    if (situation->fet_driver)
        fets_update(&switching->fets, situation, wanted, switching->cause);
    else
        contactors_update(&switching->contactors, situation, wanted, switching->cause);
    update_state(switching, situation);
}

void switching_gather(Switching *switching, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    if (situation->fet_driver)
        fets_gather(&switching->fets, situation, evidence);
    else
        contactors_gather(&switching->contactors, situation, evidence);
}
