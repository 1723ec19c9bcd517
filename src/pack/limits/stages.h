#pragma once

/* Bulk, absorption and float, and the voltage for each cell that goes with them. */

#include <bmsd/config.h>
#include <bmsd/estimate.h>

#include "pack/view.h"

typedef enum Stage {
    STAGE_BULK,
    STAGE_ABSORPTION,
    STAGE_FLOAT,
} Stage;

typedef struct Stages {
    Stage stage;
    double absorbed_s;
    double tail_s;           /* for how long the current has been a tail current */
    double since_absorbed_s; /* since absorption last ended, or since the start */
    bool has_absorbed;
    bool full_charge_due;
    double cell_target_v;
} Stages;

void stages_init(Stages *stages, const Config *config);

/* Needs a view with all cells and a current. */
void stages_update(Stages *stages, const Config *config, const View *view, const PackEstimate *estimate);

const char *stage_name(Stage stage);
