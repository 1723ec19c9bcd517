#pragma once

#include <bmsd/config-key.h>

typedef struct BalancingSettings {
    bool enabled;
    double start_v; /* from here up, voltage tells the cells apart */
    double voltage_spread_v;
    double charge_spread_percent;
    double soc_min_percent;
    double temperature_max_c;
} BalancingSettings;

extern const ConfigSection balancing_section;
