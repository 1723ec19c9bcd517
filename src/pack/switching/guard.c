#include "pack/switching/guard.h"

#include "pack/low-pass.h"

/* Current this soon after closing on trial means that nothing has changed. */
#define FIRST_LOOK_US (2 * US_PER_S)
#define TRUST_AFTER_US (10 * US_PER_MIN)
#define ZERO_TAU_S 2.0

/* In a strain's margins: what a closing may add, and from where a blind try could do harm. */
#define STRAIN_PER_TRY 0.35
#define STRAIN_NO_TRY 1.5

/* One for the limit to rise, and one for the charger to follow. */
#define CURE_PATIENCES 2
#define LIFTED_US (500 * US_PER_MS)
#define GENTLE_TOLERANCE 1.2

static double *tries_of(Account *account, Side side) {
    return side == SIDE_CHARGE ? &account->charge_tries : &account->discharge_tries;
}

static bool is_on_trial(const Guard *guard, const Situation *situation) {
    return *tries_of(situation->account, guard->side) > 0;
}

static const char *disobedience(Side side) {
    return side == SIDE_CHARGE ? "the charger ignores a limit of zero" : "the load ignores a limit of zero";
}

void guard_init(Guard *guard, Side side, const Situation *situation) {
    double tries = *tries_of(situation->account, side);

    *guard = (Guard){.side = side, .born_us = situation->now_us, .open_us = situation->now_us};
    if (tries > 0) {
        guard->objection = disobedience(side);
        guard->retry_us = situation->now_us + situation_backoff_us(situation, tries - 1);
    }
}

static void guard_cut(Guard *guard, const Situation *situation, const char *objection) {
    double *tries = tries_of(situation->account, guard->side);

    guard->objection = objection;
    guard->retry_us = situation->now_us + situation_backoff_us(situation, *tries);
    /* A charger that did not help invites no more until the next try is due. */
    guard->was_lifted = guard->charger_seen;
    guard->invited = guard->blind = guard->charger_seen = false;
    *tries += 1;
}

static bool has_worsened(double strain, double open) {
    return strain > fmax(1, open + STRAIN_PER_TRY);
}

/* A load heats the cells too, and may. That excuse needs a sensor which the cells have borne out. */
static bool guard_sees_worsening(const Guard *guard, const Situation *situation) {
    const Strain *strain = &situation->bars[guard->side].strain;
    bool heated_by_use = situation->sensor_proven && situation_current_a(situation, side_other(guard->side)) >
                                                         situation->config->switching.rest_current_a;

    return has_worsened(strain->voltage, guard->open.voltage) ||
           (has_worsened(strain->heat, guard->open.heat) && !heated_by_use) ||
           (guard->side == SIDE_CHARGE && strain->harms & 1U << HARM_TEMPERATURE && situation->cells_rising);
}

/* The limit for the safe direction goes out only once the pack has closed, and a charger takes its lag to
 * follow. Until then the pack carries a standby load, or any load if it has seen that charger. */
static bool awaits_cure(const Guard *guard, const Situation *situation) {
    const Config *config = situation->config;
    double wrong_a = side_sign(guard->side) * merge_steady_current_a(situation->merge);
    bool standby = fmax(wrong_a, situation_current_a(situation, guard->side)) <=
                   BAR_STANDBY_RATE * config->pack.capacity_ah;

    return guard->side == SIDE_DISCHARGE && (standby || guard->charger_seen) &&
           situation->now_us - guard->open_us < CURE_PATIENCES * config_patience_us(config);
}

static void guard_watch_bar(Guard *guard, const Situation *situation) {
    const Tally *tally = &guard->tally;
    bool on_trial = is_on_trial(guard, situation) && situation->bars[guard->side].tripped;
    /* A cell at its voltage's end cannot afford a new wait with each closing, once the equipment has had its
     * limit. */
    bool forewarned = guard->open.harms & 1U << HARM_VOLTAGE &&
                      guard->open_us - guard->born_us > config_patience_us(situation->config);
    bool first_look =
        (is_on_trial(guard, situation) || forewarned) && situation->now_us - guard->open_us < FIRST_LOOK_US;

    tally_count(&guard->tally, situation, guard->side, guard->zero_a);
    bool over = (first_look && tally->flowing && tally->flow_s > 0) ||
                tally_is_over(tally, situation, guard->side, on_trial);

    if (over && !awaits_cure(guard, situation)) {
        guard_cut(guard, situation, disobedience(guard->side));
    } else if (guard_sees_worsening(guard, situation)) {
        guard_cut(guard, situation, "the cells keep getting worse");
        guard->blind = !tally->flowing;
    }
}

