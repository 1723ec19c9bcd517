#include <string.h>

#include <bmsd/config.h>

static const char *const chemistries[] = {
    [CHEMISTRY_LFP] = "LFP", [CHEMISTRY_NMC] = "NMC",  [CHEMISTRY_NCA] = "NCA",
    [CHEMISTRY_LTO] = "LTO", [CHEMISTRY_COUNT] = NULL,
};

const char *chemistry_name(Chemistry chemistry) {
    return chemistries[chemistry];
}

static const ConfigKey keys[] = {
    {KEY("name", KEY_TEXT, PackSettings, name), .flags = KEY_REQUIRED,
     .help = "The pack's name in D-Bus paths and MQTT topics: letters, digits and underscores."},
    {KEY("chemistry", KEY_CHOICE, PackSettings, chemistry), .choices = chemistries, .flags = KEY_REQUIRED,
     .help = "Chooses the default voltages, temperatures and cell model."},
    {KEY("cells", KEY_COUNT, PackSettings, n_cells), .min = 1, .max = CELLS_MAX, .flags = KEY_REQUIRED,
     .help = "Cells in series. Cells in parallel count as one."},
    {KEY("capacity", KEY_QUANTITY, PackSettings, capacity_ah), .unit = UNIT_AMPERE_HOUR, .min = 0.1,
     .max = 10000, .flags = KEY_REQUIRED, .help = "The rated capacity."},
    {KEY("charge_current", KEY_QUANTITY, PackSettings, charge_current_a), .unit = UNIT_AMPERE, .min = 0.1,
     .max = 5000, .flags = KEY_REQUIRED | KEY_RELOADABLE,
     .help = "The continuous charge current that the cells, wiring and switches allow."},
    {KEY("discharge_current", KEY_QUANTITY, PackSettings, discharge_current_a), .unit = UNIT_AMPERE,
     .min = 0.1, .max = 5000, .flags = KEY_REQUIRED | KEY_RELOADABLE,
     .help = "The continuous discharge current that the cells, wiring and switches allow."},
    {KEY("cell_full", KEY_QUANTITY, PackSettings, cell_full_v), .unit = UNIT_VOLT, .min = 1.5, .max = 4.5,
     .presets = {"3.5 V", "4.15 V", "4.15 V", "2.7 V"}, .flags = KEY_RELOADABLE,
     .help = "The voltage to which a cell is charged."},
    {KEY("cell_empty", KEY_QUANTITY, PackSettings, cell_empty_v), .unit = UNIT_VOLT, .min = 1, .max = 4,
     .presets = {"2.9 V", "3.1 V", "3 V", "1.9 V"}, .flags = KEY_RELOADABLE,
     .help = "The voltage to which a cell is discharged."},
    {KEY("period", KEY_DURATION, PackSettings, period_us), .unit = UNIT_SECOND, .min = 0.02, .max = 5,
     .fallback = "100 ms",
     .help = "The time from one measurement cycle to the next. Reaction times grow with it."},
    {KEY("auto_connect", KEY_BOOL, PackSettings, auto_connect), .fallback = "no", .flags = KEY_RELOADABLE,
     .help = "Connect at start without being asked, unless a fault is latched."},
};

static void pack_finish(Config *config UNUSED, void *settings, ConfigCheck *check) {
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";
    const PackSettings *pack = settings;

    if (pack->name[strspn(pack->name, allowed)] != '\0')
        config_refuse(check, "pack.name",
                      "a name may hold only the letters a to z, digits and underscores, because it becomes "
                      "part of D-Bus paths and MQTT topics");
    if (pack->cell_empty_v >= pack->cell_full_v)
        config_refuse(check, config_is_given(check, "pack.cell_empty") ? "pack.cell_empty" : "pack.cell_full",
                      "pack.cell_empty (%g V) must be below pack.cell_full (%g V)", pack->cell_empty_v,
                      pack->cell_full_v);
}

const ConfigSection pack_section = {
    .name = "pack",
    .help = "The battery and its ratings.",
    .offset = offsetof(Config, pack),
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .finish = pack_finish,
};
