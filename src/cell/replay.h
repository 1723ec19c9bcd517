#pragma once

/* Runs the daemon's estimator over a log, as a pack of one cell whose working range is the model's. */

#include <bmsd/cell-model.h>

#include "cell/cell-log.h"

/* The estimate against the log's own state of charge, in percentage points. */
typedef struct ReplayScore {
    size_t n_rows; /* that have both */
    double rms;
    double largest;
    double last;
    double covered_percent; /* of the rows, with the error inside the uncertainty */
} ReplayScore;

typedef struct ReplayResult {
    ReplayScore score;
    CellModel learned;
    double curve_percent;                /* how much of the curve was learned */
    double capacity_uncertainty_percent; /* NaN if it was not measured */
} ReplayResult;

/* Prints CSV with a row for each of the log's. `initial_soc_percent` may be NaN. */
int replay(CellLog *log, const CellModel *model, double initial_soc_percent, FILE *out, ReplayResult *ret,
           Error *error);
