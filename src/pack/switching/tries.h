#pragma once

/* When the next try at precharging may begin, after those before it.
 *
 * Failures in a row end in a fault. A load side that is held is no failure: the pack waits, ever more rarely
 * looking through the resistor, and tries at once when it sees the gap become one that it can close on. */

#include "pack/streak.h"
#include "pack/switching/precharge.h"

typedef struct Tries {
    int64_t next_us;
    int64_t cool_us; /* when the resistor will have shed all its heat */
    unsigned n_failures;
    unsigned n_waits;
    double held_gap_v; /* NaN unless the last try found the load side held */
    Streak let_go;
    char waiting[112]; /* why the pack waits; empty if it does not */

    /* What the tries found out, until it is gathered. */
    const char *failure;
    bool sensor_belied;
} Tries;

void tries_init(Tries *tries);

bool tries_may_begin(const Tries *tries, const Situation *situation);

/* The resistor is being switched in. */
void tries_heat(Tries *tries, const Situation *situation);

/* Takes the result of a try, and returns whether the main switch may close. `unseen` means that the load side
 * cannot be watched while the pack is open. */
bool tries_conclude(Tries *tries, const Situation *situation, const Precharge *precharge,
                    PrechargeResult result, bool unseen);

/* The same for a pack without precharge, which has only a shared bus to mind. */
bool tries_may_join(Tries *tries, const Situation *situation, double gap_v);

void tries_fail(Tries *tries, const Situation *situation, const char *finding);

/* The pack has closed, or is no longer wanted. */
void tries_reset(Tries *tries);

/* While open: `gap_v` is the load side less the pack, or NaN. */
void tries_watch(Tries *tries, const Situation *situation, double gap_v);

/* Ends a wait, on an operator's word. The resistor still gets its time. */
void tries_forgive(Tries *tries);

void tries_gather(Tries *tries, const Situation *situation, Evidence evidence[FAULT_COUNT]);
