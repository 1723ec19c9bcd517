/* The [tle9012] section of the pack's file. */

#include <bmsd/settings/tle9012.h>

#include "chips/tle9012/scale.h"
#include "chips/tle9012/tle9012.h"

#define SETTING(name, type, field) KEY(name, type, Tle9012Settings, field)

/* Nodes behind a break answer the other end only after their watchdog has put them to sleep. */
#define RING_WATCHDOG_US (240 * US_PER_MS)
#define CHAIN_WATCHDOG_US (2 * US_PER_S)

/* The datasheet pairs its shortest delay with 10 Ohm and 330 nF. That is 2.7 of the ladder's longest time
 * constant, 4RC. */
#define SETTLE_RC 10.8
#define SETTLE_MIN_US 36
#define SETTLE_MAX_US 1130
#define THERMISTOR_LOW_C (-25.0)

static const char *const primaries[] = {"bottom", "top", NULL};
static const char *const resolutions[] = {"10-bit", "11-bit", "12-bit",       "13-bit", "14-bit",
                                          "15-bit", "16-bit", "long-running", NULL};
static const char *const error_signals[] = {"emm", "err-pin", NULL};

static const ConfigKey keys[] = {
    {SETTING("device", KEY_DEVICE, device), .flags = KEY_REQUIRED,
     .help = "The UART that the chain hangs on, such as /dev/ttyS1."},
    {SETTING("ring_device", KEY_DEVICE, ring_device),
     .help = "The UART at the chain's other end, which makes it a ring that survives one break."},
    {SETTING("baud", KEY_QUANTITY, baud), .unit = UNIT_BIT_PER_SECOND, .min = 1e6, .max = 2e6,
     .fallback = "2 Mbit/s",
     .help = "The bit rate. Choose one that the UART's clock divides into, such as 1.5 Mbit/s for a 16550 on "
             "24 MHz."},
    {SETTING("primary", KEY_CHOICE, primary), .choices = primaries, .fallback = "bottom",
     .help = "The end of the stack at which `device` enters: bottom is the negative end."},
    {SETTING("transceiver", KEY_BOOL, transceiver), .fallback = "yes",
     .help = "Whether a TLE9015 stands between the UART and the first node."},
    {SETTING("id_pause", KEY_DURATION, id_pause_us), .min = 0, .max = 0.02, .fallback = "1 ms",
     .help = "The pause after a node has taken its ID, before the next is addressed through it. Raise it if "
             "bmsd --probe says so."},
    {SETTING("cells", KEY_COUNTS, cells), .min = 1, .max = TLE_CHANNELS, .flags = KEY_REQUIRED,
     .help = "The cells on each node, from the negative end: \"8, 8\" or \"34 x 12, 8\". A node with fewer "
             "than 12 has them on its top inputs."},
    {SETTING("thermistors", KEY_COUNTS, thermistors), .min = 0, .max = TLE_THERMISTORS, .fallback = "0",
     .help = "The thermistors on each node, from TMP0 up: one number for all nodes, or one for each."},
    {SETTING("thermistor_resistance", KEY_QUANTITY, thermistor_ohm), .unit = UNIT_OHM, .min = 2e3,
     .max = 100e3, .fallback = "10 kOhm", .help = "A thermistor's resistance at 25 degrees Celsius."},
    {SETTING("thermistor_beta", KEY_QUANTITY, thermistor_beta_k), .unit = UNIT_KELVIN, .min = 2000,
     .max = 6000, .fallback = "3435 K", .help = "A thermistor's B value."},
    {SETTING("thermistor_filter_resistance", KEY_QUANTITY, thermistor_filter_ohm), .unit = UNIT_OHM, .min = 0,
     .max = 300, .fallback = "100 Ohm", .help = "RTMP, the filter resistor in series with each thermistor."},
    {SETTING("thermistor_parallel_resistance", KEY_QUANTITY, thermistor_parallel_ohm), .unit = UNIT_OHM,
     .min = 1e3, .max = 1e6,
     .help =
         "A resistor across each thermistor, if the board has one. Infineon's sensing board has 5.2 kOhm."},
    {SETTING("filter_resistance", KEY_QUANTITY, filter_ohm), .unit = UNIT_OHM, .min = 5, .max = 50,
     .fallback = "10 Ohm",
     .help = "RF, the filter resistor in each sense wire. The open-wire and balancing checks measure the "
             "drop across it."},
    {SETTING("filter_capacitance", KEY_QUANTITY, filter_f), .unit = UNIT_FARAD, .min = 47e-9, .max = 4.7e-6,
     .fallback = "330 nF", .help = "CF, the filter capacitor across each cell's inputs."},
    {SETTING("resolution", KEY_CHOICE, resolution), .choices = resolutions, .fallback = "16-bit",
     .help = "The cell conversion. Each bit less halves its 4.7 ms; long-running averages eight 14-bit "
             "conversions."},
    {SETTING("averaging_time", KEY_DURATION, averaging_us), .min = 0.01, .max = 0.0617, .fallback = "20 ms",
     .help = "The time over which a long-running conversion averages. A multiple of the ripple's period "
             "cancels the ripple."},
    {SETTING("settle_time", KEY_DURATION, settle_us), .min = 36e-6, .max = 1.13e-3,
     .derived = "10.8 x filter_resistance x filter_capacitance, at least 36 us",
     .help = "The pause between stopping the balancing current and converting, for the input filters to "
             "settle."},
    {SETTING("round_robin_period", KEY_DURATION, round_robin_us), .min = 0.0071, .max = 0.155,
     .fallback = "49 ms",
     .help = "How often each node runs its own checks and measures two of its thermistors."},
    {SETTING("round_robin_sync", KEY_BOOL, round_robin_sync), .fallback = "no",
     .help = "Whether feeding the watchdog starts a round of checks, which keeps all nodes in step."},
    {SETTING("error_rounds", KEY_COUNT, error_rounds), .min = 1, .max = 8, .fallback = "3",
     .help = "The rounds in a row that must fail before a node reports a fault."},
    {SETTING("open_wire_check", KEY_BOOL, open_wire_check), .fallback = "yes",
     .help = "Whether the nodes look for open sense wires. Say no only on a bench, where a resistor ladder "
             "stands in for the cells."},
    {SETTING("voltage_margin", KEY_QUANTITY, voltage_margin_v), .unit = UNIT_VOLT, .min = 0.01, .max = 0.5,
     .fallback = "60 mV", .flags = KEY_RELOADABLE,
     .help = "How far beyond the cell voltage trips the nodes' own comparators are set."},
    {SETTING("temperature_margin", KEY_QUANTITY, temperature_margin_k), .unit = UNIT_KELVIN, .min = 1,
     .max = 30, .fallback = "5 K", .flags = KEY_RELOADABLE,
     .help = "How far beyond the overtemperature trips the nodes' own thresholds are set."},
    {SETTING("watchdog", KEY_DURATION, watchdog_us), .min = 0.1, .max = 2.03,
     .derived = "240 ms in a ring, otherwise 2 s",
     .help = "The silence after which a node stops balancing and sleeps. In a ring it is also how long the "
             "nodes behind a break stay out of reach."},
    {SETTING("sleep_check_period", KEY_DURATION, sleep_check_us), .min = 0, .max = 15345, .fallback = "0 s",
     .help = "How often a sleeping node wakes to run its checks, in steps of 15 s. With 0 s it never does."},
    {SETTING("error_line", KEY_LINE, error_line),
     .help = "The input on which the TLE9015's ERRQ or the nodes' ERR pins arrive. It wakes a sleeping chain "
             "when a node finds a fault."},
    {SETTING("error_reset_line", KEY_LINE, error_reset_line),
     .help = "The output that pulls the TLE9015's ERRQ_res low while active. Without it ERRQ stays latched "
             "after the first fault."},
    {SETTING("error_signal", KEY_CHOICE, error_signal), .choices = error_signals, .fallback = "emm",
     .help = "How a node signals a fault: by the emergency signal along the chain, or on its ERR pin."},
    {SETTING("fault_mask_inverted", KEY_BOOL, fault_mask_inverted), .fallback = "no",
     .help = "Whether a 1 in the chip's FAULT_MASK silences a fault. The documents disagree; the error-test "
             "operation finds out."},
    {SETTING("balancing", KEY_BOOL, balancing), .fallback = "yes",
     .help = "Whether these nodes balance the cells."},
    {SETTING("balancing_resistance", KEY_QUANTITY, balancing_ohm), .unit = UNIT_OHM, .min = 1, .max = 200,
     .fallback = "41 Ohm", .help = "RBAL, the resistor at each balancing pin."},
    {SETTING("balancing_duty", KEY_QUANTITY, balancing_duty_percent), .unit = UNIT_PERCENT, .min = 12.5,
     .max = 100, .fallback = "100 %",
     .help = "The share of the time for which a balancing switch is closed, in eighths. Less makes less "
             "heat."},
    {SETTING("balancing_cells_max", KEY_COUNT, balancing_cells_max), .min = 1, .max = TLE_CHANNELS,
     .fallback = "12", .help = "The cells of one node that may balance at once."},
    {SETTING("external_bleed_resistance", KEY_QUANTITY, external_bleed_ohm), .unit = UNIT_OHM, .min = 0.5,
     .max = 1000, .help = "The bleed resistor of an external balancing transistor, if the board has them."},
    {SETTING("external_sense_resistance", KEY_QUANTITY, external_sense_ohm), .unit = UNIT_OHM, .min = 0,
     .max = 10, .fallback = "0 Ohm",
     .help = "ROC/UC, across which the nodes check the current of an external balancing transistor."},
};

