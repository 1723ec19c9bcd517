#pragma once

/* What the estimator knows about the battery. It is also what the estimator needs back after a restart. An
 * unknown number is NaN. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <bmsd/bounds.h>

typedef struct PackEstimate {
    double soc_percent;             /* as shown: moves smoothly */
    double soc_uncertainty_percent; /* the truth lies this near, 95 % of the time */
    double capacity_ah;             /* from the first cell full to the first cell empty */
    double health_percent;          /* the smallest cell's capacity, of the rated one */
    double energy_left_wh;
    double time_to_empty_s;
    double time_to_full_s;
    double current_offset_a;
    double charge_in_ah; /* totals over the pack's life */
    double charge_out_ah;
    double energy_in_wh;
    double energy_out_wh;
    double cycles;
    double since_full_s;    /* NaN if it never was full */
    bool wants_full_charge; /* the estimate is unsure enough that a full charge would help */
    int resistance_outlier; /* a cell from 0, or -1 */
    int self_discharge_outlier;

    /* The filter's own view, of the mean cell. A sigma is one standard deviation. */
    double mean_soc_percent;
    double mean_soc_sigma_percent;
    double mean_capacity_ah;
    double mean_capacity_sigma_ah;
    double current_offset_sigma_a;
    double hysteresis;       /* -1 after discharging, 1 after charging */
    double recent_current_a; /* through the slowest RC pair */
    double resistance_steps; /* how many current steps the resistances rest on */
} PackEstimate;

typedef struct CellEstimate {
    float soc_percent;
    float soc_uncertainty_percent; /* of this cell's difference from the others */
    float capacity_ah;
    float resistance_ohm;    /* one second into a current step, at the present charge and temperature */
    float resistance_factor; /* against the cell model */
    float self_discharge_a;  /* beyond the mean cell's */
} CellEstimate;

typedef struct Estimate {
    PackEstimate pack;
    CellEstimate cells[CELLS_MAX];
} Estimate;

/* The fields that must survive a restart, under names that never change. A store saves each by name. To load,
 * it calls estimate_clear() and fills in what it finds; the estimator copes with any field left unknown. */
typedef struct EstimateField {
    const char *name; /* NULL ends the list */
    size_t offset;
} EstimateField;

extern const EstimateField estimate_pack_fields[]; /* each a double in PackEstimate */
extern const EstimateField estimate_cell_fields[]; /* each a float in CellEstimate */

/* Makes every value unknown. */
void estimate_clear(Estimate *estimate);
