#pragma once

/* Counts what flows against a bar, enters it in the account of harm, and says when waiting stops being
 * harmless.
 *
 * A run is the net charge the wrong way since the pack last stood even. Each run may use only a share of what
 * the account has left, so any number of tries stays within BAR_BUDGET and a little for each. */

#include "pack/switching/situation.h"

typedef struct Tally {
    double run_as;
    double entered_as; /* the part of the run that the account has */
    double flow_s;     /* for how long current has flowed; a gap takes its time off again */
    bool flowing;
    double peak_a;
    double weight; /* of the bar that the run is against */
} Tally;

/* Once for each new view, while the switch is closed against the bar. `zero_a` is the sensor's offset. */
void tally_count(Tally *tally, const Situation *situation, Side side, double zero_a);

/* `on_trial` means that this equipment has ignored the bar before, so it gets no time to follow. */
bool tally_is_over(const Tally *tally, const Situation *situation, Side side, bool on_trial);

/* Lets the account forget a little, for the time since the last view. */
void tally_drain(const Situation *situation, Side side, bool closed);
