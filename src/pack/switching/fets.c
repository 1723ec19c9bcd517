#include "pack/switching/fets.h"

#define DISAGREE_PERIODS 5

/* Gates on GPIO lines have nothing to read back. */
static bool shows_closed(const Fets *fets, const Situation *situation, Side side) {
    if (!situation->fet_driver)
        return fets->sides[side].closed;

    const Measurements *raw = situation->fet_driver->raw;
    return side == SIDE_CHARGE ? raw->charge_fet : raw->discharge_fet;
}

static bool driver_is_heard(const Situation *situation) {
    return !situation->fet_driver || situation->fet_driver->health->state == MONITOR_RUNNING;
}

static bool fet_disagrees(const Fet *fet, const Situation *situation) {
    int64_t period_us = pack_wait_period_us(&situation->config->pack);

    return fet->closed && situation->now_us - fet->agreed_us > DISAGREE_PERIODS * period_us;
}

static bool fet_needs_relief(Fet *fet, const Situation *situation, Side safe) {
    double diode_a = situation->config->switching.diode_current_a;
    int64_t sample_us = situation->merge->view.current_a.time_us;

    /* The worse of the sensors decides: the least current in the safe direction. */
    const Reading *against =
        safe == SIDE_CHARGE ? &situation->merge->discharge_a : &situation->merge->charge_a;
    /* Nothing flows in from a load side that is below the pack, whatever they say. */
    bool uphill = safe == SIDE_CHARGE && !fet->closed && load_share(situation) < 1 - LIFTED_SHARE;
    if (uphill || !(-against->value > (fet->closed ? diode_a / 2 : diode_a))) {
        fet->flow_seen_us = 0;
        return false;
    }
    if (fet->flow_seen_us == 0)
        fet->flow_seen_us = sample_us;

    /* A chip that opened the FET by itself closes it only after the demand has dropped. */
    if (fet->closed)
        return !fet_disagrees(fet, situation);
    return sample_us > fet->flow_seen_us && !(situation->verdict.suspect & side_direction(safe));
}

/* Why the side must be open for its own sake, or NULL. */
static const char *stop_of(const Situation *situation, Side side, const char *const cuts[SIDE_COUNT]) {
    return situation->bars[side].tripped ? situation->bars[side].cause : cuts[side];
}

static void fet_move(Fets *fets, const Situation *situation, Side side, bool close, const char *cause) {
    Fet *fet = &fets->sides[side];

    fets->moved_us = fet->closed == close ? fets->moved_us : situation->now_us;
    fet->relieving &= close;
    situation_move(situation, &fet->closed, close, side == SIDE_CHARGE ? "charge-fet" : "discharge-fet",
                   cause);
}

static void fet_update(Fets *fets, const Situation *situation, Side side, const char *cause,
                       const char *const cuts[SIDE_COUNT]) {
    Fet *fet = &fets->sides[side];
    const char *stop = stop_of(situation, side, cuts);
    bool pending = situation->verdict.suspect & side_direction(side);

    if (!stop && side == SIDE_DISCHARGE && (!fet->closed || fet->relieving) && !pending) {
        /* A charger that flows through the diode has charged the load side already. */
        bool charging = fet_needs_relief(fet, situation, SIDE_CHARGE);
        if (!charging && !soft_start_advance(&fets->soft_start, situation, cause))
            stop = "the load side is not charged";
    }

    if (stop) {
        fet->relieving =
            !stop_of(situation, side_other(side), cuts) && fet_needs_relief(fet, situation, side_other(side));
        fet_move(fets, situation, side, fet->relieving,
                 fet->relieving ? "its body diode would carry the current" : stop);
    } else {
        fet->relieving = false;
        fet_move(fets, situation, side, fet->closed || !pending, cause);
    }
}

void fets_init(Fets *fets) {
    *fets = (Fets){.moved_us = TIME_LONG_AGO, .closed_share = 1};
    soft_start_init(&fets->soft_start);
    inrush_init(&fets->inrush);
}

static const char *objection_to(const Fets *fets, const Situation *situation) {
    if (inrush_pauses(&fets->inrush, situation))
        return "the chip cut a surge, which may have been a capacitor's";
    if (situation->config->fets.present && situation->lines->lost)
        return fault_info(FAULT_GPIO_LOST)->code;
    if (situation->config->precharge.present && situation->lines->paused && !precharge_is_needless(situation))
        return "the heartbeat paused, and the watchdog relay may have dropped";
    return NULL;
}

