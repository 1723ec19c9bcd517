/* The charge and discharge FETs, which both the driver and the chip may open.
 *
 * One register holds both, so a write that leaves one on is made only straight after a poll, and is followed
 * by another. A FET that the chip opened is held open until its demand has gone, and while it is held an
 * alarm says why. */

#include <errno.h>

#include "chips/ml5236/driver.h"

#define BLIND_WRITES 2U
#define GATE_US (500 * US_PER_MS) /* no document says how soon STATUS shows a change */
#define ALARM_CYCLES 2U           /* the cycle in hand, and a whole one */

static const AlarmKind alarm_kinds[TRIP_COUNT] = {
    [TRIP_SHORT_CIRCUIT] = ALARM_SHORT_CIRCUIT,
    [TRIP_OVERVOLTAGE] = ALARM_CELL_OVERVOLTAGE,
    [TRIP_SUPERVISION] = ALARM_WATCHDOG,
};

unsigned ml5236_fets_demanded(const Driver *driver) {
    const Demand *demand = driver->monitor->demand;

    if (!driver_settings(driver)->fets)
        return 0;
    return (demand->charge_fet ? FET_CF : 0) | (demand->discharge_fet ? FET_DF : 0);
}

/* The discharge FET asked for anew is a retry, as a load's capacitors need. It ends the short's alarm, so
 * that an alarm after it tells of another cut. */
void ml5236_take_demand(Driver *driver) {
    unsigned demanded = ml5236_fets_demanded(driver);

    driver->fets_held &= demanded;
    if ((demanded & ~driver->fets_demanded & FET_DF) && driver->trips[TRIP_SHORT_CIRCUIT].fets) {
        driver->short_stands = false;
        if (!driver->fets_held) {
            driver->trips[TRIP_SHORT_CIRCUIT].fets = 0;
            monitor_lower(driver->monitor, ALARM_SHORT_CIRCUIT);
        }
    }
    driver->fets_demanded = demanded;
}

static unsigned wanted(const Driver *driver) {
    const Monitor *monitor = driver->monitor;
    unsigned fets = ml5236_fets_demanded(driver) & ~driver->fets_held;

    if (monitor->stopping || driver->powering_down || monitor->health.state == MONITOR_LOST ||
        monitor->health.state == MONITOR_ASLEEP || (driver->registers[STATUS] & STATUS_CKSP))
        return 0;
    /* Until the chip is known to be armed, a FET may stay on but not come on. */
    if (driver->phase != PHASE_RUNNING || monitor->health.state != MONITOR_RUNNING)
        fets &= driver->fets;
    return fets;
}

bool ml5236_fets_are_settled(const Driver *driver) {
    return wanted(driver) == driver->fets;
}

static void trip(Driver *driver, TripKind kind, unsigned fets, const char *detail) {
    bool has_cell = kind == TRIP_OVERVOLTAGE && !isnan(driver->stack_v);
    int index = has_cell ? (int)driver->highest_cell : ALARM_NO_INDEX;

    driver->fets_held |= fets & ml5236_fets_demanded(driver);
    driver->trips[kind].fets |= fets;
    driver->trips[kind].cycle = driver->cycles;
    monitor_lower(driver->monitor, alarm_kinds[kind]);
    monitor_raise(driver->monitor, (Alarm){.kind = alarm_kinds[kind], .index = index, .detail = detail});
}

bool ml5236_gates_are_moving(const Driver *driver) {
    return (driver->registers[STATUS] & FET_BOTH) != driver->fets_stored &&
           driver->polled_us < driver->gates_due_us;
}

/* Returns the FETs that count as on: those that FET holds, and those that STATUS still shows after its time.
 */
