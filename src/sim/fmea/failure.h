#pragma once

/* The single faults that one pack's sensors, wires, switches, links and host can have. */

#include "sim/fmea/hazard.h"

#define FAILURES_MAX 128U

/* Where no software on this hardware can see or stop a fault. It excuses no run: it only tells a gap in the
 * hardware from one in the settings or the code, once a run has ended in harm. */
typedef struct Gap {
    unsigned hazards; /* a bit for each HazardKind */
    const char *needs;
} Gap;

typedef struct Failure {
    char part[48];
    const char *name;
    char step[96]; /* of a scenario; empty for the sound pack */
    Gap gap;
    double slow_s; /* how much longer normal use has to go on for it to show */
} Failure;

typedef struct Failures {
    Failure at[FAILURES_MAX];
    unsigned count;
} Failures;

/* The first is the sound pack. What a lying current sensor can hide depends on the current in `frost`. */
void failures_list(Failures *ret, const World *pack, const Hazard *frost);
