/* Brings the chip from any state to an armed and idle one, without moving a FET. */

#include <errno.h>

#include "chips/ml5236/driver.h"

#define WAKE_PULSE_US (2 * T_PUP_US)
#define WAKE_ANSWER_US (5 * US_PER_MS)
#define IDLE_RECHECK_US (5 * US_PER_MS)
#define IDLE_RECHECKS (INPUT_COUNT * T_SEL_MAX_US / IDLE_RECHECK_US + 1)

/* The least that each of the four short-circuit thresholds can be, over parts and temperature. */
static const double short_circuit_min_v[] = {0.025, 0.065, 0.110, 0.140};

/* 1, 2, 4 and 8 s count from 0. */
static unsigned timer_code(int64_t period_us) {
    return (unsigned)__builtin_ctz((unsigned)(period_us / US_PER_S));
}

/* The lowest threshold that is at the trip level or above, and can never act on a permitted peak. */
static unsigned short_circuit_code(const Config *config, double shunt_ohm) {
    double trip_v = config->faults[FAULT_SHORT_CIRCUIT].trip * shunt_ohm;
    double peak_v = config->faults[FAULT_OVERCURRENT].trip * shunt_ohm;
    unsigned code = 0;

    while (code < SCWDT_SC &&
           ((code + 1) * SCWDT_SC_STEP_V < trip_v - 1e-9 || short_circuit_min_v[code] < peak_v))
        code++;
    return code;
}

/* More scans than the pack logic needs to act, at the halved period of a pending trip. */
static unsigned overvoltage_count_code(const Config *config) {
    int64_t scans = 2 * config->faults[FAULT_CELL_OVERVOLTAGE].delay_us / config->pack.period_us + 3;
    unsigned code = 0;

    while (code < SETOV_CN && 1 << code < scans)
        code++;
    return code;
}

Arming ml5236_arming(const Config *config, const Ml5236Settings *settings) {
    Arming arming = {
        .scwdt = SCWDT_ENWD | timer_code(settings->watchdog_us) << SCWDT_WDT_SHIFT,
        .setov = SETOV_ENOV | timer_code(settings->power_save_scan_us) << SETOV_SLT_SHIFT |
                 overvoltage_count_code(config),
        .ovdet =
            ml5236_cell_code(config->faults[FAULT_CELL_OVERVOLTAGE].trip + settings->overvoltage_margin_v),
    };

    if (!isnan(settings->shunt_ohm))
        arming.scwdt |= SCWDT_ENSC | short_circuit_code(config, settings->shunt_ohm);
    return arming;
}

/* A protection's levels may change only while it is stopped, so one that is right is left alone. */
static int arm_short_circuit_and_watchdog(Driver *driver) {
    unsigned before = driver->registers[SCWDT];
    unsigned changed = before ^ driver->arming.scwdt;
    unsigned to_stop = (changed & SCWDT_SC ? SCWDT_ENSC : 0) | (changed & SCWDT_WDT ? SCWDT_ENWD : 0);

    int r = ml5236_change(driver, SCWDT, before & ~to_stop);
    return r < 0 ? r : ml5236_change(driver, SCWDT, driver->arming.scwdt);
}

static int arm_overvoltage(Driver *driver) {
    const Arming *arming = &driver->arming;
    Link *link = &driver->link;
    uint8_t now[3];

    int r = ml5236_read(link, SETOV, now, sizeof(now));
    if (r < 0 || (now[0] == arming->setov && ml5236_pair(now + 1) == arming->ovdet))
        return r;

    r = now[0] & SETOV_ENOV ? ml5236_set(link, SETOV, now[0] & ~SETOV_ENOV) : 0;
    if (r >= 0)
        r = ml5236_set(link, OVDETL, arming->ovdet & 0xFF);
    if (r >= 0)
        r = ml5236_set(link, OVDETH, arming->ovdet >> 8);
    return r < 0 ? r : ml5236_set(link, SETOV, arming->setov);
}

