#pragma once

/* All that is learned of the cell in use. It keeps the model that the filters work from, tells them what it
 * has measured, and leaves in the estimate what a restart needs. */

#include "pack/estimate/curve.h"
#include "pack/estimate/filter-bank.h"

typedef struct Learner {
    const Config *config;
    Estimate *estimate;
    CellModel model;  /* the configured one, with the curve that was learned */
    Capacity assumed; /* until it is measured */
    FixFinder finder;
    CurveLearner curve;
} Learner;

/* Takes up what `estimate` holds, and makes `bank` ready to start. `off_sigma` is how far the charge may have
 * moved since. */
void learner_init(Learner *learner, const Config *config, Estimate *estimate, FilterBank *bank,
                  double off_sigma);

/* `full` is the fix of a charge that has just ended, or NULL. */
void learner_update(Learner *learner, FilterBank *bank, const CellTracker *tracker, const Interval *interval,
                    const Fix *full);

/* Takes in a pass that has reached its end, without waiting for a surer fix. */
void learner_finish(Learner *learner, FilterBank *bank);

/* The charge has changed in a way that was not counted. */
void learner_drop_count(Learner *learner);

/* Clears from the estimate what learner_init() would take up. */
void learner_forget(Estimate *estimate);
