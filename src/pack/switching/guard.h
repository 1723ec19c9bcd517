#pragma once

/* Lets a contactor pack stay closed while one direction is blocked, as long as the load keeps to that.
 *
 * The limit of zero goes out first. Current that flows the wrong way for longer than a bounded wait opens the
 * pack; a short surge, as when a load drops off an inverter, does not. Later it closes again, since an empty
 * pack must be chargeable and a full one usable; then there is no second wait. */

#include "pack/switching/situation.h"

typedef struct Guard {
    Direction blocked;
    bool on_trial;         /* the pack closed with the direction blocked already, and not long ago */
    int64_t open_us;       /* when it was last open */
    int64_t wrong_seen_us; /* the first of the samples in a row with current the wrong way, or 0 */
    double trickle_as;     /* net charge the wrong way, too slow to show as a current */
    int64_t counted_us;
    int64_t retry_us;
    unsigned n_retries;
} Guard;

/* Returns NULL while the pack may be closed, or else why not. */
const char *guard_objection(Guard *guard, const Situation *situation, bool closed);

/* Keeps the pack open for a time that grows with each call. */
void guard_back_off(Guard *guard, const Situation *situation);

/* Ends that time, on an operator's word. */
void guard_forgive(Guard *guard);
