#pragma once

/* How each cell differs from the mean cell in charge, in capacity and in self-discharge.
 *
 * The cells share their current and nearly all of the model's error, so their differences are known far
 * better than the state of charge itself. They change slowly, so each cell's small Kalman filter runs only
 * every ten seconds. Each kind of difference always sums to zero over the cells. */

#include <bmsd/estimate.h>

#include "pack/estimate/charge-filter.h"
#include "pack/estimate/resistances.h"

typedef enum TrackedState {
    TRACKED_DIFFERENCE, /* in state of charge */
    TRACKED_GAIN,       /* the rated capacity over the cell's, less the mean cell's */
    TRACKED_LEAK,       /* state of charge lost in a day */
    TRACKED_OFFSET,     /* of the cell's reading and its own curve, in V */
    TRACKED_RESISTANCE, /* a share of the overpotential that excess_resistance does not explain */
    TRACKED_STATE_COUNT,
} TrackedState;

typedef struct TrackedCell {
    Kalman kalman;
    double expected_v;        /* above the mean cell's open-circuit voltage */
    double excess_resistance; /* as a share of the mean cell's */
    double soc_per_v;         /* of the curve, near slope_at_v */
    double slope_at_v;
    double leaked_soc;         /* while its leak has stood out */
    double settled_difference; /* over hours, so not yet swayed by the knee that the cell is on */
    double sum_vs;             /* since the filter ran */
    double bled_as;
} TrackedCell;

typedef struct CellTracker {
    const CellModel *model;
    TrackedCell *cells;
    unsigned n_cells;
    bool placed; /* the filters have seen a voltage */

    /* Since the filters ran. */
    double elapsed_s;
    double measured_s;
    double moved_soc;
    double overpotential_vs;
    double common_vs; /* of charge_filter_departure_v() and the bias */
} CellTracker;

int cell_tracker_init(CellTracker *tracker, const Config *config, const CellModel *model,
                      const Estimate *stored, double off_s);
void cell_tracker_release(CellTracker *tracker);

/* Forgets how the cells differ in capacity and self-discharge. */
void cell_tracker_forget(CellTracker *tracker);

/* The voltage that the mean cell would have. A cell that strays far from the others has no say in it. */
double cell_tracker_mean_v(const CellTracker *tracker, const double *cell_v);

void cell_tracker_update(CellTracker *tracker, const ChargeFilter *mean, const Resistances *resistances,
                         const Interval *interval);

/* Moves a cell's difference to where other evidence puts it. */
void cell_tracker_place(CellTracker *tracker, unsigned cell, double difference, double sigma);

double cell_tracker_self_discharge_a(const CellTracker *tracker, unsigned cell);

/* The cell that stands out, or -1. */
int cell_tracker_self_discharge_outlier(const CellTracker *tracker);

static inline double cell_tracker_difference(const CellTracker *tracker, unsigned cell) {
    return tracker->cells[cell].kalman.x[TRACKED_DIFFERENCE];
}
