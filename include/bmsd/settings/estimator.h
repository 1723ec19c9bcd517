#pragma once

#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/cell-model.h>
#include <bmsd/config-key.h>

typedef struct EstimatorSettings {
    char cell_model[PATH_SIZE];
    double current_offset_a;           /* how far the sensor's zero may be off: one standard deviation */
    double capacity_tolerance_percent; /* likewise for pack.capacity */
    double full_margin_v;              /* full: the highest cell is this near pack.cell_full_v ... */
    double tail_current_a;             /* ... at no more than this current ... */
    int64_t full_delay_us;             /* ... for this long */
    double unsure_percent;             /* beyond this uncertainty a full charge is asked for */
} EstimatorSettings;

extern const ConfigSection estimator_section;

/* What a pack of this capacity gets from a section that names only a cell model. */
EstimatorSettings estimator_default_settings(const CellModel *model);
