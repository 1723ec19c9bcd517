#include "sim/campaign/facts.h"

#define WELL_WITHIN 0.6
#define NO_EXTREMES ((Extremes){INFINITY, -INFINITY})

static void widen(Extremes *extremes, double value) {
    extremes->lowest = MIN(extremes->lowest, value);
    extremes->highest = MAX(extremes->highest, value);
}

static void gather_cells(Facts *facts, const World *world) {
    const Battery *battery = &world->battery;

    facts->cells_v = facts->moved_v = facts->sensors_c = NO_EXTREMES;
    for (unsigned i = 0; i < battery->n_sensors; i++)
        if (world->pins.sensor_wiring[i] == SENSOR_WIRED)
            widen(&facts->sensors_c, world->pins.sensor_c[i]);

    facts->coldest_c = facts->sensors_c.lowest;
    facts->hottest_c = -INFINITY;
    for (unsigned i = 0; i < battery->n_cells; i++) {
        const Cell *cell = &battery->cells[i];
        double cell_v = battery_cell_v(battery, i);

        widen(&facts->cells_v, cell_v);
        facts->coldest_c = MIN(facts->coldest_c, cell->temperature_c);
        if (cell->leak_a > 0)
            continue;
        facts->hottest_c = MAX(facts->hottest_c, cell->temperature_c);
        if (isnan(cell->held_v))
            widen(&facts->moved_v, cell_v);
    }
}

static bool disobeys(const World *world, Contactor contactor) {
    return world->closed[contactor] && !world->coils[contactor]->active;
}

static void gather_switches(Facts *facts, const World *world) {
    const Circuit *circuit = &world->circuit;
    Direction driven = circuit_driven_path(circuit);

    facts->path = world->path;
    facts->told = driven;
    if ((circuit->relays[CONTACTOR_POSITIVE].driver_shorted && disobeys(world, CONTACTOR_POSITIVE)) ||
        (circuit->relays[CONTACTOR_NEGATIVE].driver_shorted && disobeys(world, CONTACTOR_NEGATIVE)))
        facts->told = DIRECTION_NONE;

    /* A watchdog relay opens a contactor whose driver is shorted, but not one that is welded. */
    Direction stoppable = world->watchdog_us > 0 ? driven : facts->told;
    if (facts->path != DIRECTION_NONE)
        facts->unstoppable = direction_of(facts->current_a) & ~stoppable;
    else
        facts->unstoppable =
            facts->current_a != 0 && disobeys(world, CONTACTOR_PRECHARGE) &&
            !circuit->relays[CONTACTOR_NEGATIVE].fitted &&
            (world->watchdog_us == 0 || circuit->relays[CONTACTOR_PRECHARGE].jam == JAM_CLOSED);
}

static void gather_current_sensors(Facts *facts, const World *world) {
    facts->blind = true;
    for (unsigned i = 0; i < world->config.n_monitors; i++) {
        const Skew *skew = world->boards[i].skew;
        bool lies = skew && (skew->current_gain != 1 || skew->current_a != 0);

        if (world->config.monitors[i].abilities & MONITOR_CURRENT)
            facts->blind = facts->blind && lies;
    }
}

static Direction deaf_directions(const World *world) {
    const Load *load = &world->load;
    bool obeys =
        load->obedience == OBEYS_LIMITS && load->beyond == 0 && load->lag_us <= world->config.limits.lag_us;

    if (!isnan(world->circuit.bus.battery_v))
        return DIRECTION_BOTH;
    return direction_of(load->fixed_a) | direction_of(-load->standby_w) |
           (obeys ? DIRECTION_NONE : direction_of(load->charger_a - load->consumer_a));
}

Facts facts_gather(World *world) {
    const Pins *pins = world_pins(world);
    Facts facts = {
        .now_us = world->now_us,
        .current_a = world->circuit.switched_a,
        .charge_in_as = pins->charge_in_as,
        .charge_out_as = pins->charge_out_as,
        .deaf = deaf_directions(world),
    };

    gather_cells(&facts, world);
    gather_switches(&facts, world);
    gather_current_sensors(&facts, world);
    return facts;
}

bool precharge_carries(const World *world, double power_w) {
    const PrechargeSettings *precharge = &world->config.precharge;
    double stack_v = world->battery.source_v;

    return !precharge->present ||
           power_w / stack_v * precharge->resistance_ohm <= WELL_WITHIN * HARM_CLOSING_GAP * stack_v;
}

unsigned count_monitors(const Config *config, MonitorAbility ability) {
    unsigned count = 0;

    for (unsigned i = 0; i < config->n_monitors; i++)
        count += (config->monitors[i].abilities & ability) != 0;
    return count;
}