static void check_cells(const Config *config, const Tle9012Settings *settings, ConfigCheck *check) {
    unsigned total = 0;
    unsigned fewest = TLE_CHANNELS;
    for (unsigned node = 0; node < settings->cells.count; node++) {
        total += settings->cells.values[node];
        fewest = MIN(fewest, settings->cells.values[node]);
    }

    if (settings->cells.count > NODES_MAX)
        config_refuse(check, "tle9012.cells", "a chain has at most %u nodes, not %u", NODES_MAX,
                      settings->cells.count);
    else if (total > 0 && config->pack.n_cells > 0 && total != config->pack.n_cells)
        config_refuse(check, "tle9012.cells", "the nodes hold %u cells, but pack.cells is %u", total,
                      config->pack.n_cells);
    else if (fewest * config->pack.cell_empty_v < TLE_SUPPLY_MIN_V)
        config_refuse(check, "tle9012.cells", "a node needs %g V, which %u empty cells of %g V do not give",
                      TLE_SUPPLY_MIN_V, fewest, config->pack.cell_empty_v);
}

static unsigned count_thermistors(Tle9012Settings *settings, ConfigCheck *check) {
    CountList *list = &settings->thermistors;
    if (list->count > 1 && settings->cells.count > 0 && list->count != settings->cells.count)
        config_refuse(check, "tle9012.thermistors",
                      "give one number, or one for each of the %u nodes, not %u", settings->cells.count,
                      list->count);
    if (list->count == 1)
        while (list->count < settings->cells.count)
            list->values[list->count++] = list->values[0];

    unsigned total = 0;
    for (unsigned node = 0; node < list->count; node++)
        total += list->values[node];
    return total;
}

