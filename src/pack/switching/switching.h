#pragma once

/* The wish to be connected, and the state that comes of it under the verdict.
 *
 * The wish outlasts a fault that ends by itself, so the pack comes back without an operator. A latch that
 * opens the pack ends the wish, so clearing it closes nothing. */

#include "pack/switching/contactors.h"
#include "pack/switching/fets.h"
#include "pack/switching/guard.h"

typedef struct Switching {
    PackState state;
    bool requested;
    char cause[96];   /* of the last change of `requested` */
    int64_t drain_us; /* until when a planned disconnect waits for the current to stop */
    Guard guards[SIDE_COUNT];
    Fets fets;
    Contactors contactors;
    int64_t closed_us; /* when any switch was last set closed */
    bool seen_open;    /* as of the last view */
    char waiting[112]; /* why a pack that is wanted stays open; empty if it does not */
} Switching;

/* `situation` needs only the configuration, the account and the time. */
void switching_init(Switching *switching, const Situation *situation);

/* `origin` names who asked. */
void switching_connect(Switching *switching, const char *origin);
void switching_disconnect(Switching *switching, const Config *config, const char *origin, int64_t now_us);

/* Ends every timed wait, on an operator's word. */
void switching_forgive(Switching *switching, Account *account);

/* Not to be called while the pack is starting: nothing moves then. */
void switching_update(Switching *switching, const Situation *situation);
void switching_gather(Switching *switching, const Situation *situation, Evidence evidence[FAULT_COUNT]);

/* The directions that the switches are set to let through. */
Direction switching_path(const Switching *switching);
/* Whether every switch is set open. */
bool switching_is_open(const Switching *switching);
/* Whether the next cycle is wanted early. */
bool switching_hurry(const Switching *switching, const Situation *situation);
