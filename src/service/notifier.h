#pragma once

/* Tells systemd how the daemon is doing. Its watchdog is fed only by control cycles that complete. */

#include "service/report.h"

typedef struct Notifier {
    bool supervised;
    int64_t watchdog_us; /* 0 without a watchdog */
    int64_t feed_at_us;
    int64_t status_at_us;
    uint64_t cycle;
} Notifier;

/* Says "ready". */
void notifier_start(Notifier *notifier);
void notifier_feed(Notifier *notifier, const Report *report);
void notifier_show(Notifier *notifier, const Report *report);