static void check_links(const Tle9012Settings *settings, ConfigCheck *check) {
    if (settings->transceiver || config_is_refused(check, "tle9012.transceiver"))
        return;
    if (line_is_wired(&settings->error_reset_line))
        config_refuse(check, "tle9012.error_reset_line",
                      "only a TLE9015 has ERRQ_res, but tle9012.transceiver is no");
    if (tle9012_is_ring(settings))
        config_refuse(check, "tle9012.ring_device", "a ring needs a TLE9015, but tle9012.transceiver is no");
    if (line_is_wired(&settings->error_line) && settings->error_signal == TLE9012_SIGNAL_EMM)
        config_refuse(check, "tle9012.error_line",
                      "only a TLE9015 turns the emergency signal into a line; without one, set "
                      "tle9012.error_signal to err-pin");
}

static void check_filters(Tle9012Settings *settings, ConfigCheck *check) {
    double needed_us = ceil(SETTLE_RC * settings->filter_ohm * settings->filter_f * US_PER_S);

    if (settings->settle_us < 0)
        settings->settle_us = (int64_t)fmin(fmax(needed_us, SETTLE_MIN_US), SETTLE_MAX_US);
    if ((double)settings->settle_us < needed_us / 2)
        config_caution(check,
                       config_is_given(check, "tle9012.settle_time") ? "tle9012.settle_time"
                                                                     : "tle9012.filter_capacitance",
                       "the input filters need %.0f us to settle and get %.0f us, so balancing shifts the "
                       "readings and an open wire may go unseen",
                       needed_us, (double)settings->settle_us);
}

