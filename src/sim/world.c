/* The world's clock runs from one due moment to the next: a model's, a link's, a contactor's, a profile
 * row's, or a tick of the cells. Between them the current is constant, so the integrals are exact, and
 * nothing is worked out until somebody looks at the pins. */

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "sim/chips/table.h"
#include "sim/world-private.h"

#define TICK_MIN_US (100 * US_PER_MS)
#define TICK_MAX_US US_PER_S
#define SMOOTH_STEP_US 500      /* what moves smoothly may be this old */
#define PRECHARGE_STEP_US 2000  /* the precharge current is constant for this long */
#define JUMP_PER_RATING 0.01    /* a smaller change of current does not stir the models */
#define SETTLING_ROUNDS_MAX 16U /* models that keep stirring each other go on at the next moment */

void world_report(World *world, Sighting sighting) {
    if (world->watcher)
        world->watcher->see(world->watcher, &sighting);
}

Wire *world_wire(World *world, const char *name) {
    if (name[0] == '\0')
        return NULL;
    for (Wire *wire = world->wires; wire < world->wires + world->n_wires; wire++)
        if (strcmp(wire->name, name) == 0)
            return wire;
    if (world->n_wires == WIRES_MAX)
        return NULL;

    Wire *wire = &world->wires[world->n_wires++];
    snprintf(wire->name, sizeof(wire->name), "%s", name);
    wire->changed_us = TIME_LONG_AGO;
    return wire;
}

Link *world_find_link(World *world, const char *device) {
    for (Link *link = world->links; link < world->links + world->n_links; link++)
        if (strcasecmp(link->name, text_base_name(device)) == 0)
            return link;
    return NULL;
}

void world_set_input(World *world, Wire *wire, bool active) {
    if (!wire || wire->active == active)
        return;
    wire->active = active;
    wire->changed_us = world->now_us;
    wire->changed = true;
    if (wire->ready && !world->gpio_missing)
        world->host_woken = true;
}

static bool gates_differ(const World *world) {
    for (Fet i = 0; i < FET_COUNT; i++)
        if (world->gates[i] && world->gates[i]->active != world->circuit.gate[i])
            return true;
    return false;
}

void world_drive_switches(World *world) {
    Circuit *circuit = &world->circuit;
    int64_t drop_us =
        world->watchdog_us > 0 ? world->heartbeat->changed_us + world->watchdog_us + 1 : TIME_NEVER;
    bool starved = drop_us <= world->now_us;
    bool cut_off = starved || (world->cutoff && world->cutoff->active);

    world->starving_us = starved ? TIME_NEVER : drop_us;
    world_wake_at(world, world->starving_us);
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (world->coils[i]) {
            bool driven = world->coils[i]->active || circuit->relays[i].driver_shorted;
            relay_drive(&circuit->relays[i], &world->config.simulator, driven && !starved, world->now_us);
            world_wake_at(world, circuit->relays[i].next_us);
        }
    if (cut_off != circuit->cut_off || gates_differ(world)) {
        world_begin_change(world);
        for (Fet i = 0; i < FET_COUNT; i++)
            if (world->gates[i])
                circuit->gate[i] = world->gates[i]->active;
        circuit->cut_off = cut_off;
        world_end_change(world);
    }
}

void world_set_output(World *world, Wire *wire, bool active) {
    if (wire->active == active)
        return;
    wire->active = active;
    wire->changed_us = world->now_us;
    world_drive_switches(world);
    world->stirred = world->stirred || wire != world->heartbeat;
    world_settle(world);
}

void world_tell_host(World *world) {
    if (!world->host_woken)
        return;
    world->host_woken = false;
    for (Link *link = world->links; link < world->links + world->n_links; link++) {
        if (link->arrived && link->ready)
            *link->ready = true;
        link->arrived = false;
    }
    for (Wire *wire = world->wires; wire < world->wires + world->n_wires; wire++) {
        if (wire->changed && wire->ready)
            *wire->ready = true;
        wire->changed = false;
    }
}

static void catch_up(World *world, int64_t slack_us) {
    if (world->now_us > world->counted_us) {
        circuit_count(&world->circuit, seconds_from_us(world->now_us - world->counted_us));
        world->counted_us = world->now_us;
    }
    if (world->now_us - world->relaxed_us > slack_us) {
        double duration_s = seconds_from_us(world->now_us - world->relaxed_us);
        world->relaxed_us = world->now_us;
        circuit_relax(&world->circuit, duration_s);
        chassis_pass(&world->chassis, world->pins.stack_v, duration_s);
        world->pins.chassis_v = world->chassis.voltage_v;
    }
}

