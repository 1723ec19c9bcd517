/* A measuring cycle, and the chores that fill the time after it.
 *
 * The cycle is the current and then one scan, and nothing else, so that it ends as early as the chip allows.
 * Everything slower is a chore with its own interval. */

#include "chips/ml5236/driver.h"

#define OPEN_WIRE_INTERVAL_US (250 * US_PER_MS)
#define THERMISTOR_INTERVAL_US (250 * US_PER_MS)
#define AUDIT_INTERVAL_US US_PER_S

enum {
    CYCLE_PREPARE,
    CYCLE_CONVERT_CURRENT,
    CYCLE_TAKE_CURRENT,
    CYCLE_SCAN,
    CYCLE_TAKE_CELLS,
};

static int finish(Driver *driver) {
    driver->cycles++;
    driver->trouble_since_us = TIME_NEVER;
    driver->chore_time = driver->chore_owed = true;
    ml5236_review_trips(driver);
    driver->monitor->measuring = false;

    /* A new gain settles before the next cycle. */
    return driver_has_shunt(driver) ? ml5236_select_gain(driver, driver->gain, false) : TASK_DONE;
}

int ml5236_cycle(Driver *driver) {
    int r;

    switch (driver->stage) {
    case CYCLE_PREPARE:
        r = ml5236_set_switches(driver, 0);
        if (r < 0 || !driver_has_shunt(driver))
            return driver_go_at(driver, r, CYCLE_SCAN, driver->inputs_ready_us);
        r = ml5236_select_gain(driver, driver->gain, false);
        return driver_go_at(driver, r, CYCLE_CONVERT_CURRENT, driver->amplifier_ready_us);
    case CYCLE_CONVERT_CURRENT:
        return ml5236_convert(driver, IMEAS, driver->registers[IMEAS], CYCLE_TAKE_CURRENT);
    case CYCLE_TAKE_CURRENT:
        r = ml5236_take_current(driver);
        if (r > 0)
            return driver_go(driver, r, CYCLE_PREPARE);
        return driver_go_at(driver, r, CYCLE_SCAN, driver->inputs_ready_us);
    case CYCLE_SCAN:
        return ml5236_convert(driver, VMEAS, ml5236_scan_control(driver), CYCLE_TAKE_CELLS);
    default:
        r = ml5236_take_cells(driver, driver->conversion.started_us);
        return r < 0 ? r : finish(driver);
    }
}

typedef struct ChoreRule {
    Task task; /* NULL if there is nothing to do */
    int64_t interval_us;
} ChoreRule;

static ChoreRule rule_of(const Driver *driver, Chore chore) {
    const Ml5236Settings *settings = driver_settings(driver);

    switch (chore) {
    case CHORE_OPEN_WIRE:
        return (ChoreRule){settings->open_wire_check ? ml5236_pulse_switches : NULL, OPEN_WIRE_INTERVAL_US};
    case CHORE_THERMISTORS:
        return (ChoreRule){settings->n_thermistors ? ml5236_measure_thermistors : NULL,
                           THERMISTOR_INTERVAL_US};
    case CHORE_ZERO:
        return (ChoreRule){driver_has_shunt(driver) ? ml5236_zero : NULL, settings->zero_interval_us};
    case CHORE_TERMINALS:
        return (ChoreRule){settings->fets ? ml5236_watch_terminals : NULL, settings->terminal_settle_us};
    case CHORE_MEAN:
        return (ChoreRule){driver_has_shunt(driver) ? ml5236_average : NULL, MEAN_INTERVAL_US};
    default:
        return (ChoreRule){ml5236_arm, AUDIT_INTERVAL_US};
    }
}

void ml5236_hasten(Driver *driver, Chore chore) {
    driver->chore_due_us[chore] = MIN(driver->chore_due_us[chore], driver_now_us(driver));
}

Task ml5236_take_chore(Driver *driver, int64_t now_us) {
    int64_t *due_us = driver->chore_due_us;
    /* While starting, each is done once, however long they take together. */
    int64_t horizon_us = driver->monitor->health.state == MONITOR_RUNNING ? now_us : TIME_LONG_AGO;

    for (;;) {
        Chore first = 0;
        for (Chore chore = 1; chore < CHORE_COUNT; chore++)
            if (due_us[chore] < due_us[first])
                first = chore;
        if (due_us[first] > horizon_us)
            return NULL;

        /* Chores wait for the end of a cycle, so they keep their rate by counting from when they were due. */
        ChoreRule rule = rule_of(driver, first);
        due_us[first] = MAX(due_us[first], now_us - rule.interval_us / 2) + rule.interval_us;
        if (rule.task)
            return rule.task;
    }
}
