#pragma once

/* From the cells to the load: fuse, FETs or contactors, precharge resistor and the load's capacitance.
 *
 * While the main path conducts, the load side follows the stack at once and the current is what the load
 * wants. While it does not, the load side is a capacitor that moves along exact exponentials. The load itself
 * runs only on the main path, as an inverter waits for its link to come up; only a standby load and a solar
 * charger work without it. */

#include "sim/physics/battery.h"
#include "sim/physics/bus.h"
#include "sim/physics/ledger.h"
#include "sim/physics/relay.h"

typedef enum Fet {
    FET_CHARGE,
    FET_DISCHARGE,
    FET_PRECHARGE,
    FET_COUNT,
} Fet;

typedef struct Circuit {
    const Config *config;
    Battery *battery;
    const Load *load;
    Pins *pins;

    bool has_fets;
    /* Behind an open discharge FET the load side is a capacitor. Otherwise it is taken to follow the stack
     * while the charge FET is on and nothing draws. */
    bool floats_behind_fets;
    bool gate[FET_COUNT];
    bool cut_off; /* the host holds every gate off */
    Jam fet_jam[FET_COUNT];
    Relay relays[CONTACTOR_COUNT];
    bool resistor_open;
    bool fuse_blown;
    double fuse_heat_a2s;

    Bus bus;
    Ledger ledger;
    double bypass_a; /* flows past the switches, through the shunt */

    Direction conducting; /* at this instant, with bounce */
    bool tied;            /* the main path sets the load side's voltage */
    double switched_a;    /* the current through the switches, without its ripple */
    double ripple_a;      /* the amplitude */
    double ripple_phase;
    double diode_a;       /* its magnitude, while a body diode carries it */
    double closing_gap_v; /* across the contactors when they last completed the path */
    double breaking_a;    /* the magnitude of the current that they last broke */
    bool completed;       /* the contacts touch, or only bounce */
    bool precharging;     /* the current is changing smoothly */
} Circuit;

void circuit_init(Circuit *circuit, const Config *config, Battery *battery, const Load *load, Pins *pins);

/* Works the present current and voltages out, after anything has changed. */
void circuit_solve(Circuit *circuit);
/* Counts the present current into the integrals and the fuse. */
void circuit_count(Circuit *circuit, double duration_s);
/* Moves the load side on, if the main path is open. */
void circuit_relax(Circuit *circuit, double duration_s);
/* Makes the move of one contactor that is due. Breaking more than its rating welds it. */
void circuit_move_relay(Circuit *circuit, Contactor contactor);

/* Lets the obeying equipment regulate against what holds the bus. */
void circuit_regulate(const Circuit *circuit, Load *load, int64_t now_us);

/* For how long the current of a plugged capacitor may pass for constant; INFINITY while none flows. */
double circuit_inrush_step_s(const Circuit *circuit);
/* At the present current; INFINITY if it holds. */
double circuit_fuse_left_s(const Circuit *circuit);
Direction circuit_path(const Circuit *circuit);
/* The same at this instant, with bounce. */
Direction circuit_conducting(const Circuit *circuit);
/* The same through the precharge resistor. */
Direction circuit_resistor_path(const Circuit *circuit);
/* What the path would be if the fuse were whole and no switch were jammed. */
Direction circuit_driven_path(const Circuit *circuit);
/* Between the cells' sources and the pack's terminals. */
double circuit_series_ohm(const Circuit *circuit);