const Pins *world_pins(World *world) {
    catch_up(world, SMOOTH_STEP_US);
    battery_show(&world->battery, world->pins.current_a);
    return &world->pins;
}

static void advance_idle_models(World *world) {
    for (Board *board = world->boards; board < world->boards + world->config.n_monitors; board++)
        if (board->model && !board->busy)
            board_advance(board);
}

void world_settle(World *world) {
    if (!world->stirred)
        return;
    for (const Board *board = world->boards; board < world->boards + world->config.n_monitors; board++)
        if (board->busy)
            return;
    for (unsigned round = 0; world->stirred && round < SETTLING_ROUNDS_MAX; round++) {
        world->stirred = false;
        advance_idle_models(world);
    }
}

/* Makes the switches' new state known, and plans what follows from the new current. */
static void publish(World *world) {
    Circuit *circuit = &world->circuit;
    double fuse_left_s = circuit_fuse_left_s(circuit);
    double inrush_s = circuit_inrush_step_s(circuit);

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        world_set_input(world, world->feedbacks[i], relay_feedback(&circuit->relays[i]));
        if (world->closed[i] != relay_is_closed(&circuit->relays[i])) {
            world->closed[i] = !world->closed[i];
            world_report(world, (Sighting){HAPPENING_CONTACTOR, NULL, contactor_name(i), world->closed[i]});
        }
    }
    if (world->path != circuit_path(circuit)) {
        world->path = circuit_path(circuit);
        world_report(world, (Sighting){HAPPENING_PATH, NULL, NULL, NAN});
    }
    world_report(world, (Sighting){HAPPENING_CURRENT, NULL, NULL, world->pins.current_a});

    world->fuse_us = fuse_left_s < S_PER_HOUR ? world->now_us + us_from_seconds(fuse_left_s) : TIME_NEVER;
    world->inrush_us = isfinite(inrush_s) ? world->now_us + MAX(us_from_seconds(inrush_s), 1) : TIME_NEVER;
    world_wake_at(world, MIN(world->inrush_us, MIN(world->fuse_us, world->load.next_us)));
    if (circuit->precharging)
        world_wake_at(world, world->now_us + PRECHARGE_STEP_US);
}

void world_begin_change(World *world) {
    advance_idle_models(world);
    catch_up(world, 0);
}

void world_end_change(World *world) {
    circuit_solve(&world->circuit);
    publish(world);
    world->stirred = true;
    world_settle(world);
}

static void tick(World *world) {
    Battery *battery = &world->battery;
    double demand_a = load_demand_a(&world->load);

    catch_up(world, 0);
    battery_tick(battery, world->now_us);
    ledger_feel(&world->circuit.ledger, battery);
    circuit_regulate(&world->circuit, &world->load, world->now_us);
    world->next_tick_us = world->now_us + world->tick_period_us;

    if (fabs(load_demand_a(&world->load) - demand_a) >
        JUMP_PER_RATING * world->config.pack.charge_current_a) {
        world_begin_change(world);
        world_end_change(world);
    } else {
        circuit_solve(&world->circuit);
        publish(world);
    }

    battery_show(battery, world->pins.current_a);
    Extremes cells_v = battery_extremes_v(battery);
    world->highest_cell_v = fmax(world->highest_cell_v, cells_v.highest);
    world->lowest_cell_v = fmin(world->lowest_cell_v, cells_v.lowest);
}

static void run_circuit(World *world) {
    Circuit *circuit = &world->circuit;

    if (world->fuse_us <= world->now_us) {
        world_begin_change(world);
        circuit->fuse_blown = true;
        world_report(world, (Sighting){HAPPENING_FUSE, NULL, NULL, NAN});
        world_end_change(world);
    }
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (circuit->relays[i].next_us <= world->now_us) {
            world_begin_change(world);
            circuit_move_relay(circuit, i);
            world_end_change(world);
        }
    if (world->load.next_us <= world->now_us) {
        world_begin_change(world);
        load_next_row(&world->load);
        world_end_change(world);
    }
    if (world->inrush_us <= world->now_us) {
        world_begin_change(world);
        world_end_change(world);
    }
    if (world->starving_us <= world->now_us)
        world_drive_switches(world);
    if (world->next_tick_us <= world->now_us)
        tick(world);
    if (circuit->precharging) {
        catch_up(world, SMOOTH_STEP_US);
        world_wake_at(world, world->now_us + PRECHARGE_STEP_US);
    }

    world_wake_at(world, MIN(world->next_tick_us, MIN(world->fuse_us, world->load.next_us)));
    world_wake_at(world, MIN(world->inrush_us, world->starving_us));
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        world_wake_at(world, circuit->relays[i].next_us);
}

