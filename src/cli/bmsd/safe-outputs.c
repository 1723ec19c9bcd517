/* `bmsd --safe-outputs`, for after a daemon that died: Linux does not promise a released line's level, and a
 * chip keeps its FETs and bleed switches as they were. It goes on after a failure, since each output counts.
 */

#include <bmsd/monitor.h>

#include "base/log.h"
#include "cli/bmsd/modes.h"

#define CHIP_TIME_MAX_US US_PER_S

/* An output is inactive from the moment it is requested. */
static bool make_line_safe(Ports *ports, const LineSettings *settings) {
    Error error;
    Line *line;

    if (!line_is_wired(settings) || ports->open_output(ports, settings, &line, &error) >= 0)
        return true;
    log_error("%s", error.text);
    return false;
}

static bool make_chip_safe(Monitor *monitor) {
    int64_t deadline_us = ports_now_us(monitor->ports) + CHIP_TIME_MAX_US;
    Error error;

    if (monitor->chip->open(monitor, &error) < 0) {
        log_error("%s", error.text);
        return false;
    }

    monitor->stopping = true;
    for (int64_t now_us; (now_us = ports_now_us(monitor->ports)) < deadline_us;) {
        monitor->ready = false;
        int64_t next_us = monitor->chip->step(monitor, now_us);
        if (!monitor->stopping)
            return true;
        ports_wait(monitor->ports, MIN(next_us, deadline_us));
    }
    log_error("%s does not answer; its watchdog has to do the rest", monitor->measurements.name);
    return false;
}

int run_safe_outputs(const Config *config, Ports *ports) {
    Monitor *monitors[MONITORS_MAX] = {0};
    const Demand nothing = {0};
    bool safe = true;

    for (int i = CONTACTOR_COUNT - 1; i >= 0; i--)
        safe &= make_line_safe(ports, &config->contactors.coil[i]);
    safe &= make_line_safe(ports, &config->fets.charge);
    safe &= make_line_safe(ports, &config->fets.discharge);
    safe &= make_line_safe(ports, &config->fets.precharge);
    safe &= make_line_safe(ports, &config->lines.heartbeat);

    /* The chip with the FETs is the last in the table, and the most urgent. */
    for (unsigned i = config->n_monitors; i-- > 0;)
        safe &= monitor_new(&monitors[i], config, &config->monitors[i], &nothing, ports) >= 0 &&
                make_chip_safe(monitors[i]);
    for (unsigned i = 0; i < config->n_monitors; i++)
        monitor_freep(&monitors[i]);
    return safe ? EXIT_SUCCESS : EXIT_FAILURE;
}
