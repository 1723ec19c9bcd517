#pragma once

/* What the pack may close onto, where something else holds the load side. A gap is the load side less the
 * pack. */

#include "pack/switching/situation.h"

#define JOINING_TOO_HARD "the gap to the bus would drive too much current"

/* Whether the current that a battery would drive across the gap is within the limit for its direction. */
bool joining_is_gentle(const Situation *situation, double gap_v);

/* Whether a charger, which gives way, may be met across the gap. */
bool joining_takes_charger(const Situation *situation, double gap_v);
