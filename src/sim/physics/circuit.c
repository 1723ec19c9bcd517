#include "sim/physics/circuit.h"

#include <math.h>

#define WIRING_DROP_V 0.05 /* of busbars, shunt and switches at the rated current */
#define BODY_DIODE_V 0.7
#define CHARGER_CEILING 1.25 /* of the full pack: where a source that ignores the limits gives out */
#define LOAD_FLOOR 0.3       /* of the empty pack: where a load drops out */
#define FUSE_MELTING_S 5.0   /* the melting integral, over the rated current squared */
#define FUSE_COOLING 0.1     /* of the heat that the rated current would add */
#define PRECHARGE_SETTLED_V 1e-3
#define INRUSH_STEP 0.1   /* of its time constant */
#define INRUSH_OVER 0.002 /* of the bus voltage: the gap at which the capacitor is full */

void circuit_init(Circuit *circuit, const Config *config, Battery *battery, const Load *load, Pins *pins) {
    *circuit = (Circuit){
        .config = config,
        .battery = battery,
        .load = load,
        .pins = pins,
        .has_fets = config_find_monitor(config, MONITOR_FETS) || config->fets.present,
        .floats_behind_fets = config->fets.present,
        .fet_jam = {JAM_NONE, JAM_NONE, JAM_NONE},
    };
    bus_init(&circuit->bus, config);
    ledger_init(&circuit->ledger, config->pack.capacity_ah);
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        circuit->relays[i] = (Relay){
            .fitted = config->contactors.present && line_is_wired(&config->contactors.coil[i]),
            .next_us = TIME_NEVER,
            .jam = JAM_NONE,
            .feedback_jam = JAM_NONE,
        };
    circuit_solve(circuit);
}

double circuit_series_ohm(const Circuit *circuit) {
    return circuit->battery->series_ohm + WIRING_DROP_V / circuit->config->pack.discharge_current_a;
}

static double ceiling_v(const Circuit *circuit) {
    return CHARGER_CEILING * circuit->config->pack.cell_full_v * circuit->config->pack.n_cells;
}

/* What the equipment gives or takes at the pack's voltage. A short takes its place. */
static double equipment_a(const Circuit *circuit, double source_v) {
    const PackSettings *pack = &circuit->config->pack;
    double series_ohm = circuit_series_ohm(circuit);
    double demand_a = load_demand_a(circuit->load);
    double floor_v = LOAD_FLOOR * pack->cell_empty_v * pack->n_cells;

    if (isfinite(circuit->bus.short_ohm))
        return 0;
    return demand_a > 0 ? fmin(demand_a, fmax(ceiling_v(circuit) - source_v, 0) / series_ohm)
                        : fmax(demand_a, fmin(floor_v - source_v, 0) / series_ohm);
}

/* The load side while a FET blocks the current that it asks for. */
static double blocked_v(const Circuit *circuit, Feed feed, double current_a) {
    if (!isnan(circuit->bus.battery_v))
        return fmax(feed.current_a / feed.siemens, 0);
    return current_a > 0 ? fmin(ceiling_v(circuit), circuit->load->charger_v) : 0;
}

static void solve_main_path(Circuit *circuit, double source_v) {
    const Load *load = circuit->load;
    double series_ohm = circuit_series_ohm(circuit);
    double wanted_a = equipment_a(circuit, source_v);
    Feed feed = feed_add(bus_feed(&circuit->bus), (Feed){wanted_a, 0});
    double current_a = (feed.current_a - feed.siemens * source_v) / (1 + feed.siemens * series_ohm);
    bool blocked =
        current_a != 0 && !(circuit->conducting & (current_a > 0 ? DIRECTION_CHARGE : DIRECTION_DISCHARGE));

    if (circuit->conducting != DIRECTION_BOTH && !isnan(circuit->bus.battery_v)) {
        double diode_a = BODY_DIODE_V * feed.siemens / (1 + feed.siemens * series_ohm);
        blocked = blocked || fabs(current_a) <= diode_a;
        current_a -= copysign(diode_a, current_a);
    }
    if (blocked) {
        circuit->pins->load_v = blocked_v(circuit, feed, current_a);
        return;
    }

    circuit->switched_a = current_a;
    if (wanted_a == load_demand_a(load))
        circuit->ripple_a = load->ripple * load->fixed_a / (1 + feed.siemens * series_ohm);
    circuit->pins->load_v = source_v + series_ohm * current_a;
    if (circuit->conducting != DIRECTION_BOTH && current_a != 0) {
        circuit->diode_a = fabs(current_a);
        circuit->pins->load_v = fmax(circuit->pins->load_v + copysign(BODY_DIODE_V, current_a), 0);
    } else if (circuit->conducting == DIRECTION_DISCHARGE && load->holds_bus) {
        circuit->pins->load_v = fmax(source_v, load->charger_v);
    }
}

