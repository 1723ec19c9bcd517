#pragma once

/* The faults that a campaign draws from. Their levels come from the chemistry's bounds and the pack's
 * ratings, never from its trips. */

#include "sim/campaign/script.h"

typedef struct Injection {
    char cause[SCRIPT_TEXT_SIZE];
    char repair[SCRIPT_TEXT_SIZE]; /* empty if it needs none */
    int64_t lasts_us;              /* long enough for its deadline to pass, at the usual period */
    int64_t longest_us;            /* something ends it by then; 0 if nothing does */
    Direction harmed;              /* the current that makes it matter, if there is one */
    bool is_loose;                 /* a plug, which often comes and goes */
    bool needs_reconnect;          /* it shows only when the switches move */
    bool bars_restart;             /* the daemon does not start without the device */
} Injection;

/* One fault that this pack can have. Without `has_relay`, none that takes a watchdog relay to stop. One that
 * is `lasting` is for a long run. */
Injection injection_draw(Script *script, bool has_relay, bool lasting);
