#include "pack/estimate/capacity.h"

#include <math.h>

#include "base/duration.h"

#define SPAN_MIN 0.3
#define SPAN_PER_SIGMA 10.0 /* what a mark gives in distance to be surer */
#define SIGMA_MAX 0.048
#define SENSOR_GAIN_SIGMA 0.005
#define PLAUSIBLE_MAX 1.3
#define FADE_SIGMA_PER_CYCLE 0.004
#define FADE_SIGMA_PER_DAY 0.001
#define SHARED_ERROR 0.7 /* of a measurement's error comes from the curve, and is the same next time */

static const Capacity unknown = {NAN, NAN};

static bool is_plausible(Capacity capacity, double rated_ah) {
    return capacity.ah > rated_ah / CHARGE_GAIN_MAX && capacity.ah < PLAUSIBLE_MAX * rated_ah &&
           capacity.sigma_ah > 0 && capacity.sigma_ah < rated_ah;
}

void capacity_restore(PackEstimate *pack, double rated_ah) {
    if (!is_plausible(pack->measured, rated_ah))
        pack->measured = unknown;
    if (!is_plausible(pack->measuring, rated_ah))
        pack->measuring = unknown;
}

bool capacity_is_measured(const PackEstimate *pack) {
    return !isnan(pack->measured.ah) || !isnan(pack->measuring.ah);
}

static Capacity join(Capacity old, Capacity new) {
    if (isnan(old.ah) || isnan(new.ah))
        return isnan(old.ah) ? new : old;

    /* What neither's doubt explains means that the cell has changed. */
    double variance =
        fmax(square(old.sigma_ah), square((new.ah - old.ah) / SIGMAS_95) - square(new.sigma_ah));
    double share = variance / (variance + square(new.sigma_ah));
    double floor_ah = fmin(SHARED_ERROR * new.sigma_ah, old.sigma_ah);
    return (Capacity){old.ah + share * (new.ah - old.ah), fmax(sqrt(share) * new.sigma_ah, floor_ah)};
}

static void finish_measuring(PackEstimate *pack) {
    pack->measured = join(pack->measured, pack->measuring);
    pack->measuring = unknown;
}

void capacity_drop_marks(PackEstimate *pack) {
    finish_measuring(pack);
    pack->high = pack->low = mark_unknown();
}

void capacity_count(PackEstimate *pack, const Interval *interval, double rated_ah) {
    double variance = square(FADE_SIGMA_PER_CYCLE) * fabs(interval->charge_ah) / (2 * rated_ah) +
                      square(FADE_SIGMA_PER_DAY) * interval->step.duration_s / S_PER_DAY;
    double *sigma_ah = &pack->measured.sigma_ah;

    mark_count(&pack->high, interval, rated_ah);
    mark_count(&pack->low, interval, rated_ah);
    if (*sigma_ah < CHARGE_GAIN_SIGMA_MAX * rated_ah)
        *sigma_ah = sqrt(square(*sigma_ah) + variance * square(rated_ah));
}

/* `outwards` is 1 for the high mark and -1 for the low one. */
static bool gives_way(const Mark *mark, Fix fix, double outwards, const Kalman *mean, double rated_ah) {
    double sigma = hypot(mark->sigma, mark_drift_ah(mark, mean) / rated_ah);

    return !mark_is_known(mark) || outwards * (fix.soc - mark->soc) > SPAN_PER_SIGMA * (fix.sigma - sigma);
}

static Capacity measure(const Mark *mark, Fix fix, const Kalman *mean) {
    double span = fix.soc - mark->soc;
    if (!mark_is_known(mark) || fabs(span) < SPAN_MIN)
        return unknown;

    double charge_ah = mark_charge_ah(mark, mean);
    double share = sqrt((square(mark->sigma) + square(fix.sigma)) / square(span) +
                        square(mark_drift_ah(mark, mean) / charge_ah) + square(SENSOR_GAIN_SIGMA));
    return share < SIGMA_MAX ? (Capacity){charge_ah / span, share * charge_ah / span} : unknown;
}

bool capacity_take_fix(PackEstimate *pack, Fix fix, const Kalman *mean, double rated_ah) {
    bool rises = gives_way(&pack->high, fix, 1, mean, rated_ah);
    bool falls = gives_way(&pack->low, fix, -1, mean, rated_ah);
    bool high_is_older = pack->high.since_s > pack->low.since_s;

    if (high_is_older ? rises : falls)
        finish_measuring(pack);

    Capacity found = rises == falls ? unknown : measure(rises ? &pack->low : &pack->high, fix, mean);
    bool better = is_plausible(found, rated_ah) &&
                  !(found.sigma_ah / found.ah >= pack->measuring.sigma_ah / pack->measuring.ah);
    if (better)
        pack->measuring = found;
    if (rises)
        pack->high = mark_from_fix(fix);
    if (falls)
        pack->low = mark_from_fix(fix);
    return better;
}

Capacity capacity_weigh(const PackEstimate *pack, Capacity assumed) {
    Capacity measured = join(pack->measured, pack->measuring);
    if (isnan(measured.ah))
        return assumed;

    /* A used cell may be any distance from its rating, which then counts for little. */
    double apart = square(measured.ah - assumed.ah) / square(measured.sigma_ah);
    double variance = fmax(square(assumed.sigma_ah), square(apart * measured.sigma_ah) / 2);
    double share = variance / (variance + square(measured.sigma_ah));
    return (Capacity){assumed.ah + share * (measured.ah - assumed.ah), sqrt(share) * measured.sigma_ah};
}
