#include "pack/estimate/learner.h"

#include <math.h>

#include "pack/estimate/capacity.h"

static Capacity weigh_capacity(Learner *learner) {
    PackEstimate *pack = &learner->estimate->pack;
    Capacity capacity = capacity_weigh(pack, learner->assumed);

    pack->mean_capacity_ah = capacity.ah;
    pack->mean_capacity_sigma_ah = capacity.sigma_ah;
    return capacity;
}

static void tell_capacity(Learner *learner, FilterBank *bank) {
    Capacity capacity = weigh_capacity(learner);
    double gain = learner->config->cell_model.capacity_ah / capacity.ah;

    filter_bank_set_gain(bank, gain, gain * capacity.sigma_ah / capacity.ah);
}

static void tell_curve(Learner *learner, FilterBank *bank) {
    estimate_learned_curve(learner->estimate, &learner->config->cell_model, &learner->model);
    filter_bank_reset_curve(bank);
    tell_capacity(learner, bank);
}

static void forget_model(Estimate *estimate) {
    estimate_clear_curve(estimate);
    doubt_forget(&estimate->pack);
}

void learner_forget(Estimate *estimate) {
    PackEstimate *pack = &estimate->pack;

    forget_model(estimate);
    capacity_drop_marks(pack);
    pack->measured.ah = pack->mean_capacity_ah = NAN;
}

/* Release 0.1 stored a capacity without its measurements. It serves until there is one. */
static Capacity assume_capacity(const Config *config, const PackEstimate *pack) {
    double rated_ah = config->cell_model.capacity_ah;
    double gain = rated_ah / pack->mean_capacity_ah;
    bool kept = !capacity_is_measured(pack) && gain >= CHARGE_GAIN_MIN && gain <= CHARGE_GAIN_MAX;
    double assumed_ah = kept ? pack->mean_capacity_ah : rated_ah;

    return (Capacity){assumed_ah, hypot(rated_ah * config->estimator.capacity_tolerance_percent / 100,
                                        assumed_ah - rated_ah)};
}

void learner_init(Learner *learner, const Config *config, Estimate *estimate, FilterBank *bank,
                  double off_sigma) {
    const CellModel *base = &config->cell_model;
    PackEstimate *pack = &estimate->pack;

    if (pack->model_digest != cell_model_digest(base))
        forget_model(estimate);
    pack->model_digest = cell_model_digest(base);
    pack->high.sigma += off_sigma;
    pack->low.sigma += off_sigma;
    pack->pass.sigma += off_sigma;
    capacity_restore(pack, base->capacity_ah);

    learner->config = config;
    learner->estimate = estimate;
    learner->assumed = assume_capacity(config, pack);
    fix_finder_init(&learner->finder, config);
    curve_learner_init(&learner->curve, base, estimate);
    estimate_learned_curve(estimate, base, &learner->model);

    filter_bank_init(bank, config, &learner->model);
    bank->mean.unusual = doubt_restore(&bank->mean.kalman, &learner->model, pack);
    tell_capacity(learner, bank);
}

void learner_drop_count(Learner *learner) {
    capacity_drop_marks(&learner->estimate->pack);
    curve_learner_drop_pass(&learner->curve);
}

void learner_update(Learner *learner, FilterBank *bank, const CellTracker *tracker, const Interval *interval,
                    const Fix *full) {
    PackEstimate *pack = &learner->estimate->pack;
    double rated_ah = learner->config->cell_model.capacity_ah;
    Fix fix;

    FixResult result = fix_finder_update(&learner->finder, &bank->mean, tracker, interval, &fix);
    if (result == FIX_BROKEN)
        learner_drop_count(learner);

    const Fix *found = result == FIX_FOUND ? &fix : full;
    capacity_count(pack, interval, rated_ah);
    if (found && capacity_take_fix(pack, *found, &bank->mean.kalman, rated_ah))
        tell_capacity(learner, bank);
    weigh_capacity(learner);
    if (curve_learner_update(&learner->curve, &bank->mean, interval, found))
        tell_curve(learner, bank);
    doubt_describe(&bank->mean.kalman, bank->mean.unusual, pack);
}

void learner_finish(Learner *learner, FilterBank *bank) {
    if (curve_learner_finish(&learner->curve, &bank->mean.kalman))
        tell_curve(learner, bank);
}
