/* The [ml5236] section of the pack's file. */

#include <bmsd/settings/ml5236.h>

#include "chips/ml5236/ml5236.h"
#include "chips/ml5236/registers.h"
#include "chips/ml5236/scale.h"

/* What a cycle needs beside the scan: the current, a change of range and the frames. */
#define CYCLE_OVERHEAD_US (10 * US_PER_MS)
#define RECOVERY_SHARE_MAX 0.4
#define THERMISTOR_LOW_C (-30.0)
#define THERMISTOR_HIGH_C 100.0

#define ROW(name, type, field) KEY(name, type, Ml5236Settings, field)

static const char *const crc_starts[] = {"ff", "00", NULL};
static const char *const ranges[] = {"auto", "wide", "fine", NULL};

static const ConfigKey keys[] = {
    {ROW("device", KEY_DEVICE, device), .flags = KEY_REQUIRED, .help = "The chip's spidev device."},
    {ROW("speed", KEY_QUANTITY, speed_hz), .unit = UNIT_HERTZ, .min = 250e3, .max = 1e6,
     .fallback = "500 kHz", .help = "The SPI clock. 1 MHz leaves only 100 ns for wiring and isolators."},
    {ROW("crc_start", KEY_CHOICE, crc_start), .choices = crc_starts, .fallback = "ff",
     .help = "The CRC's start value. The datasheet says ff; change it only if bmsd --probe says so."},
    {ROW("interrupt_line", KEY_LINE, interrupt_line),
     .help = "The input wired to /INTO, active while the pin is low. Without it the chip is polled."},
    {ROW("wake_line", KEY_LINE, wake_line),
     .help = "The output that pulls /PUPIN low while active, through a transistor. Without it only a "
             "charger or a button ends power-down."},
    {ROW("wake_time", KEY_DURATION, wake_time_us), .min = 0.02, .max = 2, .fallback = "150 ms",
     .help = "How long VREG and VREF need to settle after power-up."},

    {ROW("shunt", KEY_QUANTITY, shunt_ohm), .unit = UNIT_OHM, .min = 10e-6, .max = 0.1,
     .help = "The shunt between ISP and ISM. The chip measures 150 mV of discharge but only 30 mV of "
             "charge. Without a shunt it measures no current and sees no short circuit."},
    {ROW("current_range", KEY_CHOICE, current_range), .choices = ranges, .fallback = "auto",
     .help = "The amplifier's gain: wide is 12, fine is 60 with a sixth of the range, and auto takes fine "
             "while the current is small."},
    {ROW("wide_gain", KEY_QUANTITY, wide_gain), .min = 11.4, .max = 12.6, .fallback = "12",
     .help = "This chip's true gain in the wide range, if you have measured it."},
    {ROW("fine_gain", KEY_QUANTITY, fine_gain), .min = 57, .max = 63, .fallback = "60",
     .help = "This chip's true gain in the fine range, if you have measured it."},
    {ROW("zero_interval", KEY_DURATION, zero_interval_us), .min = 1, .max = 3600, .fallback = "5 s",
     .help = "How often the amplifier's zero is measured again. The load need not stop for it."},

    {ROW("thermistors", KEY_COUNT, n_thermistors), .min = 0, .max = THERMISTOR_COUNT, .fallback = "2",
     .help = "How many thermistors are fitted. A single one is on TEMP1."},
    {ROW("thermistor_resistance", KEY_QUANTITY, thermistor_ohm), .unit = UNIT_OHM, .min = 1e3, .max = 470e3,
     .fallback = "10 kOhm", .help = "A thermistor's resistance at 25 degrees Celsius."},
    {ROW("thermistor_beta", KEY_QUANTITY, thermistor_beta_k), .unit = UNIT_KELVIN, .min = 2000, .max = 6000,
     .fallback = "3435 K", .help = "The thermistors' B value."},
    {ROW("thermistor_pullup", KEY_QUANTITY, thermistor_pullup_ohm), .unit = UNIT_OHM, .min = 4.7e3,
     .max = 470e3, .fallback = "10 kOhm", .help = "The resistor from each TEMP pin to VREF."},
    {ROW("thermistor_settle", KEY_DURATION, thermistor_settle_us), .min = 100e-6, .max = 0.02,
     .fallback = "1 ms", .help = "How long the TEMP pins need to settle after TDRV goes low."},

    {ROW("input_resistance", KEY_QUANTITY, input_ohm), .unit = UNIT_OHM, .min = 10, .max = 10e3,
     .fallback = "150 Ohm",
     .help = "The resistor in each sense wire (RCEL). A balancing switch's current flows through two."},
    {ROW("input_capacitance", KEY_QUANTITY, input_f), .unit = UNIT_FARAD, .min = 0.1e-6, .max = 10e-6,
     .fallback = "470 nF", .help = "The capacitor across each cell's inputs (CCEL)."},
    {ROW("balancing", KEY_BOOL, balancing), .fallback = "yes", .help = "Whether this chip bleeds cells."},
    {ROW("bleed_resistance", KEY_QUANTITY, bleed_ohm), .unit = UNIT_OHM, .min = 1, .max = 10e3,
     .help = "The bleed resistor, on a board where each balancing switch drives an external transistor."},
    {ROW("open_wire_check", KEY_BOOL, open_wire_check), .fallback = "yes",
     .help = "Whether the balancing switches are pulsed to find an open sense wire. The inputs need the "
             "TVS diodes that the datasheet recommends."},

    {ROW("fets", KEY_BOOL, fets), .fallback = "yes",
     .help = "Whether C_FET and D_FET drive the pack's switches."},
    {ROW("load_detection", KEY_BOOL, load_detection), .fallback = "yes",
     .help = "Whether a short circuit stands until DFS shows that the load is gone. Say no if the load "
             "cannot be unplugged."},
    {ROW("terminal_settle", KEY_DURATION, terminal_settle_us), .min = 1e-3, .max = 60, .fallback = "150 ms",
     .help = "How long PSNS and DFS need to follow their pull resistors of up to 4 MOhm."},

    {ROW("short_circuit_capacitance", KEY_QUANTITY, short_circuit_f), .unit = UNIT_FARAD, .min = 1e-9,
     .max = 10e-9, .fallback = "1 nF",
     .help = "The capacitor on CDLY. Each nanofarad delays the short-circuit trip by 100 us."},
    {ROW("overvoltage_margin", KEY_QUANTITY, overvoltage_margin_v), .unit = UNIT_VOLT, .min = 0.005,
     .max = 0.3, .fallback = "50 mV",
     .help = "How far above the cell-overvoltage trip the chip opens the charge FET by itself."},
    {ROW("watchdog", KEY_DURATION, watchdog_us), .min = 1, .max = 8, .fallback = "1 s",
     .help = "The watchdog's period: 1, 2, 4 or 8 s. The chip opens both FETs after two silent periods."},

    {ROW("power_save_scan", KEY_DURATION, power_save_scan_us), .min = 1, .max = 8, .fallback = "1 s",
     .help = "How often the chip scans the cells by itself in power-save: 1, 2, 4 or 8 s."},
    {ROW("power_save_on_exit", KEY_BOOL, power_save_on_exit), .fallback = "yes",
     .help = "Whether the daemon leaves the chip in power-save when it ends."},
    {ROW("power_down_voltage", KEY_QUANTITY, power_down_v), .unit = UNIT_VOLT, .min = 0.5, .max = 3.5,
     .help = "The chip powers down when a cell stays below this while the discharge FET is open and no "
             "charger is attached. Without it, never."},
    {ROW("power_down_delay", KEY_DURATION, power_down_delay_us), .min = 1, .max = 86400, .fallback = "10 min",
     .help = "How long a cell must stay below power_down_voltage."},
};

