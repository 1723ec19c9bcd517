#include <math.h>

#include "base/unit.h"
#include "service/inverter/battery.h"

#define FORCE_CHARGE_HYSTERESIS_PERCENT 5.0

/* Faults that are not listed are CONDITION_OTHER. */
static const unsigned fault_conditions[FAULT_COUNT] = {
    [FAULT_CELL_OVERVOLTAGE] = CONDITION_CELL_HIGH,
    [FAULT_GROSS_OVERVOLTAGE] = CONDITION_CELL_HIGH,
    [FAULT_CELL_UNDERVOLTAGE] = CONDITION_CELL_LOW,
    [FAULT_DEEP_DISCHARGE] = CONDITION_CELL_LOW,
    [FAULT_PACK_OVERVOLTAGE] = CONDITION_PACK_HIGH,
    [FAULT_PACK_UNDERVOLTAGE] = CONDITION_PACK_LOW,
    [FAULT_CELL_SPREAD] = CONDITION_IMBALANCE,
    [FAULT_CELL_COLLAPSE] = CONDITION_IMBALANCE, /* an inverter answers "low" by charging */
    [FAULT_OVERTEMPERATURE] = CONDITION_HOT,
    [FAULT_GROSS_OVERTEMPERATURE] = CONDITION_HOT,
    [FAULT_UNDERTEMPERATURE] = CONDITION_COLD,
    [FAULT_CHARGE_OVERTEMPERATURE] = CONDITION_CHARGE_HOT,
    [FAULT_CHARGE_UNDERTEMPERATURE] = CONDITION_CHARGE_COLD,
    [FAULT_TEMPERATURE_RISE] = CONDITION_HOT,
    [FAULT_TEMPERATURE_SPREAD] = CONDITION_HOT,
    [FAULT_CHIP_OVERTEMPERATURE] = CONDITION_HOT,
    [FAULT_SENSOR_OPEN] = CONDITION_TEMPERATURE_SENSOR,
    [FAULT_SENSOR_SHORT] = CONDITION_TEMPERATURE_SENSOR,
    [FAULT_OVERCURRENT] = CONDITION_DISCHARGE_CURRENT,
    [FAULT_CHARGE_OVERCURRENT] = CONDITION_CHARGE_CURRENT,
    [FAULT_OVERLOAD] = CONDITION_DISCHARGE_CURRENT,
    [FAULT_CHARGE_OVERLOAD] = CONDITION_CHARGE_CURRENT,
    [FAULT_SHORT_CIRCUIT] = CONDITION_SHORT_CIRCUIT,
    [FAULT_OPEN_WIRE] = CONDITION_VOLTAGE_SENSOR,
    [FAULT_PACK_VOLTAGE_MISMATCH] = CONDITION_VOLTAGE_SENSOR,
    [FAULT_CELL_VOLTAGE_MISMATCH] = CONDITION_VOLTAGE_SENSOR,
    [FAULT_MONITOR_LOST] = CONDITION_COMMUNICATION,
    [FAULT_STALE_VALUE] = CONDITION_COMMUNICATION,
    [FAULT_LINK_BROKEN] = CONDITION_COMMUNICATION,
    [FAULT_CURRENT_IMPLAUSIBLE] = CONDITION_OTHER, /* no protocol has a word for the current sensor */
    [FAULT_CURRENT_WHILE_OPEN] = CONDITION_CONTACTOR,
    [FAULT_TERMINALS_LIVE] = CONDITION_CONTACTOR,
    [FAULT_JOINT_DROP] = CONDITION_CONTACTOR,
    [FAULT_PRECHARGE_FAILED] = CONDITION_CONTACTOR,
    [FAULT_CONTACTOR_WELDED] = CONDITION_CONTACTOR,
    [FAULT_CONTACTOR_STUCK_OPEN] = CONDITION_CONTACTOR,
    [FAULT_REPEATED_TRIPS] = CONDITION_CONTACTOR,
    [FAULT_WAITING_TO_CLOSE] = CONDITION_CONTACTOR,
};

static const double nominal_cell_v[CHEMISTRY_COUNT] = {
    [CHEMISTRY_LFP] = 3.2,
    [CHEMISTRY_NMC] = 3.7,
    [CHEMISTRY_NCA] = 3.6,
    [CHEMISTRY_LTO] = 2.3,
};

static double known_or(double value, double fallback) {
    return isfinite(value) ? value : fallback;
}

static void extremes_add(Extremes *extremes, double value, unsigned number) {
    if (isnan(value))
        return;
    if (extremes->lowest_number == 0 || value < extremes->lowest) {
        extremes->lowest = value;
        extremes->lowest_number = number;
    }
    if (extremes->highest_number == 0 || value > extremes->highest) {
        extremes->highest = value;
        extremes->highest_number = number;
    }
}

