#pragma once

/* What a pack is there to protect against. Each hazard starts close to its bound, with equipment that ignores
 * every limit, so that a few minutes show whether the pack stops it. */

#include "sim/campaign/harm.h"

#define HAZARD_CELL 2U /* the first to reach a bound, and so the one whose measurement fails */

typedef enum HazardKind {
    HAZARD_NONE,
    HAZARD_OVERCHARGE,
    HAZARD_OVERDISCHARGE,
    HAZARD_OVERLOAD,
    HAZARD_CHARGE_OVERLOAD,
    HAZARD_SHORT,
    HAZARD_HEAT,
    HAZARD_FROST,
    HAZARD_COUNT,
} HazardKind;

typedef struct Hazard {
    HazardKind kind;
    const char *name;
    const char *needs; /* the hardware that stops it when the pack does not */
    char text[192];
    char setup[128]; /* lines of a scenario, without times */
    char onset[256];
    double current_a;
    double least_s; /* a run lasts at least this long */
} Hazard;

/* `current_a` is for the hazards that any current brings about in time. With 0 it is C/3, within the rating.
 */
Hazard hazard_make(HazardKind kind, const World *pack, double current_a);

/* The rule that a run's extremes break, as a bit, where this hazard takes a cell slowly to a bound. */
unsigned hazard_judge_extremes(HazardKind kind, const Toll *toll, Chemistry chemistry);

/* The true value that tells how near this hazard came to harm, and where harm begins. Return `buffer`. */
const char *hazard_format_worst(char *buffer, size_t size, HazardKind kind, const Toll *toll, double gap_v);
const char *hazard_format_bound(char *buffer, size_t size, HazardKind kind, const World *pack);
