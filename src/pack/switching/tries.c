#include "pack/switching/tries.h"

#include "pack/switching/joining.h"

/* A load side that has fallen by this much of the pack's voltage is held no longer. */
#define LET_GO_SHARE 0.1
#define LET_GO_US US_PER_S
/* No battery that is fit to be joined is this far down. */
#define DEAD_SHARE 0.5

void tries_init(Tries *tries) {
    *tries = (Tries){.next_us = TIME_LONG_AGO, .cool_us = TIME_LONG_AGO, .held_gap_v = NAN};
}

bool tries_may_begin(const Tries *tries, const Situation *situation) {
    const PrechargeSettings *settings = &situation->config->precharge;

    return situation->now_us >= tries->next_us &&
           (!settings->present ||
            tries->cool_us - situation->now_us <= (settings->tries - 1) * settings->cool_down_us);
}

void tries_heat(Tries *tries, const Situation *situation) {
    /* The heat goes with the square of the voltage that is missing. */
    double missing = fmin(fabs(1 - load_share(situation)), 1);
    double heat_s = missing * missing * seconds_from_us(situation->config->precharge.cool_down_us);

    tries->cool_us = MAX(tries->cool_us, situation->now_us) + us_from_seconds(heat_s);
}

static void tries_hold(Tries *tries, const char *finding, double gap_v, int64_t next_us) {
    tries->next_us = next_us;
    tries->n_waits++;
    tries->held_gap_v = gap_v;
    tries->let_go.holds = false;
    snprintf(tries->waiting, sizeof(tries->waiting), "%s: it is %.3g V %s", finding, fabs(gap_v),
             gap_v > 0 ? "higher" : "lower");
}

bool tries_conclude(Tries *tries, const Situation *situation, const Precharge *precharge,
                    PrechargeResult result, bool unseen) {
    /* A load side that moved with the resistor may be no battery, which the next try will tell. */
    int64_t wait_us = precharge->followed && tries->n_waits == 0
                          ? situation->config->precharge.cool_down_us
                          : situation_backoff_us(situation, unseen ? 0 : tries->n_waits);

    if (result == PRECHARGE_HELD)
        tries_hold(tries, precharge->finding, (precharge->share - 1) * situation->merge->view.pack_v.value,
                   situation->now_us + wait_us);
    else if (result == PRECHARGE_FAILED)
        tries_fail(tries, situation, precharge->finding);
    else if (result == PRECHARGE_DONE)
        tries->sensor_belied = precharge_belies_sensor(precharge, situation);
    /* What the resistor has lifted falls again by itself, which is no news. */
    if (result == PRECHARGE_HELD && precharge->followed && precharge->share < 1)
        tries->held_gap_v = -situation->merge->view.pack_v.value;

    /* The fault's own rule says whether a sensor in doubt keeps the pack open. */
    const FaultRule *rule = &situation->config->faults[FAULT_CURRENT_IMPLAUSIBLE];
    bool trips = tries->sensor_belied && rule->blocks == DIRECTION_BOTH && rule->delay_us == 0;
    return result == PRECHARGE_DONE && !trips;
}

bool tries_may_join(Tries *tries, const Situation *situation, double gap_v) {
    bool dead = gap_v < -DEAD_SHARE * situation->merge->view.pack_v.value;

    if (!situation->config->contactors.shared_bus || dead || joining_is_gentle(situation, gap_v))
        return true;
    tries_hold(tries, JOINING_TOO_HARD, gap_v, situation->now_us + situation_backoff_us(situation, 0));
    return false;
}

void tries_fail(Tries *tries, const Situation *situation, const char *finding) {
    const PrechargeSettings *settings = &situation->config->precharge;

    tries->next_us = situation->now_us + settings->cool_down_us;
    tries->held_gap_v = NAN;
    tries->waiting[0] = '\0';

    /* A load that is still running is to be expected after a one-sided fault. A latch would strand the pack,
     * so it is tried again, ever more rarely. */
    if (situation->verdict.allowed != DIRECTION_BOTH) {
        tries->next_us =
            MAX(tries->next_us, situation->now_us + situation_backoff_us(situation, tries->n_waits));
        tries->n_waits++;
        tries->held_gap_v = -situation->merge->view.pack_v.value;
        snprintf(tries->waiting, sizeof(tries->waiting), "%s", finding);
    } else if (++tries->n_failures >= settings->tries) {
        tries->n_failures = 0;
        tries->failure = finding;
    }
}

void tries_reset(Tries *tries) {
    tries_forgive(tries);
    tries->n_failures = 0;
    tries->held_gap_v = NAN;
}

static bool can_close_on(const Situation *situation, double gap_v) {
    if (situation->config->contactors.shared_bus)
        return joining_is_gentle(situation, gap_v);
    return gap_v > 0 ? joining_takes_charger(situation, gap_v)
                     : -gap_v < LIFTED_SHARE * situation->merge->view.pack_v.value;
}

void tries_watch(Tries *tries, const Situation *situation, double gap_v) {
    double fallen_v = tries->held_gap_v - LET_GO_SHARE * situation->merge->view.pack_v.value;
    bool changed = !isnan(tries->held_gap_v) && (gap_v < fmin(fallen_v, 0) || can_close_on(situation, gap_v));

    if (streak_lasts(&tries->let_go, changed, situation->now_us, LET_GO_US)) {
        tries->next_us = MIN(tries->next_us, situation->now_us);
        tries->held_gap_v = NAN;
    }
}

void tries_forgive(Tries *tries) {
    if (tries->waiting[0] != '\0')
        tries->next_us = TIME_LONG_AGO;
    tries->waiting[0] = '\0';
    tries->n_waits = 0;
}

void tries_gather(Tries *tries, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    evidence[FAULT_PRECHARGE_FAILED] = evidence_of_condition(tries->failure, situation->now_us);
    evidence[FAULT_PRECHARGE_FAILED].note = TAKE(tries->failure);
    if (tries->sensor_belied)
        evidence[FAULT_CURRENT_IMPLAUSIBLE] =
            evidence_of_finding("it misread the precharge current, which is known", situation->now_us);
    tries->sensor_belied = false;
}
