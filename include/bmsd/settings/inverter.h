#pragma once

#include <bmsd/config-key.h>

typedef struct InverterSettings {
    bool placeholder;
} InverterSettings;

extern const ConfigSection inverter_section;
