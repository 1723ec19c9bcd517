/* Operations that only look. */

#include "chips/tle9012/operation.h"

/* Reading these would take a sample away from the cycles, so the dump shows what the cycles last read. */
#define NOT_FOR_THE_DUMP (CLEARED_BY_READING | ONLY(MULTI_READ))

#define CLOCK_INTERVAL_US (100 * US_PER_MS)
#define CLOCK_TOLERANCE 0.045
#define CLOCK_TRIES 20U

static bool is_chosen(const Driver *driver, const Node *node) {
    return !driver->task.node || driver->task.node == node;
}

/* One node in each slice, to keep the slices short. */
static void print_registers(Driver *driver, int64_t now_us) {
    Task *task = &driver->task;
    const Node *node = &driver->nodes[task->cursor++];

    for (Register reg = 0; reg < REGISTER_COUNT && is_chosen(driver, node) && driver_chain_of(driver, node);
         reg++) {
        char fields[256];
        if (reg != MULTI_READ)
            monitor_print(driver->monitor, "%u,0x%02X,%s,0x%04X,%s\n", node->number,
                          tle_registers[reg].address, tle_registers[reg].name, node->value[reg],
                          tle_register_describe(fields, sizeof(fields), reg, node->value[reg]));
    }
    task->due_us = now_us + 1;
    if (task->cursor == driver->n_nodes)
        tle_task_finish(driver, OUTCOME_DONE, "temperature registers are shown as the cycles last read them");
}

static void read_next_register(Driver *driver, int64_t now_us UNUSED) {
    Task *task = &driver->task;
    RegisterSet one = ONLY(task->cursor++) & ~NOT_FOR_THE_DUMP;

    FOR_EACH_NODE (node, driver)
        if (is_chosen(driver, node))
            node->wanted |= one;
    driver_exchange(driver, NULL);
    if (task->cursor < REGISTER_COUNT)
        return;
    monitor_print(driver->monitor, "node,address,register,value,meaning\n");
    task->cursor = 0;
    task->slice = print_registers;
}

void tle_begin_registers(Driver *driver, const Arguments *arguments) {
    if (arguments->count > 0) {
        driver->task.node = tle_task_parse_node(driver, arguments->words[0]);
        if (!driver->task.node)
            return;
    }
    driver->task.slice = read_next_register;
}

static void report_clocks(Driver *driver, int64_t now_us) {
    Task *task = &driver->task;
    double steps = (double)(task->asked_us - task->first_asked_us) / TLE_MAIN_CNT_STEP_US;
    /* Each counter was read at some time between asking and having the answer. */
    double doubt =
        (1 + (double)MAX(task->first_took_us, now_us - task->asked_us) / TLE_MAIN_CNT_STEP_US) / steps;
    double wrap = field_get(MAIN_CNT, MAIN_CNT) + 1;
    const Node *bad = NULL;

    monitor_print(driver->monitor, "node,error_percent,doubt_percent\n");
    FOR_EACH_NODE (node, driver) {
        double counted = (double)field_get(node->value[WDOG_CNT], MAIN_CNT) - task->counts[node->number - 1];
        double error = remainder(counted - steps, wrap) / steps;
        monitor_print(driver->monitor, "%u,%.1f,%.1f\n", node->number, 100 * error, 100 * doubt);
        if (!bad && fabs(error) > CLOCK_TOLERANCE + doubt)
            bad = node;
    }
    if (bad)
        tle_task_finish(driver, OUTCOME_FAILED, "the oscillator of node %u is outside its tolerance",
                        bad->number);
    else
        tle_task_finish(driver, OUTCOME_DONE, "every oscillator is within its tolerance");
}

static void counters_read(Driver *driver, int64_t now_us) {
    Task *task = &driver->task;
    /* With RR_SYNC, feeding the watchdog zeroes the counter. */
    int64_t fed_us = MAX(driver->chains[0].fed_us, driver->chains[1].fed_us);
    bool disturbed = driver->settings->round_robin_sync && fed_us >= task->first_asked_us;

    if (task->tries > 0 && !disturbed) {
        report_clocks(driver, now_us);
        return;
    }
    if (task->tries++ == CLOCK_TRIES) {
        tle_task_finish(driver, OUTCOME_FAILED,
                        "the watchdog is fed too often for this with round_robin_sync");
        return;
    }
    FOR_EACH_NODE (node, driver)
        task->counts[node->number - 1] = (uint16_t)field_get(node->value[WDOG_CNT], MAIN_CNT);
    task->first_asked_us = task->asked_us;
    task->first_took_us = now_us - task->asked_us;
    task->due_us = now_us + (driver->settings->round_robin_sync
                                 ? MIN(CLOCK_INTERVAL_US, driver->settings->watchdog_us / 10)
                                 : CLOCK_INTERVAL_US);
}

static void read_counters(Driver *driver, int64_t now_us) {
    driver->task.asked_us = now_us;
    FOR_EACH_NODE (node, driver)
        node->wanted |= ONLY(WDOG_CNT);
    driver_exchange(driver, counters_read);
}

void tle_begin_clocks(Driver *driver, const Arguments *arguments UNUSED) {
    driver->task.slice = read_counters;
}
