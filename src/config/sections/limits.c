#include <math.h>

#include <bmsd/config.h>

#define LFP_FLOAT_V 3.375
#define TAIL_HOURS 50

static const ConfigKey keys[] = {
    {KEY("lag", KEY_DURATION, LimitSettings, lag_us), .unit = UNIT_SECOND, .min = 0.1, .max = 60,
     .fallback = "5 s", .flags = KEY_RELOADABLE,
     .help = "The longest that a charger or load takes to follow a limit. The limits taper earlier for a "
             "longer one."},
    {KEY("cold_band", KEY_QUANTITY, LimitSettings, cold_band_k), .unit = UNIT_KELVIN, .min = 1, .max = 40,
     .fallback = "12 K", .flags = KEY_RELOADABLE,
     .help = "A current limit falls to zero over this band, which ends at the undertemperature warning."},
    {KEY("hot_band", KEY_QUANTITY, LimitSettings, hot_band_k), .unit = UNIT_KELVIN, .min = 1, .max = 40,
     .fallback = "5 K", .flags = KEY_RELOADABLE,
     .help = "A current limit falls to zero over this band, which ends at the overtemperature warning."},
    {KEY("min_soc", KEY_QUANTITY, LimitSettings, soc_min_percent), .unit = UNIT_PERCENT, .min = 0, .max = 90,
     .fallback = "0 %", .flags = KEY_RELOADABLE,
     .help = "Discharge ends here. At 0 %, the cell voltage alone ends it."},
    {KEY("max_soc", KEY_QUANTITY, LimitSettings, soc_max_percent), .unit = UNIT_PERCENT, .min = 10,
     .max = 100, .fallback = "100 %", .flags = KEY_RELOADABLE,
     .help = "Charge ends here, unless a full charge is due. At 100 %, the cell voltage alone ends it."},
    {KEY("float", KEY_QUANTITY, LimitSettings, float_v), .unit = UNIT_VOLT, .min = 1.5, .max = 4.5,
     .derived = "3.375 V for LFP, else pack.cell_full", .flags = KEY_RELOADABLE,
     .help = "The charge voltage for each cell after absorption."},
    {KEY("tail_current", KEY_QUANTITY, LimitSettings, tail_current_a), .unit = UNIT_AMPERE, .min = 0.001,
     .max = 1000, .derived = "the capacity over 50 h", .flags = KEY_RELOADABLE,
     .help = "Absorption ends when the current has fallen to this and the cells are level."},
    {KEY("absorption_max", KEY_DURATION, LimitSettings, absorption_max_us), .unit = UNIT_SECOND, .min = 60,
     .max = 86400, .fallback = "2 h", .flags = KEY_RELOADABLE,
     .help = "Absorption ends after this in any case."},
    {KEY("rebulk", KEY_QUANTITY, LimitSettings, rebulk_percent), .unit = UNIT_PERCENT, .min = 10, .max = 99,
     .fallback = "90 %", .flags = KEY_RELOADABLE,
     .help = "Below this state of charge, float gives way to bulk."},
    {KEY("full_every", KEY_DURATION, LimitSettings, full_every_us), .unit = UNIT_SECOND, .min = 0,
     .max = 366 * 86400, .presets = {"336 h", "0 s", "0 s", "0 s"}, .flags = KEY_RELOADABLE,
     .help = "Ask for a full charge when the last one is this long ago; 0 s for never."},
};

static void limits_finish(Config *config, void *settings, ConfigCheck *check) {
    const PackSettings *pack = &config->pack;
    LimitSettings *limits = settings;

    if (isnan(limits->float_v) && !isnan(pack->cell_full_v))
        limits->float_v =
            pack->chemistry == CHEMISTRY_LFP ? fmin(LFP_FLOAT_V, pack->cell_full_v) : pack->cell_full_v;
    if (isnan(limits->tail_current_a))
        limits->tail_current_a = pack->capacity_ah / TAIL_HOURS;

    if (pack->cell_empty_v < pack->cell_full_v &&
        (limits->float_v > pack->cell_full_v || limits->float_v <= pack->cell_empty_v))
        config_refuse(check, "limits.float",
                      "%g V must lie above pack.cell_empty (%g V) and not above pack.cell_full (%g V)",
                      limits->float_v, pack->cell_empty_v, pack->cell_full_v);
    if (limits->soc_min_percent >= limits->soc_max_percent)
        config_refuse(check, "limits.min_soc", "must be below limits.max_soc (%g %%)",
                      limits->soc_max_percent);
}

const ConfigSection limits_section = {
    .name = "limits",
    .help = "The current and voltage limits that chargers and loads are asked to keep.",
    .offset = offsetof(Config, limits),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = limits_finish,
};