/* What the stack feeds the load side through the precharge resistor. */
static Feed resistor_feed(const Circuit *circuit, double source_v) {
    Direction path = circuit_resistor_path(circuit);

    if (path == DIRECTION_DISCHARGE)
        source_v -= BODY_DIODE_V;
    if (path == DIRECTION_NONE || (path == DIRECTION_DISCHARGE && circuit->pins->load_v > source_v))
        return (Feed){0};
    return feed_from(source_v, circuit->config->precharge.resistance_ohm + circuit_series_ohm(circuit));
}

static void solve_open_path(Circuit *circuit, double source_v) {
    Pins *pins = circuit->pins;

    if (!isnan(circuit->bus.source_v) && !isfinite(circuit->bus.short_ohm))
        pins->load_v = circuit->bus.source_v;
    if (circuit->conducting == DIRECTION_CHARGE)
        pins->load_v = fmin(pins->load_v, source_v + BODY_DIODE_V);

    Feed feed = resistor_feed(circuit, source_v);
    circuit->switched_a = feed.siemens * pins->load_v - feed.current_a;
    circuit->precharging = fabs(circuit->switched_a) > PRECHARGE_SETTLED_V * feed.siemens;
}

static void solve_paths(Circuit *circuit, double source_v) {
    double load_v = circuit->pins->load_v;

    circuit->switched_a = circuit->diode_a = circuit->ripple_a = 0;
    circuit->precharging = false;
    circuit->tied = circuit->conducting != DIRECTION_NONE;
    if (circuit->tied)
        solve_main_path(circuit, source_v);
    if (circuit->floats_behind_fets && circuit->conducting == DIRECTION_CHARGE && circuit->switched_a == 0) {
        circuit->tied = false;
        circuit->pins->load_v = load_v;
    }
    if (!circuit->tied)
        solve_open_path(circuit, source_v);
}

/* The first touch counts, and not the bounces after it. */
static void note_closing(Circuit *circuit, double source_v) {
    const Bus *bus = &circuit->bus;
    bool completed =
        circuit_path(circuit) & (circuit->floats_behind_fets ? DIRECTION_DISCHARGE : DIRECTION_BOTH);

    if (completed && !circuit->completed) {
        circuit->closing_gap_v = source_v - circuit->pins->load_v;
        ledger_note_closing(&circuit->ledger, circuit->closing_gap_v,
                            circuit_series_ohm(circuit) + (isnan(bus->battery_v) ? 0 : bus->battery_ohm));
    }
    circuit->completed = completed;
}

static void show_current(Circuit *circuit) {
    Pins *pins = circuit->pins;

    pins->current_a = circuit->switched_a + circuit->bypass_a;
    if (circuit->ripple_a != 0)
        pins->current_a += circuit->ripple_a * cos(circuit->ripple_phase);
    pins->stack_v = circuit->battery->source_v + circuit->battery->series_ohm * pins->current_a;
}

/* Moves the ripple on, and returns its charge. */
static double pass_ripple(Circuit *circuit, double duration_s) {
    double radians_per_s = 2 * M_PI * circuit->load->ripple_hz;
    double before = circuit->ripple_phase;

    circuit->ripple_phase = fmod(before + radians_per_s * duration_s, 2 * M_PI);
    show_current(circuit);
    return circuit->ripple_a * (sin(circuit->ripple_phase) - sin(before)) / radians_per_s;
}

static void count_charge(Pins *pins, double charge_as, double stack_v) {
    if (charge_as > 0) {
        pins->charge_in_as += charge_as;
        pins->energy_in_j += charge_as * stack_v;
    } else {
        pins->charge_out_as -= charge_as;
        pins->energy_out_j -= charge_as * stack_v;
    }
}

/* Behind an open negative contactor the load hangs from the stack's top, or from nothing. */
static double return_v(const Circuit *circuit) {
    const Relay *relays = circuit->relays;
    bool hangs = relay_conducts(&relays[CONTACTOR_POSITIVE]) ||
                 (relay_conducts(&relays[CONTACTOR_PRECHARGE]) && !circuit->resistor_open);

    if (!relays[CONTACTOR_NEGATIVE].fitted || relay_conducts(&relays[CONTACTOR_NEGATIVE]))
        return 0;
    return hangs && !circuit->fuse_blown ? circuit->pins->stack_v - circuit->pins->load_v : NAN;
}

void circuit_solve(Circuit *circuit) {
    Pins *pins = circuit->pins;
    const Battery *battery = circuit->battery;
    double source_v = battery->source_v + battery->series_ohm * circuit->bypass_a;
    double demand_a = load_demand_a(circuit->load);

    circuit->conducting = circuit_conducting(circuit);
    note_closing(circuit, source_v);
    solve_paths(circuit, source_v);

    show_current(circuit);
    pins->resistor_on = circuit_resistor_path(circuit) != DIRECTION_NONE;
    pins->return_v = return_v(circuit);
    pins->charger_attached = demand_a > 0 || circuit->load->charger_a > 0;
    pins->load_attached = demand_a < 0 || circuit->load->consumer_a > 0 || isfinite(circuit->bus.short_ohm) ||
                          circuit->bus.plugged_f > 0;
}

