#pragma once

/* A test log of one cell, row by row, in SI units and with positive current charging.
 *
 * The first rows are read ahead, because only the voltage's answer to the current tells the current's sign.
 */

#include "cell/columns.h"

typedef struct Sample {
    double time_s;
    double current_a; /* with voltage_v, for the interval that ends at time_s; either may be NaN */
    double voltage_v;
    double temperature_c;
    double soc; /* the tester's own, or NaN */
} Sample;

typedef struct LogOptions {
    ColumnHints hints;
    int current_sign;     /* 1 if positive current charges, -1 if it discharges, 0 to find out */
    double temperature_c; /* for a log without one; NaN to assume a room's, and say so */
    double capacity_ah;   /* NaN if unknown */
    FILE *notes;          /* takes what had to be assumed */
} LogOptions;

typedef struct CellLog CellLog;

int cell_log_open(CellLog **ret, const char *path, const LogOptions *options, Error *error);
void cell_log_free(CellLog *log);
DEFINE_CLEANUP(CellLog *, cell_log_free)

/* Returns 1 with a sample, 0 at the end, or a negative errno. */
int cell_log_next(CellLog *log, Sample *sample, Error *error);
