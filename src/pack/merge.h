#pragma once

/* Makes the View from the sources, and notes on the way what protection needs beyond it: how old the readings
 * are, and how far the monitors disagree. */

#include "pack/source.h"
#include "pack/view.h"

typedef struct Merge {
    View view;

    /* A reading from before these times is stale. Slow values are temperatures and the voltages of the pack.
     */
    int64_t fast_since_us;
    int64_t slow_since_us;

    bool doubted[CELLS_MAX]; /* beside an open sense wire */
    bool sensors_whole;      /* each is fresh, or known to be broken */
    double cell_sum_v;
    Extreme cell_difference_v; /* between two monitors */
    Reading discharge_a;       /* the worst on any monitor; negative while the other direction flows */
    Reading charge_a;
    bool current_saturated;   /* every sensor is at the end of its range */
    double earlier_current_a; /* the steady current of the view before */
    Reading mean_current_a;   /* free of ripple; unknown where no chip has one */
    Extreme die_c;            /* the index is the monitor's */

    /* The time of the oldest reading. */
    int64_t monitor_time_us[MONITORS_MAX]; /* of each monitor's cells and current */
    int64_t cells_time_us;                 /* of the cells, each on the monitor that has it newest */
    int64_t current_time_us;
    int64_t sensors_time_us;  /* of those with no open or short */
    int64_t voltages_time_us; /* of the pack and load voltages that monitors should deliver */
} Merge;

void merge_init(Merge *merge, const Config *config);
void merge_update(Merge *merge, const Config *config, Sources *sources, int64_t now_us);

/* Whether a cell's distance from the mean is mirrored next to it, as when their common sense wire fails. */
bool merge_neighbour_makes_up(const Merge *merge, unsigned cell);

/* The current without its ripple where a chip can tell, and else the sample. */
static inline double merge_steady_current_a(const Merge *merge) {
    return isnan(merge->mean_current_a.value) ? merge->view.current_a.value : merge->mean_current_a.value;
}
