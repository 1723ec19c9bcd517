#include <string.h>

#include <bmsd/config.h>

#include "config/sections/fault-levels.h"

static const char *const chemistries[] = {
    [CHEMISTRY_LFP] = "LFP", [CHEMISTRY_NMC] = "NMC",  [CHEMISTRY_NCA] = "NCA",
    [CHEMISTRY_LTO] = "LTO", [CHEMISTRY_COUNT] = NULL,
};

const char *chemistry_name(Chemistry chemistry) {
    return chemistries[chemistry];
}

static const char lithium_ion_hint[] = "that names several chemistries. Write NMC or NCA for cells of 3.6 V "
                                       "or 3.7 V that are full at 4.2 V, LFP "
                                       "for cells of 3.2 V, and LTO for cells of 2.3 V";
static const char like_nmc_hint[] =
    "if the cells are full at 4.2 V, write NMC and compare its levels with their datasheet";
static const char not_lithium_hint[] = "bmsd has levels and models for lithium cells only";

static const KeySynonym chemistry_synonyms[] = {
    {"LiFePO4", .choice = "LFP"},
    {"LiFePO\u2084", .choice = "LFP"},
    {"LiFePO", .choice = "LFP"},
    {"LiFeP04", .choice = "LFP"},
    {"LiFe", .choice = "LFP"},
    {"LiFeYPO4", .choice = "LFP"},
    {"IFR", .choice = "LFP"},
    {"lithium iron phosphate", .choice = "LFP"},
    {"NCM", .choice = "NMC"},
    {"Li-NMC", .choice = "NMC"},
    {"LiNiMnCoO2", .choice = "NMC"},
    {"NMC111", .choice = "NMC"},
    {"NMC532", .choice = "NMC"},
    {"NMC622", .choice = "NMC"},
    {"NMC811", .choice = "NMC"},
    {"Li-NCA", .choice = "NCA"},
    {"LiNiCoAlO2", .choice = "NCA"},
    {"Li4Ti5O12", .choice = "LTO"},
    {"titanate", .choice = "LTO"},
    {"lithium titanate", .choice = "LTO"},
    {"Li-ion", .hint = lithium_ion_hint},
    {"lithium", .hint = lithium_ion_hint},
    {"lithium-ion", .hint = lithium_ion_hint},
    {"Li", .hint = lithium_ion_hint},
    {"18650", .hint = lithium_ion_hint},
    {"21700", .hint = lithium_ion_hint},
    {"INR", .hint = like_nmc_hint},
    {"ternary", .hint = like_nmc_hint},
    {"LiPo", .hint = like_nmc_hint},
    {"lithium polymer", .hint = like_nmc_hint},
    {"LCO", .hint = like_nmc_hint},
    {"LiCoO2", .hint = like_nmc_hint},
    {"LMO", .hint = like_nmc_hint},
    {"LiMn2O4", .hint = like_nmc_hint},
    {"lead-acid", .hint = not_lithium_hint},
    {"AGM", .hint = not_lithium_hint},
    {"NiMH", .hint = not_lithium_hint},
    {"Na-ion", .hint = not_lithium_hint},
    {"sodium-ion", .hint = not_lithium_hint},
    {0},
};

/* "16s", "16S2P", "2p16s" and "16 cells" are 16. */
static void tidy_cells(char *text) {
    static const char *const forms[] = {"%7[0-9] %*1[sS]%n", "%7[0-9] %*1[sS] %*[0-9] %*1[pP]%n",
                                        "%*[0-9] %*1[pP] %7[0-9] %*1[sS]%n", "%7[0-9] cells%n"};
    char count[8];

    for (size_t i = 0; i < ELEMENTSOF(forms); i++) {
        int length = 0;
        if (sscanf(text, forms[i], count, &length) == 1 && length > 0 && text[length] == '\0')
            memcpy(text, count, strlen(count) + 1);
    }
}

static const ConfigKey keys[] = {
    {KEY("name", KEY_TEXT, PackSettings, name), .flags = KEY_REQUIRED,
     .help = "The pack's name in D-Bus paths and MQTT topics: letters, digits, hyphens and underscores."},
    {KEY("chemistry", KEY_CHOICE, PackSettings, chemistry), .choices = chemistries,
     .synonyms = chemistry_synonyms, .flags = KEY_REQUIRED,
     .help = "Chooses the default voltages, temperatures and cell model."},
    {KEY("cells", KEY_COUNT, PackSettings, n_cells), .min = 1, .max = CELLS_MAX, .tidy = tidy_cells,
     .flags = KEY_REQUIRED, .help = "Cells in series, as 16 or 16s. Cells in parallel count as one."},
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

static void pack_finish(Config *config, void *settings, ConfigCheck *check) {
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";
    const PackSettings *pack = settings;

    if (pack->name[strspn(pack->name, allowed)] != '\0' || pack->name[0] == '-')
        config_refuse(
            check, "pack.name",
            "write it like garden-shed: a name may hold only the letters a to z, digits, underscores and "
            "inner hyphens, because it becomes part of D-Bus names and MQTT topics");
    fault_levels_fit_working_range(config, check);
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
