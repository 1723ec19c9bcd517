#pragma once

/* How an LTC2949 is wired. Inputs are numbered as its pins V1 to V12, and GPIO1 to GPIO5 share V8 to V12;
 * 0 means not wired. A divider is the ratio of its input to its output. A gain is nominal over actual. */

#include <bmsd/config.h>

#define LTC2949_THERMISTORS_MAX 8U

typedef enum Ltc2949Interface {
    LTC2949_SPI,
    LTC2949_ISOSPI,
} Ltc2949Interface;

typedef enum Ltc2949Clock {
    LTC2949_CLOCK_INTERNAL,
    LTC2949_CLOCK_CRYSTAL,
    LTC2949_CLOCK_EXTERNAL,
} Ltc2949Clock;

typedef enum Ltc2949Channels {
    LTC2949_SINGLE,    /* both channels across one shunt */
    LTC2949_REDUNDANT, /* two shunts in series, each for the whole range */
    LTC2949_TWO_RANGE, /* two shunts in series, the second for small currents */
} Ltc2949Channels;

typedef enum Ltc2949Gains {
    LTC2949_GAINS_FILE,
    LTC2949_GAINS_EEPROM,
} Ltc2949Gains;

typedef enum Ltc2949Drive {
    LTC2949_DRIVE_HIGH,
    LTC2949_DRIVE_TOGGLE,
} Ltc2949Drive;

typedef enum Ltc2949Deglitch {
    LTC2949_DEGLITCH_20_US,
    LTC2949_DEGLITCH_80_US,
    LTC2949_DEGLITCH_320_US,
    LTC2949_DEGLITCH_1280_US,
} Ltc2949Deglitch;

typedef struct Ltc2949Settings {
    char device[PATH_SIZE];
    Ltc2949Interface interface;
    double speed_hz;
    Ltc2949Clock clock;
    double clock_hz;
    double supply_v;

    Ltc2949Channels channels;
    double shunt_ohm[2]; /* under each channel */
    double shunt_gain[2];
    bool shunt_inverted; /* a charging current reads negative at the pins */
    double dead_band_a;
    unsigned shunt_thermistor;
    double shunt_tempco_ppm;
    double shunt_tempco2_ppm;
    double shunt_nominal_c;

    double pack_divider;
    double pack_gain;
    unsigned load_input;
    unsigned load_return_input; /* what load_input is measured against; 0 is AGND */
    double load_divider;
    double load_gain;
    unsigned chassis_input;
    double chassis_divider;
    double chassis_gain;
    Ltc2949Gains gains;

    unsigned insulation_positive_gpio;
    unsigned insulation_negative_gpio;
    Ltc2949Drive insulation_drive;

    CountList thermistors;
    double thermistor_pullup_ohm;
    double thermistor_ohm;
    double thermistor_beta_k;
    double steinhart[3]; /* A, B, C; from the two values above unless they are given */

    bool heartbeat;
    int64_t watchdog_us;
    bool comparators;
    Ltc2949Deglitch deglitch;
} Ltc2949Settings;

_Static_assert(sizeof(Ltc2949Settings) <= MONITOR_SETTINGS_SIZE, "the settings must fit a MonitorConfig");

static inline const Ltc2949Settings *ltc2949_settings(const MonitorConfig *wiring) {
    return (const Ltc2949Settings *)(const void *)wiring->settings;
}
