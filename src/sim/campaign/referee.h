#pragma once

/* Holds a run to the safety rules, from the simulator's truth and the commands given, never from what the
 * control code reports:
 *
 *   - no harmful current, or path, past its deadline
 *   - no closing against a latched fault
 *   - no main contactor closed without precharge
 *   - in a healthy run, no opening that nobody asked for
 *
 * The levels are those of the pack's file. A switch that is welded counts as open once it has been told to
 * open, since no software can do more. */

#include "sim/script/scenario.h"

typedef struct Hazard {
    int64_t present_us;     /* since when its cause stands; TIME_NEVER if it does not */
    int64_t harmful_us;     /* since when the pack lets it do harm; TIME_NEVER if it does not */
    int64_t allowed_us;     /* how long that may last */
    int64_t blind_until_us; /* another fault hides this one, and its own deadline has not passed */
    bool hidden;            /* its chip is out of reach now */
    bool opened;            /* the pack has opened on it, so it knows */
    bool latched;
    int64_t latched_us;
    bool reported;
} Hazard;

typedef struct Referee {
    World *world;
    bool healthy;
    Hazard hazards[FAULT_COUNT];
    int64_t charged_us; /* when the load side was last near the stack */
    bool may_open;
    Direction driven;
    Direction path;
    bool pulled[CONTACTOR_COUNT];
} Referee;

/* In a `healthy` run nothing is wrong with the pack. */
void referee_init(Referee *referee, World *world, bool healthy);
/* Before each step. */
void referee_hear(Referee *referee, const ParsedStep *step);
/* After each change in the circuit, and each tick. Returns -EPROTO and the breach, once for each. */
int referee_look(Referee *referee, Error *breach);
