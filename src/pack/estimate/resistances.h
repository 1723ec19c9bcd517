#pragma once

/* Each cell's resistance, from how its voltage answers steps of the current.
 *
 * What is learned is a factor on the step that the model expects, so it holds at any charge and temperature.
 */

#include <bmsd/estimate.h>

#include "pack/estimate/charge-filter.h"

typedef struct Resistances {
    const Config *config;
    double factors[CELLS_MAX];
    double mean_factor;
    double steps; /* how many the factors rest on; a small step counts as part of one */

    bool has_last; /* the interval before was measured */
    double last_v[CELLS_MAX];
    double last_current_a;
    CellHistory last_history;
} Resistances;

void resistances_init(Resistances *resistances, const Config *config, const Estimate *stored);
void resistances_update(Resistances *resistances, const ChargeFilter *mean, const Interval *interval);

/* The cell that stands out, or -1. `named` is the answer before, which is held a little longer. A cell may be
 * `colder_k` below the others, and so have more resistance with nothing wrong. */
int resistances_outlier(const Resistances *resistances, int named, double colder_k);
