#pragma once

/* What the estimator knows about the battery. It is also what the estimator needs back after a restart. An
 * unknown number is NaN. */

#include <stdbool.h>
#include <stdint.h>

#include <bmsd/bounds.h>

typedef struct PackEstimate {
    double soc_percent;             /* as shown: moves smoothly */
    double soc_uncertainty_percent; /* the truth lies this near, 95 % of the time */
    double capacity_ah;
    double health_percent;
    double energy_left_wh;
    double time_to_empty_s;
    double time_to_full_s;
    double current_offset_a;
    double charge_in_ah; /* totals over the pack's life */
    double charge_out_ah;
    double energy_in_wh;
    double energy_out_wh;
    double cycles;
    double since_full_s;
    bool wants_full_charge; /* the estimate is unsure enough that a full charge would help */
    int resistance_outlier; /* a cell from 0, or -1 */
    int self_discharge_outlier;
} PackEstimate;

typedef struct CellEstimate {
    float soc_percent;
    float soc_uncertainty_percent; /* of this cell's difference from the others */
    float capacity_ah;
    float resistance_ohm;
} CellEstimate;

typedef struct Estimate {
    PackEstimate pack;
    CellEstimate cells[CELLS_MAX];
} Estimate;