/* A charger that cannot be slowed is paced instead: cutting it for good would strand the flat cell. */
static void guard_watch_pace(Guard *guard, const Situation *situation) {
    double current_a = side_sign(guard->side) * merge_steady_current_a(situation->merge);
    bool hasty = current_a > GENTLE_TOLERANCE * situation->ceilings[guard->side].gentle_a;

    if (!streak_lasts(&guard->hasty, hasty, situation->now_us, config_patience_us(situation->config)))
        return;
    guard->objection = "the charger is too strong for a flat cell";
    guard->retry_us = situation->now_us + situation_backoff_us(situation, 0);
    guard->invited = guard->blind = false;
}

static void guard_watch_closed(Guard *guard, const Situation *situation) {
    if (situation->bars[guard->side].cause)
        guard_watch_bar(guard, situation);
    else
        guard->tally = (Tally){0};
    if (!guard->objection)
        guard_watch_pace(guard, situation);

    guard->invited = false;
    if (!guard->objection && situation->now_us - guard->open_us > TRUST_AFTER_US && guard->tally.run_as == 0)
        *tries_of(situation->account, guard->side) = 0;
}

/* A charger on the load side is the cause of a bar on charging, and the cure for one on discharging. */
static void guard_watch_load_side(Guard *guard, const Situation *situation, double gap_v) {
    bool above = gap_v > LIFTED_SHARE * situation->merge->view.pack_v.value;
    bool lifted = streak_lasts(&guard->lifted, above, situation->now_us, LIFTED_US);

    if (guard->side == SIDE_DISCHARGE && lifted &&
        (!guard->was_lifted || situation->now_us >= guard->retry_us)) {
        guard->invited = guard->charger_seen = true;
    } else if (guard->side == SIDE_CHARGE && guard->was_lifted && gap_v <= 0) {
        guard->retry_us = MIN(guard->retry_us, situation->now_us + situation_backoff_us(situation, 0) / 2);
        guard->was_lifted = false;
    }
    guard->was_lifted |= lifted;
}

static bool guard_may_close(const Guard *guard, const Situation *situation, bool one_way) {
    const Bar *bar = &situation->bars[guard->side];
    bool waited = situation->now_us >= guard->retry_us;

    if (guard->invited)
        return true;
    if (!bar->cause)
        return waited || (!one_way && !guard->hasty.holds);
    return waited && !one_way && bar->strain.voltage < STRAIN_NO_TRY;
}

static void guard_watch_open(Guard *guard, const Situation *situation, Passage passage) {
    const View *view = &situation->merge->view;
    double rest_a = situation->config->switching.rest_current_a;
    double current_a = merge_steady_current_a(situation->merge);

    guard->tally = (Tally){0};
    guard->open_us = situation->now_us;
    guard->open = situation->bars[guard->side].strain;
    if (passage.at_rest && fabs(current_a) < rest_a)
        guard->zero_a = low_pass(guard->zero_a, current_a, view->elapsed_s, ZERO_TAU_S);

    guard_watch_load_side(guard, situation, passage.gap_v);
    if (guard->objection && guard_may_close(guard, situation, passage.one_way)) {
        guard->objection = NULL;
        guard->hasty.holds = guard->blind = false;
    }
}

void guard_update(Guard *guard, const Situation *situation, Passage passage) {
    tally_drain(situation, guard->side, passage.closed);
    if (!situation->bars[guard->side].tripped)
        guard->open = (Strain){0};
    guard->charger_seen &= situation->bars[guard->side].cause != NULL;

    if (!passage.closed)
        guard_watch_open(guard, situation, passage);
    else if (!guard->objection)
        guard_watch_closed(guard, situation);
}

void guard_forgive(Guard *guard, Account *account) {
    double *tries = tries_of(account, guard->side);

    guard->invited = true;
    *tries = fmin(*tries, 1);
}

bool guard_hurry(const Guard *guard, const Situation *situation) {
    const Bar *bar = &situation->bars[guard->side];
    bool just_closed =
        situation->now_us > guard->open_us && situation->now_us - guard->open_us < FIRST_LOOK_US;

    if (!bar->cause)
        return false;
    return just_closed || (guard->tally.flowing && (bar->tripped || guard->tally.flow_s == 0));
}
