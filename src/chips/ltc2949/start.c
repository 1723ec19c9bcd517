/* From a chip in any state to one that measures, and back to one that sleeps:
 *
 *   wake > acknowledge > identify > [EEPROM] > configure > adjust > clear alerts > measure > [self-test] >
 * run
 *
 * A chip that was only out of reach skips all but the first, so that it loses no charge. */

#include <stdio.h>
#include <string.h>

#include "chips/ltc2949/driver.h"

#define WAKE_TIMEOUT_US 250000
#define LOST_POLL_US 40000
#define RESTART_PAUSE_US 100000
#define FAILED_STARTS_MAX 2U
#define COMMAND_TIMEOUT_US 225000
#define AUDIT_PERIOD_US US_PER_S

static int run(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, driver->setup.factrl);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    driver->configured = driver->running = true;
    driver->audit_us = ltc2949_now_us(driver) + AUDIT_PERIOD_US;
    return ltc2949_then(driver, NULL, 0);
}

static int measure(Ltc2949 *driver) {
    int64_t now_us = ltc2949_now_us(driver);
    int r = ltc2949_link_set_byte(&driver->link, REG_OPCTRL, OPCTRL_CONT);

    if (r < 0)
        return r;
    ltc2949_expect_results(driver, now_us - (CORE_MEASURE_US - CORE_MEASURE_MIN_US) - 2 * US_PER_MS);
    driver->core.after = run;
    driver->wires.testing = false;
    return ltc2949_then(driver, driver->self_tested ? run : ltc2949_self_test, CORE_STANDBY_US + US_PER_MS);
}

static int await_adjustment(Ltc2949 *driver) {
    uint8_t opctrl;
    int r = ltc2949_link_read(&driver->link, REG_OPCTRL, &opctrl, 1);

    if (r < 0)
        return r;
    if (opctrl != 0)
        return ltc2949_keep_polling(driver, COMMAND_TIMEOUT_US, TROUBLE_COMMAND);
    driver->core.after = measure;
    return ltc2949_then(driver, ltc2949_clear_alerts, 0);
}

/* The bit clears itself, so only seeing it set proves that the write arrived. */
static int adjust(Ltc2949 *driver) {
    uint8_t opctrl;
    int r = ltc2949_link_read(&driver->link, REG_OPCTRL, &opctrl, 1);

    if (r >= 0 && !(opctrl & OPCTRL_SET_ONLY))
        r = ltc2949_link_set_byte(&driver->link, REG_OPCTRL, OPCTRL_ADJUPD);
    return r < 0 ? r : ltc2949_then(driver, await_adjustment, POLL_US);
}

static int select_inputs(Ltc2949 *driver) {
    int r = ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    for (unsigned i = 0; i < SLOT_COUNT; i++)
        driver->slots.slots[i].selected_us = TIME_NEVER;
    r = ltc2949_select_slots(driver);
    if (r >= 0)
        r = ltc2949_feed(driver);
    return r < 0 ? r : ltc2949_then(driver, adjust, 0);
}

/* Only a rising edge of FACONV starts conversions, and the datasheet does not say that STANDBY clears it. */
static int clear_factrl(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, 0);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, select_inputs, GPIO_FACTRL_GAP_US);
}

static int write_next_block(Ltc2949 *driver, Stage *self, Stage *next) {
    const Ltc2949Block *block = &ltc2949_blocks[driver->core.index];

    if (block->limits || !driver->running) {
        int r = ltc2949_link_set(&driver->link, block->address, driver->setup.image + block->address,
                                 block->size);
        if (r < 0)
            return r;
    }
    return ltc2949_then(driver, ++driver->core.index < ltc2949_n_blocks ? self : next, 0);
}

static int configure(Ltc2949 *driver) {
    return write_next_block(driver, configure, clear_factrl);
}

static int begin_configuring(Ltc2949 *driver) {
    driver->core.index = 0;
    return ltc2949_then(driver, configure, 0);
}

int ltc2949_rearm(Ltc2949 *driver) {
    if (driver->core.index == 0)
        driver->must_rearm = false;
    return write_next_block(driver, ltc2949_rearm, NULL);
}

