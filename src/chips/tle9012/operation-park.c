/* Operations that leave the nodes to themselves, and the test of the signal by which they call the host back.
 * Nothing is measured meanwhile, so the pack stays open. */

#include "chips/tle9012/operation.h"

#define SLEEP_MIN_S 1.0
#define SLEEP_MAX_S (366 * S_PER_DAY)
#define LINE_SETTLE_US (20 * US_PER_MS)

/* The TLE9015's ERRQ latches, unlike the nodes' ERR pins. */
static bool stays_latched(const Driver *driver) {
    return driver->error_line && !driver->error_reset_line &&
           driver->settings->error_signal == TLE9012_SIGNAL_EMM;
}

static void await_settling(Driver *driver, int64_t now_us) {
    driver_continue(driver, driver->task.after_release, now_us + LINE_SETTLE_US);
}

static void release_error_line(Driver *driver, Stage then, int64_t now_us) {
    driver->task.after_release = then;
    tle_error_line_pulse(driver, now_us);
    driver_continue(driver, driver->error_reset_line ? await_settling : then, now_us + RESET_PULSE_US);
}

static void park(Driver *driver, int64_t duration_us, int64_t now_us, const char *detail) {
    FOR_EACH_CHAIN (chain, driver) {
        tle_chain_assign(chain, driver->nodes, driver->n_nodes, 0);
        chain->fed_us = TIME_LONG_AGO;
    }
    driver->activity = ACTIVITY_PARKED;
    driver->is_deaf = stays_latched(driver) && line_get(driver->error_line) != 0;
    driver->parked_until_us = duration_us == TIME_NEVER ? TIME_NEVER : now_us + duration_us;
    monitor_set_state(driver->monitor, MONITOR_ASLEEP, "%s", detail);
}

/* A node that misses the order is no longer fed, and follows a moment later. */
static void fallen_asleep(Driver *driver, int64_t now_us) {
    park(driver, driver->task.duration_us, now_us, "asleep on request");
    tle_task_finish(driver, OUTCOME_DONE, "the nodes sleep%s",
                    driver->settings->sleep_check_us > 0 ? ", and check their cells from time to time"
                                                         : " without checking their cells");
}

static void order_sleep(Driver *driver, int64_t now_us UNUSED) {
    FOR_EACH_CHAIN (chain, driver) {
        if (chain->n_nodes > 0)
            tle_chain_order(chain, tle_sleep_request(driver));
        chain->feed_us = TIME_NEVER;
    }
    driver_continue(driver, fallen_asleep, TIME_LONG_AGO);
}

static void provoke_fault(Driver *driver, int64_t now_us);

static void judge_error_line(Driver *driver, int64_t now_us) {
    Task *task = &driver->task;
    bool released = line_get(driver->error_line) == 0;

    if (!task->signalled) {
        driver->fault_mask_inverted = !driver->fault_mask_inverted;
        FOR_EACH_NODE (node, driver)
            tle_setup_signal(driver, node, true);
        if (++task->tries < 2) {
            driver_exchange(driver, provoke_fault);
            return;
        }
        driver_exchange(driver, NULL);
    }

    driver->activity = ACTIVITY_RUNNING;
    if (!task->signalled)
        tle_task_finish(
            driver, OUTCOME_FAILED,
            "a fault in node %u did not reach the error line; check its wiring and tle9012.error_signal",
            task->node->number);
    else if (!released)
        tle_task_finish(driver, OUTCOME_FAILED, "the error line stays active after the fault is cleared%s",
                        stays_latched(driver) ? "; ERRQ latches, and needs tle9012.error_reset_line" : "");
    else if (task->duration_us > 0)
        driver_continue(driver, order_sleep, now_us);
    else
        tle_task_finish(driver, OUTCOME_DONE, "the error line works with tle9012.fault_mask_inverted = %s",
                        driver->fault_mask_inverted ? "yes" : "no");
}

static void release_after_fault(Driver *driver, int64_t now_us) {
    release_error_line(driver, judge_error_line, now_us);
}

