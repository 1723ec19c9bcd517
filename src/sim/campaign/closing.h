#pragma once

/* Each closing of the main path: the gap that it meets, and whether it was allowed at all. */

#include "sim/campaign/breaches.h"
#include "sim/campaign/facts.h"

typedef struct Closing {
    const World *world;
    int64_t matched_us; /* when the load side was last near enough to the stack */
    bool pulled[CONTACTOR_COUNT];
} Closing;

void closing_init(Closing *closing, const World *world);
/* `against` names what has to keep the pack open, or is NULL. */
void closing_look(Closing *closing, const Facts *before, const Facts *now, const char *against,
                  Breaches *breaches);