static int restore_gains(Ltc2949 *driver) {
    driver->core.after = begin_configuring;
    return ltc2949_restore_eeprom(driver);
}

static int identify(Ltc2949 *driver) {
    MonitorHealth *health = &driver->monitor->health;
    uint8_t info[2];
    int r = ltc2949_link_read(&driver->link, REG_DIGINFO, info, sizeof(info));

    if (r < 0)
        return r;
    snprintf(health->identity, sizeof(health->identity), "LTC2949 (DIGINFO %02X, ANAINFO %02X)", info[0],
             info[1]);
    if (driver->settings->gains == LTC2949_GAINS_FILE || driver->gains_restored)
        return begin_configuring(driver);

    /* The EEPROM will overwrite the verdict of the boot's memory tests, so that is taken first. */
    driver->core.after = restore_gains;
    return ltc2949_then(driver, ltc2949_clear_alerts, 0);
}

int ltc2949_enter_standby(Ltc2949 *driver) {
    driver->configured = driver->running = false;

    int r = ltc2949_link_set_byte(&driver->link, REG_OPCTRL, 0);
    driver->factrl = -1;
    return r < 0 ? r : ltc2949_then(driver, driver->core.after, CORE_MEASURE_US + CORE_UPDATE_DELAY_US);
}

static int acknowledge(Ltc2949 *driver) {
    uint8_t status[2];
    int r = ltc2949_link_set_byte(&driver->link, REG_WKUPACK, 0);

    if (r >= 0)
        r = ltc2949_link_read(&driver->link, REG_STATUS, status, sizeof(status));
    if (r < 0)
        return r;

    /* UVLOD stands from a boot until just before CONT is set, so with it the chip is known to be in STANDBY.
     */
    driver->core.after = identify;
    if (status[0] & STATUS_UVLOD && !driver->was_measuring)
        return ltc2949_then(driver, identify, 0);
    return ltc2949_then(driver, ltc2949_enter_standby, 0);
}

static int resume(Ltc2949 *driver) {
    driver->running = driver->must_rearm = true;
    driver->gpio = -1;
    driver->cycle.handshake_unclear = true;
    driver->results.advanced_us = MAX(driver->results.advanced_us, ltc2949_now_us(driver));
    return ltc2949_then(driver, NULL, 0);
}

/* The first frame's chip select is what wakes a sleeping chip. */
int ltc2949_wake(Ltc2949 *driver) {
    uint8_t control[CONTROL_SIZE] = {0};
    int r = ltc2949_link_rewind(&driver->link);

    driver->results.locked_until_us = MIN(driver->results.locked_until_us, ltc2949_now_us(driver));
    if (r >= 0)
        r = ltc2949_link_read(&driver->link, REG_OPCTRL, control, sizeof(control));
    /* SLEEP stands until the boot is over. One that outlasts any boot is left from an order to sleep. */
    bool busy = r < 0 || control[0] & OPCTRL_SET_ONLY;
    if ((busy || control[0] & OPCTRL_SLEEP) &&
        driver->core.due_us - driver->core.entered_us < WAKE_TIMEOUT_US)
        return ltc2949_again(driver, POLL_US);
    if (busy) {
        driver->trouble = r < 0 ? ltc2949_trouble_from_error(r) : TROUBLE_COMMAND;
        monitor_set_state(driver->monitor, MONITOR_LOST, "%s", ltc2949_trouble_info(driver->trouble)->cause);
        return ltc2949_again(driver, LOST_POLL_US);
    }

    driver->awake = true;
    if (driver->configured && control[0] == OPCTRL_CONT && control[REG_FACTRL - REG_OPCTRL] == driver->factrl)
        return resume(driver);
    driver->configured = driver->meter.continuous = false;
    driver->was_measuring = control[0] != 0;
    driver->starts++;
    return ltc2949_then(driver, acknowledge, 0);
}

static int finish_closing(Ltc2949 *driver) {
    driver->awake = driver->monitor->stopping = false;
    monitor_set_state(driver->monitor, MONITOR_ASLEEP, "told to sleep");
    return ltc2949_begin(driver, NULL);
}

