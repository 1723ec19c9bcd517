#pragma once

#include <bmsd/cell-model.h>

#include "cell/dataset.h"

/* Fits the tables of `model`, which comes from align(), and corrects its open-circuit curve. */
int fit(const Dataset *dataset, CellModel *model, Error *error);

typedef struct VoltageError {
    double rms_v;
    double median_v; /* of its size */
    double largest_v;
} VoltageError;

/* Of the model's voltage over a log's rows, from the log's current alone. */
int fit_judge(const Recording *recording, const CellModel *model, VoltageError *ret);
