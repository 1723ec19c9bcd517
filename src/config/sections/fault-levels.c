/* A default gives way to what the file says, and a given value never moves. A default trip is loosened only
 * where the file would otherwise contradict it. */

#include "config/sections/fault-levels.h"

#include <math.h>
#include <string.h>

#include "config/value.h"

/* From the working range to a trip that had to make way for it, and from there to a deep discharge. */
#define FULL_TO_TRIP_V 0.05
#define EMPTY_TO_TRIP_V 0.1
#define TRIP_TO_DEEP_V 0.2

CellBounds cell_bounds(Chemistry chemistry) {
    static const CellBounds bounds[CHEMISTRY_COUNT] = {
        [CHEMISTRY_LFP] = {2.3, 3.75},
        [CHEMISTRY_NMC] = {2.5, 4.3},
        [CHEMISTRY_NCA] = {2.4, 4.3},
        [CHEMISTRY_LTO] = {1.4, 2.95},
    };
    return bounds[chemistry];
}

static void fill_presets(const ConfigSection *section, Chemistry chemistry, void *settings) {
    for (const ConfigKey *key = section->keys; key < section->keys + section->n_keys; key++) {
        const char *text = key->presets[chemistry] ? key->presets[chemistry] : key->fallback;

        value_clear(key, settings);
        if (text)
            value_parse(key, settings, text, NULL, NULL);
    }
}

FaultRule fault_levels_preset(Fault fault, Chemistry chemistry) {
    FaultRule rule = {.warning = NAN, .trip = NAN, .release = NAN};

    fill_presets(&fault_info(fault)->section, chemistry, &rule);
    return rule;
}

static bool is_given(const ConfigCheck *check, Fault fault, const char *level) {
    char key[64];

    snprintf(key, sizeof(key), "%s.%s", fault_info(fault)->code, level);
    return config_is_given(check, key);
}

static double to_millivolts(double voltage_v) {
    return round(voltage_v * 1e3) / 1e3;
}

void fault_levels_fit_working_range(Config *config, const ConfigCheck *check) {
    PackSettings *pack = &config->pack;
    FaultRule *over = &config->faults[FAULT_CELL_OVERVOLTAGE];
    FaultRule *under = &config->faults[FAULT_CELL_UNDERVOLTAGE];
    CellBounds bounds = cell_bounds(pack->chemistry);

    if (pack->cell_full_v >= over->trip && !is_given(check, FAULT_CELL_OVERVOLTAGE, "trip"))
        over->trip = to_millivolts(fmin(pack->cell_full_v + FULL_TO_TRIP_V, bounds.highest_v));
    else if (pack->cell_full_v >= over->trip && !config_is_given(check, "pack.cell_full") &&
             over->trip - FULL_TO_TRIP_V > pack->cell_empty_v)
        pack->cell_full_v = to_millivolts(over->trip - FULL_TO_TRIP_V);

    if (pack->cell_empty_v <= under->trip && !is_given(check, FAULT_CELL_UNDERVOLTAGE, "trip"))
        under->trip = to_millivolts(fmax(pack->cell_empty_v - EMPTY_TO_TRIP_V, bounds.lowest_v));
    else if (pack->cell_empty_v <= under->trip && !config_is_given(check, "pack.cell_empty") &&
             under->trip + EMPTY_TO_TRIP_V < pack->cell_full_v)
        pack->cell_empty_v = to_millivolts(under->trip + EMPTY_TO_TRIP_V);
}

/* The warning keeps its place between the working range and the trip. The release moves inwards with either,
 * but stays well within the range: a flat curve has most of its charge in a few tenths of a volt. */
static FaultRule follow_working_range(const Config *config, Fault fault, const FaultRule *preset,
                                      bool trip_is_given) {
    const PackSettings *pack = &config->pack;
    bool falling = fault_info(fault)->falling;
    double outwards = falling ? -1 : 1;
    FaultRule rule = config->faults[fault];
    PackSettings usual = {0};

    fill_presets(&pack_section, pack->chemistry, &usual);
    double edge_v = outwards * (falling ? pack->cell_empty_v : pack->cell_full_v);
    double usual_edge_v = outwards * (falling ? usual.cell_empty_v : usual.cell_full_v);
    double trip_v = outwards * rule.trip;
    double middle_v = outwards * (pack->cell_empty_v + pack->cell_full_v) / 2;

    double stretch = (trip_v - edge_v) / (outwards * preset->trip - usual_edge_v);
    double warning_v =
        edge_v + (outwards * preset->warning - usual_edge_v) * (trip_is_given ? stretch : fmin(stretch, 1));

    double release_v = outwards * preset->release + fmin(edge_v - usual_edge_v, 0);
    release_v = fmin(release_v, trip_v - outwards * (preset->trip - preset->release) / 2);

    rule.warning = outwards * to_millivolts(warning_v);
    rule.release = outwards * to_millivolts(fmax(release_v, middle_v));
    return rule;
}

/* Temperatures and cell voltages keep their distance to the trip, and magnitudes their ratio. */
static FaultRule follow_trip(const Config *config, Fault fault, const FaultRule *preset) {
    const FaultInfo *info = fault_info(fault);
    FaultRule rule = config->faults[fault];
    bool by_distance = info->unit == UNIT_CELSIUS || info->section.keys[0].presets[0];
    double shift = by_distance ? rule.trip - preset->trip : 0;
    double factor = by_distance ? 1 : rule.trip / preset->trip;

    rule.warning = preset->warning * factor + shift;
    rule.release = preset->release * factor + shift;
    return rule;
}

void fault_levels_follow(Config *config, Fault fault, const ConfigCheck *check) {
    const FaultRule preset = fault_levels_preset(fault, config->pack.chemistry);
    const ConfigKey *range = &fault_info(fault)->section.keys[0];
    double undervoltage_v = config->faults[FAULT_CELL_UNDERVOLTAGE].trip;
    FaultRule *rule = &config->faults[fault];
    bool trip_is_given = is_given(check, fault, "trip");

    if (isnan(preset.trip) || isnan(rule->trip))
        return;
    if (fault == FAULT_DEEP_DISCHARGE && !trip_is_given && rule->trip >= undervoltage_v)
        rule->trip = to_millivolts(undervoltage_v - TRIP_TO_DEEP_V);

    bool of_cells = fault == FAULT_CELL_OVERVOLTAGE || fault == FAULT_CELL_UNDERVOLTAGE;
    if (of_cells && !(config->pack.cell_empty_v < config->pack.cell_full_v))
        return;
    FaultRule moved = of_cells ? follow_working_range(config, fault, &preset, trip_is_given)
                               : follow_trip(config, fault, &preset);

    if (!is_given(check, fault, "warning") && !isnan(preset.warning))
        rule->warning = CLAMP(moved.warning, range->min, range->max);
    if (!is_given(check, fault, "release") && !isnan(preset.release))
        rule->release = CLAMP(moved.release, range->min, range->max);
}
