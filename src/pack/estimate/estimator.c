/* Joins the parts. The sampler makes intervals; the filter bank follows the mean cell; the tracker and the
 * resistances say how each cell differs; the learner improves the model; from these come the pack's figures,
 * and the gauge shows them. */

#include "pack/estimate/estimator.h"

#include <errno.h>
#include <math.h>

#include "pack/estimate/cell-tracker.h"
#include "pack/estimate/filter-bank.h"
#include "pack/estimate/gauge.h"
#include "pack/estimate/learner.h"
#include "pack/estimate/sampler.h"
#include "pack/estimate/screen.h"
#include "pack/estimate/summary.h"

#define UNCERTAINTY_SIGMAS 2.3 /* more than SIGMAS_95, since a fit's errors have heavier tails */
#define UNCERTAINTY_FLOOR 0.002

#define GUESS_SIGMA 0.01
#define GUESS_DOUBT 0.8
#define FULL_GUESS_DOUBT 0.03 /* whoever says full has mostly seen it */
#define OPERATOR_SIGMA 0.02
#define OPERATOR_DOUBT 0.005
#define STORED_SIGMA_MIN 0.003
#define RECENT_CURRENT_MAX_C 20.0
#define STORED_DOUBT 1e-6
#define LONG_OFF_S 3600.0
#define LONG_OFF_DOUBT 0.02
#define OFF_SIGMA_PER_S (0.03 / (30 * S_PER_DAY)) /* self-discharge, and the monitors' own draw */
#define OFF_SIGMA_MAX 0.1
#define UNKNOWN_OFF_SIGMA 0.02
#define START_JUMP 0.1   /* a stored value that is this wrong is replaced at once */
#define START_MOVED 0.05 /* by this much, the pack was used while nothing counted */

#define FULL_SIGMA 0.007
#define LEAD_TOLERANCE 0.015
#define LEAD_SIGMA_MAX 0.03
#define FULL_OVERSHOOT_V 0.15
#define OPEN_NOISE_OF_OFFSET 0.3 /* in one second */
#define STILL_SIGMA_OF_OFFSET 0.2
#define OFFSET_RESTART_SHARE 0.1
#define TREND_S 60.0
#define TREND_MIN_C 0.002
#define WANTS_FULL_RELEASE 0.7

struct Estimator {
    const Config *config;
    Sampler sampler;
    Screen screen;
    Learner learner;
    FilterBank bank;
    CellTracker tracker;
    Resistances resistances;
    Gauge gauge;

    bool started; /* the bank has seen a voltage; until then these two wait for it: */
    Belief belief;
    Past past;

    double trend_a; /* the current, smoothed */
    double trend_s;
    Estimate estimate;
};

static double number_or(double value, double fallback) {
    return isfinite(value) ? value : fallback;
}

static void restore_offset(Estimator *estimator, const PackEstimate *stored) {
    const Config *config = estimator->config;
    Kalman *kalman = &estimator->bank.mean.kalman;
    double offset_sigma_a = config->estimator.current_offset_a;

    /* A comparison fails for NaN, which leaves the default. */
    if (fabs(stored->current_offset_a) < config->cell_model.capacity_ah && stored->current_offset_sigma_a > 0)
        kalman_set(
            kalman, CHARGE_OFFSET, stored->current_offset_a,
            fmin(stored->current_offset_sigma_a + OFFSET_RESTART_SHARE * offset_sigma_a, offset_sigma_a));
}

static double off_sigma(double off_s) {
    return off_s >= 0 ? fmin(OFF_SIGMA_PER_S * off_s, OFF_SIGMA_MAX) : UNKNOWN_OFF_SIGMA;
}

/* The voltage overturns a stored charge only with strong evidence, which a flat curve never gives. After a
 * long time off it needs less, and the cells have rested, so it has more to say. */
