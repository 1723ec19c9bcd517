#pragma once

/* One fault's course over time: from samples to a warning, a trip, a latch and a release.
 *
 * Only fresh samples move it. Time counts towards a delay between two bad samples in a row, and a good sample
 * takes its interval off again. So one bad reading never trips, a frozen one neither trips nor releases, and
 * noise around the level cannot hold a trip off. A measured value always needs two samples. */

#include <bmsd/event.h>

#include "pack/protection/evidence.h"

typedef struct Debounce {
    bool bad; /* in the last sample */
    int64_t held_us;
} Debounce;

typedef struct Judge {
    FaultStatus status;
    int64_t sample_us;
    bool unbroken; /* the evidence has been known since that sample */
    Debounce warning;
    Debounce trip;
    bool calm; /* the last sample would release */
    int64_t calm_since_us;
    double values[2]; /* of the last two samples */
    unsigned n_trips;
    int64_t first_trip_us;
} Judge;

/* A fault, its rule, and where its events go. */
typedef struct Case {
    const FaultInfo *info;
    const FaultRule *rule;
    Direction blocks; /* the rule's, as this pack's switches can do it */
    int64_t now_us;
    EventSink *events;
} Case;

void judge_init(Judge *judge);
void judge_weigh(Judge *judge, const Case *fault, const Evidence *evidence);

/* How far a standing trip has gone past its level, and past the value at which it tripped, in the last two
 * samples. It is in the fault's unit, and never negative. */
double judge_excess(const Judge *judge, const FaultInfo *info, const FaultRule *rule);

/* Takes over a trip from before a restart. */
void judge_restore(Judge *judge, const Case *fault, const FaultStatus *stored);

/* Ends a latch if its cause is known to be gone. Returns whether the fault is now free of one. */
bool judge_clear(Judge *judge, const Case *fault);
