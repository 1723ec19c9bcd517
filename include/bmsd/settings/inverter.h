#pragma once

#include <stdint.h>

#include <bmsd/config-key.h>

typedef enum InverterProfile {
    INVERTER_PYLONTECH,
    INVERTER_PYLONTECH_1_3,
    INVERTER_SMA,
    INVERTER_VICTRON,
    INVERTER_PYLONTECH_HV,
    INVERTER_PROFILE_COUNT,
} InverterProfile;

typedef enum InverterSign {
    INVERTER_POSITIVE,
    INVERTER_NEGATIVE,
} InverterSign;

/* A Sunny Island silently drops voltage limits outside these. */
#define SMA_VOLTAGE_MIN_V 41.0
#define SMA_CHARGE_VOLTAGE_MAX_V 63.0
#define SMA_DISCHARGE_VOLTAGE_MAX_V 48.0
/* It takes about 10 s to follow a lower current limit. */
#define SMA_LAG_US INT64_C(11000000)

typedef struct InverterSettings {
    bool present;
    char interface[16];
    InverterProfile profile;
    int64_t interval_us;
    char manufacturer[9];
    unsigned address;
    InverterSign charge_current_sign;
    InverterSign discharge_limit_sign;
    double stop_current_a;
    double force_charge_percent;
} InverterSettings;

extern const ConfigSection inverter_section;
