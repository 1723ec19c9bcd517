/* Power-save and power-down. Both are entered with the FETs open, and both are left through setup. */

#include <errno.h>

#include "chips/ml5236/driver.h"

int ml5236_enter_power_save(Driver *driver) {
    int r = ml5236_set_switches(driver, 0);

    if (r >= 0)
        r = ml5236_change(driver, SMEAS, 0);
    if (r >= 0)
        r = ml5236_change(driver, IMEAS, 0);
    if (r >= 0)
        r = ml5236_set(&driver->link, INT_EN1, 0);
    if (r >= 0)
        r = ml5236_write(&driver->link, INT_REQ1, 0);
    if (r >= 0)
        r = ml5236_change(driver, POWER, POWER_PSV);
    ml5236_forget_terminals(driver);
    return r;
}

/* The chip scans by itself now and then, some time after the poll before. */
int ml5236_watch_power_save(Driver *driver) {
    int64_t before_us = driver->polled_us;

    if (ml5236_fets_demanded(driver)) {
        monitor_set_state(driver->monitor, MONITOR_STARTING, "leaving power-save to close a FET");
        ml5236_begin_setup(driver, false);
        return TASK_PENDING;
    }

    int r = ml5236_poll(driver);
    if (r < 0 || !(driver->registers[INT_REQ1] & QVM) || ml5236_is_converting(driver))
        return r;
    r = ml5236_take_cells(driver, before_us - (int64_t)INPUT_COUNT * T_SEL_MAX_US);
    return r < 0 ? r : ml5236_write(&driver->link, INT_REQ1, ~QVM);
}

static bool answers(Driver *driver) {
    uint8_t tx[FRAME_SIZE(1)];
    uint8_t rx[FRAME_SIZE(1)];

    driver->polled_us = driver_now_us(driver);
    return ml5236_exchange(&driver->link, NOOP, 1, tx, rx) >= 0;
}

static int end_power_down(Driver *driver, Outcome outcome, const char *text) {
    driver->powering_down = false;
    driver->drained_since_us = TIME_NEVER;
    if (driver->task == ml5236_operate)
        monitor_finish_job(driver->monitor, outcome, "%s", text);
    return TASK_DONE;
}

static int cut_power(Driver *driver) {
    if (driver->monitor->measurements.charger == PRESENCE_PRESENT)
        return end_power_down(driver, OUTCOME_WRONG_STATE, "a charger is attached, and would wake the chip");
    if (driver->psns_v > V_PC_MIN * driver->stack_v)
        return end_power_down(driver, OUTCOME_WRONG_STATE,
                              "PSNS is still high enough to wake the chip: unplug the load, or wait");
    if (driver->registers[POWER] & POWER_PUPIN)
        return end_power_down(driver, OUTCOME_WRONG_STATE, "/PUPIN is held low, which keeps the chip awake");

    /* Nothing can be read back, so silence is the only sign of success. */
    for (unsigned try = 0; try < LINK_TRIES; try++) {
        int r = ml5236_write(&driver->link, POWER, POWER_PDWN);
        if (r < 0)
            return r;
        if (answers(driver))
            continue;

        driver->phase = PHASE_POWER_DOWN;
        driver->registers[SCWDT] = 0; /* its loss is no reset */
        ml5236_forget_terminals(driver);
        monitor_set_state(driver->monitor, MONITOR_ASLEEP, "%s",
                          driver->task == ml5236_operate ? "powered down"
                                                         : "powered down to spare a drained cell");
        return end_power_down(driver, OUTCOME_DONE, "powered down until a charger or /PUPIN wakes the chip");
    }
    return -EIO;
}

enum {
    DOWN_OPEN,
    DOWN_PULL,
    DOWN_CONVERT,
    DOWN_CUT,
};

int ml5236_power_down(Driver *driver) {
    int r;

    switch (driver->stage) {
    case DOWN_OPEN:
        driver->powering_down = true;
        driver->monitor->measuring = false;
        return driver_go(driver, ml5236_set_switches(driver, 0), DOWN_PULL);
    case DOWN_PULL:
        r = ml5236_change(driver, SMEAS, SMEAS_PD);
        return driver_go_after(driver, r, DOWN_CONVERT, driver_settings(driver)->terminal_settle_us);
    case DOWN_CONVERT:
        return ml5236_convert(driver, SMEAS, SMEAS_ENSM | SMEAS_PD, DOWN_CUT);
    default:
        r = ml5236_take_terminal(driver);
        return r < 0 ? r : cut_power(driver);
    }
}

/* One short read is the only way to learn that a charger or a button has woken the chip. */
int ml5236_watch_power_down(Driver *driver) {
    if (!answers(driver))
        return TASK_DONE;

    monitor_set_state(driver->monitor, MONITOR_STARTING, "woken from power-down");
    ml5236_begin_setup(driver, false);
    return TASK_PENDING;
}

bool ml5236_is_drained(Driver *driver, int64_t now_us) {
    const Ml5236Settings *settings = driver_settings(driver);

    if (driver->lowest_v < settings->power_down_v && driver->monitor->measurements.charger == PRESENCE_ABSENT)
        driver->drained_since_us = MIN(driver->drained_since_us, now_us);
    else
        driver->drained_since_us = TIME_NEVER;
    return now_us - driver->drained_since_us >= settings->power_down_delay_us;
}