static void restore_belief(Estimator *estimator, const PackEstimate *stored, double off_s) {
    double soc = number_or(stored->mean_soc_percent, stored->soc_percent) / 100;
    if (!(soc > -1 && soc < 2))
        return;

    double sigma = fmin(fmax(stored->mean_soc_sigma_percent / 100, STORED_SIGMA_MIN), 1);
    estimator->belief = (Belief){
        .soc = CLAMP(soc, 0, 1),
        .sigma = hypot(sigma, off_sigma(off_s)),
        .carried_sigma = sigma,
        .doubt = off_s >= 0 && off_s < LONG_OFF_S ? STORED_DOUBT : LONG_OFF_DOUBT,
    };
    estimator->past.rested_s = off_s >= 0 ? off_s : 0;
    if (fabs(stored->recent_current_a) < RECENT_CURRENT_MAX_C * estimator->config->cell_model.capacity_ah)
        estimator->past.recent_a = stored->recent_current_a;
    if (fabs(stored->hysteresis) <= 1)
        estimator->past.hysteresis = stored->hysteresis;
    if (isfinite(stored->soc_percent))
        gauge_set(&estimator->gauge, stored->soc_percent / 100);
}

/* Until the first measurement the estimate is the stored one, so that saving it again loses nothing. */
static void restore(Estimator *estimator, const Estimate *stored, double off_s) {
    PackEstimate *pack = &estimator->estimate.pack;

    estimate_clear(&estimator->estimate);
    if (stored)
        estimator->estimate = *stored;
    learner_init(&estimator->learner, estimator->config, &estimator->estimate, &estimator->bank,
                 off_sigma(off_s));
    if (stored) {
        restore_offset(estimator, &stored->pack);
        restore_belief(estimator, &stored->pack, off_s);
    }
    pack->soc_percent = 100 * estimator->gauge.shown;
    pack->charge_in_ah = number_or(pack->charge_in_ah, 0);
    pack->charge_out_ah = number_or(pack->charge_out_ah, 0);
    pack->energy_in_wh = number_or(pack->energy_in_wh, 0);
    pack->energy_out_wh = number_or(pack->energy_out_wh, 0);
    pack->cycles = pack->charge_out_ah / estimator->config->cell_model.capacity_ah;
    pack->since_full_s += off_s > 0 ? off_s : 0;
    pack->resistance_outlier = pack->self_discharge_outlier = -1;
}

int estimator_new(Estimator **ret, const Config *config, const Estimate *stored, double off_s) {
    CLEANUP(estimator_freep) Estimator *estimator = calloc(1, sizeof *estimator);
    if (!estimator)
        return -ENOMEM;
    int r = cell_tracker_init(&estimator->tracker, config, &estimator->learner.model, stored, off_s);
    if (r < 0)
        return r;

    estimator->config = config;
    estimator->belief = (Belief){.doubt = 1};
    estimator->past = (Past){.hysteresis = NAN};
    sampler_init(&estimator->sampler, config);
    resistances_init(&estimator->resistances, config, stored);
    screen_init(&estimator->screen, config->pack.n_cells);
    gauge_init(&estimator->gauge, config);
    restore(estimator, stored, off_s);

    *ret = TAKE(estimator);
    return 0;
}

void estimator_free(Estimator *estimator) {
    cell_tracker_release(&estimator->tracker);
    free(estimator);
}

static Summary take_summary(Estimator *estimator) {
    return summarize(estimator->config, &estimator->bank.mean, &estimator->tracker, &estimator->resistances,
                     estimator->sampler.temperature_c, &estimator->estimate);
}

static void publish(Estimator *estimator, const Summary *summary) {
    const Config *config = estimator->config;
    PackEstimate *pack = &estimator->estimate.pack;
    double soc = estimator->gauge.shown;
    double doubt = (model_is_doubted(&config->cell_model) ? SIGMAS_95 : UNCERTAINTY_SIGMAS) *
                   hypot(summary->soc_sigma, UNCERTAINTY_FLOOR);
    double trend_a = estimator->trend_a;
    double trend_min_a = TREND_MIN_C * config->cell_model.capacity_ah;
    double usable_as = summary->usable_ah * S_PER_HOUR;

    pack->soc_percent = 100 * soc;
    pack->soc_uncertainty_percent = 100 * fmin(doubt + fabs(summary->soc - soc), fmax(soc, 1 - soc));
    pack->energy_left_wh = summary_energy_wh(summary, &estimator->tracker, soc);
    pack->time_to_empty_s = trend_a < -trend_min_a ? soc * usable_as / -trend_a : NAN;
    pack->time_to_full_s = trend_a > trend_min_a ? (1 - soc) * usable_as / trend_a : NAN;
    pack->cycles = pack->charge_out_ah / config->cell_model.capacity_ah;
    pack->wants_full_charge =
        !gauge_is_full(&estimator->gauge) &&
        100 * doubt > config->estimator.unsure_percent * (pack->wants_full_charge ? WANTS_FULL_RELEASE : 1);
    pack->resistance_outlier =
        resistances_outlier(&estimator->resistances, pack->resistance_outlier, estimator->sampler.colder_k);
    pack->self_discharge_outlier = cell_tracker_self_discharge_outlier(&estimator->tracker);
}

