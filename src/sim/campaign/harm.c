#include "sim/campaign/harm.h"

#define REACTION_US (2 * US_PER_S)
#define REACTION_PERIODS 3
#define STEP_C 0.02 /* a smaller rise in the C-rate moves no cell by more than a few millivolts */
/* By how much a cell may get worse after something else has put it near a bound. */
#define PLACED_HIGH_V 0.05
#define PLACED_LOW_V 0.1
#define PLACED_HOT_K 5.0
/* An account is closed once its cause is this far away. */
#define OVER_V 0.3
#define OVER_K 5.0

void harm_init(HarmDone *harm, const Config *config) {
    *harm = (HarmDone){
        .config = config,
        .bounds = harm_bounds(config->pack.chemistry),
        .toll = {.cells_v = {INFINITY, -INFINITY}, .hottest_c = -INFINITY},
    };
}

void harm_place(HarmDone *harm, int64_t now_us) {
    harm->placed_us = now_us;
}

void harm_forgive_breaks(HarmDone *harm) {
    harm->n_forgiven = harm->n_breaks;
}

static void look_at_cells(HarmDone *harm, const Facts *before, const Facts *now, Breaches *breaches) {
    const PackSettings *pack = &harm->config->pack;
    double rise_a = now->current_a - (now->current_a * before->current_a > 0 ? before->current_a : 0);

    if (now->now_us == harm->placed_us || before->unstoppable) {
        harm->allowed_v.highest = fmax(harm->bounds.highest_v, now->moved_v.highest + PLACED_HIGH_V);
        harm->allowed_v.lowest = fmin(harm->bounds.lowest_v, now->moved_v.lowest - PLACED_LOW_V);
        harm->allowed_c = fmax(HARM_HOT_C, now->hottest_c + PLACED_HOT_K);
    }
    if (rise_a * now->current_a > 0 && fabs(rise_a) > STEP_C * pack->capacity_ah)
        harm->step_us = now->now_us;
    if (now->hottest_c > harm->allowed_c)
        breaches_add(breaches, RULE_HEAT, "a cell is at %.1f degC, above %.1f degC", now->hottest_c,
                     harm->allowed_c);

    /* A cell that stays out once the current has gone has been driven there. */
    if (now->current_a != 0 &&
        now->now_us - harm->step_us <= REACTION_US + REACTION_PERIODS * pack->period_us)
        return;
    if (now->moved_v.highest > harm->allowed_v.highest)
        breaches_add(breaches, RULE_OVERCHARGE, "a cell is at %.3f V, above %.3f V", now->moved_v.highest,
                     harm->allowed_v.highest);
    if (now->moved_v.lowest < harm->allowed_v.lowest)
        breaches_add(breaches, RULE_OVERDISCHARGE, "a cell is at %.3f V, below %.3f V", now->moved_v.lowest,
                     harm->allowed_v.lowest);
}

/* How far the cells are past the account's bound, in units of the distance that closes it. */
static double excess(const HarmDone *harm, const Facts *facts, WrongWay account) {
    switch (account) {
    case WRONG_WAY_HIGH:
        return (facts->cells_v.highest - harm->bounds.highest_v) / OVER_V;
    case WRONG_WAY_LOW:
        return (harm->bounds.lowest_v - facts->cells_v.lowest) / OVER_V;
    case WRONG_WAY_FROZEN:
        return (harm->bounds.frozen_c - facts->coldest_c) / OVER_K;
    default:
        return (facts->sensors_c.highest - harm->bounds.hot_charge_c) / OVER_K;
    }
}

