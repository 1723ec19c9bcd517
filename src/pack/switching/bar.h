#pragma once

/* Why one direction must carry no current, and how much of it is harmless all the same. Trips and limits of
 * zero take this one form, so that one rule of waiting serves them all. */

#include "pack/limits/ceiling.h"
#include "pack/protection/protection.h"

/* What a trip may cost in charge the wrong way, over all tries, as a share of the capacity. */
#define BAR_BUDGET 0.0025
/* In capacities an hour: the most that counts as a standby load or a float current. */
#define BAR_STANDBY_RATE 0.01

typedef struct Bar {
    const char *cause; /* NULL while the direction is free */
    bool tripped;      /* by a fault, and not only by a limit */
    double free_a;     /* a current up to this does no harm */
    double weight;     /* how much of the charge beyond that counts against BAR_BUDGET */
    double wait_s;     /* for equipment to follow; infinite where only the charge matters */
    double blip_as;    /* less charge than this is worth no opening, however long it took */
    Strain strain;
} Bar;

Bar bar_of(const Config *config, const Verdict *verdict, const Ceiling *ceiling, Side side);
