#pragma once

/* What happened to the pack in about a second: the step in which the filters move. */

#include <stdbool.h>

#include <bmsd/cell-model.h>

typedef struct Interval {
    CellStep step;
    double charge_ah;        /* into the mean cell, as the sensor counted it */
    double counted_s;        /* the time in which the sensor's offset went into that count */
    double unknown_s;        /* the time in which current may have flowed unseen */
    double unknown_before_s; /* how long that had been going on */
    double missed_as;        /* what sampling may have missed of a changing current, RMS */
    double current_a;        /* the mean; 0 if unknown */
    double voltage_v;        /* the mean cell's mean; NaN without a current to go with it */
    double temperature_c;
    double resistance_factor; /* the mean cell's, against the model */
    const double *cell_v;     /* each cell's mean, where voltage_v is known */
    const double *bled_as;
} Interval;
