#pragma once

#include <stdint.h>

#include <bmsd/config-key.h>

typedef struct LimitSettings {
    int64_t lag_us;
    double cold_band_k;
    double hot_band_k;
    double soc_min_percent;
    double soc_max_percent;
    double float_v;
    double tail_current_a;
    int64_t absorption_max_us;
    double rebulk_percent;
    int64_t full_every_us;
} LimitSettings;

extern const ConfigSection limits_section;