void circuit_regulate(const Circuit *circuit, Load *load, int64_t now_us) {
    double source_v = circuit->battery->source_v;
    double series_ohm = circuit_series_ohm(circuit);

    if (!isnan(circuit->bus.battery_v)) {
        Feed feed = bus_battery_feed(&circuit->bus);
        if (circuit->conducting != DIRECTION_NONE)
            feed = feed_add(feed, feed_from(source_v, series_ohm));
        source_v = feed.current_a / feed.siemens;
        series_ohm = 1 / feed.siemens;
    }
    load_regulate(load, source_v, series_ohm, now_us);
}

static bool fills_plugged(const Circuit *circuit) {
    return circuit->bus.plugged_f > 0 && (circuit->conducting & DIRECTION_DISCHARGE);
}

double circuit_inrush_step_s(const Circuit *circuit) {
    const Bus *bus = &circuit->bus;

    return fills_plugged(circuit)
               ? INRUSH_STEP * bus->plugged_f * (bus->plugged_ohm + circuit_series_ohm(circuit))
               : INFINITY;
}

static void fill_plugged(Circuit *circuit, double duration_s) {
    Bus *bus = &circuit->bus;
    double held_v = circuit->battery->source_v + circuit_series_ohm(circuit) * circuit->switched_a;
    double rise_v = (held_v - bus->plugged_v) * duration_s / (bus->plugged_ohm * bus->plugged_f);

    /* Its own current pulls the bus down, so the cells' voltage is the measure of how full it is. */
    bus->plugged_v += rise_v;
    if (bus->plugged_v >= (1 - INRUSH_OVER) * circuit->battery->source_v ||
        rise_v < INRUSH_OVER * INRUSH_STEP * held_v * duration_s / circuit_inrush_step_s(circuit))
        bus->plugged_f = 0;
}

static double fuse_heating_a2(const Circuit *circuit) {
    double rated_a = circuit->config->simulator.fuse_current_a;
    double excess_a2 = circuit->switched_a * circuit->switched_a - rated_a * rated_a;

    return excess_a2 > 0 ? excess_a2 : FUSE_COOLING * excess_a2;
}

void circuit_count(Circuit *circuit, double duration_s) {
    Pins *pins = circuit->pins;
    Battery *battery = circuit->battery;
    double steady_a = circuit->switched_a + circuit->bypass_a;
    double charge_as =
        steady_a * duration_s + (circuit->ripple_a != 0 ? pass_ripple(circuit, duration_s) : 0);
    double squared_a2 = steady_a * steady_a + circuit->ripple_a * circuit->ripple_a / 2;
    double heat_a2s = circuit->fuse_heat_a2s + fuse_heating_a2(circuit) * duration_s;

    count_charge(pins, charge_as, battery->source_v + battery->series_ohm * steady_a);
    pins->stack_vs += battery->source_v * duration_s + battery->series_ohm * charge_as;
    battery->charge_as += charge_as;
    battery->squared_a2s += squared_a2 * duration_s;
    circuit->fuse_heat_a2s = MAX(heat_a2s, 0);

    ledger_count(&circuit->ledger, steady_a, squared_a2, duration_s);
    if (!(circuit->conducting & DIRECTION_DISCHARGE) && isnan(circuit->bus.battery_v) &&
        load_wants_supply(circuit->load))
        circuit->ledger.dark_s += duration_s;
    if (fills_plugged(circuit))
        fill_plugged(circuit, duration_s);
}

double circuit_fuse_left_s(const Circuit *circuit) {
    double rated_a = circuit->config->simulator.fuse_current_a;
    double heating_a2 = fuse_heating_a2(circuit);

    if (!(heating_a2 > 0))
        return INFINITY;
    return fmax(FUSE_MELTING_S * rated_a * rated_a - circuit->fuse_heat_a2s, 0) / heating_a2;
}

void circuit_relax(Circuit *circuit, double duration_s) {
    Pins *pins = circuit->pins;

    if (circuit->tied)
        return;

    Feed resistor = resistor_feed(circuit, circuit->battery->source_v);
    pins->load_v = bus_relax(&circuit->bus, circuit->load, resistor, pins->load_v, duration_s);
    circuit_solve(circuit);
}

void circuit_move_relay(Circuit *circuit, Contactor contactor) {
    Relay *relay = &circuit->relays[contactor];
    bool was_closed = relay_is_closed(relay);
    bool carried = circuit->conducting != DIRECTION_NONE && contactor != CONTACTOR_PRECHARGE;

    relay_move(relay, &circuit->config->simulator);
    if (carried && was_closed && !relay_is_closed(relay)) {
        circuit->breaking_a = fabs(circuit->switched_a);
        ledger_note_break(&circuit->ledger, circuit->breaking_a);
        if (circuit->breaking_a > circuit->config->contactors.breaking_current_a)
            relay->jam = JAM_CLOSED;
    }
    circuit_solve(circuit);
}
