#pragma once

/* Measures the mean cell's capacity: the charge counted between a high and a low fix, over their distance.
 *
 * Each of the two marks gives way to a fix that lies farther out or is surer, and grows less sure as the
 * count since it drifts. The best measurement between them is final once the older one gives way. All state
 * is in the estimate, so a measurement may span a restart. */

#include "pack/estimate/fix.h"

/* Drops what cannot be true of a stored estimate. */
void capacity_restore(PackEstimate *pack, double rated_ah);

void capacity_count(PackEstimate *pack, const Interval *interval, double rated_ah);

/* Returns whether the measured capacity has changed. */
bool capacity_take_fix(PackEstimate *pack, Fix fix, const Kalman *mean, double rated_ah);

/* The count between the marks no longer holds. */
void capacity_drop_marks(PackEstimate *pack);

bool capacity_is_measured(const PackEstimate *pack);

/* What the measurements make of the capacity that was assumed without them. */
Capacity capacity_weigh(const PackEstimate *pack, Capacity assumed);