int ltc2949_recover(Ltc2949 *driver, Trouble trouble) {
    bool hopeless = ++driver->failed_starts > FAILED_STARTS_MAX;

    driver->awake = driver->running = false;
    driver->cycle.error = 0;
    if (driver->closing)
        return finish_closing(driver);

    driver->trouble = trouble;
    driver->troubled_us = ltc2949_now_us(driver);
    driver->failed_starts = MIN(driver->failed_starts, FAILED_STARTS_MAX);
    monitor_set_state(driver->monitor, hopeless ? MONITOR_LOST : MONITOR_STARTING, "%s",
                      ltc2949_trouble_info(trouble)->cause);
    ltc2949_begin(driver, ltc2949_wake);
    return ltc2949_then(driver, ltc2949_wake, hopeless ? RESTART_PAUSE_US : 0);
}

int ltc2949_restart(Ltc2949 *driver, Trouble trouble) {
    driver->configured = false;
    return ltc2949_recover(driver, trouble);
}

/* One block each second, and after them the slots and the controls, so that no upset stays for long. */
int ltc2949_audit(Ltc2949 *driver) {
    const Slot *slots = driver->slots.slots;
    uint8_t found[ROW_SIZE], expected[ROW_SIZE] = {0};
    Ltc2949Block block = {REG_OPCTRL, CONTROL_SIZE, false};
    bool known = true;

    if (driver->audit_turn < ltc2949_n_blocks) {
        block = ltc2949_blocks[driver->audit_turn];
        memcpy(expected, driver->setup.image + block.address, block.size);
        known = !driver->must_rearm;
    } else if (driver->audit_turn == ltc2949_n_blocks) {
        block = (Ltc2949Block){REG_SLOT1MUXN, 2 * SLOT_COUNT, false};
        ltc2949_slots_encode(&driver->slots, expected);
        known = slots[0].selected_us != TIME_NEVER && slots[1].selected_us != TIME_NEVER;
    } else {
        expected[0] = OPCTRL_CONT;
        ltc2949_put(expected + (REG_FCURGPIOCTRL - REG_OPCTRL), 2, driver->gpio);
        expected[REG_FACTRL - REG_OPCTRL] = (uint8_t)driver->factrl;
        known = driver->gpio >= 0 && driver->factrl >= 0;
    }

    int r = ltc2949_link_read(&driver->link, block.address, found, block.size);
    if (r < 0)
        return r;
    driver->audit_turn = (driver->audit_turn + 1) % ((unsigned)ltc2949_n_blocks + 2);
    driver->audit_us = ltc2949_now_us(driver) + AUDIT_PERIOD_US;
    if (known && memcmp(found, expected, block.size) != 0)
        return ltc2949_restart(driver, TROUBLE_UPSET);
    return ltc2949_then(driver, NULL, 0);
}

/* Nothing may follow the order to sleep, not even its read-back: a chip select would call it off. */
static int fall_asleep(Ltc2949 *driver) {
    uint8_t control[CONTROL_SIZE];
    int r = ltc2949_link_read(&driver->link, REG_OPCTRL, control, sizeof(control));

    if (r >= 0 && control[0] & OPCTRL_SET_ONLY)
        return ltc2949_keep_polling(driver, COMMAND_TIMEOUT_US, TROUBLE_COMMAND);
    if (r >= 0)
        r = ltc2949_link_write_byte(&driver->link, REG_OPCTRL, OPCTRL_SLEEP);
    return r < 0 ? r : finish_closing(driver);
}

int ltc2949_close(Ltc2949 *driver) {
    static const uint8_t off[2] = {0};

    driver->closing = true;
    driver->configured = driver->running = false;
    if (!driver->awake)
        return finish_closing(driver);

    int r = ltc2949_link_unlock(&driver->link);
    if (r >= 0)
        r = ltc2949_link_set_byte(&driver->link, REG_GPIO4HBCTRL, 0);
    if (r >= 0)
        r = ltc2949_link_set(&driver->link, REG_OCC1CTRL, off, sizeof(off));
    if (r >= 0)
        r = ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);
    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, fall_asleep, 0);
}
