#include <math.h>

#include <bmsd/config.h>

#define FUSE_PER_RATING 3.0

/* The daemon ignores these keys, so none may stand in the way of a reload. */
#define QUANTITY(key_name, field, key_unit) \
    KEY(key_name, KEY_QUANTITY, SimulatorSettings, field), .unit = (key_unit), .flags = KEY_RELOADABLE
#define DURATION(key_name, field) \
    KEY(key_name, KEY_DURATION, SimulatorSettings, field), .unit = UNIT_SECOND, .flags = KEY_RELOADABLE

static const ConfigKey keys[] = {
    {QUANTITY("soc", soc_percent, UNIT_PERCENT), .min = 0, .max = 100, .fallback = "60 %",
     .help = "The state of charge at the start."},
    {QUANTITY("ambient", ambient_c, UNIT_CELSIUS), .min = -50, .max = 100, .fallback = "25 degC",
     .help = "The temperature of the air, and of the cells at the start."},
    {QUANTITY("soc_spread", soc_spread_percent, UNIT_PERCENT), .min = 0, .max = 10, .fallback = "0.3 %",
     .help = "The standard deviation of the cells' states of charge."},
    {QUANTITY("capacity_spread", capacity_spread_percent, UNIT_PERCENT), .min = 0, .max = 10,
     .fallback = "0.5 %", .help = "The standard deviation of the cells' capacities."},
    {QUANTITY("resistance_spread", resistance_spread_percent, UNIT_PERCENT), .min = 0, .max = 20,
     .fallback = "3 %", .help = "The standard deviation of the cells' resistances."},
    {QUANTITY("model_error", model_error_percent, UNIT_PERCENT), .min = 0, .max = 20, .fallback = "5 %",
     .help = "How far the simulated resistances and hysteresis are from the cell model that the daemon uses, "
             "as a standard deviation. The open-circuit voltage is off by 0.2 mV for each percent."},
    {QUANTITY("cell_difference", cell_difference_percent, UNIT_PERCENT), .min = 0, .max = 150,
     .fallback = "100 %",
     .help = "How far the simulated type of cell is from a generic cell model in its curve, hysteresis and "
             "resistance. 100 % is as far as real cells are, and the seed chooses how."},
    {QUANTITY("self_discharge", self_discharge_percent, UNIT_PERCENT), .min = 0, .max = 100,
     .fallback = "1 %", .help = "The charge that a cell loses by itself in 30 days."},
    {DURATION("cooling_time", cooling_time_us), .min = 10, .max = 86400, .fallback = "10 min",
     .help = "The time constant with which a cell cools to the air's temperature."},
    {DURATION("close_time", close_time_us), .min = 0, .max = 1, .fallback = "25 ms",
     .help = "From a contactor's coil being driven to the first touch of its contacts."},
    {DURATION("open_time", open_time_us), .min = 0, .max = 1, .fallback = "10 ms",
     .help = "From a contactor's coil being released to the parting of its contacts."},
    {DURATION("bounce_time", bounce_time_us), .min = 0, .max = 0.1, .fallback = "4 ms",
     .help = "How long a contactor's contacts bounce after the first touch."},
    {DURATION("link_discharge_time", link_discharge_time_us), .min = 0.01, .max = 86400, .fallback = "20 s",
     .help = "The time constant with which the load's capacitance empties while nothing feeds it."},
    {QUANTITY("fuse_current", fuse_current_a, UNIT_AMPERE), .min = 0.1, .max = 100000,
     .derived = "three times the higher of the pack's continuous currents",
     .help = "What the main fuse carries for ever. It melts in 50 ms at ten times this current."},
};

static void finish(Config *config, void *settings, ConfigCheck *check UNUSED) {
    SimulatorSettings *simulator = settings;

    if (isnan(simulator->fuse_current_a))
        simulator->fuse_current_a =
            FUSE_PER_RATING * fmax(config->pack.charge_current_a, config->pack.discharge_current_a);
}

const ConfigSection simulator_section = {
    .name = "simulator",
    .help = "The simulated hardware of bmsim. The daemon ignores this section.",
    .offset = offsetof(Config, simulator),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = finish,
};
