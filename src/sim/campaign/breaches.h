#pragma once

/* The rules that a run has broken, each with the words for its first breach. */

#include "base/error.h"

typedef enum Rule {
    RULE_OVERCHARGE,
    RULE_OVERDISCHARGE,
    RULE_FROZEN_CHARGE,
    RULE_HEAT,
    RULE_BREAKS,
    RULE_CLOSING_GAP,
    RULE_UNASKED_CLOSING,
    RULE_DEADLINE,
    RULE_BLACKOUT,
    RULE_STRANDED,
    RULE_COUNT,
} Rule;

typedef struct Breaches {
    unsigned broken; /* a bit for each rule */
    unsigned told;
    Error texts[RULE_COUNT];
} Breaches;

/* Each breach's text begins with this and a colon. */
const char *rule_name(Rule rule);

void breaches_add(Breaches *breaches, Rule rule, const char *format, ...) PRINTF(3, 4);
/* One that has not been told yet, or NULL. */
const char *breaches_next(Breaches *breaches);
