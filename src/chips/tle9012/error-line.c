/* Releases the TLE9015's ERRQ, which latches.
 *
 * ERRQ may be a contact in the coils' supply. So it is released only while the pack is open, or the
 * contactors would close again without a precharge. */

#include "chips/tle9012/driver.h"

#define RETRY_US US_PER_S

void tle_error_line_pulse(Driver *driver, int64_t now_us) {
    if (!driver->error_reset_line || driver->monitor->is_switched_on)
        return;
    line_set(driver->error_reset_line, true);
    driver->is_pulsing = true;
    driver->pulse_end_us = now_us + RESET_PULSE_US;
}

static bool may_release(Driver *driver, int64_t now_us) {
    if (driver->activity != ACTIVITY_RUNNING || driver->monitor->is_switched_on || driver->stage ||
        driver_nodes_reached(driver) < driver->n_nodes || now_us < driver->retry_release_us)
        return false;
    FOR_EACH_NODE (node, driver)
        if (node->has_findings || !(node->heard & ONLY(GEN_DIAG)))
            return false;
    return true;
}

int64_t tle_error_line_tend(Driver *driver, int64_t now_us) {
    if (driver->is_pulsing && (now_us >= driver->pulse_end_us || driver->activity == ACTIVITY_STOPPED)) {
        line_set(driver->error_reset_line, false);
        driver->is_pulsing = false;
    }
    if (driver->error_line && driver->error_reset_line && may_release(driver, now_us) &&
        line_get(driver->error_line) > 0) {
        tle_error_line_pulse(driver, now_us);
        driver->retry_release_us = now_us + RETRY_US;
    }
    return driver->is_pulsing ? driver->pulse_end_us : TIME_NEVER;
}
