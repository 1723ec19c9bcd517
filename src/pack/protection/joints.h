#pragma once

/* Finds a joint that drops volts. The sum of the cells, the stack and the terminals differ at rest by their
 * dividers' errors alone, so what a load adds to that is lost in between. */

#include "pack/merge.h"
#include "pack/protection/evidence.h"

typedef struct Joints {
    /* The differences at rest; NaN before there was one. */
    double inner_v;
    double outer_v;
} Joints;

void joints_init(Joints *joints);

/* Once for each new view. `closed` means that the terminals are on the stack in both directions. `ripple_v`
 * is a cell's. */
Evidence joints_gather(Joints *joints, const Config *config, const Merge *merge, bool closed,
                       double ripple_v);
