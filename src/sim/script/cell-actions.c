/* Actions on the cells, their sense wires and the thermistors. */

#include <errno.h>
#include <math.h>

#include "sim/script/action.h"
#include "sim/world-private.h"

#define SOC_MAX_PERCENT 110.0

enum {
    PACK_SOC,
    PACK_TEMPERATURE,
    PACK_RAMP,
    AMBIENT,
    CELL_VOLTAGE,
    CELL_FREE,
    CELL_OFFSET,
    CELL_SOC,
    CELL_CAPACITY,
    CELL_RESISTANCE,
    CELL_LEAK,
    CELL_WARMING,
    CELL_RESTORE,
    WIRE,
    JOINT,
};

static const Form cell_forms[] = {
    {PACK_SOC, "soc PERCENT", "rests the cells at this state of charge, with their spread"},
    {PACK_TEMPERATURE, "temperature CELSIUS", "sets the cells and the air"},
    {AMBIENT, "ambient CELSIUS", "sets the air; the cells follow slowly"},
    {PACK_RAMP, "cells ramp VOLTS VOLTS", "holds cell 1 at a voltage, and each next one a step higher"},
    {CELL_FREE, "cell CELLS voltage free", "lets the voltage follow the charge again"},
    {CELL_VOLTAGE, "cell CELLS voltage VOLTS", "holds the voltage, whatever flows"},
    {CELL_OFFSET, "cell CELLS offset VOLTS", "adds to the voltage"},
    {CELL_SOC, "cell CELLS soc PERCENT", "rests at exactly this state of charge"},
    {CELL_CAPACITY, "cell CELLS capacity PERCENT", "against the cell's own as new"},
    {CELL_RESISTANCE, "cell CELLS resistance PERCENT", "against the cell's own as new"},
    {CELL_LEAK, "cell CELLS leak AMPS", "an inner short"},
    {CELL_WARMING, "cell CELLS warming RATE", "the rated discharge current warms it this much faster"},
    {CELL_RESTORE, "cell CELLS restore", "undoes all of these but the state of charge"},
    {WIRE, "wire N open|restore", "the sense wire at the top of cell N; 0 is the lowest"},
    {JOINT, "joint N restore", ""},
    {JOINT, "joint N OHMS", "a bad joint above cell N, whose drop the next cell's reading includes"},
    {0},
};

static void change_cell(World *world, unsigned index, int id, const Argument *args) {
    Battery *battery = &world->battery;
    Cell *cell = &battery->cells[index];

    switch (id) {
    case PACK_SOC:
        battery_set_soc(battery, index,
                        CLAMP(args[0].value / 100 + cell->soc_offset, 0, fmax(args[0].value / 100, 1)));
        break;
    case PACK_TEMPERATURE:
        cell->temperature_c = args[0].value;
        break;
    case PACK_RAMP:
        cell->held_v = args[0].value + index * args[1].value;
        break;
    case CELL_VOLTAGE:
        cell->held_v = args[1].value;
        break;
    case CELL_FREE:
        cell->held_v = NAN;
        break;
    case CELL_OFFSET:
        cell->offset_v = args[1].value;
        break;
    case CELL_SOC:
        battery_set_soc(battery, index, args[1].value / 100);
        break;
    case CELL_CAPACITY:
        cell->capacity = args[1].value / 100;
        break;
    case CELL_RESISTANCE:
        cell->resistance = args[1].value / 100;
        break;
    case CELL_LEAK:
        cell->leak_a = fabs(args[1].value);
        break;
    case CELL_WARMING:
        cell->warming_k_per_a2s = args[1].value / pow(world->config.pack.discharge_current_a, 2);
        break;
    case CELL_RESTORE:
        cell->capacity = cell->resistance = 1;
        cell->leak_a = cell->offset_v = cell->warming_k_per_a2s = 0;
        cell->held_v = NAN;
        break;
    default:
        break;
    }
}

