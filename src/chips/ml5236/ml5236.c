/* The driver's schedule: which task runs next, and what happens when one fails. */

#include "chips/ml5236/ml5236.h"

#include <errno.h>
#include <string.h>

#include "chips/ml5236/driver.h"

#define STEP_BYTES 24U /* after these, a step makes way for the other monitors */
#define POLL_INTERVAL_US (250 * US_PER_MS)
#define GATE_POLL_US (5 * US_PER_MS)
#define RETRY_US (20 * US_PER_MS)
#define LOST_AFTER_US (400 * US_PER_MS)
#define LOST_RETRY_US (100 * US_PER_MS)
#define WAKE_INTERVAL_US US_PER_S
#define POWER_DOWN_POLL_US (2 * US_PER_S)
/* Two overflows, on a clock as slow as the conversion times allow. */
#define SILENT_PERIODS 2.7

int ml5236_open(Monitor *monitor, Error *error) {
    const Ml5236Settings *settings = ml5236_settings(monitor->wiring);
    Driver *driver = monitor->driver;
    Ports *ports = monitor->ports;

    *driver = (Driver){
        .monitor = monitor,
        .trouble_since_us = TIME_NEVER,
        .woken_us = TIME_LONG_AGO,
        .arming = ml5236_arming(monitor->config, settings),
        .fets_may_be_on = settings->fets,
        .gain = settings->current_range == ML5236_RANGE_FINE ? GAIN_FINE : GAIN_WIDE,
        .zero_codes = {NAN, NAN},
        .mean.ended_us = TIME_LONG_AGO,
        .lowest_v = NAN,
        .stack_v = NAN,
        .psns_v = NAN,
        .dfs_v = NAN,
        .drained_since_us = TIME_NEVER,
    };
    ml5236_begin_setup(driver, false);
    snprintf(monitor->health.identity, sizeof(monitor->health.identity), "ML5236, cells on inputs %u to %u",
             driver_first_input(driver) + 1, INPUT_COUNT);

    int r = ml5236_link_open(&driver->link, ports, settings, &monitor->health, error);
    if (r >= 0 && line_is_wired(&settings->interrupt_line))
        r = ports->open_input(ports, &settings->interrupt_line, &monitor->ready, &driver->interrupt, error);
    if (r >= 0 && line_is_wired(&settings->wake_line))
        r = ports->open_output(ports, &settings->wake_line, &driver->wake, error);
    return r;
}

static const char *explain(const Driver *driver, int error) {
    switch (error) {
    case -ENODEV:
        return strerror(-driver->link.port_error);
    case -ENXIO:
        return "the chip does not answer";
    case -EBADMSG:
        return "the chip's answers are damaged";
    case -EIO:
        return "the chip does not take what is written";
    case -ETIMEDOUT:
        return driver->registers[STATUS] & STATUS_CKSP ? "the chip's clock has stopped"
                                                       : "a conversion does not end";
    case -ECONNRESET:
        return "the chip was reset";
    default:
        return "the chip's registers changed by themselves";
    }
}

static void recover(Driver *driver, int error) {
    Monitor *monitor = driver->monitor;
    const char *cause = explain(driver, error);
    int64_t now_us = driver_now_us(driver);
    bool is_first = driver->trouble_since_us == TIME_NEVER;

    monitor->measuring = false;
    driver->trouble_since_us = MIN(driver->trouble_since_us, now_us);
    bool is_lost = now_us - driver->trouble_since_us >= LOST_AFTER_US;
    if (monitor->job && (is_lost || driver->task == ml5236_operate))
        monitor_finish_job(monitor, OUTCOME_FAILED, "%s", cause);

    if (is_lost)
        monitor_set_state(monitor, MONITOR_LOST, "%s", cause);
    else if (error == -ECONNRESET || monitor->health.state != MONITOR_RUNNING)
        monitor_set_state(monitor, MONITOR_STARTING, "%s", cause);

    ml5236_begin_setup(driver, error == -ENXIO && now_us - driver->woken_us >= WAKE_INTERVAL_US);
    if (!is_first)
        driver->due_us = now_us + (is_lost ? LOST_RETRY_US : RETRY_US);
    if (!is_lost)
        return;

    /* Writes may still arrive though no answer does. If they do not, the chip may be taking any frame for
     * a valid one, since a dead SDI spells a write to NOOP; then only silence lets its watchdog act. */
    ml5236_open_blindly(driver);
    if (driver->fets_may_be_on && error != -ENODEV) {
        driver->phase = PHASE_SILENT;
        driver->due_us =
            driver_now_us(driver) + (int64_t)(SILENT_PERIODS * (double)driver_settings(driver)->watchdog_us);
    }
}

