#include "pack/estimate/gauge.h"

#include <math.h>

#include "base/duration.h"

#define LARGE_CURRENT_C 0.1
#define CATCH_UP_S 10.0
#define CATCH_UP_PER_S 0.001
#define HOLD_S 60.0
#define DRAWN_OF_TAIL 0.4 /* a pack that gives more is leaving full, however high its voltage stays */
#define LIFT_FADES_OVER 0.1
#define LIFT_MAX 0.1

void gauge_init(Gauge *gauge, const Config *config) {
    *gauge = (Gauge){.config = config, .shown = NAN};
}

void gauge_set(Gauge *gauge, double soc) {
    gauge->shown = CLAMP(soc, 0, 1);
    gauge->lift = gauge->full_s = gauge->empty_s = 0;
}

void gauge_hold(Gauge *gauge) {
    gauge->held_s = HOLD_S;
}

bool gauge_is_held(const Gauge *gauge) {
    return gauge->held_s > 0;
}

static bool has_lasted(const Gauge *gauge, double duration_s) {
    return duration_s >= seconds_from_us(gauge->config->estimator.full_delay_us);
}

bool gauge_is_full(const Gauge *gauge) {
    return has_lasted(gauge, gauge->full_s);
}

bool gauge_watch_ends(Gauge *gauge, const Interval *interval, double current_a) {
    const Config *config = gauge->config;
    bool was_full = gauge_is_full(gauge);

    if (isnan(interval->voltage_v))
        return false;

    double lowest_v = INFINITY;
    double highest_v = -INFINITY;
    for (unsigned i = 0; i < config->pack.n_cells; i++) {
        lowest_v = MIN(lowest_v, interval->cell_v[i]);
        highest_v = MAX(highest_v, interval->cell_v[i]);
    }
    bool quiet = fabs(current_a) <= config->estimator.tail_current_a;
    bool drawn = current_a < -DRAWN_OF_TAIL * config->estimator.tail_current_a;
    bool full = quiet && !drawn && highest_v >= config->pack.cell_full_v - config->estimator.full_margin_v;
    bool empty = quiet && lowest_v <= config->pack.cell_empty_v;

    /* With one cell at each end, a reading is more likely wrong than the pack both full and empty. */
    gauge->full_s = full && !empty ? gauge->full_s + interval->step.duration_s : 0;
    gauge->empty_s = empty && !full ? gauge->empty_s + interval->step.duration_s : 0;
    return gauge_is_full(gauge) && !was_full;
}

/* An end that voltage and current showed is left gradually, as the charge moves away from it. */
static double find_target(Gauge *gauge, double estimate) {
    if (gauge_is_full(gauge) || has_lasted(gauge, gauge->empty_s)) {
        double end = gauge_is_full(gauge) ? 1 : 0;
        gauge->lift = CLAMP(end - estimate, -LIFT_MAX, LIFT_MAX);
        gauge->lifted_at = estimate;
        return end;
    }

    double away = gauge->lift > 0 ? gauge->lifted_at - estimate : estimate - gauge->lifted_at;
    if (away >= LIFT_FADES_OVER)
        gauge->lift = 0;
    return estimate + gauge->lift * fmin(1 - away / LIFT_FADES_OVER, 1);
}

void gauge_follow(Gauge *gauge, double estimate, double moved, double current_a, double duration_s) {
    double target = find_target(gauge, estimate);
    target = CLAMP(target, 0, 1);

    double gap = target - (gauge->shown + moved);
    double most = gauge_is_held(gauge) ? 0 : CATCH_UP_PER_S * duration_s;
    gauge->held_s = fmax(gauge->held_s - duration_s, 0);
    double change = moved + CLAMP(gap * fmin(duration_s / CATCH_UP_S, 1), -most, most);
    if (fabs(current_a) > LARGE_CURRENT_C * gauge->config->cell_model.capacity_ah && change * current_a < 0)
        change = 0;
    gauge->shown = CLAMP(gauge->shown + change, 0, 1);

    /* Closing a gap by shares would never quite reach an end. */
    if ((target == 0 || target == 1) && fabs(target - gauge->shown) < most && change != 0)
        gauge->shown = target;
}
