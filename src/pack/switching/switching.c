#include "pack/switching/switching.h"

/* By then the mean current is that of the open pack. */
#define AT_REST_US US_PER_S

void switching_init(Switching *switching, const Situation *situation) {
    *switching = (Switching){
        .state = PACK_STARTING, .cause = "started", .drain_us = TIME_LONG_AGO, .closed_us = TIME_LONG_AGO};
    for (Side side = 0; side < SIDE_COUNT; side++)
        guard_init(&switching->guards[side], side, situation);
    fets_init(&switching->fets);
    contactors_init(&switching->contactors, situation);
}

void switching_connect(Switching *switching, const char *origin) {
    switching->requested = true;
    snprintf(switching->cause, sizeof(switching->cause), "connect from %s", origin);
}

void switching_forgive(Switching *switching, Account *account) {
    for (Side side = 0; side < SIDE_COUNT; side++)
        guard_forgive(&switching->guards[side], account);
    contactors_forgive(&switching->contactors);
    tries_forgive(&switching->fets.soft_start.tries);
}

void switching_disconnect(Switching *switching, const Config *config, const char *origin, int64_t now_us) {
    if (switching->requested && switching->state == PACK_CONNECTED)
        switching->drain_us = now_us + config->switching.disconnect_wait_us;
    switching->requested = false;
    snprintf(switching->cause, sizeof(switching->cause), "disconnect from %s", origin);
}

Direction switching_path(const Switching *switching) {
    if (switching->contactors.coils.closed[CONTACTOR_POSITIVE])
        return DIRECTION_BOTH;
    return (switching->fets.sides[SIDE_CHARGE].closed ? DIRECTION_CHARGE : DIRECTION_NONE) |
           (switching->fets.sides[SIDE_DISCHARGE].closed ? DIRECTION_DISCHARGE : DIRECTION_NONE);
}

bool switching_is_open(const Switching *switching) {
    return switching_path(switching) == DIRECTION_NONE && !coils_any_closed(&switching->contactors.coils) &&
           !switching->fets.soft_start.closed;
}

static bool is_draining(Switching *switching, const Situation *situation) {
    const Merge *merge = situation->merge;
    double current_a = fmax(fabs(merge->view.current_a.value), fabs(merge_steady_current_a(merge)));

    if (switching_is_open(switching) || current_a <= situation->config->switching.rest_current_a)
        switching->drain_us = TIME_LONG_AGO;
    return situation->now_us < switching->drain_us;
}

static void update_guards(Switching *switching, const Situation *situation) {
    bool contactors = situation->config->contactors.present;
    Passage passage = {
        .at_rest = situation->now_us - switching->closed_us > AT_REST_US,
        .one_way = !contactors,
        .gap_v = contactors ? coils_gap_v(&switching->contactors.coils, situation) : NAN,
    };

    for (Side side = 0; side < SIDE_COUNT; side++) {
        passage.closed = switching_path(switching) & side_direction(side);
        guard_update(&switching->guards[side], situation, passage);
    }
}

static const Guard *objecting_guard(const Switching *switching) {
    for (Side side = 0; side < SIDE_COUNT; side++)
        if (switching->guards[side].objection)
            return &switching->guards[side];
    return NULL;
}

static void update_switches(Switching *switching, const Situation *situation, bool wanted) {
    const Guard *guard = objecting_guard(switching);
    Wish wish = {.wanted = wanted,
                 .cause = switching->cause,
                 .blind = situation->sensor_doubted || isnan(situation->merge->view.current_a.value)};

    if (!situation->config->contactors.present) {
        const char *cuts[] = {switching->guards[SIDE_CHARGE].objection,
                              switching->guards[SIDE_DISCHARGE].objection};
        fets_update(&switching->fets, situation, wanted, switching->cause, cuts);
        return;
    }

    if (situation->verdict.allowed == DIRECTION_NONE) {
        wish.objection = situation->verdict.discharge_cause;
    } else if (guard) {
        wish.objection = guard->objection;
        wish.blind |= guard->blind;
    }
    contactors_update(&switching->contactors, situation, wish);
}

