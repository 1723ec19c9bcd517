#include "service/notifier.h"

#include <math.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "base/duration.h"
#include "service/text.h"

#define STATUS_INTERVAL_US (10 * US_PER_S)
#define FEEDS_PER_TIMEOUT 4

void notifier_start(Notifier *notifier) {
    uint64_t watchdog_us;
    if (sd_watchdog_enabled(false, &watchdog_us) > 0)
        notifier->watchdog_us = (int64_t)watchdog_us;
    notifier->supervised = sd_notify(false, "READY=1") != 0;
}

void notifier_feed(Notifier *notifier, const Report *report) {
    const Snapshot *snapshot = report->snapshot;
    if (notifier->watchdog_us == 0 || report->stale || snapshot->cycle == notifier->cycle ||
        snapshot->time_us < notifier->feed_at_us)
        return;

    notifier->cycle = snapshot->cycle;
    notifier->feed_at_us = snapshot->time_us + notifier->watchdog_us / FEEDS_PER_TIMEOUT;
    sd_notify(false, "WATCHDOG=1");
}

static void print_status(FILE *out, const Report *report) {
    const Snapshot *snapshot = report->snapshot;

    fprintf(out, "STATUS=%s%s: %s", report->config->pack.name, report->simulated ? " (simulated)" : "",
            pack_state_name(snapshot->state));
    if (isfinite(snapshot->estimate.pack.soc_percent))
        fprintf(out, ", %.0f %%", snapshot->estimate.pack.soc_percent);
    if (isfinite(snapshot->voltage_v))
        fprintf(out, ", %.1f V", snapshot->voltage_v);
    if (isfinite(snapshot->current_a))
        fprintf(out, ", %.1f A", snapshot->current_a);

    Problem problems[PROBLEMS_MAX];
    size_t count = report_problems(report, problems);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "; %s %s: %.*s", problems[i].severity == SEVERITY_TRIP ? "fault" : "warning",
                problems[i].code, (int)strcspn(problems[i].detail, "\n"), problems[i].detail);
}

void notifier_show(Notifier *notifier, const Report *report) {
    if (!notifier->supervised || (!report->urgent && report->snapshot->time_us < notifier->status_at_us))
        return;
    notifier->status_at_us = report->snapshot->time_us + STATUS_INTERVAL_US;

    char status[512] = "";
    FILE *out = fmemopen(status, sizeof status - 1, "w");
    if (!out)
        return;
    print_status(out, report);
    fclose(out);
    sd_notify(false, text_mend(status));
}
