#include <string.h>

#include <bmsd/config.h>

/* The most that a low-voltage profile's measured voltage holds. */
#define LOW_VOLTAGE_MAX_V 327.67

static const char *const profiles[] = {"pylontech", "pylontech-1.3", "sma", "victron", "pylontech-hv", NULL};
static const char *const signs[] = {"positive", "negative", NULL};

static const char pylontech_hint[] =
    "that names a maker. Set the inverter to its Pylontech protocol, and write pylontech for a 48 V "
    "battery or pylontech-hv for a high-voltage one";

static const KeySynonym profile_synonyms[] = {
    {"pylon", .choice = "pylontech"},
    {"pylontech-lv", .choice = "pylontech"},
    {"pylontech-1.2", .choice = "pylontech"},
    {"pylon-hv", .choice = "pylontech-hv"},
    {"Sunny Island", .choice = "sma"},
    {"SMA Sunny Island", .choice = "sma"},
    {"Victron Energy", .choice = "victron"},
    {"Venus", .choice = "victron"},
    {"Venus OS", .choice = "victron"},
    {"Cerbo", .choice = "victron"},
    {"Cerbo GX", .choice = "victron"},
    {"MultiPlus", .choice = "victron"},
    {"Deye", .hint = pylontech_hint},
    {"Sunsynk", .hint = pylontech_hint},
    {"Sol-Ark", .hint = pylontech_hint},
    {"Growatt", .hint = pylontech_hint},
    {"GoodWe", .hint = pylontech_hint},
    {"Solis", .hint = pylontech_hint},
    {"Sofar", .hint = pylontech_hint},
    {"Luxpower", .hint = pylontech_hint},
    {"EG4", .hint = pylontech_hint},
    {"SRNE", .hint = pylontech_hint},
    {"Voltronic", .hint = pylontech_hint},
    {"Ferroamp", .hint = pylontech_hint},
    {0},
};

static const ConfigKey keys[] = {
    {KEY("interface", KEY_TEXT, InverterSettings, interface), .flags = KEY_REQUIRED,
     .help = "The SocketCAN interface, such as can0. The system must bring it up at 500 kbit/s."},
    {KEY("profile", KEY_CHOICE, InverterSettings, profile), .choices = profiles, .synonyms = profile_synonyms,
     .flags = KEY_REQUIRED, .help = "The protocol that the inverter is set to."},
    {KEY("interval", KEY_DURATION, InverterSettings, interval_us), .min = 0.2, .max = 2, .fallback = "1 s",
     .help = "The time between two sets of frames. A stop or a fault goes out sooner. With pylontech-hv the "
             "inverter polls instead."},
    {KEY("manufacturer", KEY_TEXT, InverterSettings, manufacturer),
     .derived = "PYLON for the pylontech profiles, else bmsd",
     .help = "The maker's name that the inverter is told: up to 8 ASCII characters."},
    {KEY("address", KEY_COUNT, InverterSettings, address), .min = 0, .max = 15, .fallback = "0",
     .help = "For pylontech-hv: the battery's address, which is added to each identifier."},
    {KEY("charge_current_sign", KEY_CHOICE, InverterSettings, charge_current_sign), .choices = signs,
     .fallback = "positive",
     .help = "The sign of the measured current while charging. Change it if the inverter shows charge as "
             "discharge."},
    {KEY("discharge_limit_sign", KEY_CHOICE, InverterSettings, discharge_limit_sign), .choices = signs,
     .fallback = "positive",
     .help = "For pylontech-hv: the sign of the discharge current limit. Ferroamp expects negative."},
    {KEY("stop_current", KEY_QUANTITY, InverterSettings, stop_current_a), .unit = UNIT_AMPERE, .min = 0,
     .max = 0.5, .fallback = "0 A",
     .help = "The current limit that means stop. Set 0.1 A for an inverter that ignores a limit of zero."},
    {KEY("force_charge", KEY_QUANTITY, InverterSettings, force_charge_percent), .unit = UNIT_PERCENT,
     .min = 0, .max = 50, .fallback = "0 %",
     .help = "Below this state of charge the inverter is asked to charge, from the grid if need be, until "
             "the pack is 5 points above it. 0 % never asks."},
};

static void check_voltage(const Config *config, InverterProfile profile, ConfigCheck *check) {
    double full_v = config->pack.n_cells * config->pack.cell_full_v;

    if (profile != INVERTER_PYLONTECH_HV && full_v > LOW_VOLTAGE_MAX_V)
        config_refuse(check, "inverter.profile", "cannot carry this pack's %.0f V; use pylontech-hv", full_v);
    else if (profile == INVERTER_SMA && full_v > 0 &&
             (full_v < SMA_VOLTAGE_MIN_V || full_v > SMA_CHARGE_VOLTAGE_MAX_V))
        config_refuse(check, "inverter.profile", "needs a pack that is full at %.0f to %.0f V, not %.1f V",
                      SMA_VOLTAGE_MIN_V, SMA_CHARGE_VOLTAGE_MAX_V, full_v);
}

static void finish(Config *config, void *settings, ConfigCheck *check) {
    InverterSettings *inverter = settings;
    bool high_voltage = inverter->profile == INVERTER_PYLONTECH_HV;

    if (strpbrk(inverter->interface, "/: \t"))
        config_refuse(check, "inverter.interface", "must name a network interface, such as can0");
    if (!inverter->manufacturer[0])
        snprintf(inverter->manufacturer, sizeof(inverter->manufacturer), "%s",
                 inverter->profile == INVERTER_SMA || inverter->profile == INVERTER_VICTRON ? "bmsd"
                                                                                            : "PYLON");
    for (const char *c = inverter->manufacturer; *c; c++)
        if (*c < ' ' || *c > '~') {
            config_refuse(check, "inverter.manufacturer", "must be ASCII");
            break;
        }
    if (config_is_refused(check, "inverter.profile"))
        return;
    if (!high_voltage && inverter->address != 0)
        config_refuse(check, "inverter.address", "applies only to the profile pylontech-hv");
    if (!high_voltage && inverter->discharge_limit_sign != INVERTER_POSITIVE)
        config_refuse(check, "inverter.discharge_limit_sign", "applies only to the profile pylontech-hv");
    check_voltage(config, inverter->profile, check);
}

const ConfigSection inverter_section = {
    .name = "inverter",
    .help = "An inverter or charger that takes the pack's limits over CAN.",
    .offset = offsetof(Config, inverter),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .optional = true,
    .finish = finish,
};
