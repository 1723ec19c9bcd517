#include "pack/switching/fets.h"

#define DISAGREE_PERIODS 5

static bool chip_shows_closed(const Situation *situation, Direction direction) {
    const Measurements *raw = situation->fet_driver->raw;

    return direction == DIRECTION_CHARGE ? raw->charge_fet : raw->discharge_fet;
}

static bool chip_is_heard(const Situation *situation) {
    return situation->fet_driver->health->state == MONITOR_RUNNING;
}

static bool fet_disagrees(const Fet *fet, const Situation *situation) {
    int64_t period_us = pack_wait_period_us(&situation->config->pack);

    return fet->closed && situation->now_us - fet->agreed_us > DISAGREE_PERIODS * period_us;
}

static bool fet_needs_relief(Fet *fet, const Situation *situation, Direction safe) {
    double diode_a = situation->config->switching.diode_current_a;
    int64_t sample_us = situation->merge->view.current_a.time_us;

    /* The worse of the sensors decides: the least current in the safe direction. */
    const Reading *against =
        safe == DIRECTION_CHARGE ? &situation->merge->discharge_a : &situation->merge->charge_a;
    if (!(-against->value > (fet->closed ? diode_a / 2 : diode_a))) {
        fet->flow_seen_us = 0;
        return false;
    }
    if (fet->flow_seen_us == 0)
        fet->flow_seen_us = sample_us;

    /* A chip that opened the FET by itself closes it only after the demand has dropped. */
    if (fet->closed)
        return !fet_disagrees(fet, situation);
    return sample_us > fet->flow_seen_us && !(situation->verdict.suspect & safe);
}

static void fet_update(Fet *fet, const Situation *situation, Direction direction, bool wanted,
                       const char *cause) {
    const Verdict *verdict = &situation->verdict;
    const char *name = direction == DIRECTION_CHARGE ? "charge-fet" : "discharge-fet";
    Direction other = DIRECTION_BOTH & ~direction;
    bool close = false;

    if (!fet->closed || !chip_is_heard(situation) || chip_shows_closed(situation, direction))
        fet->agreed_us = situation->now_us;

    if (wanted && verdict->allowed & direction) {
        close = fet->closed || !(verdict->suspect & direction);
        fet->relieving = false;
    } else if (wanted) {
        close = verdict->allowed & other && fet_needs_relief(fet, situation, other);
        fet->relieving = close;
        cause = close ? "its body diode would carry the current" : situation_cause(situation, direction);
    }
    fet->relieving &= close;
    situation_move(situation, &fet->closed, close, name, cause);
}

void fets_update(Fets *fets, const Situation *situation, bool wanted, const char *cause) {
    fet_update(&fets->charge, situation, DIRECTION_CHARGE, wanted, cause);
    fet_update(&fets->discharge, situation, DIRECTION_DISCHARGE, wanted, cause);
}

Direction fets_conducting(const Fets *fets) {
    return (fets->charge.closed && !fets->charge.relieving ? DIRECTION_CHARGE : DIRECTION_NONE) |
           (fets->discharge.closed && !fets->discharge.relieving ? DIRECTION_DISCHARGE : DIRECTION_NONE);
}

static bool fet_was_opened(const Fet *fet, const Situation *situation, Direction direction) {
    return !fet->relieving && fet_disagrees(fet, situation) && !chip_shows_closed(situation, direction);
}

void fets_gather(const Fets *fets, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    const Merge *merge = situation->merge;
    Evidence *protection = &evidence[FAULT_CHIP_PROTECTION];

    /* Without the link the FETs are not ours to answer for. */
    if (!chip_is_heard(situation))
        return;

    if (!protection->asserted && (fet_was_opened(&fets->charge, situation, DIRECTION_CHARGE) ||
                                  fet_was_opened(&fets->discharge, situation, DIRECTION_DISCHARGE))) {
        *protection = evidence_of_condition(true, situation->now_us);
        protection->name = situation->fet_driver->raw->name;
        protection->note = "a FET is open that should be closed";
    }

    Reading through = {0, merge->view.current_a.time_us};
    if (!fets->charge.closed)
        through.value = fmax(through.value, merge->charge_a.value);
    if (!fets->discharge.closed)
        through.value = fmax(through.value, merge->discharge_a.value);
    if (!isnan(merge->view.current_a.value))
        evidence[FAULT_CURRENT_WHILE_OPEN] = evidence_of_reading(through, 0);
}