/* The code of what holds a pack open that is wanted closed, or NULL. Puts it into words in `waiting`, unless
 * a fault does. */
static const char *find_hold(Switching *switching, const Situation *situation) {
    const Contactors *contactors = &switching->contactors;
    const Guard *guard = objecting_guard(switching);
    const char *held = situation->config->contactors.present ? contactors->tries.waiting
                                                             : switching->fets.soft_start.tries.waiting;
    const char *code = NULL;

    switching->waiting[0] = '\0';
    if (situation->verdict.allowed == DIRECTION_NONE)
        return situation->verdict.discharge_cause;
    if (!switching->requested || switching_path(switching) == DIRECTION_BOTH)
        return NULL;

    if (guard && situation->config->contactors.present) {
        code = situation->bars[guard->side].cause ? situation->bars[guard->side].cause : guard->objection;
        snprintf(switching->waiting, sizeof(switching->waiting), "%s", guard->objection);
    } else if (situation->now_us < contactors->wear.rested_us) {
        code = "the contactors rest";
        snprintf(switching->waiting, sizeof(switching->waiting),
                 "the contactors have broken a load %.0f times", ceil(situation->account->breaks));
    } else {
        snprintf(switching->waiting, sizeof(switching->waiting), "%s", held);
    }
    return code;
}

static PackState state_of(const Switching *switching, bool held) {
    ContactorPhase phase = switching->contactors.phase;
    /* A FET pack is connected when it can supply, or when it may only be charged. */
    bool conducting =
        fets_conducting(&switching->fets) != DIRECTION_NONE && !switching->fets.soft_start.closed;

    if (phase == PHASE_FUSE)
        return PACK_DISCONNECTING;
    if (phase == PHASE_CLOSED || conducting)
        return switching->requested ? PACK_CONNECTED : PACK_DISCONNECTING;
    if (held)
        return PACK_FAULT;
    return switching->requested ? PACK_CONNECTING : PACK_DISCONNECTED;
}

static void update_state(Switching *switching, const Situation *situation) {
    const char *fault = find_hold(switching, situation);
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

    if (situation->fresh)
        update_guards(switching, situation);
    update_switches(switching, situation, switching->requested || is_draining(switching, situation));
    update_state(switching, situation);

    if (!switching_is_open(switching))
        switching->closed_us = situation->now_us;
    switching->seen_open =
        switching_is_open(switching) &&
        (situation->config->contactors.present ? coils_are_seen_open(&switching->contactors.coils, situation)
                                               : fets_are_seen_open(&switching->fets, situation));
}

void switching_gather(Switching *switching, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    if (situation->config->contactors.present) {
        contactors_gather(&switching->contactors, situation, evidence);
    } else {
        fets_gather(&switching->fets, situation, evidence);
        /* The FET was closed on the sensor's word that the safe direction flows. */
        for (Side side = 0; side < SIDE_COUNT; side++)
            if (switching->guards[side].blind && switching->fets.sides[side].relieving)
                evidence[FAULT_CURRENT_IMPLAUSIBLE] = evidence_of_finding(
                    "the cells get worse while it shows the safe direction", situation->now_us);
    }

    evidence[FAULT_WAITING_TO_CLOSE] =
        evidence_of_condition(switching->waiting[0] != '\0', situation->now_us);
    evidence[FAULT_WAITING_TO_CLOSE].note = switching->waiting;
}

bool switching_hurry(const Switching *switching, const Situation *situation) {
    return contactors_hurry(&switching->contactors) || fets_hurry(&switching->fets) ||
           switching->state == PACK_DISCONNECTING ||
           guard_hurry(&switching->guards[SIDE_CHARGE], situation) ||
           guard_hurry(&switching->guards[SIDE_DISCHARGE], situation);
}
