#include "config/sections/fault-rules.h"

#include <math.h>
#include <string.h>

#include "config/sections/fault-levels.h"

/* Fills the levels that the file leaves out. Those that follow the trip keep their ratio to a given one. */
static void derive(FaultRule *rule, double warning, double trip, double release) {
    if (isnan(rule->trip))
        rule->trip = trip;
    if (isnan(rule->warning))
        rule->warning = rule->trip * warning / trip;
    if (isnan(rule->release))
        rule->release = rule->trip * release / trip;
}

static void derive_multiples(FaultRule *rule, double base, double warning, double trip, double release) {
    derive(rule, warning * base, trip * base, release * base);
}

static void derive_from_cells(FaultRule *rule, const Config *config, Fault cell_fault,
                              const ConfigCheck *check) {
    const FaultRule *cell = &config->faults[cell_fault];

    /* An error in the cell's levels is reported there, and not once more here. */
    if (config->pack.n_cells > 0 && !config_is_refused(check, fault_info(cell_fault)->code))
        derive_multiples(rule, config->pack.n_cells, cell->warning, cell->trip, cell->release);
}

double smallest_node_percent(const Config *config) {
    unsigned n_fewest = config->pack.n_cells;

    for (const MonitorConfig *monitor = config->monitors; monitor < config->monitors + config->n_monitors;
         monitor++)
        for (unsigned node = 0; node < monitor->node_cells.count; node++)
            n_fewest = MIN(n_fewest, monitor->node_cells.values[node]);
    return 100.0 * n_fewest / MAX(config->pack.n_cells, 1U);
}

/* Low enough to find a module that the file leaves out, but above a divider's tolerance, and above a warning
 * or release that the file gives. */
static void derive_mismatch(FaultRule *rule, const Config *config) {
    double trip = fmax(0.75 * smallest_node_percent(config), fmax(rule->warning, 1.25 * rule->release));

    derive_multiples(rule, CLAMP(trip, 1.2, 4.0), 0.5, 1, 0.375);
}

/* Ages are seen once a cycle, so a default release stays above the period however low a given trip is. */
static void derive_periods(FaultRule *rule, const PackSettings *pack, double warning, double trip,
                           double release) {
    double period_s = seconds_from_us(pack->period_us);
    bool release_is_given = !isnan(rule->release);

    derive_multiples(rule, seconds_from_us(pack_wait_period_us(pack)), warning, trip, release);
    if (!release_is_given && rule->release <= period_s && rule->trip > period_s)
        rule->release = (period_s + rule->trip) / 2;
}

static void derive_levels(const Config *config, Fault fault, FaultRule *rule, const ConfigCheck *check) {
    const PackSettings *pack = &config->pack;

    switch (fault) {
    case FAULT_GROSS_OVERVOLTAGE: {
        double first_v = config->faults[FAULT_CELL_OVERVOLTAGE].trip;
        derive(rule, first_v + 0.25, first_v + 0.25, first_v);
        break;
    }
    case FAULT_GROSS_OVERTEMPERATURE: {
        double first_c = config->faults[FAULT_OVERTEMPERATURE].trip;
        derive(rule, first_c + 20, first_c + 20, first_c);
        break;
    }
    case FAULT_JOINT_DROP:
        /* The warning has to come below the drop of a body diode, which carries the load of a dead FET. */
        derive_multiples(rule, line_is_wired(&config->fets.charge) ? 1 : 2 + 0.004 * pack->n_cells, 0.5, 1,
                         0.3);
        break;
    case FAULT_PACK_OVERVOLTAGE:
        derive_from_cells(rule, config, FAULT_CELL_OVERVOLTAGE, check);
        break;
    case FAULT_PACK_UNDERVOLTAGE:
        derive_from_cells(rule, config, FAULT_CELL_UNDERVOLTAGE, check);
        break;
    case FAULT_OVERCURRENT:
        derive_multiples(rule, pack->discharge_current_a, 1.8, 2, 1);
        break;
    case FAULT_CHARGE_OVERCURRENT:
        derive_multiples(rule, pack->charge_current_a, 1.8, 2, 1);
        break;
    case FAULT_OVERLOAD:
        derive_multiples(rule, pack->discharge_current_a, 1.07, 1.1, 1);
        break;
    case FAULT_CHARGE_OVERLOAD:
        derive_multiples(rule, pack->charge_current_a, 1.07, 1.1, 1);
        break;
    case FAULT_SHORT_CIRCUIT:
        derive_multiples(rule, config->faults[FAULT_OVERCURRENT].trip, 2, 2, 0.5);
        break;
    case FAULT_MONITOR_LOST:
        derive_periods(rule, pack, 6, 6, 3);
        break;
    case FAULT_STALE_VALUE:
        derive_periods(rule, pack, 15, 15, 12);
        break;
    case FAULT_CYCLE_OVERRUN:
        derive_periods(rule, pack, 2.5, 5, 2.5);
        break;
    case FAULT_PACK_VOLTAGE_MISMATCH:
        derive_mismatch(rule, config);
        break;
    case FAULT_CURRENT_MISMATCH:
        derive_multiples(rule, pack->discharge_current_a, 0.05, 0.1, 0.04);
        break;
    case FAULT_CURRENT_WHILE_OPEN:
        derive_multiples(rule, config->switching.rest_current_a, 5, 5, 2);
        break;
    default:
        break;
    }
}

