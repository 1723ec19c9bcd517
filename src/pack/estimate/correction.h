#pragma once

/* Corrects a charge filter by the voltage of one interval. */

#include "pack/estimate/charge-filter.h"

/* How well a voltage agreed with a filter. */
typedef struct Agreement {
    double log_likelihood;
    double surprise; /* the miss, in standard deviations of the model's error */
    bool ruled_out;
} Agreement;

/* The first voltage counts for more than a later one, whose error is mostly that of the one before. */
Agreement correction_apply(ChargeFilter *filter, const CellModel *model, const Interval *interval,
                           bool first);
