#include <math.h>

#include <bmsd/config.h>

static const ConfigKey keys[] = {
    {KEY("enabled", KEY_BOOL, BalancingSettings, enabled), .fallback = "yes", .flags = KEY_RELOADABLE,
     .help = "Bleed the fuller cells, if a monitor is wired for it."},
    {KEY("charge_spread", KEY_QUANTITY, BalancingSettings, charge_spread_percent), .unit = UNIT_PERCENT,
     .min = 0.1, .max = 20, .fallback = "1 %", .flags = KEY_RELOADABLE,
     .help = "A cell that is surely this far ahead in charge starts a round of balancing, which ends at a "
             "tenth of it."},
    {KEY("start", KEY_QUANTITY, BalancingSettings, start_v), .unit = UNIT_VOLT, .min = 1.5, .max = 4.5,
     .derived = "pack.cell_full less 80 mV", .flags = KEY_RELOADABLE,
     .help = "On LFP's flat curve, a cell above this voltage is also bled by its voltage."},
    {KEY("voltage_spread", KEY_QUANTITY, BalancingSettings, voltage_spread_v), .unit = UNIT_VOLT,
     .min = 0.003, .max = 0.5, .fallback = "20 mV", .flags = KEY_RELOADABLE,
     .help = "How far above the lowest cell it must then be."},
    {KEY("min_soc", KEY_QUANTITY, BalancingSettings, soc_min_percent), .unit = UNIT_PERCENT, .min = 0,
     .max = 100, .fallback = "20 %", .flags = KEY_RELOADABLE,
     .help = "No cell is bled in a pack that is emptier than this."},
    {KEY("max_temperature", KEY_QUANTITY, BalancingSettings, temperature_max_c), .unit = UNIT_CELSIUS,
     .min = 0, .max = 80, .fallback = "50 degC", .flags = KEY_RELOADABLE,
     .help = "No cell is bled while a thermistor is hotter than this."},
};

#define START_BELOW_FULL_V 0.08

static void balancing_finish(Config *config, void *settings, ConfigCheck *check) {
    BalancingSettings *balancing = settings;

    if (isnan(balancing->start_v))
        balancing->start_v = config->pack.cell_full_v - START_BELOW_FULL_V;
    if (balancing->enabled && balancing->start_v >= config->pack.cell_full_v)
        config_refuse(
            check, "balancing.start",
            "charging stops at pack.cell_full (%g V), so no cell would ever reach %g V and be balanced",
            config->pack.cell_full_v, balancing->start_v);
}

const ConfigSection balancing_section = {
    .name = "balancing",
    .help = "Passive balancing.",
    .offset = offsetof(Config, balancing),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = balancing_finish,
};
