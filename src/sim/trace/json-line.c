#include "sim/trace/json-line.h"

#include <math.h>
#include <string.h>

#include "sim/script/measure.h"

typedef struct Column {
    const char *key;
    const char *measure;
} Column;

static const Column sample_columns[] = {
    {"voltage_v", "voltage"},
    {"current_a", "current"},
    {"load_voltage_v", "load-voltage"},
    {"cell_min_v", "cell-min"},
    {"cell_max_v", "cell-max"},
    {"temperature_max_c", "temperature-max"},
    {"soc_percent", "soc"},
    {"soc_uncertainty_percent", "soc-uncertainty"},
    {"soc_spread_percent", "soc-spread"},
    {"capacity_ah", "capacity"},
    {"counted_charge_ah", "counted-charge"},
    {"charge_limit_a", "charge-limit"},
    {"discharge_limit_a", "discharge-limit"},
    {"charge_voltage_v", "charge-voltage"},
    {"insulation_ohm", "insulation"},
    {"balancing", "balancing"},
};

static cJSON *rounded_number(double value) {
    char text[32];

    snprintf(text, sizeof(text), "%.7g", value == 0 ? 0 : value);
    return isfinite(value) ? cJSON_CreateRaw(text) : cJSON_CreateNull();
}

cJSON *json_line_new(int64_t time_us, const char *event) {
    cJSON *line = cJSON_CreateObject();

    cJSON_AddNumberToObject(line, "t", (double)time_us / (double)US_PER_S);
    cJSON_AddStringToObject(line, "event", event);
    return line;
}

void json_line_add(cJSON *line, const char *key, double value) {
    if (line)
        cJSON_AddItemToObject(line, key, rounded_number(value));
}

void json_line_print(cJSON *line, FILE *out) {
    char *text = cJSON_PrintUnformatted(line);

    if (text)
        fprintf(out, "%s\n", text);
    cJSON_free(text);
    cJSON_Delete(line);
}

static void add_path(cJSON *object, Direction path) {
    cJSON_AddBoolToObject(object, "charge", (path & DIRECTION_CHARGE) != 0);
    cJSON_AddBoolToObject(object, "discharge", (path & DIRECTION_DISCHARGE) != 0);
}

void json_print_happening(const World *world, const Sighting *sighting, FILE *out) {
    static const char *const names[] = {
        [HAPPENING_PATH] = "path",     [HAPPENING_CONTACTOR] = "contactor", [HAPPENING_FUSE] = "fuse-blown",
        [HAPPENING_SIGNAL] = "signal", [HAPPENING_VIOLATION] = "violation",
    };

    if (sighting->happening == HAPPENING_CURRENT)
        return;

    cJSON *line = json_line_new(world->now_us, names[sighting->happening]);
    if (sighting->chip)
        cJSON_AddStringToObject(line, "chip", sighting->chip);
    if (sighting->name)
        cJSON_AddStringToObject(line, sighting->happening == HAPPENING_VIOLATION ? "text" : "name",
                                sighting->name);
    if (sighting->happening == HAPPENING_PATH)
        add_path(line, world->path);
    if (sighting->happening == HAPPENING_CONTACTOR)
        cJSON_AddBoolToObject(line, "closed", sighting->value != 0);
    if (sighting->happening == HAPPENING_SIGNAL)
        json_line_add(line, "value", sighting->value);
    json_line_print(line, out);
}

static void add_true_columns(cJSON *object, World *world) {
    for (const Column *column = sample_columns; column < sample_columns + ELEMENTSOF(sample_columns);
         column++) {
        const Measure *measure = measure_find(column->measure);
        if (measure->sides & SIDE_TRUE)
            json_line_add(object, column->key, measure_true(measure, world, 0));
    }
}

static void add_true_array(cJSON *line, const char *key, World *world, const char *name, unsigned count) {
    cJSON *array = cJSON_AddArrayToObject(line, key);

    for (unsigned i = 0; array && i < count; i++)
        cJSON_AddItemToArray(array, rounded_number(measure_true(measure_find(name), world, i)));
}

static void add_frame_counts(cJSON *line, const World *world) {
    cJSON *frames = cJSON_AddObjectToObject(line, "frames");

    for (const Link *link = world->links; link < world->links + world->n_links; link++)
        cJSON_AddNumberToObject(frames, link->name, (double)link->frames);
}

void json_print_truth(World *world, FILE *out) {
    cJSON *line = json_line_new(world->now_us, "truth");

    add_true_columns(line, world);
    add_true_array(line, "cells_v", world, "cell", world->battery.n_cells);
    add_true_array(line, "temperatures_c", world, "sensor", world->battery.n_sensors);
    add_path(cJSON_AddObjectToObject(line, "path"), world->path);

    cJSON *contactors = cJSON_AddObjectToObject(line, "contactors");
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (world->circuit.relays[i].fitted)
            cJSON_AddBoolToObject(contactors, contactor_name(i), world->closed[i]);
    cJSON *lines = cJSON_AddObjectToObject(line, "lines");
    for (const Wire *wire = world->wires; wire < world->wires + world->n_wires; wire++)
        cJSON_AddBoolToObject(lines, wire->name, wire->active);
    cJSON *signals = cJSON_AddObjectToObject(line, "signals");
    for (const Board *board = world->boards; board < world->boards + world->config.n_monitors; board++) {
        cJSON *chip = cJSON_AddObjectToObject(signals, board->type->name);
        for (unsigned i = 0; i < board->n_signals; i++)
            json_line_add(chip, board->signals[i].name, board->signals[i].value);
    }

    add_frame_counts(line, world);
    cJSON_AddBoolToObject(line, "fuse_blown", world->circuit.fuse_blown);
    json_line_add(line, "violations", world->violations);
    cJSON_AddStringToObject(line, "last_violation", world->last_violation);
    json_line_print(line, out);
}

void json_print_sample(World *world, const Snapshot *snapshot, FILE *out) {
    cJSON *line = json_line_new(world->now_us, "sample");

    cJSON_AddStringToObject(line, "state", pack_state_name(snapshot->state));
    for (const Column *column = sample_columns; column < sample_columns + ELEMENTSOF(sample_columns);
         column++) {
        const Measure *measure = measure_find(column->measure);
        if (measure->sides & SIDE_SHOWN)
            json_line_add(line, column->key, measure_shown(measure, snapshot, 0));
    }
    add_true_columns(cJSON_AddObjectToObject(line, "truth"), world);
    add_frame_counts(line, world);
    json_line_print(line, out);
}