static int set_wire(World *world, unsigned wire, bool open, Error *error) {
    Pins *pins = &world->pins;
    unsigned n_cells = world->battery.n_cells;

    if (wire > n_cells)
        return error_set(error, -EINVAL, "there is no wire %u: the pack has 0 to %u", wire, n_cells);
    pins->wire_open[wire] = open;
    pins->any_wire_open = false;
    for (unsigned i = 0; i <= n_cells; i++)
        pins->any_wire_open = pins->any_wire_open || pins->wire_open[i];
    return 0;
}

static int set_joint(Battery *battery, unsigned joint, double resistance_ohm, Error *error) {
    if (joint < 1 || joint >= battery->n_cells)
        return error_set(error, -EINVAL, "there is no joint %u: the pack has 1 to %u", joint,
                         battery->n_cells - 1);
    battery->cells[joint].joint_ohm = resistance_ohm;
    return 0;
}

static int apply_to_cells(World *world, const Match *match, Error *error) {
    const Argument *args = match->args;
    bool whole_pack = match->id < CELL_VOLTAGE;

    if (match->id == WIRE)
        return set_wire(world, args[0].index, args[1].index == 0, error);
    if (match->id == JOINT)
        return set_joint(&world->battery, args[0].index, args[1].value, error);
    if ((match->id == PACK_SOC || match->id == CELL_SOC) && args[!whole_pack].value > SOC_MAX_PERCENT)
        return error_set(error, -EINVAL, "a state of charge is at most %g %%", SOC_MAX_PERCENT);
    if (match->id == CELL_CAPACITY && args[1].value < 1)
        return error_set(error, -EINVAL, "a capacity is at least 1 %%");

    if (match->id == AMBIENT || match->id == PACK_TEMPERATURE)
        world->pins.ambient_c = args[0].value;
    unsigned end = whole_pack ? world->battery.n_cells : args[0].end;
    for (unsigned i = whole_pack ? 0 : args[0].index; i < end; i++)
        change_cell(world, i, match->id, args);
    return 0;
}

const ActionGroup cell_actions = {"Cells (CELLS is 7, 3-5 or all)", cell_forms, apply_to_cells};

enum {
    SENSOR_FREE,
    SENSOR_TEMPERATURE,
    SENSOR_RISE,
    SENSOR_WIRING,
    SENSOR_RESTORE,
};

static const Form sensor_forms[] = {
    {SENSOR_FREE, "sensor SENSORS temperature free", "lets it follow its cell again"},
    {SENSOR_TEMPERATURE, "sensor SENSORS temperature CELSIUS", "holds its temperature"},
    {SENSOR_RISE, "sensor SENSORS rise RATE", "warms it steadily, as in 2K/s"},
    {SENSOR_WIRING, "sensor SENSORS open|short", "breaks its wiring"},
    {SENSOR_RESTORE, "sensor SENSORS restore", "undoes all of these"},
    {0},
};

static int apply_to_sensors(World *world, const Match *match, Error *error UNUSED) {
    const Argument *args = match->args;

    for (unsigned i = args[0].index; i < args[0].end; i++) {
        Sensor *sensor = &world->battery.sensors[i];

        if (match->id == SENSOR_WIRING)
            world->pins.sensor_wiring[i] = args[1].index == 0 ? SENSOR_OPEN : SENSOR_SHORTED;
        else if (match->id == SENSOR_RISE)
            *sensor = (Sensor){.held_c = world->pins.sensor_c[i], .rise_k_per_s = args[1].value};
        else
            *sensor = (Sensor){.held_c = argument_or(&args[1], NAN)};
        if (match->id == SENSOR_RESTORE)
            world->pins.sensor_wiring[i] = SENSOR_WIRED;
    }
    return 0;
}

const ActionGroup sensor_actions = {"Thermistors", sensor_forms, apply_to_sensors};
