#pragma once

/* Enforces the bar on one direction, where the switch could let that current through.
 *
 * The limit of zero goes out first, and the switch stays closed for as long as that is harmless: until the
 * tally is over, or the tripped quantity itself has got worse, whatever the current sensor says. A contactor
 * that has opened closes again, since an empty pack must be chargeable and a full one usable. It does so when
 * the load side shows that the cause has gone, or else on trial, after a wait that doubles. */

#include "pack/streak.h"
#include "pack/switching/tally.h"

typedef struct Guard {
    Side side;
    Tally tally;
    double zero_a; /* what the sensor reads with everything open */
    int64_t born_us;
    int64_t open_us; /* when the switch was last open */
    Strain open;     /* the strain then */
    Streak hasty;    /* a flat cell gets too much */
    Streak lifted;   /* something holds the load side above the pack */
    bool was_lifted;
    bool charger_seen; /* before this closing of an empty pack */

    const char *objection; /* why the direction is cut, or NULL */
    bool blind;            /* the cells showed it, and the current sensor did not */
    int64_t retry_us;
    bool invited; /* the next closing needs no wait and no margin */
} Guard;

/* What the switches are doing. */
typedef struct Passage {
    bool closed;  /* this direction can flow */
    bool at_rest; /* every switch has been open for a while */
    bool one_way; /* the other direction flows without this switch, so there is no need to try again */
    double gap_v; /* the load side less the pack while that is open; NaN if unknown */
} Passage;

void guard_init(Guard *guard, Side side, const Situation *situation);

/* Once for each new view. */
void guard_update(Guard *guard, const Situation *situation, Passage passage);

/* Ends the wait, on an operator's word. */
void guard_forgive(Guard *guard, Account *account);

/* Whether the next cycle is wanted early. */
bool guard_hurry(const Guard *guard, const Situation *situation);