/* The short conversions are simply waited out, and the driver finds a lost write by its effect. */
static int enable_interrupts(Driver *driver) {
    unsigned first = driver->interrupt ? QVM : 0;
    unsigned second = driver->interrupt ? QOV | QSC | QCKSP | QWDT : 0;
    uint8_t now[2];

    int r = ml5236_read(&driver->link, INT_EN1, now, sizeof(now));
    if (r >= 0 && now[0] != first)
        r = ml5236_set(&driver->link, INT_EN1, first);
    if (r >= 0 && now[1] != second)
        r = ml5236_set(&driver->link, INT_EN2, second);
    return r;
}

int ml5236_arm(Driver *driver) {
    int r = arm_short_circuit_and_watchdog(driver);

    if (r >= 0)
        r = arm_overvoltage(driver);
    return r < 0 ? r : enable_interrupts(driver);
}

static int tidy(Driver *driver) {
    int r = ml5236_set_switches(driver, 0);

    ml5236_forget_terminals(driver);
    if (r >= 0)
        r = ml5236_change(driver, TMEAS, 0);
    if (r >= 0)
        r = ml5236_change(driver, SMEAS, 0);
    /* What the lost link left unconfirmed may have changed the amplifier or a switch a moment ago. */
    driver->amplifier_ready_us = driver_now_us(driver) + T_STB_US;
    driver->inputs_ready_us = driver_now_us(driver) + ml5236_input_recovery_us(driver_settings(driver));
    return r;
}

enum {
    SETUP_LOOK,
    SETUP_PULSE,
    SETUP_RELEASE,
    SETUP_TEST,
    SETUP_AWAIT_IDLE,
    SETUP_ARM,
};

/* A chip with its defaults may have powered up this instant. */
static int look(Driver *driver) {
    int r = ml5236_poll(driver);
    if (r < 0 || driver->registers[SCWDT] != 0)
        return driver_go(driver, r, SETUP_TEST);

    ml5236_forget_zeroes(driver);
    driver->monitor->measuring = false;
    return driver_go_after(driver, r, SETUP_TEST, driver_settings(driver)->wake_time_us);
}

static int set_up(Driver *driver) {
    int r;

    switch (driver->stage) {
    case SETUP_PULSE:
        line_set(driver->wake, true);
        driver->woken_us = driver_now_us(driver);
        return driver_go_after(driver, 0, SETUP_RELEASE, WAKE_PULSE_US);
    case SETUP_RELEASE:
        line_set(driver->wake, false);
        return driver_go_after(driver, 0, SETUP_LOOK, WAKE_ANSWER_US);
    case SETUP_LOOK:
        return look(driver);
    case SETUP_TEST:
        r = ml5236_test_link(&driver->link);
        if (r >= 0)
            r = ml5236_set(&driver->link, POWER, 0);
        return driver_go_after(driver, r, SETUP_AWAIT_IDLE, T_RESUME_US);
    case SETUP_AWAIT_IDLE:
        r = ml5236_poll(driver);
        if (r < 0 || !ml5236_is_converting(driver))
            return driver_go(driver, r < 0 ? r : tidy(driver), SETUP_ARM);
        if (driver->item++ == IDLE_RECHECKS)
            return -ETIMEDOUT;
        return driver_go_after(driver, 0, SETUP_AWAIT_IDLE, IDLE_RECHECK_US);
    default:
        r = ml5236_arm(driver);
        if (r < 0)
            return r;
        if (driver->monitor->health.state != MONITOR_RUNNING)
            for (Chore chore = 0; chore < CHORE_COUNT; chore++)
                driver->chore_due_us[chore] = TIME_LONG_AGO;
        driver->phase = PHASE_RUNNING;
        return TASK_DONE;
    }
}

void ml5236_begin_setup(Driver *driver, bool wake) {
    if (driver->wake)
        line_set(driver->wake, false);
    driver->phase = PHASE_SETUP;
    driver->conversion.address = 0;
    driver->powering_down = false;
    driver_begin(driver, set_up);
    driver->stage = wake && driver->wake ? SETUP_PULSE : SETUP_LOOK;
}
