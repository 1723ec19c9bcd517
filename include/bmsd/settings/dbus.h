#pragma once

#include <stdint.h>

#include <bmsd/config-key.h>

typedef enum BusKind {
    BUS_SYSTEM,
    BUS_SESSION,
    BUS_OFF,
} BusKind;

typedef struct DbusSettings {
    BusKind bus;
    int64_t interval_us;
} DbusSettings;

extern const ConfigSection dbus_section;
