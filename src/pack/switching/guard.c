#include "pack/switching/guard.h"

#define DOUBLINGS_MAX 5U
#define TRUST_AFTER_US (10 * US_PER_MIN)
#define TRICKLE_OF_CAPACITY 0.001

static bool guard_sees_trickle(Guard *guard, const Situation *situation) {
    const View *view = &situation->merge->view;
    double net_as = view->charge_in_as - view->charge_out_as;

    if (view->now_us != guard->counted_us)
        guard->trickle_as =
            fmax(guard->trickle_as + (guard->blocked == DIRECTION_CHARGE ? net_as : -net_as), 0);
    guard->counted_us = view->now_us;
    return guard->trickle_as > TRICKLE_OF_CAPACITY * situation->config->pack.capacity_ah * S_PER_HOUR;
}

static bool guard_sees_current(Guard *guard, const Situation *situation) {
    const SwitchingSettings *settings = &situation->config->switching;
    int64_t sample_us = situation->merge->view.current_a.time_us;

    if (!(situation_current_a(situation, guard->blocked) > settings->rest_current_a)) {
        guard->wrong_seen_us = 0;
        return false;
    }
    if (guard->wrong_seen_us == 0)
        guard->wrong_seen_us = sample_us;
    return sample_us - guard->wrong_seen_us > (guard->on_trial ? 0 : settings->obey_wait_us);
}

const char *guard_objection(Guard *guard, const Situation *situation, bool closed) {
    Direction blocked = DIRECTION_BOTH & ~situation->verdict.allowed;

    if (blocked == DIRECTION_BOTH)
        return situation->verdict.discharge_cause;
    if (blocked != guard->blocked)
        *guard = (Guard){.blocked = blocked};
    if (blocked == DIRECTION_NONE)
        return NULL;

    if (!closed) {
        guard->wrong_seen_us = 0;
        guard->trickle_as = 0;
        guard->on_trial = true;
        guard->open_us = situation->now_us;
        return situation->now_us < guard->retry_us ? situation_cause(situation, blocked) : NULL;
    }

    if (guard->on_trial && situation->now_us - guard->open_us > TRUST_AFTER_US) {
        guard->on_trial = false;
        guard->n_retries = 0;
    }
    bool flowing = guard_sees_current(guard, situation);
    if (!guard_sees_trickle(guard, situation) && !flowing)
        return NULL;

    if (situation->now_us >= guard->retry_us)
        guard_back_off(guard, situation);
    return blocked == DIRECTION_CHARGE ? "the charger ignores a limit of zero"
                                       : "the load ignores a limit of zero";
}

void guard_back_off(Guard *guard, const Situation *situation) {
    guard->retry_us =
        situation->now_us + situation->config->switching.reconnect_wait_us * (1 << guard->n_retries);
    guard->n_retries = MIN(guard->n_retries + 1, DOUBLINGS_MAX);
}

void guard_forgive(Guard *guard) {
    guard->retry_us = 0;
    guard->n_retries = 0;
}
