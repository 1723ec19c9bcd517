#pragma once

/* Works out the pack's figures from the mean cell and the cells' differences from it.
 *
 * A cell's state of charge is on the model's scale. The pack's is on the scale of its working range: 0 when
 * the first cell reaches pack.cell_empty_v at rest, and 1 when the first reaches pack.cell_full_v. */

#include "pack/estimate/cell-tracker.h"

typedef struct Summary {
    double soc;
    double soc_sigma;
    double usable_ah;         /* between 0 and 1 */
    double mean_soc_at_empty; /* the mean cell's, when the pack is empty */
    double mean_soc_at_full;
} Summary;

/* From the estimate's mean capacity. Also fills in each cell, the pack's capacity, the health and the
 * filter's own view. */
Summary summarize(const Config *config, const ChargeFilter *mean, const CellTracker *tracker,
                  const Resistances *resistances, double temperature_c, Estimate *estimate);

/* The mean cell's state of charge when the pack's is `soc`. */
double summary_mean_soc(const Summary *summary, double soc);

/* What the pack gives, at rest voltage, from `soc` down to empty. */
double summary_energy_wh(const Summary *summary, const CellTracker *tracker, double soc);
