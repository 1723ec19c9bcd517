#pragma once

/* The sequence that closes and opens a contactor pack.
 *
 * Each main contactor is proven open before the circuit closes, by closing the other side alone and watching
 * the load side. The positive contactor closes only from a precharge that was judged done. Whatever the
 * phase, an objection opens everything at once; only a current beyond the contactors' rating can delay that.
 * Every phase but "open" and "closed" has a deadline. */

#include "pack/switching/coils.h"
#include "pack/switching/guard.h"
#include "pack/switching/precharge.h"

typedef enum ContactorPhase {
    PHASE_OPEN,
    PHASE_PRECHARGE_ALONE, /* proves the negative contactor open, where it has no feedback */
    PHASE_PRECHARGE_RELEASE,
    PHASE_NEGATIVE_ALONE, /* proves the positive contactor and the precharge relay open */
    PHASE_PRECHARGE,
    PHASE_POSITIVE,
    PHASE_CLOSED,
    PHASE_FUSE, /* waiting for the fuse to clear a current that the contactors cannot break */
} ContactorPhase;

typedef struct Contactors {
    ContactorPhase phase;
    int64_t phase_us;
    double share_before; /* the load side's, when the phase began */
    Coils coils;
    Guard guard;
    Precharge precharge;

    unsigned n_failures; /* tries in a row */
    int64_t next_try_us;
    int64_t cool_us;       /* when the resistor will have shed all its heat */
    const char *objection; /* why the pack is open or opening, or NULL */

    /* What the sequence found out, until it is gathered. */
    Evidence welded;
    Evidence precharge_failed;
} Contactors;

void contactors_init(Contactors *contactors);

/* `cause` says why the pack is wanted, or not. */
void contactors_update(Contactors *contactors, const Situation *situation, bool wanted, const char *cause);
void contactors_gather(Contactors *contactors, const Situation *situation, Evidence evidence[FAULT_COUNT]);

/* Whether the next cycle is wanted early. */
bool contactors_hurry(const Contactors *contactors);