static int stop(Driver *driver) {
    int r = ml5236_set_switches(driver, 0);

    if (r >= 0 && driver_settings(driver)->power_save_on_exit)
        r = ml5236_enter_power_save(driver);
    if (r >= 0)
        driver->phase = PHASE_STOPPED;
    return r;
}

static int64_t poll_due_us(const Driver *driver) {
    if (driver->phase == PHASE_SETUP)
        return TIME_NEVER;
    if (driver->phase == PHASE_RUNNING && ml5236_gates_are_moving(driver))
        return driver->polled_us + GATE_POLL_US;
    return driver->polled_us + (driver->phase == PHASE_POWER_DOWN ? POWER_DOWN_POLL_US : POLL_INTERVAL_US);
}

static Task next_while_running(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    bool is_ready = monitor->health.state == MONITOR_RUNNING;

    if (driver->arming_changed) {
        driver->arming_changed = false;
        return ml5236_arm;
    }
    if (monitor->stopping)
        return stop;
    if (is_ready && monitor->measuring && !driver->chore_owed)
        return ml5236_cycle;

    driver->chore_owed = false;
    driver->chore_time |= !is_ready || now_us >= driver->polled_us + POLL_INTERVAL_US;
    Task chore = driver->chore_time ? ml5236_take_chore(driver, now_us) : NULL;
    driver->chore_time = chore != NULL;
    if (chore)
        return chore;
    monitor->health.state = MONITOR_RUNNING; /* the detail goes on saying why it last started over */
    if (monitor->measuring)
        return ml5236_cycle;
    return ml5236_is_drained(driver, now_us) ? ml5236_power_down : NULL;
}

static Task next_task(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;

    /* An operation is short, and goes first so that cycles back to back cannot starve it. */
    if (monitor->job && monitor->health.state != MONITOR_STARTING && !driver->chore_owed &&
        !monitor->stopping) {
        monitor->job_begun = true;
        return ml5236_operate;
    }
    if (driver->phase == PHASE_RUNNING)
        return next_while_running(driver, now_us);
    if (now_us < poll_due_us(driver))
        return NULL;
    return driver->phase == PHASE_POWER_SAVE ? ml5236_watch_power_save : ml5236_watch_power_down;
}

/* Does one piece of work. Returns TASK_DONE when nothing is due. */
static int work(Driver *driver, int64_t now_us) {
    int r;

    if (!ml5236_fets_are_settled(driver) && (driver->phase != PHASE_SETUP || driver->fets)) {
        r = ml5236_follow_fets(driver);
        return r < 0 ? r : TASK_PENDING;
    }

    if (driver->task == ml5236_average && !driver->conversion.address && driver->monitor->measuring &&
        ml5236_mean_can_wait(driver))
        driver->task = NULL;
    if (!driver->task)
        driver_begin(driver, next_task(driver, now_us));
    if (driver->task && now_us >= driver->due_us) {
        r = driver->conversion.address ? ml5236_await_conversion(driver) : driver->task(driver);
        if (r == TASK_DONE)
            driver->task = NULL;
        return r < 0 ? r : TASK_PENDING;
    }

    if (driver->phase != PHASE_RUNNING)
        return TASK_DONE;
    r = now_us >= poll_due_us(driver) ? ml5236_poll(driver) : 0;
    if (r >= 0 && (!driver->task || driver->task == ml5236_average))
        r = ml5236_set_switches(driver, ml5236_cells_to_bleed(driver));
    return r < 0 ? r : ml5236_fets_are_settled(driver) ? TASK_DONE : TASK_PENDING;
}

