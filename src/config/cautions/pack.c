/* [pack]: ratings and a working range that cells of this chemistry are unlikely to have. */

#include "config/cautions/cautions.h"

#define SLOW_PERIOD_US US_PER_S
#define RATING_MIN_C 0.02
#define CELLS_PER_SENSOR_MAX 16U

typedef struct Usual {
    double full_min_v, full_max_v;
    double empty_min_v, empty_max_v;
    double charge_max_c, discharge_max_c;
} Usual;

static const Usual usuals[CHEMISTRY_COUNT] = {
    [CHEMISTRY_LFP] = {3.38, 3.65, 2.5, 3.25, 3, 15},
    [CHEMISTRY_NMC] = {3.85, 4.25, 2.7, 3.7, 3, 15},
    [CHEMISTRY_NCA] = {3.85, 4.25, 2.5, 3.7, 3, 15},
    [CHEMISTRY_LTO] = {2.4, 2.85, 1.5, 2.3, 10, 30},
};

static void review_rating(const PackSettings *pack, const char *key, double current_a, double max_c,
                          ConfigCheck *check) {
    double rate_c = current_a / pack->capacity_ah;

    if (rate_c > max_c * (1 + 1e-9))
        config_caution(check, key,
                       "%g A is %.3g C, and few %s cells bear more than %g C; the current trips follow this "
                       "rating, so check it and pack.capacity",
                       current_a, rate_c, chemistry_name(pack->chemistry), max_c);
    if (rate_c < RATING_MIN_C)
        config_caution(check, key, "%g A takes %.0f h to move the capacity; check it and pack.capacity",
                       current_a, 1 / rate_c);
}

static void review_working_range(const PackSettings *pack, const Usual *usual, ConfigCheck *check) {
    const char *chemistry = chemistry_name(pack->chemistry);

    if (pack->cell_full_v > usual->full_max_v)
        config_caution(check, "pack.cell_full",
                       "charging to %g V harms common %s cells, which end at %g V or less", pack->cell_full_v,
                       chemistry, usual->full_max_v);
    if (pack->cell_full_v < usual->full_min_v)
        config_caution(
            check, "pack.cell_full",
            "an %s cell is far from full at %g V; if the cells are of another kind, the trips do not "
            "protect them, so check pack.chemistry",
            chemistry, pack->cell_full_v);
    if (pack->cell_empty_v < usual->empty_min_v)
        config_caution(check, "pack.cell_empty",
                       "discharging to %g V harms common %s cells, which end at %g V or more",
                       pack->cell_empty_v, chemistry, usual->empty_min_v);
    if (pack->cell_empty_v > usual->empty_max_v)
        config_caution(check, "pack.cell_empty",
                       "an %s cell holds much of its charge below %g V, so the supply would end early; check "
                       "pack.chemistry",
                       chemistry, pack->cell_empty_v);
}

static void review_sensors(const Config *config, ConfigCheck *check) {
    const MonitorConfig *monitor = config_find_monitor(config, MONITOR_CELLS);
    char key[64];

    snprintf(key, sizeof(key), "%s.thermistors", monitor->section->name);
    if (config->n_sensors == 1)
        config_caution(check, key,
                       "the pack has one thermistor, so nothing shows when it comes loose or reads wrong");
    else if (config->pack.n_cells > CELLS_PER_SENSOR_MAX * config->n_sensors)
        config_caution(check, key, "%u thermistors for %u cells leave most of the pack's heat unseen",
                       config->n_sensors, config->pack.n_cells);
}

void review_pack(const Config *config, ConfigCheck *check) {
    const PackSettings *pack = &config->pack;
    const Usual *usual = &usuals[pack->chemistry];
    double period_s = seconds_from_us(pack->period_us);

    review_rating(pack, "pack.charge_current", pack->charge_current_a, usual->charge_max_c, check);
    review_rating(pack, "pack.discharge_current", pack->discharge_current_a, usual->discharge_max_c, check);
    review_working_range(pack, usual, check);
    review_sensors(config, check);
    if (pack->period_us >= SLOW_PERIOD_US)
        config_caution(
            check, "pack.period",
            "with a cycle of %g s, an overcurrent can flow for %g s and a lost monitor goes unnoticed "
            "for %g s",
            period_s, 2 * period_s, config->faults[FAULT_MONITOR_LOST].trip);
}
