#include "pack/switching/tally.h"

/* What one run may use of what is left. A slow inverter at its rating fits into the first. */
#define SURGE_SHARE 0.62
#define TRICKLE_SHARE (1.0 / 3)
/* Of the capacity: what noise can add up to. */
#define QUANTUM 2e-6
/* Of the budget: from here on even blips have added up to harm. */
#define OVERDRAWN 1.3
#define TRIAL_BLIP_SHARE 0.2
/* A current that has fallen this far is on its way down. */
#define FALLING_SHARE 0.7
/* How long the account takes to forget a whole budget. */
#define FORGET_FREE_S (6 * S_PER_HOUR)
#define FORGET_BARRED_S (60 * S_PER_HOUR)

static double *account_ah(const Situation *situation, Side side) {
    return side == SIDE_CHARGE ? &situation->account->wrong_in_ah : &situation->account->wrong_out_ah;
}

/* The mean decides, since ripple has crests and troughs. But it is late, so a sample speaks too if it is
 * further the wrong way than any crest on that mean could be. */
static bool is_flowing(const Situation *situation, Side side) {
    double least_a = fmax(situation->config->switching.rest_current_a, situation->bars[side].free_a);
    double mean_a = side_sign(side) * merge_steady_current_a(situation->merge);

    return mean_a > least_a || situation_current_a(situation, side) > fmax(least_a, -mean_a);
}

void tally_count(Tally *tally, const Situation *situation, Side side, double zero_a) {
    const View *view = &situation->merge->view;
    const Bar *bar = &situation->bars[side];
    double net_as = view->charge_in_as - view->charge_out_as - zero_a * view->elapsed_s;
    bool flowing = is_flowing(situation, side);

    if (!flowing)
        tally->flow_s = fmax(tally->flow_s - view->elapsed_s, 0);
    else if (tally->flowing)
        tally->flow_s += view->elapsed_s;
    tally->flowing = flowing;
    tally->peak_a = tally->flow_s > 0
                        ? fmax(tally->peak_a, side_sign(side) * merge_steady_current_a(situation->merge))
                        : 0;

    /* What a lenient bar let through is in the account, and is no part of a stricter one's run. */
    if (bar->weight != tally->weight)
        tally->run_as = tally->entered_as = 0;
    tally->weight = bar->weight;
    tally->run_as = fmax(tally->run_as + side_sign(side) * net_as - bar->free_a * view->elapsed_s, 0);
    tally->entered_as = tally->run_as > 0 ? tally->entered_as : 0;

    bool beyond_noise = flowing || tally->run_as > QUANTUM * pack_capacity_as(&situation->config->pack);
    if (beyond_noise && tally->run_as > tally->entered_as) {
        *account_ah(situation, side) += bar->weight * (tally->run_as - tally->entered_as) / S_PER_HOUR;
        tally->entered_as = tally->run_as;
    }
}

static double wait_s(const Tally *tally, const Situation *situation, Side side) {
    double own_s = situation->bars[side].wait_s;
    bool falling = side_sign(side) * merge_steady_current_a(situation->merge) < FALLING_SHARE * tally->peak_a;

    return falling ? fmax(own_s, seconds_from_us(config_patience_us(situation->config))) : own_s;
}

bool tally_is_over(const Tally *tally, const Situation *situation, Side side, bool on_trial) {
    const Bar *bar = &situation->bars[side];
    double capacity_as = pack_capacity_as(&situation->config->pack);
    double budget_as = BAR_BUDGET * capacity_as, quantum_as = QUANTUM * capacity_as;
    double spent_as = *account_ah(situation, side) * S_PER_HOUR - bar->weight * tally->entered_as;
    double left_as = fmax(budget_as - spent_as, 0) / bar->weight;
    bool overdrawn = spent_as > OVERDRAWN * budget_as;

    if (tally->flow_s == 0)
        return tally->run_as > fmax(TRICKLE_SHARE * left_as, quantum_as) && !tally->flowing;
    if (!tally->flowing)
        return false;
    /* The counters are late as well. */
    if (on_trial)
        return fmax(tally->run_as, tally->flow_s * situation_current_a(situation, side)) >
               (overdrawn ? quantum_as : TRIAL_BLIP_SHARE * bar->blip_as);
    return tally->run_as > (overdrawn ? quantum_as : bar->blip_as) &&
           (tally->flow_s > wait_s(tally, situation, side) || tally->run_as > SURGE_SHARE * left_as);
}

void tally_drain(const Situation *situation, Side side, bool closed) {
    bool barred = situation->bars[side].cause;
    double budget_ah = BAR_BUDGET * situation->config->pack.capacity_ah;
    double *wrong_ah = account_ah(situation, side);

    if (closed || !barred)
        *wrong_ah = fmax(*wrong_ah - budget_ah * situation->merge->view.elapsed_s /
                                         (barred ? FORGET_BARRED_S : FORGET_FREE_S),
                         0);
}
