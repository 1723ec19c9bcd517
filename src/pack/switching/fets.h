#pragma once

/* Two FETs back to back, one for each direction, and perhaps a third for precharge.
 *
 * An open FET still passes the other direction through its body diode, which would overheat under load. So
 * while the safe direction flows, the blocked FET is closed too, and it opens again on the first sample that
 * shows the current falling away. */

#include "pack/switching/inrush.h"
#include "pack/switching/soft-start.h"

typedef struct Fet {
    bool closed;
    bool relieving;       /* closed only for its diode's sake */
    int64_t agreed_us;    /* when the chip last showed what was asked of it */
    int64_t flow_seen_us; /* the first of the samples in a row that showed the safe direction flowing */
} Fet;

typedef struct Fets {
    Fet sides[SIDE_COUNT];
    int64_t moved_us;
    double closed_share; /* what the two voltage dividers make of one voltage */
    Streak load_apart;
    SoftStart soft_start;
    Inrush inrush;
} Fets;

void fets_init(Fets *fets);

/* `cause` says why the pack is wanted, or not. `cuts` has the guards' objection to each side, or NULL. */
void fets_update(Fets *fets, const Situation *situation, bool wanted, const char *cause,
                 const char *const cuts[SIDE_COUNT]);

/* The directions that conduct for their own sake. */
Direction fets_conducting(const Fets *fets);

/* Whether a measurement since the last move shows both open. */
bool fets_are_seen_open(const Fets *fets, const Situation *situation);

/* A FET that is open though it should be closed, and current through one that is open. */
void fets_gather(Fets *fets, const Situation *situation, Evidence evidence[FAULT_COUNT]);

/* Whether the next cycle is wanted early. */
bool fets_hurry(const Fets *fets);