static void find_extremes(Battery *battery, const Snapshot *snapshot, const MonitorConfig *monitor) {
    battery->cells_v = battery->sensors_c = battery->modules_v = battery->modules_c =
        (Extremes){.lowest = NAN, .highest = NAN};

    for (unsigned module = 0, cell = 0; module < monitor->node_cells.count; module++) {
        double sum_v = 0;

        for (unsigned i = 0; i < monitor->node_cells.values[module]; i++, cell++) {
            extremes_add(&battery->cells_v, snapshot->cell_v[cell], cell + 1);
            sum_v += snapshot->cell_v[cell];
        }
        extremes_add(&battery->modules_v, sum_v, module + 1);
    }
    for (unsigned i = 0; i < snapshot->n_sensors; i++)
        extremes_add(&battery->sensors_c, snapshot->temperatures_c[i], i + 1);
    /* Sensors are taken to be spread evenly over the modules. */
    for (unsigned i = 0; i < monitor->n_sensors; i++)
        extremes_add(&battery->modules_c, snapshot->temperatures_c[monitor->first_sensor + i],
                     i * monitor->node_cells.count / monitor->n_sensors + 1);
}

static void find_conditions(Battery *battery, const Report *report) {
    battery->trips = battery->total_trips = report->stale ? CONDITION_OTHER : 0;
    battery->warnings = 0;

    for (unsigned fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &report->snapshot->faults[fault];
        unsigned condition = fault_conditions[fault] ? fault_conditions[fault] : CONDITION_OTHER;

        if (status->severity == SEVERITY_WARNING)
            battery->warnings |= condition;
        if (status->severity == SEVERITY_TRIP)
            battery->trips |= condition;
        if (status->severity == SEVERITY_TRIP && status->blocks == DIRECTION_BOTH)
            battery->total_trips |= condition;
    }
}

static void find_limits(Battery *battery, const Report *report) {
    const PackSettings *pack = &report->config->pack;
    const Limits *limits = &report->snapshot->limits;
    double full_v = pack->n_cells * pack->cell_full_v, empty_v = pack->n_cells * pack->cell_empty_v;
    double force_percent = report->config->inverter.force_charge_percent;

    battery->charge_limit_a = fmax(known_or(limits->charge_a, 0), 0);
    battery->discharge_limit_a = fmax(known_or(limits->discharge_a, 0), 0);
    /* A charge voltage below the pack's makes some inverters discharge it, so "unknown" must not be low. */
    battery->charge_limit_v = limits->charge_v > 0 ? fmax(limits->charge_v, empty_v) : full_v;
    battery->discharge_limit_v = limits->discharge_v > 0 ? limits->discharge_v : empty_v;
    battery->full_charge_wanted = limits->full_charge_requested;

    if (force_percent > 0 && battery->force_charge)
        force_percent += FORCE_CHARGE_HYSTERESIS_PERCENT;
    battery->force_charge = battery->soc_percent < force_percent && battery->charge_limit_a > 0;
    if (report->stale)
        battery_stop(battery);
}

void battery_update(Battery *battery, const Report *report) {
    const Config *config = report->config;
    const Snapshot *snapshot = report->snapshot;
    const PackEstimate *estimate = &snapshot->estimate.pack;
    const MonitorConfig *monitor = config_find_monitor(config, MONITOR_CELLS);

    battery->name = config->pack.name;
    battery->n_packs = 1;
    battery->n_cells = config->pack.n_cells;
    battery->n_modules = monitor->node_cells.count;
    battery->module_cells = monitor->node_cells.values[0];
    battery->nominal_v = config->pack.n_cells * nominal_cell_v[config->pack.chemistry];
    battery->capacity_ah = config->pack.capacity_ah;

    find_extremes(battery, snapshot, monitor);
    battery->voltage_v = snapshot->voltage_v;
    battery->current_a = snapshot->current_a;
    battery->temperature_c = known_or((battery->sensors_c.lowest + battery->sensors_c.highest) / 2,
                                      known_or(snapshot->die_temperature_c, ROOM_TEMPERATURE_C));
    battery->soc_percent = estimate->soc_percent;
    battery->health_percent = fmin(estimate->health_percent, 100);
    battery->connected = snapshot->state == PACK_CONNECTED;
    battery->at_rest = !(fabs(snapshot->current_a) > config->switching.rest_current_a);
    battery->energy_in_wh = totals_show(report->totals, estimate, TOTAL_ENERGY_IN);
    battery->energy_out_wh = totals_show(report->totals, estimate, TOTAL_ENERGY_OUT);
    battery->cycles = totals_show_cycles(report->totals, estimate);

    find_conditions(battery, report);
    find_limits(battery, report);
}

void battery_stop(Battery *battery) {
    battery->charge_limit_a = battery->discharge_limit_a = 0;
    battery->force_charge = battery->full_charge_wanted = false;
}
