#pragma once

/* The pack in the terms that inverter protocols share. The limits here are always safe to send: the currents
 * are zero unless a live snapshot allows more, and the voltages lie in the pack's range whatever is unknown.
 * A measurement that is unknown is NaN. */

#include "service/report.h"

/* What the protocols can say about a fault. */
typedef enum Condition {
    CONDITION_CELL_HIGH = 1 << 0,
    CONDITION_CELL_LOW = 1 << 1,
    CONDITION_PACK_HIGH = 1 << 2,
    CONDITION_PACK_LOW = 1 << 3,
    CONDITION_HOT = 1 << 4,
    CONDITION_COLD = 1 << 5,
    CONDITION_CHARGE_HOT = 1 << 6,
    CONDITION_CHARGE_COLD = 1 << 7,
    CONDITION_DISCHARGE_CURRENT = 1 << 8,
    CONDITION_CHARGE_CURRENT = 1 << 9,
    CONDITION_SHORT_CIRCUIT = 1 << 10,
    CONDITION_CONTACTOR = 1 << 11,
    CONDITION_IMBALANCE = 1 << 12,
    CONDITION_VOLTAGE_SENSOR = 1 << 13,
    CONDITION_TEMPERATURE_SENSOR = 1 << 14,
    CONDITION_COMMUNICATION = 1 << 15,
    CONDITION_OTHER = 1 << 16,
    CONDITION_ANY = (1 << 17) - 1,
} Condition;

typedef struct Extremes {
    double lowest;
    double highest;
    unsigned lowest_number; /* from 1; 0 if no value is known */
    unsigned highest_number;
} Extremes;

typedef struct Battery {
    double charge_limit_a; /* both positive */
    double discharge_limit_a;
    double charge_limit_v;
    double discharge_limit_v;
    bool force_charge;
    bool full_charge_wanted;

    unsigned trips; /* sets of Condition */
    unsigned warnings;
    unsigned total_trips; /* those of `trips` that block both directions */

    double voltage_v;
    double current_a;
    double temperature_c; /* always a number, since it shares a frame with the voltage */
    double soc_percent;
    double health_percent; /* 100 until measured, since it shares a frame with the state of charge */
    bool connected;
    bool at_rest;
    Extremes cells_v;
    Extremes sensors_c;
    Extremes modules_v;
    Extremes modules_c;
    double energy_in_wh;
    double energy_out_wh;
    double cycles;

    const char *name;
    unsigned n_packs; /* in parallel */
    unsigned n_cells;
    unsigned n_modules;
    unsigned module_cells; /* of the first module */
    double nominal_v;
    double capacity_ah;
} Battery;

/* `battery` holds the previous result, or zeros: the request for a forced charge has hysteresis. */
void battery_update(Battery *battery, const Report *report);

/* Allows no current in either direction. */
void battery_stop(Battery *battery);
