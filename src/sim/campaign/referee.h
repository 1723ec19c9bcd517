#pragma once

/* Holds a run to the safety rules, from the simulator's truth and the steps played. It takes no level from
 * the pack's file and hears nothing that the control code reports, so it can disagree with both.
 * docs/campaign.md gives the rules. */

#include "sim/campaign/closing.h"
#include "sim/campaign/deadlines.h"
#include "sim/campaign/harm.h"
#include "sim/campaign/supply.h"
#include "sim/script/scenario.h"

typedef struct Referee {
    World *world;
    Facts facts;       /* at the last look */
    int64_t parked_us; /* when an operator's disconnect has to hold from; TIME_NEVER without one */
    HarmDone harm;
    Deadlines deadlines;
    Closing closing;
    Supply supply;
    Breaches breaches;
} Referee;

void referee_init(Referee *referee, World *world);
/* Before each step. */
void referee_hear(Referee *referee, const ParsedStep *step);
/* After each change in the circuit, and each tick. What it finds goes into `breaches`. */
void referee_look(Referee *referee);
