#pragma once

/* How an ML5236 is wired and what is chosen for it. It measures every cell of the pack, on its top inputs. */

#include <bmsd/config.h>
#include <bmsd/port.h>

typedef enum Ml5236Range {
    ML5236_RANGE_AUTO,
    ML5236_RANGE_WIDE, /* gain 12 */
    ML5236_RANGE_FINE, /* gain 60 */
} Ml5236Range;

typedef enum Ml5236CrcStart {
    ML5236_CRC_START_FF,
    ML5236_CRC_START_00,
} Ml5236CrcStart;

typedef struct Ml5236Settings {
    char device[PATH_SIZE];
    double speed_hz;
    Ml5236CrcStart crc_start;
    LineSettings interrupt_line; /* /INTO */
    LineSettings wake_line;      /* /PUPIN */
    int64_t wake_time_us;

    double shunt_ohm; /* NaN if there is none */
    Ml5236Range current_range;
    double wide_gain;
    double fine_gain;
    int64_t zero_interval_us;

    unsigned n_thermistors;
    double thermistor_ohm; /* at 25 degrees Celsius */
    double thermistor_beta_k;
    double thermistor_pullup_ohm;
    int64_t thermistor_settle_us;

    double input_ohm; /* RCEL, in each sense wire */
    double input_f;   /* CCEL, across each pair of inputs */
    bool balancing;
    double bleed_ohm; /* behind an external transistor; NaN if there is none */
    bool open_wire_check;

    bool fets;
    bool load_detection;
    int64_t terminal_settle_us;

    double short_circuit_f; /* CDLY */
    double overvoltage_margin_v;
    int64_t watchdog_us;

    int64_t power_save_scan_us;
    bool power_save_on_exit;
    double power_down_v; /* NaN for never */
    int64_t power_down_delay_us;
} Ml5236Settings;

_Static_assert(sizeof(Ml5236Settings) <= MONITOR_SETTINGS_SIZE, "the settings must fit a MonitorConfig");

static inline const Ml5236Settings *ml5236_settings(const MonitorConfig *wiring) {
    return (const Ml5236Settings *)(const void *)wiring->settings;
}