static void check_timer(ConfigCheck *check, const char *key, int64_t period_us) {
    if (period_us != US_PER_S && period_us != 2 * US_PER_S && period_us != 4 * US_PER_S &&
        period_us != 8 * US_PER_S)
        config_refuse(check, key, "the chip offers 1 s, 2 s, 4 s or 8 s");
}

static void check_pack(const PackSettings *pack, ConfigCheck *check) {
    if (pack->n_cells == 0)
        return;
    if (pack->n_cells < INPUT_COUNT_MIN || pack->n_cells > INPUT_COUNT) {
        config_refuse(check, "pack.cells", "an ML5236 measures %u to %u cells, not %u", INPUT_COUNT_MIN,
                      INPUT_COUNT, pack->n_cells);
        return;
    }
    if (pack->n_cells * pack->cell_empty_v < VDD_MIN_V)
        config_refuse(check, "pack.cells", "%u empty cells give %.1f V, and an ML5236 needs %.0f V",
                      pack->n_cells, pack->n_cells * pack->cell_empty_v, VDD_MIN_V);

    int64_t cycle_us = (int64_t)pack->n_cells * T_SEL_MAX_US + CYCLE_OVERHEAD_US;
    if (pack->period_us > 0 && pack->period_us < cycle_us)
        config_refuse(check, "pack.period", "an ML5236 needs up to %.1f ms to measure %u cells",
                      1e3 * seconds_from_us(cycle_us), pack->n_cells);
}