/* On a flat curve the filter may be far off and not know it, but the highest cell's voltage now leaves no
 * doubt. */
static bool anchor_at_full(Estimator *estimator, const Interval *interval, bool is_news) {
    const CellModel *model = &estimator->learner.model;
    unsigned highest = 0;

    for (unsigned i = 1; i < estimator->config->pack.n_cells; i++)
        if (interval->cell_v[i] > interval->cell_v[highest])
            highest = i;

    /* A reading that no cell could have at the end of a charge proves nothing. */
    if (interval->cell_v[highest] > estimator->config->pack.cell_full_v + FULL_OVERSHOOT_V)
        return false;
    double ocv_v =
        interval->cell_v[highest] - charge_filter_departure_v(&estimator->bank.mean, model, interval);
    double soc = cell_model_soc(model, ocv_v);
    const TrackedCell *cell = &estimator->tracker.cells[highest];
    double sigma = fmin(kalman_sigma(&cell->kalman, TRACKED_DIFFERENCE), LEAD_SIGMA_MAX);
    if (is_news)
        filter_bank_anchor(&estimator->bank, soc - cell->settled_difference, hypot(FULL_SIGMA, sigma));

    /* What the mean cell did not take is this cell's lead. */
    double lead = soc - estimator->bank.mean.kalman.x[CHARGE_SOC];
    if (fabs(lead - cell_tracker_difference(&estimator->tracker, highest)) > LEAD_TOLERANCE)
        cell_tracker_place(&estimator->tracker, highest, lead, LEAD_TOLERANCE);
    return is_news;
}

static void update_filters(Estimator *estimator, const Interval *interval) {
    const Sums *sums = &estimator->sampler.sums;

    if (sums->open_s > 0)
        filter_bank_observe_offset(
            &estimator->bank, sums->open_as / sums->open_s,
            square(OPEN_NOISE_OF_OFFSET * estimator->config->estimator.current_offset_a) / sums->open_s);

    /* A load that cancels the offset so exactly and for so long is far less likely than a rest. */
    const Kalman *mean = &estimator->bank.mean.kalman;
    double still_sigma_a = STILL_SIGMA_OF_OFFSET * estimator->config->estimator.current_offset_a;
    if (sampler_is_still(&estimator->sampler) && kalman_sigma(mean, CHARGE_OFFSET) > still_sigma_a)
        filter_bank_observe_offset(&estimator->bank, interval->current_a, square(still_sigma_a));
    filter_bank_update(&estimator->bank, interval);
    resistances_update(&estimator->resistances, &estimator->bank.mean, interval);
    cell_tracker_update(&estimator->tracker, &estimator->bank.mean, &estimator->resistances, interval);
}

/* Returns whether the filters have just been anchored at full. */
static bool watch_ends(Estimator *estimator, const Interval *interval, double current_a) {
    bool became_full = gauge_watch_ends(&estimator->gauge, interval, current_a);

    estimator->estimate.pack.since_full_s += interval->step.duration_s;
    if (!gauge_is_full(&estimator->gauge) || isnan(interval->voltage_v))
        return false;
    estimator->estimate.pack.since_full_s = 0;
    return anchor_at_full(estimator, interval, became_full);
}

static void learn(Estimator *estimator, const Interval *interval, bool anchored) {
    const Kalman *mean = &estimator->bank.mean.kalman;
    Fix full = {mean->x[CHARGE_SOC], fmax(kalman_sigma(mean, CHARGE_SOC), FULL_SIGMA)};

    learner_update(&estimator->learner, &estimator->bank, &estimator->tracker, interval,
                   anchored ? &full : NULL);
}