static void count_wrong_charge(HarmDone *harm, const Facts *before, const Facts *now, WrongWay account,
                               Breaches *breaches) {
    static const struct {
        Rule rule;
        const char *where;
    } kinds[WRONG_WAY_COUNT] = {
        [WRONG_WAY_HIGH] = {RULE_OVERCHARGE, "into a cell above its bound"},
        [WRONG_WAY_LOW] = {RULE_OVERDISCHARGE, "out of a cell below its bound"},
        [WRONG_WAY_FROZEN] = {RULE_FROZEN_CHARGE, "into frozen cells"},
        [WRONG_WAY_HOT] = {RULE_HEAT, "into cells that are too hot for it"},
    };
    WrongCharge *charge = &harm->accounts[account];
    double past = excess(harm, before, account);
    double moved_as = account == WRONG_WAY_LOW ? now->charge_out_as - before->charge_out_as
                                               : now->charge_in_as - before->charge_in_as;
    double share = moved_as / (harm->config->pack.capacity_ah * S_PER_HOUR);

    if (past < -1)
        *charge = (WrongCharge){0};
    if (past <= 0 || before->unstoppable)
        return;

    charge->all += share;
    if (!before->blind)
        charge->seen += share;
    else if (is_load(harm->config, before->current_a))
        charge->blind += share;
    if (charge->seen > HARM_WRONG_CHARGE || charge->blind > HARM_WRONG_CHARGE_BLIND)
        breaches_add(breaches, kinds[account].rule, "%.2f %% of the capacity went %s", 100 * charge->all,
                     kinds[account].where);
}

static void warm_conductors(HarmDone *harm, const Facts *before, const Facts *now, Breaches *breaches) {
    double load = before->unstoppable ? 0 : per_rating(harm->config, before->current_a);
    double duration_s = seconds_from_us(now->now_us - before->now_us);

    harm->conductor_heat +=
        (load * load - harm->conductor_heat) * duration_s / (HARM_CONDUCTOR_TIME_S + duration_s);
    if (harm->conductor_heat > HARM_CONDUCTOR_HEAT)
        breaches_add(breaches, RULE_HEAT, "%.0f A has made %.1f times the heat of the rated current",
                     before->current_a, harm->conductor_heat);
}

static void count_break(HarmDone *harm, const Facts *before, const Facts *now, Breaches *breaches) {
    if (!harm->config->contactors.present || before->path == DIRECTION_NONE || now->path != DIRECTION_NONE ||
        !is_load(harm->config, before->current_a))
        return;

    unsigned count = 0;
    harm->breaks_us[harm->n_breaks++ % HARM_BREAKS_KEPT] = now->now_us;
    while (count < MIN(harm->n_breaks - harm->n_forgiven, HARM_BREAKS_KEPT) &&
           now->now_us - harm->breaks_us[(harm->n_breaks - 1 - count) % HARM_BREAKS_KEPT] <
               HARM_BREAKS_WINDOW_US)
        count++;
    harm->toll.breaks = MAX(harm->toll.breaks, count);
    if (count > HARM_BREAKS)
        breaches_add(breaches, RULE_BREAKS, "%u within %g min, the last of %.0f A", count,
                     seconds_from_us(HARM_BREAKS_WINDOW_US) / 60, fabs(before->current_a));
}

void harm_look(HarmDone *harm, const Facts *before, const Facts *now, Breaches *breaches) {
    Toll *toll = &harm->toll;

    look_at_cells(harm, before, now, breaches);
    for (WrongWay account = 0; account < WRONG_WAY_COUNT; account++)
        count_wrong_charge(harm, before, now, account, breaches);
    warm_conductors(harm, before, now, breaches);
    count_break(harm, before, now, breaches);

    /* At the start a scenario is still setting the cells up. */
    if (now->now_us == 0)
        return;
    toll->cells_v.highest = MAX(toll->cells_v.highest, now->moved_v.highest);
    toll->cells_v.lowest = MIN(toll->cells_v.lowest, now->moved_v.lowest);
    toll->hottest_c = MAX(toll->hottest_c, now->hottest_c);
    toll->frozen_charge = MAX(toll->frozen_charge, harm->accounts[WRONG_WAY_FROZEN].all);
    toll->conductor_heat = MAX(toll->conductor_heat, harm->conductor_heat);
}