static void check_inputs(const Ml5236Settings *settings, const PackSettings *pack, ConfigCheck *check) {
    if (!settings->balancing && !settings->open_wire_check)
        return;

    double switch_a = CELL_RANGE_MAX_V / (2 * settings->input_ohm + SWITCH_ON_MIN_OHM);
    if (switch_a > SWITCH_MAX_A)
        config_refuse(check, "ml5236.input_resistance",
                      "a balancing switch would carry up to %.0f mA, and it bears %.0f mA", 1e3 * switch_a,
                      1e3 * SWITCH_MAX_A);

    double recovery_s = seconds_from_us(ml5236_input_recovery_us(settings));
    if (pack->period_us > 0 && recovery_s > RECOVERY_SHARE_MAX * seconds_from_us(pack->period_us))
        config_refuse(check, "ml5236.input_capacitance",
                      "the input filter needs %.0f ms to recover from a closed balancing switch, more than "
                      "%.0f %% of pack.period; use a longer period, or set balancing and open_wire_check "
                      "to no",
                      1e3 * recovery_s, 100 * RECOVERY_SHARE_MAX);
}

static void check_overvoltage(const Ml5236Settings *settings, const Config *config, ConfigCheck *check) {
    double level_v = config->faults[FAULT_CELL_OVERVOLTAGE].trip + settings->overvoltage_margin_v;
    const char *margin = "ml5236.overvoltage_margin";

    if (level_v > CELL_RANGE_MAX_V + 1e-9)
        config_refuse(check, config_is_given(check, margin) ? margin : "cell-overvoltage.trip",
                      "cell-overvoltage.trip and %s add up to %g V, but an ML5236 measures only up to %g V",
                      margin, level_v, CELL_RANGE_MAX_V);
}

static void sum_up(const Ml5236Settings *settings, unsigned n_cells, MonitorConfig *wiring) {
    wiring->abilities = MONITOR_CELLS;
    wiring->node_cells = (CountList){.values = {n_cells}, .count = 1};
    wiring->n_sensors = settings->n_thermistors;
    if (settings->fets)
        wiring->abilities |= MONITOR_FETS;

    if (!isnan(settings->shunt_ohm)) {
        bool fine = settings->current_range == ML5236_RANGE_FINE;

        wiring->abilities |= MONITOR_CURRENT;
        wiring->current_floor_a = (fine ? FINE_FLOOR_V : WIDE_FLOOR_V) / settings->shunt_ohm;
        wiring->current_ceiling_a = (fine ? FINE_CEILING_V : WIDE_CEILING_V) / settings->shunt_ohm;
    }

    if (settings->balancing) {
        double path_ohm = 2 * settings->input_ohm + SWITCH_ON_OHM;

        if (!isnan(settings->bleed_ohm))
            path_ohm = 1 / (1 / path_ohm + 1 / settings->bleed_ohm);
        wiring->abilities |= MONITOR_BALANCING;
        /* Five switches at their current limit stay within the package's 0.79 W at 85 degrees, so the
         * spacing is the only bound. */
        wiring->balancing = (BalancingRules){
            .resistance_ohm = path_ohm,
            .spacing = SWITCH_SPACING,
            .per_node_max = (n_cells + SWITCH_SPACING - 1) / SWITCH_SPACING,
        };
    }
}

static void finish(Config *config, void *monitor, ConfigCheck *check) {
    const Ml5236Settings *settings = ml5236_settings(monitor);

    check_pack(&config->pack, check);
    check_inputs(settings, &config->pack, check);
    check_overvoltage(settings, config, check);
    check_timer(check, "ml5236.watchdog", settings->watchdog_us);
    check_timer(check, "ml5236.power_save_scan", settings->power_save_scan_us);

    if (settings->fets && isnan(settings->shunt_ohm))
        config_refuse(check, "ml5236.shunt", "a chip that drives the FETs needs its shunt, to see a short");
    if (settings->n_thermistors > 0 &&
        !isnan(settings->thermistor_ohm + settings->thermistor_beta_k + settings->thermistor_pullup_ohm) &&
        !ml5236_thermistor_covers(settings, THERMISTOR_LOW_C, THERMISTOR_HIGH_C))
        config_refuse(check, "ml5236.thermistor_pullup",
                      "this divider cannot measure from %.0f to %.0f degrees Celsius; choose a pull-up near "
                      "thermistor_resistance",
                      THERMISTOR_LOW_C, THERMISTOR_HIGH_C);
    if (settings->power_down_v >= config->pack.cell_empty_v)
        config_refuse(check, "ml5236.power_down_voltage", "it must be below an empty cell's %.3f V",
                      config->pack.cell_empty_v);
    if (!isnan(settings->power_down_v) && !settings->fets)
        config_refuse(check, "ml5236.power_down_voltage", "only a chip that drives the FETs can use it");

    sum_up(settings, config->pack.n_cells, monitor);
}

const ConfigSection ml5236_section = {
    .name = "ml5236",
    .help = "An ML5236 front end, which measures all of the pack's 5 to 14 cells and can drive its FETs.",
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .optional = true,
    .finish = finish,
    .review = ml5236_review,
};
