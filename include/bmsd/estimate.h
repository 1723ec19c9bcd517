#pragma once

/* What the estimator knows about the battery. It is also what the estimator needs back after a restart. An
 * unknown number is NaN. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/cell-model.h>

typedef struct PackEstimate {
    double soc_percent;             /* as shown: moves smoothly */
    double soc_uncertainty_percent; /* the truth lies this near, 95 % of the time */
    double capacity_ah;             /* from the first cell full to the first cell empty */
    double health_percent;          /* the smallest cell's capacity, of the rated one; NaN until measured */
    double health_uncertainty_percent;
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
    double model_miss_v;     /* what the model's error is thought to be just now */

    /* What was learned of the type of cell. It holds only for the model that has this cell_model_digest(). */
    double model_digest;
    double fast_factor; /* on r0 and the fast pairs */
    double fast_factor_sigma;
    double slow_factor;
    double slow_factor_sigma;
    double measured_capacity_ah; /* the mean cell's, with no pull towards the rated one */
    double measured_capacity_sigma_ah;

    /* The last point that the voltage fixed, and what was counted since. */
    double fix_soc_percent;
    double fix_sigma_percent;
    double since_fix_ah;
    double since_fix_s;
} PackEstimate;

typedef struct CellEstimate {
    float soc_percent;
    float soc_uncertainty_percent; /* of this cell's difference from the others */
    float capacity_ah;
    float resistance_ohm;    /* one second into a current step, at the present charge and temperature */
    float resistance_factor; /* against the cell model */
    float self_discharge_a;  /* beyond the mean cell's */
} CellEstimate;

/* How far the cell's voltage without its overpotential lay above the configured model's, at one of that
 * model's states of charge. A weight is about the number of good passes behind the value. */
typedef struct CurvePoint {
    float discharge_v;
    float discharge_weight;
    float charge_v;
    float charge_weight;
    float scatter_v; /* between passes, RMS */
} CurvePoint;

typedef struct Estimate {
    PackEstimate pack;
    CurvePoint curve[CELL_SOC_POINTS];
    CellEstimate cells[CELLS_MAX];
} Estimate;

/* The fields that must survive a restart, under names that never change. A store saves each by name. To load,
 * it calls estimate_clear() and fills in what it finds; the estimator copes with any field left unknown. */
typedef struct EstimateField {
    const char *name; /* NULL ends the list */
    size_t offset;
} EstimateField;

extern const EstimateField estimate_pack_fields[];  /* each a double in PackEstimate */
extern const EstimateField estimate_cell_fields[];  /* each a float in CellEstimate */
extern const EstimateField estimate_curve_fields[]; /* each a float in CurvePoint */

/* Makes every value unknown. */
void estimate_clear(Estimate *estimate);

/* The configured model `base` with the curve and hysteresis that were learned, and the doubt that remains. */
void estimate_learned_curve(const Estimate *estimate, const CellModel *base, CellModel *ret);

/* That, with the learned resistances and capacity too: a model that stands by itself. */
void estimate_learned_model(const Estimate *estimate, const CellModel *base, CellModel *ret);
