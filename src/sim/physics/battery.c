#include "sim/physics/battery.h"

#include <errno.h>
#include <math.h>

#include "sim/physics/cell-type.h"

#define HEAT_CAPACITY_J_PER_K_AH 15.0 /* an 18650 cell of 3 Ah weighs 45 g */
#define SELF_DISCHARGE_PERIOD_S (30 * S_PER_DAY)
#define SELF_DISCHARGE_SPREAD 0.1
#define OCV_ERROR_V 0.02 /* for a model error of 100 % */
#define OCV_ERROR_WAVES 1.5
#define LOOKUP_PERIOD_S 1.0 /* the coefficients move far more slowly than the voltage */
#define SHOWN_WITHIN_V 1e-5
#define SOC_MIN (-0.2)
#define SOC_MAX 1.2

static double scatter(Random *random, double deviation_percent) {
    return 1 + random_normal(random) * deviation_percent / 100;
}

static double cell_capacity_as(const Cell *cell) {
    return cell->made_capacity_as * cell->capacity;
}

static void cell_look_up(Cell *cell, const Battery *battery) {
    const CellCircuit *error = &battery->error;
    CellCircuit *circuit = &cell->circuit;
    double resistance = cell->made_resistance * cell->resistance;

    *circuit = cell_model_circuit(&battery->model, cell->soc, cell->temperature_c);
    circuit->ocv_v += error->ocv_v * sin(2 * M_PI * OCV_ERROR_WAVES * cell->soc + battery->error_phase) -
                      cell_model_ocv_v(&battery->model, cell->soc);
    circuit->hysteresis_v *= error->hysteresis_v;
    circuit->r0_ohm *= error->r0_ohm * resistance;
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        circuit->r_ohm[k] *= error->r_ohm[k] * resistance;
}

static void cell_solve(Cell *cell, const CellModel *model) {
    if (!isnan(cell->held_v)) {
        cell->source_v = cell->held_v;
        cell->series_ohm = 0;
        return;
    }
    cell->series_ohm = cell->circuit.r0_ohm;
    cell->source_v = cell_model_ocv_v(model, cell->soc) + cell->offset_v +
                     cell_circuit_voltage_v(&cell->circuit, &cell->history, 0);
    if (isfinite(cell->bleed_ohm))
        cell->source_v *= cell->bleed_ohm / (cell->bleed_ohm + cell->series_ohm);
}

static void cell_count_bleed(Cell *cell, int64_t now_us) {
    if (isfinite(cell->bleed_ohm))
        cell->bled_as += cell->source_v / cell->bleed_ohm * seconds_from_us(now_us - cell->bleed_since_us);
    cell->bleed_since_us = now_us;
}

static void battery_solve(Battery *battery, bool look_up) {
    battery->source_v = battery->series_ohm = 0;
    for (Cell *cell = battery->cells; cell < battery->cells + battery->n_cells; cell++) {
        if (look_up)
            cell_look_up(cell, battery);
        cell_solve(cell, &battery->model);
        battery->source_v += cell->source_v;
        battery->series_ohm += cell->series_ohm + cell->joint_ohm;
    }
    for (unsigned i = 0; i < battery->n_sensors; i++) {
        const Cell *under = &battery->cells[(2 * i + 1) * battery->n_cells / (2 * battery->n_sensors)];
        double held_c = battery->sensors[i].held_c;
        battery->pins->sensor_c[i] = isnan(held_c) ? under->temperature_c : held_c;
    }
    if (look_up)
        battery->lookup_age_s = 0;
    battery->shown_a = NAN;
}

void battery_refresh(Battery *battery) {
    battery_solve(battery, true);
}

int battery_init(Battery *battery, const Config *config, Pins *pins, Random *random) {
    const SimulatorSettings *settings = &config->simulator;
    double capacity_as = config->pack.capacity_ah * S_PER_HOUR;

    battery->cells = calloc(config->pack.n_cells, sizeof(Cell));
    if (!battery->cells)
        return -ENOMEM;
    battery->n_cells = config->pack.n_cells;
    battery->n_sensors = config->n_sensors;
    battery->pins = pins;
    battery->cooling_s = seconds_from_us(settings->cooling_time_us);
    battery->model = config->cell_model;
    cell_model_scale(&battery->model, config->pack.capacity_ah);
    cell_type_draw(&battery->model, settings->cell_difference_percent / 100, *random);
    pins->ambient_c = settings->ambient_c;

    battery->error.ocv_v = OCV_ERROR_V * settings->model_error_percent / 100;
    battery->error_phase = random_between(random, 0, 2 * M_PI);
    battery->error.hysteresis_v = scatter(random, settings->model_error_percent);
    battery->error.r0_ohm = scatter(random, settings->model_error_percent);
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        battery->error.r_ohm[k] = scatter(random, settings->model_error_percent);

    for (unsigned i = 0; i < battery->n_cells; i++) {
        Cell *cell = &battery->cells[i];
        *cell = (Cell){.capacity = 1, .resistance = 1, .held_v = NAN, .bleed_ohm = INFINITY};
        cell->temperature_c = settings->ambient_c;
        cell->made_capacity_as = capacity_as * scatter(random, settings->capacity_spread_percent);
        cell->made_resistance = scatter(random, settings->resistance_spread_percent);
        cell->soc_offset = scatter(random, settings->soc_spread_percent) - 1;
        cell->self_discharge_a = capacity_as * settings->self_discharge_percent / 100 /
                                 SELF_DISCHARGE_PERIOD_S * scatter(random, 100 * SELF_DISCHARGE_SPREAD);
        battery_set_soc(battery, i, CLAMP(settings->soc_percent / 100 + cell->soc_offset, 0, 1));
    }
    for (unsigned i = 0; i < battery->n_sensors; i++)
        battery->sensors[i].held_c = NAN;
    battery_refresh(battery);
    return 0;
}

