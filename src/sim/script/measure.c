#include "sim/script/measure.h"

#include <math.h>

#include "base/spelling.h"
#include "sim/world-private.h"

#define BLEED_PULSE_US (5 * US_PER_MS) /* anything shorter is a chip's diagnosis */

enum {
    CELL,
    CELL_SOC,
    CELL_CAPACITY,
    CELL_RESISTANCE,
    CELL_BALANCING,
    CELL_BLED,
    SENSOR,
    VOLTAGE,
    CURRENT,
    POWER,
    LOAD_VOLTAGE,
    CELL_MAX,
    CELL_MIN,
    SPREAD,
    SOC_SPREAD,
    TEMPERATURE_MAX,
    TEMPERATURE_MIN,
    DIE_TEMPERATURE,
    SOC,
    SOC_UNCERTAINTY,
    CAPACITY,
    HEALTH,
    CURRENT_OFFSET,
    COUNTED_CHARGE,
    CHARGE_IN,
    CHARGE_OUT,
    INSULATION,
    INSULATION_POSITIVE,
    INSULATION_NEGATIVE,
    CHARGE_LIMIT,
    DISCHARGE_LIMIT,
    CHARGE_VOLTAGE,
    DISCHARGE_VOLTAGE,
    BALANCING,
    OVERRUNS,
    CELLS_AGE,
    CURRENT_AGE,
    TEMPERATURES_AGE,
    HIGHEST_CELL,
    LOWEST_CELL,
    DIODE_CURRENT,
    BREAKING_CURRENT,
    CLOSING_GAP,
    HOTTEST,
    COLDEST,
    FROZEN_CHARGE,
    HEATING_CURRENT,
    HIGHEST_CURRENT,
    LOWEST_CURRENT,
    DARK_TIME,
    BREAKS,
    HARDEST_BREAK,
    CLOSINGS,
    WIDEST_GAP,
    INRUSH,
    HIGHEST_INRUSH,
    VIOLATIONS,
};