static void await_release(Driver *driver, int64_t now_us) {
    driver_continue(driver, release_after_fault, now_us + LINE_SETTLE_US);
}

static void clear_fault(Driver *driver, int64_t now_us UNUSED) {
    node_clear_flags(driver->task.node, DIAG_INT_OT);
    driver_exchange(driver, await_release);
}

static void withdraw_fault(Driver *driver, int64_t now_us UNUSED) {
    driver->task.signalled = line_get(driver->error_line) > 0;
    tle_setup_limits(driver, driver->task.node);
    driver_exchange(driver, clear_fault);
}

static void await_fault(Driver *driver, int64_t now_us) {
    int64_t rounds = driver->settings->error_rounds + SPARE_ROUNDS;
    driver_continue(driver, withdraw_fault, now_us + rounds * tle_round_period_us(driver->settings));
}

/* With this threshold, any die is too hot. */
static void provoke_fault(Driver *driver, int64_t now_us UNUSED) {
    node_set(driver->task.node, INT_OT_WARN_CONF, TLE_RESULT_MAX);
    driver_exchange(driver, await_fault);
}

/* FAULT_MASK is tried both ways round, and the way that works is kept. */
static void test_released_line(Driver *driver, int64_t now_us) {
    if (line_get(driver->error_line) != 0) {
        tle_task_finish(driver, OUTCOME_WRONG_STATE, "the error line is active already, or cannot be read");
        return;
    }
    const Chain *chain = &driver->chains[driver->chains[0].n_nodes > 0 ? 0 : 1];
    driver->task.node = chain->nodes[chain->n_nodes - 1];
    driver->activity = ACTIVITY_TESTING;
    provoke_fault(driver, now_us);
}

static void test_error_line(Driver *driver, int64_t now_us) {
    release_error_line(driver, test_released_line, now_us);
}

static void release_and_sleep(Driver *driver, int64_t now_us) {
    release_error_line(driver, order_sleep, now_us);
}

void tle_begin_error_test(Driver *driver, const Arguments *arguments UNUSED) {
    if (driver->error_line)
        driver->task.slice = test_error_line;
    else
        tle_task_finish(driver, OUTCOME_INVALID, "tle9012.error_line is not set");
}

void tle_begin_sleep(Driver *driver, const Arguments *arguments) {
    double duration_s = 0;
    if (arguments->count > 0 && !tle_task_parse_quantity(driver, arguments->words[0], UNIT_SECOND,
                                                         SLEEP_MIN_S, SLEEP_MAX_S, &duration_s))
        return;
    driver->task.duration_us = arguments->count > 0 ? us_from_seconds(duration_s) : TIME_NEVER;

    /* The test would latch a line that nothing can release. */
    bool must_call = driver->error_line && driver->settings->sleep_check_us > 0;
    if (must_call && stays_latched(driver) && line_get(driver->error_line) != 0)
        tle_task_finish(driver, OUTCOME_WRONG_STATE,
                        "ERRQ is latched, so no node could call; wire tle9012.error_reset_line");
    else
        driver->task.slice = must_call && !stays_latched(driver) ? test_error_line : release_and_sleep;
}

void tle_begin_wake(Driver *driver, const Arguments *arguments UNUSED) {
    driver->parked_until_us = TIME_LONG_AGO;
    tle_task_finish(driver, OUTCOME_DONE,
                    driver->activity == ACTIVITY_PARKED ? "waking the nodes" : "the nodes were not asleep");
}

static unsigned timer_steps(const Driver *driver) {
    return (unsigned)((driver->task.duration_us + TLE_BAL_CNT_STEP_US / 2) / TLE_BAL_CNT_STEP_US);
}

static void timers_started(Driver *driver, int64_t now_us) {
    park(driver, timer_steps(driver) * TLE_BAL_CNT_STEP_MAX_US, now_us, "balancing by timer");
    tle_task_finish(driver, OUTCOME_DONE, "balancing for %.0f min",
                    seconds_from_us(timer_steps(driver) * TLE_BAL_CNT_STEP_US) / 60);
}