void battery_finish(Battery *battery) {
    free(battery->cells);
}

/* Of the joints at both its ends, each of which it shares with a neighbour. */
static double joints_ohm(const Battery *battery, const Cell *cell) {
    return cell->joint_ohm + (cell + 1 < battery->cells + battery->n_cells ? cell[1].joint_ohm : 0);
}

void battery_tick(Battery *battery, int64_t now_us) {
    if (now_us == battery->tick_us)
        return;

    double duration_s = seconds_from_us(now_us - battery->tick_us);
    double mean_a = battery->charge_as / duration_s;
    double k_per_j = 1 / (HEAT_CAPACITY_J_PER_K_AH * battery->model.capacity_ah);
    double cooled = duration_s / (battery->cooling_s + duration_s);
    CellStep step = cell_model_step(&battery->model, duration_s);

    for (Cell *cell = battery->cells; cell < battery->cells + battery->n_cells; cell++) {
        cell_count_bleed(cell, now_us);
        double current_a = mean_a - cell->bled_as / duration_s;
        double stored_as = (current_a - cell->leak_a - cell->self_discharge_a) * duration_s;
        double soc = cell->soc + stored_as / cell_capacity_as(cell);

        cell->total_bled_as += cell->bled_as;
        cell->bled_as = 0;
        cell->soc = CLAMP(soc, SOC_MIN, SOC_MAX);
        cell_history_advance(&cell->history, &step, current_a);

        double heat_j = cell->circuit.r0_ohm * battery->squared_a2s +
                        cell_circuit_pairs_v(&cell->circuit, &cell->history) * battery->charge_as +
                        cell->leak_a * cell->source_v * duration_s;
        heat_j += joints_ohm(battery, cell) / 2 * battery->squared_a2s;
        cell->temperature_c += cell->warming_k_per_a2s * battery->squared_a2s;
        cell->temperature_c += heat_j * k_per_j + (battery->pins->ambient_c - cell->temperature_c) * cooled;
    }
    for (unsigned i = 0; i < battery->n_sensors; i++)
        battery->sensors[i].held_c += battery->sensors[i].rise_k_per_s * duration_s;

    battery->tick_us = now_us;
    battery->charge_as = battery->squared_a2s = 0;
    battery->lookup_age_s += duration_s;
    battery_solve(battery, battery->lookup_age_s >= LOOKUP_PERIOD_S);
}

void battery_show(Battery *battery, double current_a) {
    if (fabs(current_a - battery->shown_a) * battery->series_ohm <= SHOWN_WITHIN_V * battery->n_cells)
        return;
    for (unsigned i = 0; i < battery->n_cells; i++)
        battery->pins->cell_v[i] = battery->cells[i].source_v +
                                   (battery->cells[i].series_ohm + battery->cells[i].joint_ohm) * current_a;
    battery->shown_a = current_a;
}

static Extremes extremes_of(const double *values, unsigned count) {
    Extremes extremes = {INFINITY, -INFINITY};

    for (unsigned i = 0; i < count; i++) {
        extremes.lowest = MIN(extremes.lowest, values[i]);
        extremes.highest = MAX(extremes.highest, values[i]);
    }
    return extremes;
}

double battery_cell_v(const Battery *battery, unsigned index) {
    double joint_ohm = battery->cells[index].joint_ohm;

    return battery->pins->cell_v[index] - (joint_ohm > 0 ? joint_ohm * battery->shown_a : 0);
}

Extremes battery_extremes_v(const Battery *battery) {
    Extremes extremes = {INFINITY, -INFINITY};

    for (unsigned i = 0; i < battery->n_cells; i++) {
        double cell_v = battery_cell_v(battery, i);
        extremes.lowest = MIN(extremes.lowest, cell_v);
        extremes.highest = MAX(extremes.highest, cell_v);
    }
    return extremes;
}

Extremes battery_extremes_c(const Battery *battery) {
    return extremes_of(battery->pins->sensor_c, battery->n_sensors);
}

void battery_set_bleed(Battery *battery, unsigned index, double resistance_ohm, int64_t now_us) {
    Cell *cell = &battery->cells[index];

    if (resistance_ohm == cell->bleed_ohm)
        return;
    cell_count_bleed(cell, now_us);
    cell->bleed_ohm = resistance_ohm;
    cell->bleed_start_us = now_us;
    battery->source_v -= cell->source_v;
    cell_solve(cell, &battery->model);
    battery->source_v += cell->source_v;
    battery->shown_a = NAN;
}

void battery_set_soc(Battery *battery, unsigned index, double soc) {
    battery->cells[index].soc = soc;
    battery->cells[index].history = (CellHistory){0};
}

static void battery_measure(const Battery *battery, double *ret_left_as, double *ret_room_as) {
    *ret_left_as = *ret_room_as = INFINITY;
    for (const Cell *cell = battery->cells; cell < battery->cells + battery->n_cells; cell++) {
        *ret_left_as = fmin(*ret_left_as, cell->soc * cell_capacity_as(cell));
        *ret_room_as = fmin(*ret_room_as, (1 - cell->soc) * cell_capacity_as(cell));
    }
}

double battery_soc(const Battery *battery) {
    double left_as;
    double room_as;

    battery_measure(battery, &left_as, &room_as);
    return left_as + room_as > 0 ? left_as / (left_as + room_as) : 0;
}

double battery_capacity_as(const Battery *battery) {
    double left_as;
    double room_as;

    battery_measure(battery, &left_as, &room_as);
    return left_as + room_as;
}
