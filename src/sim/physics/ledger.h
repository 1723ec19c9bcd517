#pragma once

/* What the cells and switches have really been through since the start, whatever any chip has measured. */

#include "sim/physics/battery.h"

#define LEDGER_FROZEN_C 0.0
#define LEDGER_LOADED_C_RATE 0.05 /* from here a break counts as one under load */
#define LEDGER_HEATING_S 300.0    /* the thermal time constant of busbars, cables and switches */

typedef struct Ledger {
    double capacity_ah;

    /* Temperatures are those of the cells and of the places where the thermistors sit. */
    double hottest_c;
    double coldest_c;
    bool frozen;       /* now */
    double frozen_as;  /* the charge that went in meanwhile */
    double heating_a2; /* the current squared, averaged over LEDGER_HEATING_S */
    double most_heating_a2;
    double highest_a;
    double lowest_a;
    double dark_s; /* for so long a load wanted current, and neither this pack nor another gave it */

    unsigned breaks; /* by a contactor, under load */
    double hardest_break_a;
    unsigned closings;   /* of the main path */
    double widest_gap_v; /* these three are magnitudes */
    double inrush_a;     /* the last closing's gap, over the resistance that it met */
    double highest_inrush_a;
} Ledger;

void ledger_init(Ledger *ledger, double capacity_ah);

/* After the temperatures have moved. */
void ledger_feel(Ledger *ledger, const Battery *battery);
/* A stretch of constant current; `squared_a2` includes its ripple. */
void ledger_count(Ledger *ledger, double current_a, double squared_a2, double duration_s);
void ledger_note_break(Ledger *ledger, double current_a);
void ledger_note_closing(Ledger *ledger, double gap_v, double series_ohm);
