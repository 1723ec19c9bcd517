/* The thermistors, and the pins that tell whether a charger or a load is attached. */

#include "chips/ml5236/driver.h"

static void list_thermistor_alarms(Driver *driver) {
    monitor_lower(driver->monitor, ALARM_SENSOR_OPEN);
    monitor_lower(driver->monitor, ALARM_SENSOR_SHORT);
    for (unsigned sensor = 0; sensor < THERMISTOR_COUNT; sensor++) {
        ThermistorState state = driver->thermistors[sensor];

        if (state != THERMISTOR_GOOD)
            monitor_raise(driver->monitor,
                          (Alarm){.kind = state == THERMISTOR_OPEN ? ALARM_SENSOR_OPEN : ALARM_SENSOR_SHORT,
                                  .index = (int)sensor});
    }
}

static int take_thermistor(Driver *driver, unsigned sensor) {
    int code = ml5236_read_result_twice(&driver->link, TEMP1L + 2 * sensor);
    if (code < 0)
        return code;

    ThermistorState state = ml5236_thermistor_state((unsigned)code);
    if (state == THERMISTOR_GOOD)
        driver->monitor->measurements.sensor_c[sensor] = (Reading){
            .value = ml5236_thermistor_c(driver_settings(driver), (unsigned)code),
            .time_us = driver->conversion.started_us,
        };
    if (state != driver->thermistors[sensor]) {
        driver->thermistors[sensor] = state;
        list_thermistor_alarms(driver);
    }
    return 0;
}

enum {
    THERMISTOR_DRIVE,
    THERMISTOR_CONVERT,
    THERMISTOR_TAKE,
};

/* `item` runs through the sensors. TDRV is low only meanwhile, since the dividers load VREF. */
int ml5236_measure_thermistors(Driver *driver) {
    const Ml5236Settings *settings = driver_settings(driver);
    int r;

    switch (driver->stage) {
    case THERMISTOR_DRIVE:
        r = ml5236_change(driver, TMEAS, TMEAS_TDRV);
        return driver_go_after(driver, r, THERMISTOR_CONVERT, settings->thermistor_settle_us);
    case THERMISTOR_CONVERT:
        return ml5236_convert(driver, TMEAS, TMEAS_TDRV | (driver->item ? TMEAS_TSEL : 0), THERMISTOR_TAKE);
    default:
        r = take_thermistor(driver, driver->item);
        if (r < 0 || ++driver->item < settings->n_thermistors)
            return driver_go(driver, r, THERMISTOR_CONVERT);
        return ml5236_change(driver, TMEAS, 0);
    }
}

static void let_terminals_settle(Driver *driver) {
    driver->chore_due_us[CHORE_TERMINALS] =
        driver_now_us(driver) + driver_settings(driver)->terminal_settle_us;
}

/* With the discharge FET on, the terminal is at the pack's voltage whatever is attached. */
void ml5236_forget_terminals(Driver *driver) {
    Measurements *measurements = &driver->monitor->measurements;

    measurements->charger = measurements->load = PRESENCE_UNKNOWN;
    driver->psns_v = driver->dfs_v = NAN;
    if (driver->registers[SMEAS] && (driver->registers[INT_REQ2] & QSC))
        let_terminals_settle(driver);
}

int ml5236_take_terminal(Driver *driver) {
    Measurements *measurements = &driver->monitor->measurements;

    int code = ml5236_read_result_twice(&driver->link, SNSL);
    if (code < 0)
        return code;

    /* Half the stack is also where a typical chip sees a charger. */
    double terminal_v = ml5236_terminal_v((unsigned)code);
    bool is_high = terminal_v > driver->stack_v / 2;
    if (driver->conversion.control & SMEAS_SSEL) {
        driver->dfs_v = terminal_v;
        driver->short_stands &= !is_high;
        measurements->load = is_high ? PRESENCE_ABSENT : PRESENCE_PRESENT;
    } else {
        driver->psns_v = terminal_v;
        measurements->charger = is_high ? PRESENCE_PRESENT : PRESENCE_ABSENT;
    }
    /* A charger holds the terminal up against any load but a short. */
    if (measurements->charger == PRESENCE_PRESENT && measurements->load == PRESENCE_ABSENT)
        measurements->load = PRESENCE_UNKNOWN;
    return 0;
}

enum {
    TERMINAL_CONVERT,
    TERMINAL_TAKE,
};

/* A load pulls DFS down against its pull-up, and a charger pulls PSNS up against its pull-down. Both pins may
 * be on one terminal, so they take turns, and each pull settles in the time between two calls. */
int ml5236_watch_terminals(Driver *driver) {
    unsigned pull = driver->registers[SMEAS] & (SMEAS_PU | SMEAS_PD);
    int r = 0;

    if ((driver->fets & FET_DF) || isnan(driver->stack_v))
        return ml5236_change(driver, SMEAS, 0);
    if (driver->stage == TERMINAL_CONVERT && pull)
        return ml5236_convert(driver, SMEAS, SMEAS_ENSM | pull | (pull & SMEAS_PU ? SMEAS_SSEL : 0),
                              TERMINAL_TAKE);

    if (driver->stage == TERMINAL_TAKE)
        r = ml5236_take_terminal(driver);
    if (r >= 0)
        r = ml5236_change(driver, SMEAS, pull == SMEAS_PU ? SMEAS_PD : SMEAS_PU);
    let_terminals_settle(driver);
    return r;
}
