/* Getting over a stall of the host.
 *
 * A ring's watchdog is short, so a stall that the pack could ride through puts the nodes to sleep. Waking
 * them takes longer than a period, and the readings from before are too old by then. So the cycle is asked to
 * wait until there are new ones, for less time than a monitor may be silent anyway. */

#include "chips/tle9012/driver.h"

#define STALLS_PER_TIMEOUT 4 /* a step this late may find a watchdog run out */
#define PATIENCE 0.75        /* of the monitor-lost trip */

void tle_revival_watch(Driver *driver, int64_t now_us) {
    const Monitor *monitor = driver->monitor;
    Revival *revival = &driver->revival;

    if (now_us - revival->due_us <= driver->settings->watchdog_us / STALLS_PER_TIMEOUT ||
        (monitor->health.state != MONITOR_RUNNING && now_us >= revival->until_us))
        return;
    revival->resumed_us = now_us;
    revival->until_us = now_us + us_from_seconds(PATIENCE * monitor->config->faults[FAULT_MONITOR_LOST].trip);
}

static bool is_revived(const Driver *driver, int64_t now_us) {
    const Monitor *monitor = driver->monitor;
    const Measurements *measurements = &monitor->measurements;
    int64_t oldest_us = now_us - us_from_seconds(monitor->config->faults[FAULT_STALE_VALUE].trip) / 2;

    for (size_t i = 0; i < measurements->n_sensors; i++)
        if (!isnan(measurements->sensor_c[i].value) && measurements->sensor_c[i].time_us < oldest_us)
            return false;
    return driver->activity == ACTIVITY_RUNNING && monitor->health.state == MONITOR_RUNNING &&
           measurements->pack_v.time_us >= driver->revival.resumed_us;
}

bool tle_revival_goes_on(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    Revival *revival = &driver->revival;

    if (now_us >= revival->until_us || driver->activity > ACTIVITY_RUNNING)
        monitor->reviving_us = 0;
    else if (driver->activity == ACTIVITY_RAISING)
        monitor->reviving_us = revival->until_us;
    else if (monitor->reviving_us != 0 && is_revived(driver, now_us))
        monitor->reviving_us = revival->until_us = 0;
    return monitor->reviving_us != 0;
}