FaultRule fault_rule_usual(const Config *config, Fault fault, const ConfigCheck *check) {
    FaultRule rule = fault_levels_preset(fault, config->pack.chemistry);

    derive_levels(config, fault, &rule, check);
    return rule;
}

/* The current trips form a ladder. A rung that the file lowers takes the default below it along, as far as
 * the rating. */
static void stay_below_next_trip(const Config *config, Fault fault, FaultRule *rule,
                                 const ConfigCheck *check) {
    Fault next = fault == FAULT_OVERLOAD          ? FAULT_OVERCURRENT
                 : fault == FAULT_CHARGE_OVERLOAD ? FAULT_CHARGE_OVERCURRENT
                 : fault == FAULT_OVERCURRENT     ? FAULT_SHORT_CIRCUIT
                                                  : FAULT_COUNT;
    double rating_a =
        fault == FAULT_CHARGE_OVERLOAD ? config->pack.charge_current_a : config->pack.discharge_current_a;

    if (next == FAULT_COUNT || !isnan(rule->trip))
        return;
    double next_a = config->faults[next].trip;
    if (next_a >= rating_a && next_a < fault_rule_usual(config, fault, check).trip)
        rule->trip = next_a;
}

typedef struct Level {
    char key[64];
    double value;
} Level;

static Level level_of(Fault fault, const char *name, double value) {
    Level level = {.value = value};

    snprintf(level.key, sizeof(level.key), "%s.%s", fault_info(fault)->code, name);
    return level;
}

/* Blames the key that the user wrote, since the other is a default that they may not know of. */
static void require_order(ConfigCheck *check, Unit unit, Level low, Level high, bool may_equal) {
    char low_text[32], high_text[32];

    if (!(may_equal ? low.value > high.value : low.value >= high.value))
        return;
    config_refuse(check, config_is_given(check, low.key) ? low.key : high.key, "%s (%s) must be %s %s (%s)",
                  low.key, unit_format(low_text, sizeof(low_text), low.value, unit),
                  may_equal ? "at most" : "below", high.key,
                  unit_format(high_text, sizeof(high_text), high.value, unit));
}

/* A default warning moves along with a trip level that the user tightens past it. */
static void follow_trip(Fault fault, FaultRule *rule, ConfigCheck *check) {
    const FaultInfo *info = fault_info(fault);
    double sign = info->falling ? -1 : 1;

    if (!config_is_given(check, level_of(fault, "warning", 0).key) &&
        sign * rule->warning > sign * rule->trip)
        rule->warning = rule->trip;
}

static void check_own_levels(Fault fault, const FaultRule *rule, ConfigCheck *check) {
    const FaultInfo *info = fault_info(fault);
    Level warning = level_of(fault, "warning", rule->warning);
    Level trip = level_of(fault, "trip", rule->trip);
    Level release = level_of(fault, "release", rule->release);

    require_order(check, info->unit, info->falling ? trip : warning, info->falling ? warning : trip, true);
    require_order(check, info->unit, info->falling ? trip : release, info->falling ? release : trip, false);
}

/* A trip beyond every sensor's range would never be seen. */
static void check_measurable(const Config *config, Level trip, Direction direction, ConfigCheck *check) {
    double reach_a = 0;

    for (unsigned i = 0; i < config->n_monitors; i++) {
        const MonitorConfig *monitor = &config->monitors[i];
        double range_a =
            direction == DIRECTION_CHARGE ? monitor->current_ceiling_a : -monitor->current_floor_a;
        if (!(monitor->abilities & MONITOR_CURRENT))
            continue;
        if (isnan(range_a))
            return;
        reach_a = fmax(reach_a, range_a);
    }

    const char *rating = direction == DIRECTION_CHARGE ? "pack.charge_current" : "pack.discharge_current";
    if (reach_a > 0 && trip.value >= reach_a)
        config_refuse(
            check, config_is_given(check, trip.key) ? trip.key : rating,
            "%s is %g A, but the current sensor reads only up to %.4g A in that direction: lower it, "
            "or use a smaller shunt",
            trip.key, trip.value, reach_a);
}

