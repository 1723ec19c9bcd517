#pragma once

/* When a switch does not obey and harm goes on, only the watchdog relay is left, and a heartbeat that stops
 * makes it drop.
 *
 * One sign is a tripped cell that gets worse with its switch open. An empty cell does that by itself in time,
 * so its mark moves whenever there is a chance to charge it. */

#include "pack/streak.h"
#include "pack/switching/situation.h"

typedef struct LastResort {
    bool needed;
    double marks[SIDE_COUNT]; /* the strains that are no news */
    Streak worsening;
} LastResort;

/* `path` is what the switches are set to let through. While `starting`, an empty cell is taken as found. */
void last_resort_update(LastResort *resort, const Protection *protection, const Situation *situation,
                        Direction path, bool starting);

/* On an operator's word, the cells are taken as they are. */
void last_resort_forgive(LastResort *resort, const Verdict *verdict);
