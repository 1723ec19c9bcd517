#pragma once

/* Two FETs back to back, one for each direction.
 *
 * An open FET still passes the other direction through its body diode, which would overheat under load. So
 * while the safe direction flows, the blocked FET is closed too, and it opens again on the first sample that
 * shows the current falling away. */

#include "pack/switching/situation.h"

typedef struct Fet {
    bool closed;
    bool relieving;       /* closed only for its diode's sake */
    int64_t agreed_us;    /* when the chip last showed what was asked of it */
    int64_t flow_seen_us; /* the first of the samples in a row that showed the safe direction flowing */
} Fet;

typedef struct Fets {
    Fet charge;
    Fet discharge;
} Fets;

/* `cause` says why the pack is wanted, or not. */
void fets_update(Fets *fets, const Situation *situation, bool wanted, const char *cause);

/* The directions that conduct for their own sake. */
Direction fets_conducting(const Fets *fets);

/* A FET that is open though it should be closed, and current through one that is open. */
void fets_gather(const Fets *fets, const Situation *situation, Evidence evidence[FAULT_COUNT]);
