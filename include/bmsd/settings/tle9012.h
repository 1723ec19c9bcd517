#pragma once

/* How a chain of TLE9012DQU is wired and run. The driver and the model both read it. Nodes count from 0 at
 * the negative end, whichever end the host talks to. */

#include <bmsd/config.h>
#include <bmsd/port.h>

typedef enum Tle9012Primary {
    TLE9012_PRIMARY_BOTTOM,
    TLE9012_PRIMARY_TOP,
} Tle9012Primary;

/* In the order of the chip's measurement modes. */
typedef enum Tle9012Resolution {
    TLE9012_10_BIT,
    TLE9012_11_BIT,
    TLE9012_12_BIT,
    TLE9012_13_BIT,
    TLE9012_14_BIT,
    TLE9012_15_BIT,
    TLE9012_16_BIT,
    TLE9012_LONG_RUNNING,
} Tle9012Resolution;

typedef enum Tle9012ErrorSignal {
    TLE9012_SIGNAL_EMM,
    TLE9012_SIGNAL_ERR_PIN,
} Tle9012ErrorSignal;

typedef struct Tle9012Settings {
    char device[PATH_SIZE];
    char ring_device[PATH_SIZE]; /* empty unless the chain is a ring */
    double baud;
    Tle9012Primary primary;
    bool transceiver;
    int64_t id_pause_us;
    CountList cells;
    CountList thermistors; /* one entry for each node, once the section is finished */

    double thermistor_ohm;
    double thermistor_beta_k;
    double thermistor_filter_ohm;
    double thermistor_parallel_ohm; /* NaN if there is none */
    double filter_ohm;
    double filter_f;

    Tle9012Resolution resolution;
    int64_t averaging_us;
    int64_t settle_us;

    int64_t round_robin_us;
    bool round_robin_sync;
    unsigned error_rounds;
    bool open_wire_check;
    double voltage_margin_v;
    double temperature_margin_k;
    int64_t watchdog_us;
    int64_t sleep_check_us;
    LineSettings error_line;
    LineSettings error_reset_line;
    Tle9012ErrorSignal error_signal;
    bool fault_mask_inverted;

    bool balancing;
    double balancing_ohm;
    double balancing_duty_percent;
    unsigned balancing_cells_max;
    double external_bleed_ohm; /* NaN without external switches */
    double external_sense_ohm;
} Tle9012Settings;

_Static_assert(sizeof(Tle9012Settings) <= MONITOR_SETTINGS_SIZE, "the settings must fit a MonitorConfig");

static inline const Tle9012Settings *tle9012_settings(const MonitorConfig *wiring) {
    return (const Tle9012Settings *)(const void *)wiring->settings;
}

static inline bool tle9012_is_ring(const Tle9012Settings *settings) {
    return settings->ring_device[0] != '\0';
}
