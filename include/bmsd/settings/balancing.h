#pragma once

#include <bmsd/config-key.h>

typedef struct BalancingSettings {
    bool placeholder;
} BalancingSettings;

extern const ConfigSection balancing_section;