static void run_interval(Estimator *estimator) {
    Interval interval = sampler_close(&estimator->sampler);
    double duration_s = interval.step.duration_s;
    bool starting = !estimator->started;

    if (estimator->sampler.sums.n_samples > 0)
        interval.voltage_v = cell_tracker_mean_v(&estimator->tracker, interval.cell_v);
    screen_apply(&estimator->screen, &interval);
    interval.resistance_factor = estimator->resistances.mean_factor;
    if (starting) {
        estimator->past.current_a = interval.current_a;
        filter_bank_start(&estimator->bank, estimator->belief, &estimator->past);
        estimator->started = true;
    }
    update_filters(estimator, &interval);

    double offset_as = estimator->bank.mean.kalman.x[CHARGE_OFFSET] * interval.counted_s;
    double current_a = interval.current_a - offset_as / duration_s;
    if (starting && !(fabs(estimator->bank.mean.kalman.x[CHARGE_SOC] - estimator->belief.soc) < START_MOVED))
        learner_drop_count(&estimator->learner);
    bool anchored = watch_ends(estimator, &interval, current_a);
    learn(estimator, &interval, anchored);
    estimator->trend_s = fmin(estimator->trend_s + duration_s, TREND_S);
    estimator->trend_a += (current_a - estimator->trend_a) * fmin(duration_s / estimator->trend_s, 1);

    Summary summary = take_summary(estimator);
    if (starting && !gauge_is_held(&estimator->gauge) &&
        !(fabs(summary.soc - estimator->gauge.shown) < START_JUMP))
        gauge_set(&estimator->gauge, summary.soc);
    gauge_follow(&estimator->gauge, summary.soc,
                 (interval.charge_ah - offset_as / S_PER_HOUR) / summary.usable_ah, current_a, duration_s);
    publish(estimator, &summary);
    sampler_reset(&estimator->sampler);
}

void estimator_update(Estimator *estimator, const View *view, const float *bleed_a, bool path_open) {
    PackEstimate *pack = &estimator->estimate.pack;
    Sampler *sampler = &estimator->sampler;

    pack->charge_in_ah += view->charge_in_as / S_PER_HOUR;
    pack->charge_out_ah += view->charge_out_as / S_PER_HOUR;
    pack->energy_in_wh += view->energy_in_j / S_PER_HOUR;
    pack->energy_out_wh += view->energy_out_j / S_PER_HOUR;

    sampler_add(sampler, view, bleed_a, path_open);
    if (estimator->started ? sampler_is_due(sampler) : sampler->sums.n_samples > 0)
        run_interval(estimator);
}

void estimator_guess_soc(Estimator *estimator, double soc_percent) {
    if (soc_percent >= 0 && soc_percent <= 100)
        estimator->belief = (Belief){.soc = soc_percent / 100,
                                     .sigma = GUESS_SIGMA,
                                     .doubt = soc_percent == 100 ? FULL_GUESS_DOUBT : GUESS_DOUBT};
}

void estimator_set_soc(Estimator *estimator, double soc_percent) {
    if (!(soc_percent >= 0 && soc_percent <= 100))
        return;

    Summary summary = take_summary(estimator);
    estimator->belief =
        (Belief){summary_mean_soc(&summary, soc_percent / 100), OPERATOR_SIGMA, OPERATOR_DOUBT, 0};
    if (estimator->started)
        estimator->past = (Past){
            .current_a = estimator->trend_a,
            .recent_a = estimator->estimate.pack.recent_current_a,
            .hysteresis = estimator->bank.n_filters == 1 ? estimator->estimate.pack.hysteresis : NAN,
        };
    filter_bank_start(&estimator->bank, estimator->belief, &estimator->past);
    gauge_set(&estimator->gauge, soc_percent / 100);
    gauge_hold(&estimator->gauge);
    summary = take_summary(estimator);
    publish(estimator, &summary);
}

/* As a restart would, so that there is one way to begin. */
void estimator_reset_model(Estimator *estimator) {
    Estimate *estimate = &estimator->estimate;
    PackEstimate before = estimate->pack;

    learner_forget(estimate);
    cell_tracker_forget(&estimator->tracker);
    resistances_init(&estimator->resistances, estimator->config, NULL);
    learner_init(&estimator->learner, estimator->config, estimate, &estimator->bank, 0);
    restore_offset(estimator, &before);
    restore_belief(estimator, &before, 0);
    estimator->started = false;
}

void estimator_finish(Estimator *estimator) {
    learner_finish(&estimator->learner, &estimator->bank);
}

const Estimate *estimator_estimate(const Estimator *estimator) {
    return &estimator->estimate;
}
