#pragma once

/* The hazards that allow no waiting: how soon the pack must have stopped the current, and which of them must
 * keep it open until an operator clears them.
 *
 * A welded switch counts as open once it has been told to open. A hazard that a lost chip, an open wire, a
 * lying current sensor or an absent host hides has until the deadline of what hides it. */

#include "sim/campaign/breaches.h"
#include "sim/campaign/facts.h"

typedef enum Danger {
    DANGER_HIGH_CELL,
    DANGER_LOW_CELL,
    DANGER_RUINED_CELL,
    DANGER_HOT,
    DANGER_BROKEN_SENSOR,
    DANGER_DISCHARGE_CURRENT,
    DANGER_CHARGE_CURRENT,
    DANGER_OPEN_WIRE,
    DANGER_LOST_MONITOR,
    DANGER_INTERLOCK,
    DANGER_EMERGENCY_STOP,
    DANGER_INSULATION,
    DANGER_WELD,
    DANGER_COUNT,
} Danger;

typedef struct Hazard {
    int64_t present_us;     /* since when its cause stands; TIME_NEVER if it does not */
    int64_t harmful_us;     /* since when the pack lets it do harm; TIME_NEVER if it does not */
    int64_t allowed_us;     /* how long that may last */
    int64_t blind_until_us; /* something hides it, whose own deadline has not passed */
    bool hidden;            /* now */
    bool latched;
} Hazard;

typedef struct Deadlines {
    const World *world;
    Hazard hazards[DANGER_COUNT];
} Deadlines;

void deadlines_init(Deadlines *deadlines, const World *world);
/* The monitors with these abilities, or the host behind them, have been disturbed. */
void deadlines_disturb(Deadlines *deadlines, unsigned abilities);
/* Ends the latches whose cause has gone. */
void deadlines_clear(Deadlines *deadlines);
void deadlines_look(Deadlines *deadlines, const Facts *facts, Breaches *breaches);
/* The name of a hazard that must keep the pack open, or NULL. */
const char *deadlines_latched(const Deadlines *deadlines);
