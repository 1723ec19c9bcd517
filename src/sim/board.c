/* What a chip model can see and do, and the calls into it. */

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "sim/world-private.h"

#define RECOVERY_US US_PER_S /* and two cycles: how long a driver may take to notice a disturbance */

static void skew_integrals(Skew *skew, const Pins *pins, int64_t now_us) {
    Pins *seen = &skew->seen;
    Pins *last = &skew->truth;
    double duration_s = seconds_from_us(now_us - skew->time_us);
    double true_as = (pins->charge_in_as - last->charge_in_as) - (pins->charge_out_as - last->charge_out_as);
    double charge_as = true_as * skew->current_gain + skew->current_a * duration_s;

    *(charge_as > 0 ? &seen->charge_in_as : &seen->charge_out_as) += fabs(charge_as);
    *(charge_as > 0 ? &seen->energy_in_j : &seen->energy_out_j) += fabs(charge_as) * seen->stack_v;
    seen->stack_vs += pins->stack_vs - last->stack_vs + skew->stack_v * duration_s;

    last->charge_in_as = pins->charge_in_as;
    last->charge_out_as = pins->charge_out_as;
    last->stack_vs = pins->stack_vs;
    skew->time_us = now_us;
}

const Pins *board_pins(Board *board) {
    const Config *config = &board->world->config;
    const Pins *pins = world_pins(board->world);
    Skew *skew = board->skew;

    if (!skew)
        return pins;

    Pins *seen = &skew->seen;
    for (unsigned i = 0; i < config->pack.n_cells; i++)
        seen->cell_v[i] = pins->cell_v[i] + skew->cell_v[i];
    memcpy(seen->wire_open, pins->wire_open, (config->pack.n_cells + 1) * sizeof(pins->wire_open[0]));
    memcpy(seen->sensor_c, pins->sensor_c, config->n_sensors * sizeof(pins->sensor_c[0]));
    memcpy(seen->sensor_wiring, pins->sensor_wiring, config->n_sensors * sizeof(pins->sensor_wiring[0]));
    seen->any_wire_open = pins->any_wire_open;
    seen->ambient_c = pins->ambient_c;
    seen->current_a = pins->current_a * skew->current_gain + skew->current_a;
    seen->stack_v = pins->stack_v + skew->stack_v;
    seen->load_v = pins->load_v + skew->load_v;
    seen->return_v = pins->return_v;
    seen->chassis_v = pins->chassis_v;
    seen->resistor_on = pins->resistor_on;
    seen->charger_attached = pins->charger_attached;
    seen->load_attached = pins->load_attached;
    skew_integrals(skew, pins, board->world->now_us);
    return seen;
}

Skew *board_skew(Board *board) {
    const Pins *pins = board_pins(board);

    if (!board->skew && (board->skew = calloc(1, sizeof(Skew)))) {
        board->skew->seen = board->skew->truth = *pins;
        board->skew->current_gain = 1;
        board->skew->time_us = board->world->now_us;
    }
    return board->skew;
}

Random *board_random(Board *board) {
    return &board->random;
}

void board_set_fets(Board *board, bool charge, bool discharge) {
    bool *gate = board->world->circuit.gate;

    if (gate[FET_CHARGE] == charge && gate[FET_DISCHARGE] == discharge)
        return;
    world_begin_change(board->world);
    gate[FET_CHARGE] = charge;
    gate[FET_DISCHARGE] = discharge;
    world_end_change(board->world);
}

void board_set_bleed(Board *board, unsigned cell, double resistance_ohm) {
    if (cell < board->world->battery.n_cells)
        battery_set_bleed(&board->world->battery, cell, resistance_ohm, board->world->now_us);
}

void board_set_insulation_switches(Board *board, bool positive, bool negative) {
    bool *measuring = board->world->chassis.measuring;

    if (measuring[POLE_POSITIVE] == positive && measuring[POLE_NEGATIVE] == negative)
        return;
    world_pins(board->world);
    measuring[POLE_POSITIVE] = positive;
    measuring[POLE_NEGATIVE] = negative;
}

void board_drive_line(Board *board, const LineSettings *line, bool active) {
    world_set_input(board->world, world_wire(board->world, line->name), active);
}

bool board_read_line(Board *board, const LineSettings *line) {
    const Wire *wire = world_wire(board->world, line->name);

    return wire && wire->active;
}

static const Signal *find_signal(const Board *board, const char *name) {
    for (const Signal *signal = board->signals; signal < board->signals + board->n_signals; signal++)
        if (signal->name[0] == name[0] && strcmp(signal->name, name) == 0)
            return signal;
    return NULL;
}

void board_signal(Board *board, const char *name, double value) {
    const Signal *known = find_signal(board, name);

    if (known ? known->value == value : board->n_signals == SIGNALS_MAX)
        return;

    Signal *signal = &board->signals[known ? (unsigned)(known - board->signals) : board->n_signals++];
    if (!known)
        snprintf(signal->name, sizeof(signal->name), "%s", name);
    signal->value = value;
    world_report(board->world, (Sighting){HAPPENING_SIGNAL, board->type->name, name, value});
}

double world_signal(const World *world, const char *chip, const char *name) {
    for (const Board *board = world->boards; board < world->boards + world->config.n_monitors; board++) {
        const Signal *signal = strcmp(board->type->name, chip) == 0 ? find_signal(board, name) : NULL;
        if (signal)
            return signal->value;
    }
    return NAN;
}

void board_excuse(Board *board, int64_t duration_us) {
    const World *world = board->world;
    int64_t until_us = world->now_us + duration_us + RECOVERY_US + 2 * world->config.pack.period_us;

    board->excused_until_us = MAX(board->excused_until_us, until_us);
}

void world_set_host_absent(World *world, bool absent) {
    for (unsigned i = 0; world->host_absent && !absent && i < world->config.n_monitors; i++)
        board_excuse(&world->boards[i], 0);
    world->host_absent = absent;
}

static bool board_is_excused(const Board *board) {
    const World *world = board->world;

    for (const Link *link = world->links; link < world->links + world->n_links; link++)
        if (link->board == board && (link->faults.cut || link->faults.missing))
            return true;
    return world->host_absent || world->now_us < board->excused_until_us;
}

void board_violation(Board *board, const char *format, ...) {
    World *world = board->world;
    char text[192];
    va_list arguments;

    if (board_is_excused(board))
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    world->violations++;
    snprintf(world->last_violation, sizeof(world->last_violation), "%s: %s", board->type->name, text);
    world_report(world, (Sighting){HAPPENING_VIOLATION, board->type->name, text, NAN});
}

void board_collision(Board *board, const char *text) {
    if (board->world->is_live)
        board_excuse(board, 0);
    board_violation(board, "%s", text);
}

static Link *add_link(Board *board, const char *device) {
    World *world = board->world;

    if (world->n_links == LINKS_MAX)
        abort(); /* no model has more than two */

    Link *link = &world->links[world->n_links++];
    link_init(link, board, device, random_next(&board->random));
    return link;
}

void board_add_spi(Board *board, const char *device) {
    add_link(board, device);
}

SerialLink *board_add_uart(Board *board, const char *device, unsigned port) {
    Link *link = add_link(board, device);

    link->is_uart = true;
    link->port = port;
    return link;
}

void board_advance(Board *board) {
    World *world = board->world;

    board->busy = true;
    int64_t next_us = board->type->advance(board->model, world->now_us);
    board->busy = false;
    board->next_us = MAX(next_us, world->now_us + 1);
    world_wake_at(world, board->next_us);
}

void board_leave(Board *board) {
    board_advance(board);
    world_settle(board->world);
}
