#pragma once

/* What the estimator knows about the battery. It is also what the estimator needs back after a restart. An
 * unknown number is NaN. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/cell-model.h>

#define ESTIMATE_CURVE_DOUBTS 9U

/* A state of charge that the voltage fixed, from 0 to 1, and what the sensor has counted since. */
typedef struct Mark {
    double soc;
    double sigma;
    double since_ah;
    double since_s;
} Mark;

typedef struct Capacity {
    double ah;
    double sigma_ah;
} Capacity;

typedef struct PackEstimate {
    double soc_percent;             /* as shown: moves smoothly */
    double soc_uncertainty_percent; /* the truth lies this near, 95 % of the time */
    double capacity_ah;             /* from the first cell full to the first cell empty */
    double health_percent;          /* the smallest cell's capacity, of the rated one; NaN until measured */
    double health_uncertainty_percent; /* likewise */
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

    /* The mean cell's capacity as it was measured, with no pull towards the rated one. */
    Capacity measured;
    Capacity measuring; /* between these two marks, and not yet in `measured` */
    Mark high;
    Mark low;

    /* What was learned of the type of cell. It holds only for the model that has this cell_model_digest(). */
    double model_digest;
    double fast_factor; /* on r0 and the fast pairs */
    double fast_factor_sigma;
    double slow_factor;
    double slow_factor_sigma;
    double lag_factor;
    double unusual;                             /* 1 if the curve seems to be of another family, else 0 */
    double curve_doubts[ESTIMATE_CURVE_DOUBTS]; /* what the filter holds the curve's error to be */
    double curve_capacity_ah;                   /* the scale that the curve was learned on */
    Mark pass;                                  /* where the pass over the curve began */
} PackEstimate;

typedef struct CellEstimate {
    float soc_percent;
    float soc_uncertainty_percent; /* of this cell's difference from the others */
    float capacity_ah;
    float resistance_ohm;    /* one second into a current step, at the present charge and temperature */
    float resistance_factor; /* against the cell model */
    float self_discharge_a;  /* beyond the mean cell's */
} CellEstimate;

/* How far the cell's voltage without its overpotential lies above the configured model's, at one of that
 * model's states of charge and on one side of the hysteresis. A weight of 1 is one good pass. */
typedef struct CurveSide {
    float above_v;
    float weight;

    /* The pass under way, whose count is not yet checked: a weight, and two means by that weight. */
    float pass_weight;
    float pass_above_v;
    float pass_since_s;
} CurveSide;

typedef struct CurvePoint {
    CurveSide discharge;
    CurveSide charge;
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

/* Makes the curve unknown, and the pass over it. */
void estimate_clear_curve(Estimate *estimate);

/* How much of the curve, from empty to full, rests on at least half a good pass. */
double estimate_curve_percent(const Estimate *estimate);

/* The configured model `base` with the curve and hysteresis that were learned, and the doubt that remains. */
void estimate_learned_curve(const Estimate *estimate, const CellModel *base, CellModel *ret);

/* That, with the learned resistances and capacity too: a model that stands by itself. */
void estimate_learned_model(const Estimate *estimate, const CellModel *base, CellModel *ret);
