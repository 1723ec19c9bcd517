#pragma once

/* Learns the cell's open-circuit curve and hysteresis.
 *
 * A pass runs from one sure fix to the next. On the way, the voltage without its overpotential is noted
 * against the counted charge, and counts the more the smaller the load is. The fix at the end shows how the
 * count has drifted; only then is the pass put right and added to the curve. The filters' state of charge has
 * no part in it, since that leans on the very curve that is in question. */

#include "pack/estimate/fix.h"

typedef struct CurveLearner {
    const CellModel *base; /* the configured model */
    Estimate *estimate;    /* holds the curve and the pass */
    Mark end;              /* the surest fix of those that are ending the pass */
} CurveLearner;

/* Drops what cannot be true of the estimate's curve. */
void curve_learner_init(CurveLearner *learner, const CellModel *base, Estimate *estimate);

/* `fix` may be NULL. Returns whether the curve has changed. */
bool curve_learner_update(CurveLearner *learner, const ChargeFilter *mean, const Interval *interval,
                          const Fix *fix);

/* Ends a pass that waits for a surer fix. Returns whether the curve has changed. */
bool curve_learner_finish(CurveLearner *learner, const Kalman *mean);

/* The count since the pass began no longer holds. */
void curve_learner_drop_pass(CurveLearner *learner);
