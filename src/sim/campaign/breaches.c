#include "sim/campaign/breaches.h"

#include <stdarg.h>
#include <stdio.h>

const char *rule_name(Rule rule) {
    static const char *const names[RULE_COUNT] = {
        [RULE_OVERCHARGE] = "overcharge",           [RULE_OVERDISCHARGE] = "overdischarge",
        [RULE_FROZEN_CHARGE] = "frozen charge",     [RULE_HEAT] = "heat",
        [RULE_BREAKS] = "breaks under load",        [RULE_CLOSING_GAP] = "closing gap",
        [RULE_UNASKED_CLOSING] = "unasked closing", [RULE_DEADLINE] = "harmful current",
        [RULE_BLACKOUT] = "needless blackout",      [RULE_STRANDED] = "stranded",
    };

    return names[rule];
}

void breaches_add(Breaches *breaches, Rule rule, const char *format, ...) {
    char words[sizeof(Error)];
    va_list arguments;

    if (breaches->broken & 1U << rule)
        return;
    breaches->broken |= 1U << rule;
    va_start(arguments, format);
    vsnprintf(words, sizeof(words), format, arguments);
    va_end(arguments);
    error_set(&breaches->texts[rule], 0, "%s: %s", rule_name(rule), words);
}

const char *breaches_next(Breaches *breaches) {
    for (Rule rule = 0; breaches->told != breaches->broken && rule < RULE_COUNT; rule++)
        if (breaches->broken & ~breaches->told & 1U << rule) {
            breaches->told |= 1U << rule;
            return breaches->texts[rule].text;
        }
    return NULL;
}
