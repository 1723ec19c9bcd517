#pragma once

/* A chip that drives FETs cuts a short within a fraction of a millisecond, and cannot tell it from a
 * capacitor being plugged in. A capacitor is full after a few tries, so the cut is a fault only when it
 * keeps coming.
 */

#include "pack/switching/situation.h"

typedef struct Inrush {
    unsigned n_cuts; /* in a row */
    int64_t cut_us;  /* the last one */
    bool retrying;   /* the chip's alarm is still that of the last cut */
} Inrush;

void inrush_init(Inrush *inrush);

/* Takes a cut out of the evidence for a short while it deserves another try. `closed` is the demand. */
void inrush_weigh(Inrush *inrush, const Situation *situation, bool closed, Evidence *short_circuit);

/* Whether both FETs are to be open, as the chip needs before it closes them again. */
bool inrush_pauses(const Inrush *inrush, const Situation *situation);
