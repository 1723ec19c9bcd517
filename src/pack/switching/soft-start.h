#pragma once

/* The precharge FET, which charges the load side before the discharge FET closes. Where no chip measures that
 * side, the current through the resistor tells how far it is. */

#include "pack/switching/tries.h"

typedef struct SoftStart {
    bool closed;
    Precharge precharge;
    Tries tries;
} SoftStart;

void soft_start_init(SoftStart *soft_start);

/* Once a cycle while the discharge FET is wanted. Returns whether that may close. */
bool soft_start_advance(SoftStart *soft_start, const Situation *situation, const char *cause);

/* With `afresh`, the next try owes nothing to those before. */
void soft_start_end(SoftStart *soft_start, const Situation *situation, const char *cause, bool afresh);
