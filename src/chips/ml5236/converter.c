/* The chip's one converter.
 *
 * A start that is lost or ignored leaves the old result in place, and no error. So a result counts only if
 * its flag was seen clear before the start and set after it. */

#include <errno.h>

#include "chips/ml5236/driver.h"

#define RECHECK_US 1000

static unsigned flag_of(unsigned address) {
    return QVM << (address - VMEAS);
}

static int64_t cell_count(const Conversion *conversion) {
    return conversion->control & VMEAS_SCAN ? (conversion->control & VMEAS_VC) + 1 : 1;
}

static int64_t longest_us(const Conversion *conversion) {
    if (conversion->address == VMEAS)
        return cell_count(conversion) * T_SEL_MAX_US;
    return conversion->address == SMEAS ? T_SM_MAX_US : T_IM_MAX_US;
}

static int clear_flags(Driver *driver) {
    return ml5236_write(&driver->link, INT_REQ1, ~(unsigned)driver->registers[INT_REQ1]);
}

static int start(Driver *driver) {
    Conversion *conversion = &driver->conversion;
    int r = ml5236_write(&driver->link, conversion->address, conversion->control | MEAS_RUN);

    conversion->started_us = driver_now_us(driver);
    if (r < 0 || conversion->address != VMEAS)
        return driver_go_at(driver, r, driver->stage, conversion->started_us + longest_us(conversion));

    /* A scan is long: it is worth learning at once that its start was lost, and asking after it as soon as it
     * typically ends. */
    uint8_t control = 0;
    r = ml5236_read(&driver->link, VMEAS, &control, 1);
    int64_t wait_us = control & MEAS_RUN ? cell_count(conversion) * T_SEL_US : 0;
    return driver_go_at(driver, r, driver->stage, conversion->started_us + wait_us);
}

int ml5236_convert(Driver *driver, unsigned address, unsigned control, unsigned stage) {
    for (unsigned try = 0; driver->registers[INT_REQ1] & flag_of(address); try++) {
        int r = try == LINK_TRIES ? -EIO : try > 0 ? clear_flags(driver) : 0;

        if (r >= 0)
            r = ml5236_poll(driver);
        if (r < 0)
            return r;
    }

    driver->conversion = (Conversion){.address = address, .control = control};
    driver->stage = stage;
    return start(driver);
}

int ml5236_await_conversion(Driver *driver) {
    Conversion *conversion = &driver->conversion;
    MonitorHealth *health = &driver->monitor->health;
    /* Taken before the poll, so that a slow transfer cannot make a conversion look late. */
    int64_t waited_us = driver_now_us(driver) - conversion->started_us;

    int r = ml5236_poll(driver);
    if (r < 0)
        return r;

    if (ml5236_is_converting(driver)) {
        if (waited_us < longest_us(conversion) + RECHECK_US)
            return driver_go_after(driver, 0, driver->stage, RECHECK_US);
        health->timeouts++;
        return -ETIMEDOUT;
    }
    if (!(driver->registers[INT_REQ1] & flag_of(conversion->address))) {
        health->retries++;
        return ++conversion->tries < LINK_TRIES ? start(driver) : -EIO;
    }
    if (driver->registers[conversion->address] != conversion->control)
        return -ESTALE;

    conversion->address = 0;
    return driver_go(driver, clear_flags(driver), driver->stage);
}