/* It may have been anywhere, even in a conversion. In power-save, operations only read. */
static void abandon_operation(Driver *driver) {
    driver->task = NULL;
    if (driver->phase == PHASE_RUNNING)
        ml5236_begin_setup(driver, false);
}

static void take_requests(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    /* The chip's overvoltage trip knows no direction, and would put the load back on the body diode. */
    bool is_relieving = monitor->demand->charge_relief && !monitor->stopping;

    ml5236_take_demand(driver);
    if (monitor->rearm || is_relieving != driver->is_relieving) {
        driver->arming = ml5236_arming(monitor->config, driver_settings(driver));
        if (is_relieving)
            driver->arming.setov &= ~SETOV_ENOV;
        driver->is_relieving = is_relieving;
        driver->arming_changed = true;
        monitor->rearm = false;
    }
    if (monitor->health.state != MONITOR_RUNNING || driver->powering_down)
        monitor->measuring = false;
    if (monitor->job && monitor->health.state == MONITOR_LOST)
        monitor_finish_job(monitor, OUTCOME_FAILED, "%s", monitor->health.detail);
    if (driver->task == ml5236_operate && !monitor->job_begun)
        abandon_operation(driver);

    if (driver->phase == PHASE_SILENT && now_us >= driver->due_us) {
        driver->fets_may_be_on = false;
        ml5236_begin_setup(driver, true);
    }
    if (monitor->stopping && (driver->phase != PHASE_RUNNING || driver->powering_down)) {
        if (driver->phase != PHASE_POWER_DOWN && driver->phase != PHASE_POWER_SAVE)
            ml5236_open_blindly(driver);
        driver->phase = PHASE_STOPPED;
    }
}

static int64_t due_us(const Driver *driver) {
    if (!driver->task)
        return poll_due_us(driver);
    return driver->phase == PHASE_RUNNING ? MIN(driver->due_us, poll_due_us(driver)) : driver->due_us;
}

static int64_t step(Monitor *monitor, int64_t now_us) {
    Driver *driver = monitor->driver;

    take_requests(driver, now_us);

    /* The line only brings forward what the timers would do, so a cut or stuck one costs nothing but time. */
    if (driver->interrupt && driver->phase == PHASE_RUNNING && now_us < due_us(driver) &&
        line_get(driver->interrupt) > 0) {
        if (driver->conversion.address)
            driver->due_us = now_us;
        else
            driver->polled_us = TIME_LONG_AGO;
    }

    driver->link.n_bytes = 0;
    while (driver->phase != PHASE_SILENT && driver->phase != PHASE_STOPPED) {
        int r = work(driver, now_us);
        if (r < 0) {
            recover(driver, r);
            return monitor->stopping ? now_us : driver->due_us;
        }
        if (r == TASK_DONE)
            return due_us(driver);

        now_us = driver_now_us(driver);
        if (driver->link.n_bytes >= STEP_BYTES && (!driver->task || driver->due_us <= now_us))
            return now_us;
    }

    if (driver->phase == PHASE_SILENT)
        return driver->due_us;
    monitor->stopping = monitor->measuring = false;
    return TIME_NEVER;
}

const Chip ml5236_chip = {
    .section = &ml5236_section,
    .driver_size = sizeof(Driver),
    .open = ml5236_open,
    .step = step,
    .operations = ml5236_operations,
    .n_operations = ML5236_OPERATION_COUNT,
    .probe = ml5236_probe,
    .doubts = ml5236_doubts,
    .decode = ml5236_decode,
};
