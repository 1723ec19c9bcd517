#pragma once

#include <stdint.h>

#include <bmsd/config-key.h>

/* What the simulator needs to know beyond the pack's own description. The daemon reads none of it. */
typedef struct SimulatorSettings {
    double soc_percent;
    double ambient_c;
    double soc_spread_percent; /* the spreads are standard deviations */
    double capacity_spread_percent;
    double resistance_spread_percent;
    double model_error_percent;
    double cell_difference_percent;
    double self_discharge_percent; /* in 30 days */
    int64_t cooling_time_us;
    int64_t close_time_us;
    int64_t open_time_us;
    int64_t bounce_time_us;
    int64_t link_discharge_time_us;
    double fuse_current_a;
} SimulatorSettings;

extern const ConfigSection simulator_section;