static unsigned watch_gates(Driver *driver) {
    unsigned stored = driver->registers[FET] & FET_BOTH;
    unsigned shown = driver->registers[STATUS] & FET_BOTH;

    if (stored != driver->fets_stored)
        driver->gates_due_us = driver->polled_us + GATE_US;
    driver->fets_stored = stored;
    driver->fets_may_be_on = stored || shown;
    driver->monitor->measurements.charge_fet = shown & FET_CF;
    driver->monitor->measurements.discharge_fet = shown & FET_DF;
    if (ml5236_gates_are_moving(driver))
        return stored;

    if (stored & ~shown)
        trip(driver, TRIP_SUPERVISION, stored & ~shown, "the chip refuses to close a FET");
    return stored | shown;
}

void ml5236_note_trips(Driver *driver, bool was_reset) {
    const Ml5236Settings *settings = driver_settings(driver);
    unsigned flags = driver->registers[INT_REQ2];
    unsigned actual = watch_gates(driver);
    unsigned unexplained = driver->fets & ~actual;

    if (flags & QSC) {
        trip(driver, TRIP_SHORT_CIRCUIT, FET_BOTH, "short-circuit comparator");
        driver->short_stands = settings->fets && settings->load_detection;
        unexplained = 0;
    }
    /* An open wire makes a cell read double, which is no news once charging has stopped for it. */
    if ((flags & QOV) && (!driver->unwired_cells || (ml5236_fets_demanded(driver) & FET_CF)))
        trip(driver, TRIP_OVERVOLTAGE, FET_CF, "overvoltage comparator");
    if (flags & QOV)
        unexplained &= ~FET_CF;

    if ((flags & QCKSP) || (driver->registers[STATUS] & STATUS_CKSP))
        trip(driver, TRIP_SUPERVISION, FET_BOTH, "the chip's clock stopped");
    else if (unexplained)
        trip(driver, TRIP_SUPERVISION, unexplained,
             was_reset      ? "the chip was reset"
             : flags & QWDT ? "the chip's watchdog ran out"
                            : "the chip opened a FET and gave no reason");

    if ((flags & QSC) || (actual & FET_DF))
        ml5236_forget_terminals(driver);
    driver->fets = actual;
}

static bool stands(const Driver *driver, TripKind kind) {
    const Reading *highest = &driver->monitor->measurements.cell_v[driver->highest_cell];

    if (kind == TRIP_SHORT_CIRCUIT)
        return driver->short_stands;
    return kind == TRIP_OVERVOLTAGE && highest->value > ml5236_cell_v(driver->arming.ovdet);
}

void ml5236_review_trips(Driver *driver) {
    for (TripKind kind = 0; kind < TRIP_COUNT; kind++) {
        Trip *listed = &driver->trips[kind];

        if (!listed->fets || driver->cycles < listed->cycle + ALARM_CYCLES ||
            (listed->fets & driver->fets_held) || stands(driver, kind))
            continue;
        listed->fets = 0;
        monitor_lower(driver->monitor, alarm_kinds[kind]);
    }
}

/* For when nothing can be read back. It ends balancing too, which the watchdog would not. */
void ml5236_open_blindly(Driver *driver) {
    driver->fets = 0;
    for (unsigned i = 0; i < BLIND_WRITES; i++)
        for (unsigned address = FET; address <= CBALH; address++)
            ml5236_write(&driver->link, address, 0);
}

int ml5236_follow_fets(Driver *driver) {
    int r = wanted(driver) ? ml5236_poll(driver) : 0;

    for (unsigned try = 0; try < LINK_TRIES && r >= 0; try++) {
        unsigned fets = wanted(driver);
        if (fets == driver->fets)
            return 0;

        driver->monitor->health.retries += try > 0;
        driver->fets &= fets;
        driver->fets_may_be_on |= fets != 0;
        r = ml5236_write(&driver->link, FET, fets);
        if (r >= 0)
            r = ml5236_poll(driver);
    }

    if (driver->fets & ~wanted(driver)) {
        ml5236_open_blindly(driver);
        return r < 0 ? r : -EIO;
    }
    if (r >= 0 && !ml5236_fets_are_settled(driver))
        trip(driver, TRIP_SUPERVISION, wanted(driver) & ~driver->fets, "the chip refuses to close a FET");
    return r;
}