void fets_update(Fets *fets, const Situation *situation, bool wanted, const char *cause,
                 const char *const cuts[SIDE_COUNT]) {
    const char *objection = wanted ? objection_to(fets, situation) : cause;

    for (Side side = 0; side < SIDE_COUNT; side++) {
        Fet *fet = &fets->sides[side];

        if (!fet->closed || !driver_is_heard(situation) || shows_closed(fets, situation, side))
            fet->agreed_us = situation->now_us;
        if (objection)
            fet_move(fets, situation, side, false, objection);
        else
            fet_update(fets, situation, side, cause, cuts);
    }

    if (fets_conducting(fets) & DIRECTION_DISCHARGE)
        soft_start_end(&fets->soft_start, situation, "the discharge FET is closed", true);
    else if (objection || stop_of(situation, SIDE_DISCHARGE, cuts))
        soft_start_end(&fets->soft_start, situation,
                       objection ? objection : stop_of(situation, SIDE_DISCHARGE, cuts), !wanted);
}

Direction fets_conducting(const Fets *fets) {
    Direction conducting = DIRECTION_NONE;

    for (Side side = 0; side < SIDE_COUNT; side++)
        if (fets->sides[side].closed && !fets->sides[side].relieving)
            conducting |= side_direction(side);
    return conducting;
}

static bool terminals_follow(const Fets *fets, const Situation *situation) {
    return !fets->sides[SIDE_DISCHARGE].closed && !fets->sides[SIDE_CHARGE].closed &&
           !fets->soft_start.closed && fabs(load_share(situation) - fets->closed_share) < FOLLOWS_SHARE;
}

bool fets_are_seen_open(const Fets *fets, const Situation *situation) {
    return !terminals_follow(fets, situation) && driver_is_heard(situation) &&
           !shows_closed(fets, situation, SIDE_CHARGE) && !shows_closed(fets, situation, SIDE_DISCHARGE) &&
           situation_shows_no_current(situation, fets->moved_us);
}

static bool fet_was_opened(const Fets *fets, const Situation *situation, Side side) {
    const Fet *fet = &fets->sides[side];

    return !fet->relieving && fet_disagrees(fet, situation) && !shows_closed(fets, situation, side);
}

void fets_gather(Fets *fets, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    const Merge *merge = situation->merge;
    Evidence *protection = &evidence[FAULT_CHIP_PROTECTION];

    tries_gather(&fets->soft_start.tries, situation, evidence);
    evidence[FAULT_TERMINALS_LIVE] =
        evidence_of_condition(terminals_follow(fets, situation), situation->now_us);
    if (fets_conducting(fets) == DIRECTION_BOTH)
        closed_share_learn(&fets->closed_share, situation);
    /* Without the link the FETs are not ours to answer for. */
    if (!driver_is_heard(situation))
        return;

    inrush_weigh(&fets->inrush, situation, fets->sides[SIDE_DISCHARGE].closed,
                 &evidence[FAULT_SHORT_CIRCUIT]);
    if (!protection->asserted &&
        (fet_was_opened(fets, situation, SIDE_CHARGE) || fet_was_opened(fets, situation, SIDE_DISCHARGE))) {
        *protection = evidence_of_condition(true, situation->now_us);
        protection->name = situation->fet_driver->raw->name;
        protection->note = "a FET is open that should be closed";
    }

    /* Gates on GPIO lines show it only on the load side, as after a cut by the hardware. */
    bool apart = fets_conducting(fets) & DIRECTION_DISCHARGE && load_share(situation) < 1 - APART_SHARE;
    if (streak_lasts(&fets->load_apart, apart, merge->view.load_v.time_us, APART_US))
        *protection = evidence_of_finding("the load side is down though the discharge FET is driven",
                                          situation->now_us);

    Reading through = {0, merge->view.current_a.time_us};
    if (!fets->sides[SIDE_CHARGE].closed)
        through.value = fmax(through.value, merge->charge_a.value);
    if (!fets->sides[SIDE_DISCHARGE].closed && !fets->soft_start.closed)
        through.value = fmax(through.value, merge->discharge_a.value);
    if (!isnan(merge->view.current_a.value))
        evidence[FAULT_CURRENT_WHILE_OPEN] = evidence_of_reading(through, 0);
}

bool fets_hurry(const Fets *fets) {
    return fets->soft_start.closed;
}
