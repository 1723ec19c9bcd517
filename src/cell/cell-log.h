#pragma once

/* A log of one cell or of a pack's mean cell, row by row, in SI units and with positive current charging.
 *
 * The stages are in log/. What one of them has to assume gets a note, and what it cannot decide is refused.
 */

#include "base/error.h"
#include "cell/log/options.h"

typedef struct Sample {
    double time_s;
    double current_a; /* with voltage_v, for the interval that ends at time_s; either may be NaN */
    double voltage_v;
    double temperature_c;
    double soc;     /* the tester's own, or NaN */
    bool after_gap; /* nothing is known of the interval, and the current is NaN */
} Sample;

typedef struct CellLog CellLog;

int cell_log_open(CellLog **ret, const char *path, const LogOptions *options, Error *error);
void cell_log_free(CellLog *log);
DEFINE_CLEANUP(CellLog *, cell_log_free)

/* Whether the temperatures are measured ones. */
bool cell_log_has_probe(const CellLog *log);

/* Returns 1 with a sample, 0 at the end, or a negative errno. */
int cell_log_next(CellLog *log, Sample *sample, Error *error);
