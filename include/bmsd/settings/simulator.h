#pragma once

#include <bmsd/config-key.h>

typedef struct SimulatorSettings {
    bool placeholder;
} SimulatorSettings;

extern const ConfigSection simulator_section;
