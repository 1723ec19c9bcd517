#pragma once

/* Whether the pack gives and takes current whenever no hazard calls for stopping it.
 *
 * The levels here are generous, since they excuse an opening and never demand one. A hazard bars one
 * direction. It excuses the loss of the other only once deaf equipment has driven current the wrong way.
 * After anything has been broken, the pack may stay open: a campaign then asks for supply at the end of the
 * run. */

#include "sim/campaign/breaches.h"
#include "sim/campaign/facts.h"

typedef struct Supply {
    const World *world;
    bool damaged;
    bool wanted;              /* an operator or the file wants the pack connected */
    int64_t excused_until_us; /* after a command, a stall or a surge */
    int64_t over_since_us;    /* of a current above the rating; TIME_NEVER without one */
    Direction barred;
    bool abused;         /* deaf equipment has worked against the bar */
    double wrong_as;     /* how much, where the bar is a temperature */
    unsigned n_openings; /* that nobody asked for */
    int64_t dark_us;     /* without supply and without a reason, since it last had supply */
    int64_t total_dark_us;
} Supply;

void supply_init(Supply *supply, const World *world);
/* Someone has asked the pack to open, or has taken its host away. */
void supply_excuse(Supply *supply);
void supply_look(Supply *supply, const Facts *before, const Facts *now, Breaches *breaches);
