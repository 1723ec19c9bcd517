/* Watches the shunts' sense wires while the chip measures.
 *
 * Behind an open wire a channel reads nothing, and so does a sound one without current. Only the self-test
 * tells them apart, and it costs the other inputs half a second. So it runs only while a channel reads
 * nothing: soon if something suggests a current, and otherwise now and then. */

#include "chips/ltc2949/driver.h"

#define QUIET_V 200e-6 /* 2 nA of leakage into the converter's 100 kOhm */
#define PATIENCE_US US_PER_S
#define SOON_US (2 * US_PER_S)
#define PERIOD_US (10 * US_PER_S)
#define TEST_MAX_US (100 * US_PER_MS)
#define GUEST_CLEARANCE_US (1500 * US_PER_MS)

bool ltc2949_wire_is_open(const Ltc2949 *driver, unsigned channel) {
    return driver->alerts.findings >> (channel == 0 ? TROUBLE_SHUNT1_WIRE : TROUBLE_SHUNT2_WIRE) & 1;
}

void ltc2949_wires_observe(Ltc2949 *driver, double first_v) {
    const Ltc2949Settings *settings = driver->settings;
    const Cycle *cycle = &driver->cycle;
    Wires *wires = &driver->wires;
    int64_t now_us = ltc2949_now_us(driver);
    double second_v = cycle->codes[FAST_I2] * LSB_FAST_CURRENT_V;
    double largest_a = fmax(fabs(first_v) / settings->shunt_ohm[0], fabs(second_v) / settings->shunt_ohm[1]);

    if (fmin(fabs(first_v), fabs(second_v)) >= QUIET_V)
        wires->quiet_us = TIME_NEVER;
    else
        wires->quiet_us = MIN(wires->quiet_us, now_us);

    if (wires->bat == 0)
        wires->bat = cycle->codes[FAST_BAT];
    if (largest_a > driver->monitor->config->faults[FAULT_CURRENT_MISMATCH].trip ||
        abs(cycle->codes[FAST_BAT] - wires->bat) > VOLTAGE_STEP * abs(wires->bat) + 1)
        wires->doubted_us = MIN(wires->doubted_us, now_us);
}

static bool is_due(const Wires *wires, int64_t now_us) {
    return wires->quiet_us <= now_us - PATIENCE_US &&
           (wires->doubted_us <= now_us - PATIENCE_US || now_us - wires->tested_us >= PERIOD_US);
}

bool ltc2949_wires_want_test(const Ltc2949 *driver, int64_t now_us) {
    /* Just after a cycle's sample, the test is over before the next. */
    if (driver->cycle.phase != CYCLE_DONE || driver->side.stage || driver->monitor->demand->hurry ||
        now_us - driver->wires.tested_us < SOON_US)
        return false;
    /* A test that has failed is repeated, so that a repair releases the pack. */
    if (!driver->self_tested)
        return true;
    if (!is_due(&driver->wires, now_us))
        return false;
    /* Inputs that take turns can wait for the test or for a guest, but not for both in one round. */
    return ltc2949_slots_bear_pause(&driver->slots, driver->monitor->config) &&
           !(ltc2949_slots_are_busy(&driver->slots) &&
             (ltc2949_slots_have_guest(&driver->slots) || now_us - driver->results.guest_us < PATIENCE_US));
}

bool ltc2949_wires_overran(const Ltc2949 *driver, int64_t now_us) {
    return driver->running && now_us - driver->wires.began_us > TEST_MAX_US;
}

void ltc2949_wires_tested(Ltc2949 *driver) {
    Results *results = &driver->results;
    int64_t now_us = ltc2949_now_us(driver);

    driver->wires = (Wires){
        .began_us = driver->wires.began_us,
        .tested_us = now_us,
        .quiet_us = now_us,
        .doubted_us = driver->operation.self_test_void ? now_us : TIME_NEVER,
    };
    if (results->reference_due_us > 0 && ltc2949_slots_are_busy(&driver->slots))
        results->reference_due_us = MAX(results->reference_due_us,
                                        MIN(now_us + GUEST_CLEARANCE_US, results->guest_us + 2 * PERIOD_US));
}
