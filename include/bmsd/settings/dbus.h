#pragma once

#include <bmsd/config-key.h>

typedef struct DbusSettings {
    bool placeholder;
} DbusSettings;

extern const ConfigSection dbus_section;
