#pragma once

/* The contactors' part of the account of harm: breaks under load that no operator asked for.
 *
 * The first few cost nothing, so a passing fault is over when it has passed. Each further one doubles the
 * wait before the next closing, and in the end the pack stays open. Only time in service pays them off. */

#include "pack/streak.h"
#include "pack/switching/situation.h"

typedef struct Wear {
    int64_t rested_us; /* the earliest next closing */
    Streak unloaded;
    bool worn_out; /* until it is gathered */
} Wear;

/* Counts the break of a daemon that died under load. */
void wear_init(Wear *wear, const Situation *situation);

/* Once for each new view. */
void wear_update(Wear *wear, const Situation *situation, bool closed);

/* The main contactor opens unasked. With `blind`, the current sensor cannot vouch for it. */
void wear_note_opening(Wear *wear, const Situation *situation, bool blind);

void wear_gather(Wear *wear, const Situation *situation, Evidence evidence[FAULT_COUNT]);
