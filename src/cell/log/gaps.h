#pragma once

/* Finds the intervals in which a logger was not running. A tester that logs on change also leaves long
 * intervals, so an interval is a gap only if those around it are far shorter. */

#include "cell/log/record.h"

typedef struct Gaps {
    const Voice *voice;
    double small_a; /* a current that matters little, however long it is counted */
    double last_interval_s;
    double last_current_a;
    unsigned n_gaps;
    unsigned n_uncounted;
    double total_s;
} Gaps;

void gaps_init(Gaps *gaps, const Records *ahead, const Voice *voice);

/* For each row in turn, with the intervals before and after it, NaN at the ends. Returns whether its current
 * must not be taken for the interval before it. */
bool gaps_judge(Gaps *gaps, unsigned line, double current_a, double interval_s, double next_interval_s);

/* Sums up those that got no note of their own. */
void gaps_finish(Gaps *gaps);
