#pragma once

/* The sequence that closes and opens a contactor pack.
 *
 * Each main contactor is proven open before the circuit closes. The positive contactor closes only from a
 * precharge that was judged done. Whatever the phase, an objection opens everything at once; only a current
 * beyond the contactors' rating can delay that. Every phase but "open" and "closed" has a deadline. */

#include "pack/switching/coils.h"
#include "pack/switching/proof.h"
#include "pack/switching/tries.h"
#include "pack/switching/wear.h"

typedef enum ContactorPhase {
    PHASE_OPEN,
    PHASE_PRECHARGE_ALONE, /* proves the negative contactor open, where it has no feedback */
    PHASE_PRECHARGE_RELEASE,
    PHASE_NEGATIVE_ALONE, /* proves the positive contactor and the precharge relay open */
    PHASE_SUSPECT,        /* all open, to tell a weld from a charger */
    PHASE_PRECHARGE,
    PHASE_POSITIVE,
    PHASE_CLOSED,
    PHASE_FUSE, /* waiting for the fuse to clear a current that the contactors cannot break */
} ContactorPhase;

/* What the contactors are to do. */
typedef struct Wish {
    bool wanted;
    const char *cause;     /* of `wanted`, or of its end */
    const char *objection; /* why the pack must be open whatever is wanted, or NULL */
    bool blind;            /* the current sensor cannot vouch that this breaks no load */
} Wish;

typedef struct Contactors {
    ContactorPhase phase;
    int64_t phase_us;
    Coils coils;
    Proof proof;
    Precharge precharge;
    Tries tries;
    Wear wear;

    int64_t opened_us;
    int64_t paused_us;     /* when the heartbeat last came back */
    const char *objection; /* why the pack is open or opening, or NULL */
    Evidence suspect;      /* the weld that a proof points to */
    bool welded;           /* until it is gathered */
} Contactors;

void contactors_init(Contactors *contactors, const Situation *situation);
void contactors_update(Contactors *contactors, const Situation *situation, Wish wish);
void contactors_gather(Contactors *contactors, const Situation *situation, Evidence evidence[FAULT_COUNT]);

/* Ends the timed waits, on an operator's word. */
void contactors_forgive(Contactors *contactors);

/* Whether the next cycle is wanted early. */
bool contactors_hurry(const Contactors *contactors);
