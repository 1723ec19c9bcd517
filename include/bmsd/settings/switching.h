#pragma once

/* The hardware around the cells: switches, precharge, insulation monitoring and safety lines. */

#include <bmsd/config-key.h>
#include <bmsd/port.h>

typedef enum Contactor {
    CONTACTOR_NEGATIVE,
    CONTACTOR_PRECHARGE,
    CONTACTOR_POSITIVE,
    CONTACTOR_COUNT,
} Contactor;

typedef struct SwitchingSettings {
    double rest_current_a; /* below this, no current flows as far as the sensor can tell */
    double diode_current_a;
    int64_t obey_wait_us;
    int64_t disconnect_wait_us;
    int64_t reconnect_wait_us;
} SwitchingSettings;

typedef struct ContactorSettings {
    bool present;
    LineSettings coil[CONTACTOR_COUNT];     /* active closes; only the positive one is required */
    LineSettings feedback[CONTACTOR_COUNT]; /* active while closed */
    int64_t settle_us;
    double breaking_current_a; /* NaN if the contactor breaks whatever the pack can drive */
    int64_t fuse_wait_us;
    int64_t discharge_time_us; /* 0 if the load side's voltage says nothing about an open contactor */
    bool shared_bus;           /* another battery may hold the load side */
} ContactorSettings;

/* Gates on GPIO lines; active closes. Where a chip drives the two main FETs, only `precharge` is wired. */
typedef struct FetSettings {
    bool present;
    LineSettings charge;
    LineSettings discharge;
    LineSettings precharge; /* in series with the resistor, across the discharge FET */
} FetSettings;

typedef struct PrechargeSettings {
    bool present;
    double resistance_ohm;
    double capacitance_f; /* the load's */
    double done_percent;
    int64_t timeout_us;
    unsigned tries;
    int64_t cool_down_us;
    bool require_load;
    double charger_gap_v;
} PrechargeSettings;

/* Each measuring switch puts resistance_ohm between its pole and the chassis. A divider of divider_ohm from
 * the chassis to the negative end of the stack is always there. */
typedef struct InsulationSettings {
    bool present;
    double resistance_ohm;
    double divider_ohm;
    double capacitance_f; /* all Y capacitors together */
} InsulationSettings;

typedef struct SafetyLineSettings {
    LineSettings interlock;       /* input, active while the loop is closed */
    LineSettings emergency_stop;  /* input, active while pressed */
    LineSettings heartbeat;       /* output, toggles with each completed cycle */
    int64_t heartbeat_timeout_us; /* of the relay that watches it; 0 if there is none */
    LineSettings cutoff;          /* output, active while a fault blocks both directions; holds FETs off */
} SafetyLineSettings;

extern const ConfigSection switching_section, contactors_section, fets_section, precharge_section,
    insulation_section, lines_section;

static inline const char *contactor_name(Contactor contactor) {
    return contactor == CONTACTOR_NEGATIVE    ? "negative"
           : contactor == CONTACTOR_PRECHARGE ? "precharge"
                                              : "positive";
}