static void check_thermistor_range(const Tle9012Settings *settings, ConfigCheck *check) {
    double coldest_c = tle_thermistor_coldest_c(settings);

    if (coldest_c > THERMISTOR_LOW_C)
        config_caution(check,
                       isnan(settings->thermistor_parallel_ohm) ? "tle9012.thermistor_resistance"
                                                                : "tle9012.thermistor_parallel_resistance",
                       "below %.0f degC these thermistors read as open; use ones of 10 kOhm, or a parallel "
                       "resistor of three times their value",
                       coldest_c);
}

static void finish(Config *config, void *section, ConfigCheck *check) {
    MonitorConfig *wiring = section;
    Tle9012Settings *settings = (Tle9012Settings *)(void *)wiring->settings;

    check_cells(config, settings, check);
    check_links(settings, check);
    check_filters(settings, check);
    if (settings->watchdog_us < 0)
        settings->watchdog_us = tle9012_is_ring(settings) ? RING_WATCHDOG_US : CHAIN_WATCHDOG_US;

    double switch_a = config->pack.cell_full_v / tle_switch_path_ohm(settings);
    if (settings->balancing && switch_a > TLE_BALANCING_MAX_A)
        config_refuse(check, "tle9012.balancing_resistance",
                      "a full cell would drive %.0f mA through a switch that is made for %.0f mA",
                      switch_a * 1e3, TLE_BALANCING_MAX_A * 1e3);
    if (settings->resolution == TLE9012_LONG_RUNNING && config->pack.period_us > 0 &&
        settings->averaging_us > config->pack.period_us / 2)
        config_refuse(check, "tle9012.averaging_time", "a conversion may take half of pack.period at most");

    wiring->abilities = MONITOR_CELLS | MONITOR_PACK_VOLTAGE | (settings->balancing ? MONITOR_BALANCING : 0);
    wiring->node_cells = settings->cells;
    wiring->n_sensors = count_thermistors(settings, check);
    if (wiring->n_sensors > 0)
        check_thermistor_range(settings, check);
    wiring->balancing = (BalancingRules){
        .resistance_ohm = tle_mean_bleed_ohm(settings),
        .spacing = 1,
        .per_node_max = settings->balancing_cells_max,
    };
}

const ConfigSection tle9012_section = {
    .name = "tle9012",
    .help = "A chain or ring of TLE9012DQU cell monitors on a UART.",
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .optional = true,
    .finish = finish,
    .review = tle9012_review,
};
