#pragma once

/* Puts all logs on one scale of state of charge, and draws a first open-circuit curve from the slow ones. */

#include <bmsd/cell-model.h>

#include "cell/dataset.h"

/* Sets the dataset's capacity, unless it is above zero already, and every point's state of charge. `model`
 * becomes the generic one that is nearest to the data, with the logs' capacity and curve. */
int align(Dataset *dataset, CellModel *model, FILE *notes, Error *error);

/* Whether the log is a charge or discharge at a small steady current. */
bool recording_is_slow(const Recording *recording, double capacity_ah);

/* Makes a curve rise strictly, with the least change. */
void curve_make_rising(float ocv_v[CELL_OCV_POINTS]);
