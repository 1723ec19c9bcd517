#pragma once

#include <bmsd/config-key.h>

typedef struct LimitSettings {
    bool placeholder;
} LimitSettings;

extern const ConfigSection limits_section;