/* With the extended watchdog, a write to the watchdog starts the timers, and each further one would start
 * them again. */
static void start_timers(Driver *driver, int64_t now_us UNUSED) {
    FOR_EACH_CHAIN (chain, driver)
        chain->feed_us = TIME_NEVER;
    FOR_EACH_NODE (node, driver)
        node_write(node, WDOG_CNT,
                   (unsigned)(timer_steps(driver) * TLE_BAL_CNT_STEP_MAX_US / TLE_EXT_WD_STEP_MIN_US) + 2);
    driver_exchange(driver, timers_started);
}

static void extend_watchdog(Driver *driver, int64_t now_us UNUSED) {
    FOR_EACH_NODE (node, driver)
        node_set(node, OP_MODE, node->desired[OP_MODE] | EXT_WD);
    driver_exchange(driver, start_timers);
}

static void set_timers(Driver *driver, int64_t now_us UNUSED) {
    unsigned timers = 0;
    for (unsigned i = 0; i < BAL_CNT_FIELDS; i++)
        timers |= timer_steps(driver) << (BAL_CNT_BITS * i);

    FOR_EACH_NODE (node, driver) {
        node_set(node, BAL_SETTINGS, driver->task.channels[node->number - 1]);
        for (Register reg = BAL_CNT_0; reg < REGISTER_COUNT; reg++)
            node_write(node, reg, timers);
    }
    driver_exchange(driver, extend_watchdog);
}

static void release_and_balance(Driver *driver, int64_t now_us) {
    release_error_line(driver, set_timers, now_us);
}

/* Reads a list such as "3,7-9" into the task's channels. */
static bool choose_cells(Driver *driver, const char *list) {
    for (char *end; *list; list = end + (*end == ',')) {
        unsigned long first = strtoul(list, &end, 10);
        unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;
        if ((*end && *end != ',') || first < 1 || last < first ||
            last > driver->monitor->measurements.n_cells)
            return false;

        FOR_EACH_NODE (node, driver)
            for (unsigned i = 0; i < node->n_cells; i++)
                if (node->first_cell + i + 1 >= first && node->first_cell + i + 1 <= last)
                    driver->task.channels[node->number - 1] |=
                        (uint16_t)(1U << (node_first_channel(node) + i));
    }
    return true;
}

void tle_begin_timed_balance(Driver *driver, const Arguments *arguments) {
    double step_s = seconds_from_us(TLE_BAL_CNT_STEP_US);
    double duration_s;

    if (!driver->settings->balancing) {
        tle_task_finish(driver, OUTCOME_INVALID, "tle9012.balancing is no");
        return;
    }
    if (!choose_cells(driver, arguments->words[0])) {
        tle_task_finish(driver, OUTCOME_INVALID, "'%s' is not a list of cells from 1 to %zu, such as 3,7-9",
                        arguments->words[0], driver->monitor->measurements.n_cells);
        return;
    }
    if (!tle_task_parse_quantity(driver, arguments->words[1], UNIT_SECOND, step_s / 2, step_s * BAL_CNT_FIRST,
                                 &duration_s))
        return;

    FOR_EACH_NODE (node, driver) {
        unsigned chosen = driver->task.channels[node->number - 1];
        if ((unsigned)__builtin_popcount(chosen) > driver->settings->balancing_cells_max) {
            tle_task_finish(driver, OUTCOME_INVALID, "node %u would exceed tle9012.balancing_cells_max",
                            node->number);
            return;
        }
        if (chosen & ~tle_diagnosis_may_balance(node, ports_now_us(driver->monitor->ports))) {
            tle_task_finish(driver, OUTCOME_BLOCKED, "node %u reports a fault that forbids balancing",
                            node->number);
            return;
        }
    }
    driver->task.duration_us = us_from_seconds(duration_s);
    driver->task.slice = release_and_balance;
}
