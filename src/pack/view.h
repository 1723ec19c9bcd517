#pragma once

/* The monitors' measurements merged into one picture of the pack, made anew each cycle. A value that is stale
 * or in doubt is NaN here. */

#include <bmsd/config.h>
#include <bmsd/measurements.h>

/* The worst of a kind of reading, over every monitor that has one. */
typedef struct Extreme {
    Reading reading;
    unsigned index;
} Extreme;

typedef struct View {
    int64_t now_us;
    double elapsed_s; /* since the view before; 0 in the first */

    unsigned n_cells;
    double cell_v[CELLS_MAX]; /* each from the best monitor that has a fresh value */
    bool cells_whole;         /* none is NaN */
    Extreme cell_min_v;
    Extreme cell_max_v;

    unsigned n_sensors;
    double sensor_c[SENSORS_MAX];
    Extreme sensor_min_c;
    Extreme sensor_max_c;
    double temperature_c; /* the mean */

    Reading current_a; /* from the best monitor; pairs with cell_v */
    Reading pack_v;    /* measured, or else the sum of the cells */
    Reading load_v;

    /* What flowed since the view before: from a chip's counters where there are any, so they may be 0 in one
     * cycle and catch up in the next; else from current_a. Never NaN, never negative. */
    double charge_in_as;
    double charge_out_as;
    double energy_in_j;
    double energy_out_j;
} View;
