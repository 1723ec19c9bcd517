#pragma once

#include <bmsd/config-key.h>

typedef struct StoreSettings {
    bool placeholder;
} StoreSettings;

extern const ConfigSection store_section;