const Measure measures[] = {
    {CELL, "cell", UNIT_VOLT, SIDE_BOTH, SPAN_CELLS},
    {CELL, "cells", UNIT_VOLT, SIDE_BOTH, SPAN_CELLS},
    {CELL_SOC, "cell-soc", UNIT_PERCENT, SIDE_BOTH, SPAN_CELLS},
    {CELL_CAPACITY, "cell-capacity", UNIT_AMPERE_HOUR, SIDE_BOTH, SPAN_CELLS},
    {CELL_RESISTANCE, "cell-resistance", UNIT_OHM, SIDE_BOTH, SPAN_CELLS},
    {CELL_BALANCING, "cell-balancing", UNIT_NONE, SIDE_BOTH, SPAN_CELLS},
    {CELL_BLED, "cell-bled", UNIT_AMPERE_HOUR, SIDE_TRUE, SPAN_CELLS},
    {SENSOR, "sensor", UNIT_CELSIUS, SIDE_BOTH, SPAN_SENSORS},
    {SENSOR, "sensors", UNIT_CELSIUS, SIDE_BOTH, SPAN_SENSORS},
    {VOLTAGE, "voltage", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {CURRENT, "current", UNIT_AMPERE, SIDE_BOTH, SPAN_PACK},
    {POWER, "power", UNIT_WATT, SIDE_BOTH, SPAN_PACK},
    {LOAD_VOLTAGE, "load-voltage", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {CELL_MAX, "cell-max", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {CELL_MIN, "cell-min", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {SPREAD, "spread", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {SOC_SPREAD, "soc-spread", UNIT_PERCENT, SIDE_TRUE, SPAN_PACK},
    {TEMPERATURE_MAX, "temperature-max", UNIT_CELSIUS, SIDE_BOTH, SPAN_PACK},
    {TEMPERATURE_MIN, "temperature-min", UNIT_CELSIUS, SIDE_BOTH, SPAN_PACK},
    {DIE_TEMPERATURE, "die-temperature", UNIT_CELSIUS, SIDE_SHOWN, SPAN_PACK},
    {SOC, "soc", UNIT_PERCENT, SIDE_BOTH, SPAN_PACK},
    {SOC_UNCERTAINTY, "soc-uncertainty", UNIT_PERCENT, SIDE_SHOWN, SPAN_PACK},
    {CAPACITY, "capacity", UNIT_AMPERE_HOUR, SIDE_BOTH, SPAN_PACK},
    {HEALTH, "health", UNIT_PERCENT, SIDE_BOTH, SPAN_PACK},
    {CURRENT_OFFSET, "current-offset", UNIT_AMPERE, SIDE_SHOWN, SPAN_PACK},
    {COUNTED_CHARGE, "counted-charge", UNIT_AMPERE_HOUR, SIDE_BOTH, SPAN_PACK},
    {CHARGE_IN, "charge-in", UNIT_AMPERE_HOUR, SIDE_BOTH, SPAN_PACK},
    {CHARGE_OUT, "charge-out", UNIT_AMPERE_HOUR, SIDE_BOTH, SPAN_PACK},
    {INSULATION, "insulation", UNIT_OHM, SIDE_BOTH, SPAN_PACK},
    {INSULATION_POSITIVE, "insulation-positive", UNIT_OHM, SIDE_BOTH, SPAN_PACK},
    {INSULATION_NEGATIVE, "insulation-negative", UNIT_OHM, SIDE_BOTH, SPAN_PACK},
    {CHARGE_LIMIT, "charge-limit", UNIT_AMPERE, SIDE_BOTH, SPAN_PACK},
    {DISCHARGE_LIMIT, "discharge-limit", UNIT_AMPERE, SIDE_BOTH, SPAN_PACK},
    {CHARGE_VOLTAGE, "charge-voltage", UNIT_VOLT, SIDE_BOTH, SPAN_PACK},
    {DISCHARGE_VOLTAGE, "discharge-voltage", UNIT_VOLT, SIDE_SHOWN, SPAN_PACK},
    {BALANCING, "balancing", UNIT_NONE, SIDE_BOTH, SPAN_PACK},
    {BALANCING, "bleeding", UNIT_NONE, SIDE_BOTH, SPAN_PACK},
    {OVERRUNS, "overruns", UNIT_NONE, SIDE_SHOWN, SPAN_PACK},
    {CELLS_AGE, "cells-age", UNIT_SECOND, SIDE_SHOWN, SPAN_PACK},
    {CURRENT_AGE, "current-age", UNIT_SECOND, SIDE_SHOWN, SPAN_PACK},
    {TEMPERATURES_AGE, "temperatures-age", UNIT_SECOND, SIDE_SHOWN, SPAN_PACK},
    {HIGHEST_CELL, "highest-cell", UNIT_VOLT, SIDE_TRUE, SPAN_PACK},
    {LOWEST_CELL, "lowest-cell", UNIT_VOLT, SIDE_TRUE, SPAN_PACK},
    {DIODE_CURRENT, "diode-current", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {BREAKING_CURRENT, "breaking-current", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {CLOSING_GAP, "closing-gap", UNIT_VOLT, SIDE_TRUE, SPAN_PACK},
    {HOTTEST, "hottest", UNIT_CELSIUS, SIDE_TRUE, SPAN_PACK},
    {COLDEST, "coldest", UNIT_CELSIUS, SIDE_TRUE, SPAN_PACK},
    {FROZEN_CHARGE, "frozen-charge", UNIT_AMPERE_HOUR, SIDE_TRUE, SPAN_PACK},
    {HEATING_CURRENT, "heating-current", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {HIGHEST_CURRENT, "highest-current", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {LOWEST_CURRENT, "lowest-current", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {DARK_TIME, "dark-time", UNIT_SECOND, SIDE_TRUE, SPAN_PACK},
    {BREAKS, "breaks", UNIT_NONE, SIDE_TRUE, SPAN_PACK},
    {HARDEST_BREAK, "hardest-break", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {CLOSINGS, "closings", UNIT_NONE, SIDE_TRUE, SPAN_PACK},
    {WIDEST_GAP, "widest-gap", UNIT_VOLT, SIDE_TRUE, SPAN_PACK},
    {INRUSH, "inrush", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {HIGHEST_INRUSH, "highest-inrush", UNIT_AMPERE, SIDE_TRUE, SPAN_PACK},
    {VIOLATIONS, "violations", UNIT_NONE, SIDE_TRUE, SPAN_PACK},
    {0},
};

const Measure *measure_find(const char *name) {
    for (const Measure *measure = measures; measure->name; measure++)
        if (spelling_equal(measure->name, name))
            return measure;
    return NULL;
}

static double shown_balancing(const Snapshot *snapshot) {
    unsigned count = 0;

    for (unsigned i = 0; i < snapshot->n_cells; i++)
        count += snapshot->balancing[i];
    return count;
}

double measure_shown(const Measure *measure, const Snapshot *snapshot, unsigned index) {
    const PackEstimate *estimate = &snapshot->estimate.pack;
    const CellEstimate *cell = &snapshot->estimate.cells[index];

    /* clang-format off */
    switch (measure->id) {
    case CELL:                return snapshot->cell_v[index];
    case CELL_SOC:            return cell->soc_percent;
    case CELL_CAPACITY:       return cell->capacity_ah;
    case CELL_RESISTANCE:     return cell->resistance_ohm;
    case CELL_BALANCING:      return snapshot->balancing[index];
    case SENSOR:              return snapshot->temperatures_c[index];
    case VOLTAGE:             return snapshot->voltage_v;
    case CURRENT:             return snapshot->current_a;
    case POWER:               return snapshot->power_w;
    case LOAD_VOLTAGE:        return snapshot->load_voltage_v;
    case CELL_MAX:            return snapshot->cell_max_v;
    case CELL_MIN:            return snapshot->cell_min_v;
    case SPREAD:              return snapshot->cell_max_v - snapshot->cell_min_v;
    case TEMPERATURE_MAX:     return snapshot->temperature_max_c;
    case TEMPERATURE_MIN:     return snapshot->temperature_min_c;
    case DIE_TEMPERATURE:     return snapshot->die_temperature_c;
    case SOC:                 return estimate->soc_percent;
    case SOC_UNCERTAINTY:     return estimate->soc_uncertainty_percent;
    case CAPACITY:            return estimate->capacity_ah;
    case HEALTH:              return estimate->health_percent;
    case CURRENT_OFFSET:      return estimate->current_offset_a;
    case COUNTED_CHARGE:      return estimate->charge_in_ah - estimate->charge_out_ah;
    case CHARGE_IN:           return estimate->charge_in_ah;
    case CHARGE_OUT:          return estimate->charge_out_ah;
    case INSULATION:          return snapshot->insulation_ohm;
    case INSULATION_POSITIVE: return snapshot->insulation_positive_ohm;
    case INSULATION_NEGATIVE: return snapshot->insulation_negative_ohm;
    case CHARGE_LIMIT:        return snapshot->limits.charge_a;
    case DISCHARGE_LIMIT:     return snapshot->limits.discharge_a;
    case CHARGE_VOLTAGE:      return snapshot->limits.charge_v;
    case DISCHARGE_VOLTAGE:   return snapshot->limits.discharge_v;
    case BALANCING:           return shown_balancing(snapshot);
    case OVERRUNS:            return (double)snapshot->overruns;
    case CELLS_AGE:           return snapshot->cells_age_s;
    case CURRENT_AGE:         return snapshot->current_age_s;
    case TEMPERATURES_AGE:    return snapshot->temperatures_age_s;
    default:                  return NAN;
    }
    /* clang-format on */
}

static bool is_bleeding(const World *world, const Cell *cell) {
    return isfinite(cell->bleed_ohm) && world->now_us - cell->bleed_start_us > BLEED_PULSE_US;
}

static double true_balancing(const World *world) {
    unsigned count = 0;

    for (unsigned i = 0; i < world->battery.n_cells; i++)
        count += is_bleeding(world, &world->battery.cells[i]);
    return count;
}

static double true_soc_spread(const Battery *battery) {
    double lowest = INFINITY;
    double highest = -INFINITY;

    for (unsigned i = 0; i < battery->n_cells; i++) {
        lowest = fmin(lowest, battery->cells[i].soc);
        highest = fmax(highest, battery->cells[i].soc);
    }
    return highest - lowest;
}

double measure_true(const Measure *measure, World *world, unsigned index) {
    const Pins *pins = world_pins(world);
    const Battery *battery = &world->battery;
    const Cell *cell = &battery->cells[measure->span == SPAN_CELLS ? index : 0];
    const Ledger *ledger = &world->circuit.ledger;
    const double *leak_ohm = world->chassis.leak_ohm;
    Extremes cells_v = measure->span == SPAN_PACK ? battery_extremes_v(battery) : (Extremes){0};

    /* clang-format off */
    switch (measure->id) {
    case CELL:                return battery_cell_v(battery, index);
    case CELL_SOC:            return 100 * cell->soc;
    case CELL_CAPACITY:       return cell->made_capacity_as * cell->capacity / S_PER_HOUR;
    case CELL_RESISTANCE:     return cell->circuit.r0_ohm;
    case CELL_BALANCING:      return is_bleeding(world, cell);
    case CELL_BLED:           return cell->total_bled_as / S_PER_HOUR;
    case SENSOR:              return pins->sensor_c[index];
    case VOLTAGE:             return pins->stack_v;
    case CURRENT:             return pins->current_a;
    case POWER:               return pins->current_a * pins->stack_v;
    case LOAD_VOLTAGE:        return pins->load_v;
    case CELL_MAX:            return cells_v.highest;
    case CELL_MIN:            return cells_v.lowest;
    case SPREAD:              return cells_v.highest - cells_v.lowest;
    case SOC_SPREAD:          return 100 * true_soc_spread(battery);
    case TEMPERATURE_MAX:     return battery_extremes_c(battery).highest;
    case TEMPERATURE_MIN:     return battery_extremes_c(battery).lowest;
    case SOC:                 return 100 * battery_soc(battery);
    case CAPACITY:            return battery_capacity_as(battery) / S_PER_HOUR;
    case HEALTH:              return 100 * battery_capacity_as(battery) / S_PER_HOUR / battery->model.capacity_ah;
    case COUNTED_CHARGE:      return (pins->charge_in_as - pins->charge_out_as) / S_PER_HOUR;
    case CHARGE_IN:           return pins->charge_in_as / S_PER_HOUR;
    case CHARGE_OUT:          return pins->charge_out_as / S_PER_HOUR;
    case INSULATION:          return chassis_insulation_ohm(&world->chassis);
    case INSULATION_POSITIVE: return leak_ohm[POLE_POSITIVE];
    case INSULATION_NEGATIVE: return leak_ohm[POLE_NEGATIVE];
    case CHARGE_LIMIT:        return world->load.limits.charge_a;
    case DISCHARGE_LIMIT:     return world->load.limits.discharge_a;
    case CHARGE_VOLTAGE:      return world->load.limits.charge_v;
    case BALANCING:           return true_balancing(world);
    case HIGHEST_CELL:        return fmax(world->highest_cell_v, cells_v.highest);
    case LOWEST_CELL:         return fmin(world->lowest_cell_v, cells_v.lowest);
    case DIODE_CURRENT:       return world->circuit.diode_a;
    case BREAKING_CURRENT:    return world->circuit.breaking_a;
    case CLOSING_GAP:         return world->circuit.closing_gap_v;
    case HOTTEST:             return ledger->hottest_c;
    case COLDEST:             return ledger->coldest_c;
    case FROZEN_CHARGE:       return ledger->frozen_as / S_PER_HOUR;
    case HEATING_CURRENT:     return sqrt(ledger->most_heating_a2);
    case HIGHEST_CURRENT:     return ledger->highest_a;
    case LOWEST_CURRENT:      return ledger->lowest_a;
    case DARK_TIME:           return ledger->dark_s;
    case BREAKS:              return ledger->breaks;
    case HARDEST_BREAK:       return ledger->hardest_break_a;
    case CLOSINGS:            return ledger->closings;
    case WIDEST_GAP:          return ledger->widest_gap_v;
    case INRUSH:              return ledger->inrush_a;
    case HIGHEST_INRUSH:      return ledger->highest_inrush_a;
    case VIOLATIONS:          return world->violations;
    default:                  return NAN;
    }
    /* clang-format on */
}
