#pragma once

/* How far ahead of the count the totals are saved; service/totals.h says why. The headroom follows the rate
 * at which a total grows, so one that stands still is saved as it is, and a crash adds at most the headroom.
 */

#include "service/report.h"

typedef struct Headroom {
    int64_t time_us;             /* of the last save; 0 before the first */
    double counts[TOTAL_COUNT];  /* at that time */
    double targets[TOTAL_COUNT]; /* what it stored */
} Headroom;

/* Whether a total is about to reach what was stored. */
bool headroom_is_short(const Headroom *headroom, const Report *report);

/* Moves the totals in `saved` ahead. None goes below what the last save stored, which may be on show. */
void headroom_apply(Headroom *headroom, const Report *report, int64_t now_us, PackEstimate *saved);