static void run_due(World *world) {
    world->now_us = MAX(world->now_us, world->next_us);
    world->next_us = TIME_NEVER;

    for (Board *board = world->boards; board < world->boards + world->config.n_monitors; board++) {
        if (board->next_us <= world->now_us)
            board_leave(board);
        world_wake_at(world, board->next_us);
    }
    for (Link *link = world->links; link < world->links + world->n_links; link++) {
        if (link->next_us <= world->now_us && link_run(link) && link->ready)
            link->arrived = world->host_woken = true;
        world_wake_at(world, link->next_us);
    }
    run_circuit(world);
}

void world_advance(World *world, int64_t until_us) {
    while (world->next_us <= until_us)
        run_due(world);
    world->now_us = MAX(world->now_us, until_us);
}

void world_advance_until_woken(World *world, int64_t until_us) {
    while (!world->host_woken && world->next_us <= until_us)
        run_due(world);
    if (!world->host_woken)
        world->now_us = MAX(world->now_us, until_us);
}

static void wire_up(World *world) {
    const Config *config = &world->config;

    for (Contactor i = 0; i < CONTACTOR_COUNT && config->contactors.present; i++) {
        world->coils[i] = world_wire(world, config->contactors.coil[i].name);
        world->feedbacks[i] = world_wire(world, config->contactors.feedback[i].name);
    }
    if (config->fets.present) {
        world->gates[FET_CHARGE] = world_wire(world, config->fets.charge.name);
        world->gates[FET_DISCHARGE] = world_wire(world, config->fets.discharge.name);
        world->gates[FET_PRECHARGE] = world_wire(world, config->fets.precharge.name);
    }
    world->interlock = world_wire(world, config->lines.interlock.name);
    world->emergency_stop = world_wire(world, config->lines.emergency_stop.name);
    world->cutoff = world_wire(world, config->lines.cutoff.name);
    world->heartbeat = world_wire(world, config->lines.heartbeat.name);
    world_set_input(world, world->interlock, true);
}

static int attach_models(World *world, Random *random, Error *error) {
    for (unsigned i = 0; i < world->config.n_monitors; i++) {
        const MonitorConfig *wiring = &world->config.monitors[i];
        Board *board = &world->boards[i];

        board->world = world;
        board->random.state = random_next(random);
        board->type = model_type_find(wiring->section->name);
        if (!board->type)
            return error_set(error, -ENOENT, "the simulator has no model of the %s", wiring->section->name);
        board->model = calloc(1, board->type->size);
        if (!board->model)
            return error_set(error, -ENOMEM, "out of memory");

        board->busy = true;
        board->type->attach(board->model, board, &world->config, wiring);
        board_leave(board);
    }
    return 0;
}

int world_new(World **ret, const Config *config, uint64_t seed, Error *error) {
    Random random = {seed};

    if (config->cell_model.n_temperatures == 0)
        return error_set(error, -EINVAL, "the pack has no cell model");

    CLEANUP(world_freep) World *world = calloc(1, sizeof(*world));
    if (!world || battery_init(&world->battery, config, &world->pins, &random) < 0)
        return error_set(error, -ENOMEM, "out of memory");

    world->config = *config;
    world->tick_period_us = CLAMP(config->pack.period_us, TICK_MIN_US, TICK_MAX_US);
    world->fuse_us = world->inrush_us = world->starving_us = TIME_NEVER;
    world->lowest_cell_v = INFINITY;
    world->next_tick_us = world->tick_period_us;
    load_init(&world->load, &config->pack);
    circuit_init(&world->circuit, &world->config, &world->battery, &world->load, &world->pins);
    chassis_init(&world->chassis, &world->config.insulation, world->pins.stack_v);
    world->pins.chassis_v = world->chassis.voltage_v;
    world->path = circuit_path(&world->circuit);
    wire_up(world);

    int r = attach_models(world, &random, error);
    if (r < 0)
        return r;
    *ret = TAKE(world);
    return 0;
}

void world_free(World *world) {
    for (Board *board = world->boards; board < world->boards + MONITORS_MAX; board++) {
        free(board->model);
        free(board->skew);
    }
    load_finish(&world->load);
    battery_finish(&world->battery);
    free(world);
}

int64_t world_now_us(const World *world) {
    return world->now_us;
}

Direction world_path(const World *world) {
    return world->path;
}

double world_bleed_ohm(const World *world, unsigned cell) {
    return world->battery.cells[cell].bleed_ohm;
}

unsigned world_violations(const World *world) {
    return world->violations;
}

const char *world_last_violation(const World *world) {
    return world->last_violation;
}
