/* The driver's picture of the chip. One frame holds all that can change: flags, converter, FETs, balancing
 * switches, power state, and SCWDT, which is never zero once armed and so betrays a reset. */

#include <errno.h>
#include <string.h>

#include "chips/ml5236/driver.h"

#define POLLED_COUNT (SCWDT + 1 - INT_REQ1)

_Static_assert(POLLED_COUNT <= READ_COUNT_MAX, "the chip's state must be read at one instant");

static bool has_drifted(const Driver *driver, const uint8_t *now) {
    const uint8_t *before = driver->registers;

    return now[SCWDT] != before[SCWDT] || now[CBALL] != before[CBALL] || now[CBALH] != before[CBALH] ||
           ((now[POWER] ^ before[POWER]) & POWER_PSV) || ((now[IMEAS] ^ before[IMEAS]) & ~MEAS_RUN);
}

static bool is_surprising(const Driver *driver, const uint8_t *now) {
    return has_drifted(driver, now) || (now[INT_REQ2] & (QOV | QSC | QCKSP)) ||
           (driver->fets & ~(unsigned)now[FET]) || (now[FET] & ~(unsigned)now[STATUS]) ||
           (now[STATUS] & STATUS_CKSP);
}

int ml5236_poll(Driver *driver) {
    Monitor *monitor = driver->monitor;
    uint8_t now[sizeof(driver->registers)] = {0};

    /* One in 256 garbled frames passes the CRC, and none may open the pack: bad news is read twice. */
    int r = ml5236_read(&driver->link, INT_REQ1, now + INT_REQ1, POLLED_COUNT);
    if (r >= 0 && is_surprising(driver, now))
        r = ml5236_read(&driver->link, INT_REQ1, now + INT_REQ1, POLLED_COUNT);
    if (r < 0)
        return r;

    bool was_reset = driver->registers[SCWDT] != 0 && now[SCWDT] == 0;
    bool drifted = driver->phase != PHASE_SETUP && has_drifted(driver, now);
    memcpy(driver->registers, now, sizeof(now));
    driver->polled_us = driver_now_us(driver);
    ml5236_note_trips(driver, was_reset);

    /* Only the flags that were seen are cleared. If this write is lost, they are seen again. */
    if (now[INT_REQ2] & QCRC)
        monitor->health.crc_errors++;
    if (now[INT_REQ2])
        r = ml5236_write(&driver->link, INT_REQ2, ~(unsigned)now[INT_REQ2]);

    if (was_reset) {
        monitor->health.resets++;
        return -ECONNRESET;
    }
    return drifted ? -ESTALE : r;
}

int ml5236_change(Driver *driver, unsigned address, unsigned value) {
    if (driver->registers[address] == value)
        return 0;

    int r = ml5236_set(&driver->link, address, value);
    if (r >= 0)
        driver->registers[address] = (uint8_t)value;
    return r;
}

bool ml5236_is_converting(const Driver *driver) {
    const uint8_t *registers = driver->registers;

    return (registers[VMEAS] | registers[IMEAS] | registers[TMEAS] | registers[SMEAS]) & MEAS_RUN;
}