static void check_chemistry(const Config *config, Level trip, ConfigCheck *check) {
    static const double ceiling_v[CHEMISTRY_COUNT] = {
        [CHEMISTRY_LFP] = 3.9, [CHEMISTRY_NMC] = 4.5, [CHEMISTRY_NCA] = 4.5, [CHEMISTRY_LTO] = 3.1};

    if (trip.value > ceiling_v[config->pack.chemistry] && !config_is_refused(check, "pack.chemistry"))
        config_refuse(check, trip.key,
                      "no cell of this chemistry stands more than %g V; check pack.chemistry",
                      ceiling_v[config->pack.chemistry]);
}

/* A one-sided fault may block more than its own direction, or nothing, but not the other one alone. */
static void check_direction(Fault fault, const FaultRule *rule, ConfigCheck *check) {
    const ConfigSection *section = &fault_info(fault)->section;
    /* "blocks" is the last key of every fault. */
    const char *own = section->keys[section->n_keys - 1].fallback;
    bool one_sided = rule->blocks == DIRECTION_CHARGE || rule->blocks == DIRECTION_DISCHARGE;

    if (one_sided && strcmp(own, direction_name(DIRECTION_BOTH & ~rule->blocks)) == 0)
        config_refuse(check, level_of(fault, "blocks", 0).key,
                      "this fault is made worse by %s, so it must block that or both", own);
}

static void check_against_others(const Config *config, Fault fault, const FaultRule *rule,
                                 ConfigCheck *check) {
    const PackSettings *pack = &config->pack;
    Unit unit = fault_info(fault)->unit;
    Level trip = level_of(fault, "trip", rule->trip);
    Level release = level_of(fault, "release", rule->release);

#define TRIP_OF(other) level_of(other, "trip", config->faults[other].trip)
    switch (fault) {
    case FAULT_CELL_OVERVOLTAGE:
        require_order(check, unit, (Level){"pack.cell_full", pack->cell_full_v}, trip, false);
        require_order(check, unit, (Level){"pack.cell_empty", pack->cell_empty_v}, release, false);
        check_chemistry(config, trip, check);
        break;
    case FAULT_CELL_UNDERVOLTAGE:
        require_order(check, unit, trip, (Level){"pack.cell_empty", pack->cell_empty_v}, false);
        require_order(check, unit, release, (Level){"pack.cell_full", pack->cell_full_v}, false);
        break;
    case FAULT_DEEP_DISCHARGE:
        require_order(check, unit, trip, TRIP_OF(FAULT_CELL_UNDERVOLTAGE), false);
        break;
    case FAULT_PACK_UNDERVOLTAGE:
        require_order(check, unit, trip, TRIP_OF(FAULT_PACK_OVERVOLTAGE), false);
        break;
    case FAULT_UNDERTEMPERATURE:
        require_order(check, unit, trip, TRIP_OF(FAULT_OVERTEMPERATURE), false);
        break;
    case FAULT_CHARGE_UNDERTEMPERATURE:
        require_order(check, unit, trip, TRIP_OF(FAULT_CHARGE_OVERTEMPERATURE), false);
        break;
    case FAULT_OVERCURRENT:
        check_measurable(config, trip, DIRECTION_DISCHARGE, check);
        break;
    case FAULT_CHARGE_OVERCURRENT:
        check_measurable(config, trip, DIRECTION_CHARGE, check);
        break;
    case FAULT_OVERLOAD:
        require_order(check, unit, (Level){"pack.discharge_current", pack->discharge_current_a}, trip, true);
        require_order(check, unit, trip, TRIP_OF(FAULT_OVERCURRENT), true);
        break;
    case FAULT_CHARGE_OVERLOAD:
        require_order(check, unit, (Level){"pack.charge_current", pack->charge_current_a}, trip, true);
        require_order(check, unit, trip, TRIP_OF(FAULT_CHARGE_OVERCURRENT), true);
        break;
    case FAULT_SHORT_CIRCUIT:
        require_order(check, unit, TRIP_OF(FAULT_OVERCURRENT), trip, true);
        break;
    case FAULT_MONITOR_LOST:
    case FAULT_STALE_VALUE:
    case FAULT_CYCLE_OVERRUN:
        require_order(check, unit, (Level){"pack.period", seconds_from_us(pack->period_us)}, release, false);
        break;
    default:
        break;
    }
#undef TRIP_OF
}

void fault_rule_finish(Config *config, void *settings, ConfigCheck *check) {
    FaultRule *rule = settings;
    Fault fault = (Fault)(rule - config->faults);

    check_direction(fault, rule, check);
    if (fault_info(fault)->unit == UNIT_NONE) {
        rule->warning = rule->trip = rule->release = NAN;
        return;
    }
    fault_levels_follow(config, fault, check);
    stay_below_next_trip(config, fault, rule, check);
    derive_levels(config, fault, rule, check);
    follow_trip(fault, rule, check);
    check_own_levels(fault, rule, check);
    check_against_others(config, fault, rule, check);
}
