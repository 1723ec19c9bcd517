#pragma once

/* Tells charge from discharge by the voltage alone, in a log whose current has no sign.
 *
 * A stretch runs from a rest, or from a jump of the voltage, to the next. After a rest, the way that the
 * voltage moves is the direction. Without one, the direction turns if the voltage jumps back by more than
 * stopping the current would explain, and does not then carry on as before. */

#include "cell/log/record.h"

typedef struct Stretches {
    unsigned n_charging;
    unsigned n_discharging;
    bool both_ways;         /* there is firm evidence of each direction */
    unsigned doubtful_line; /* where a direction that matters is a guess; 0 if nowhere */
} Stretches;

/* Sets each record's state. */
Stretches stretches_mark(Records *records, double largest_a);
