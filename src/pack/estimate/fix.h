#pragma once

/* What the voltage alone says about the state of charge.
 *
 * Capacity and curve are learned between such fixes. A fix is read from the configured model and never from
 * the learned one, or what was learned would confirm itself. On a flat curve or under a heavy load its
 * deviation is large, and it teaches nothing. */

#include "pack/estimate/cell-tracker.h"

typedef struct Fix {
    double soc; /* of the mean cell */
    double sigma;
} Fix;

typedef enum FixResult {
    FIX_NONE,
    FIX_FOUND,
    FIX_BROKEN, /* the voltage jumped as no cell's does, so no count reaches across this moment */
} FixResult;

typedef struct FixFinder {
    const Config *config;
    double last_v;
    double load_v; /* the largest overpotential of late */

    /* Since the last fix. */
    double duration_s;
    double rest_vs;
    double doubt_vs;
} FixFinder;

void fix_finder_init(FixFinder *finder, const Config *config);
FixResult fix_finder_update(FixFinder *finder, const ChargeFilter *mean, const CellTracker *tracker,
                            const Interval *interval, Fix *ret);

Mark mark_from_fix(Fix fix);
Mark mark_unknown(void);
bool mark_is_known(const Mark *mark);
void mark_count(Mark *mark, const Interval *interval, double capacity_ah);

/* The charge since the mark without the sensor's offset, and how far the offset may have put it off. */
double mark_charge_ah(const Mark *mark, const Kalman *mean);
double mark_drift_ah(const Mark *mark, const Kalman *mean);
