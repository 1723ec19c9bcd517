#pragma once

/* The cells in series, with their thermistors.
 *
 * A cell's voltage is a slow part, which moves once a tick with the tick's mean current, plus the drop that
 * the present current makes across its resistance. So a jump in current costs one pass over the cells, and
 * the time between ticks costs nothing. */

#include "sim/model.h"

typedef struct Cell {
    /* As it was made. */
    double made_capacity_as;
    double made_resistance; /* against the model */
    double soc_offset;
    double self_discharge_a;

    /* What actions change. */
    double capacity; /* against as it was made */
    double resistance;
    double leak_a;
    double offset_v;
    double joint_ohm;         /* to the cell below: its sense wires take that drop in too */
    double warming_k_per_a2s; /* on top of what its resistance does */
    double held_v;            /* NaN while the cell is free */

    double soc;
    double temperature_c;
    double bleed_ohm;
    double bled_as; /* since the last tick, up to bleed_since_us */
    int64_t bleed_since_us;
    int64_t bleed_start_us;
    double total_bled_as;
    CellHistory history;
    CellCircuit circuit; /* ocv_v holds only what is added to the model's curve */
    double source_v;     /* at the terminals with no current through the stack */
    double series_ohm;
} Cell;

typedef struct Sensor {
    double held_c; /* NaN while it follows its cell */
    double rise_k_per_s;
} Sensor;

typedef struct Battery {
    CellModel model;
    CellCircuit error; /* factors on the model's coefficients; ocv_v is the height of a wave on its curve */
    double error_phase;
    double cooling_s;
    unsigned n_cells;
    unsigned n_sensors;
    Cell *cells;
    Sensor sensors[SENSORS_MAX];
    Pins *pins;

    double source_v; /* of the whole stack */
    double series_ohm;

    int64_t tick_us;  /* of the last tick */
    double charge_as; /* since then, as the circuit counts them */
    double squared_a2s;
    double lookup_age_s;
    double shown_a; /* the current behind pins->cell_v; NaN if they are out of date */
} Battery;

typedef struct Extremes {
    double lowest;
    double highest;
} Extremes;

int battery_init(Battery *battery, const Config *config, Pins *pins, Random *random);
void battery_finish(Battery *battery);

/* Moves the slow part on to now, with the charge that has passed. */
void battery_tick(Battery *battery, int64_t now_us);
/* Call after changing a cell or a sensor. */
void battery_refresh(Battery *battery);
/* Brings pins->cell_v up to date for this current. */
void battery_show(Battery *battery, double current_a);

/* At the cell's own terminals, as last shown. */
double battery_cell_v(const Battery *battery, unsigned index);
/* Of the cells as last shown, and of the sensors. */
Extremes battery_extremes_v(const Battery *battery);
Extremes battery_extremes_c(const Battery *battery);

void battery_set_bleed(Battery *battery, unsigned index, double resistance_ohm, int64_t now_us);
/* Leaves the cell rested. */
void battery_set_soc(Battery *battery, unsigned index, double soc);
/* Of the whole pack: the charge that can be drawn, against that and the room that is left. */
double battery_soc(const Battery *battery);
double battery_capacity_as(const Battery *battery);
