/* The driver's schedule: which of its tasks runs next, and the pins that follow the pack's demand. */

#include "chips/ltc2949/ltc2949.h"

#include "chips/ltc2949/doubts.h"
#include "chips/ltc2949/driver.h"

#define RETRY_US 1000
#define GPIO_RETRY_US 5000

int ltc2949_then(Ltc2949 *driver, Stage *stage, int64_t delay_us) {
    Task *task = driver->task;
    int64_t now_us = ltc2949_now_us(driver);

    task->stage = stage;
    task->entered_us = task->due_us = now_us + delay_us;
    task->attempts = 0;
    return 0;
}

int ltc2949_again(Ltc2949 *driver, int64_t delay_us) {
    driver->task->due_us = ltc2949_now_us(driver) + delay_us;
    return 0;
}

int ltc2949_keep_polling(Ltc2949 *driver, int64_t timeout_us, Trouble trouble) {
    /* By the time that this poll was due, so that a late step does not count against the chip. */
    if (driver->task->due_us - driver->task->entered_us > timeout_us)
        return ltc2949_restart(driver, trouble);
    driver->task->attempts = 0;
    return ltc2949_again(driver, POLL_US);
}

int ltc2949_begin(Ltc2949 *driver, Stage *stage) {
    driver->task = &driver->core;
    driver->core.index = 0;
    driver->results.fetching = false;
    return ltc2949_then(driver, stage, 0);
}

int ltc2949_set_factrl(Ltc2949 *driver, uint8_t factrl) {
    int64_t now_us = ltc2949_now_us(driver);

    if (driver->cycle.phase == CYCLE_READ || now_us < driver->gpio_us + GPIO_FACTRL_GAP_US ||
        now_us < driver->factrl_us + FAST_RESULT_US)
        return 0;

    int r = ltc2949_link_set_byte(&driver->link, REG_FACTRL, factrl);
    driver->factrl = r < 0 ? r : factrl;
    driver->factrl_us = ltc2949_now_us(driver);
    driver->cycle.handshake_unclear = true;
    return r < 0 ? r : 1;
}

static unsigned switch_bits(const Ltc2949 *driver, unsigned gpio, bool closed) {
    unsigned closing = driver->settings->insulation_drive == LTC2949_DRIVE_TOGGLE ? GPIO_TOGGLE : GPIO_HIGH;

    return gpio ? (closed ? closing : GPIO_LOW) << GPIO_BITS * (gpio - 1) : 0;
}

static unsigned wanted_gpio(const Ltc2949 *driver) {
    if (driver->probing || driver->closing)
        return 0;

    const Demand *demand = driver->monitor->demand;
    bool one = driver->monitor->config->insulation.present &&
               demand->insulation_positive != demand->insulation_negative;
    return driver->gpio_by_hand |
           switch_bits(driver, driver->settings->insulation_positive_gpio,
                       one && demand->insulation_positive) |
           switch_bits(driver, driver->settings->insulation_negative_gpio,
                       one && demand->insulation_negative);
}

int ltc2949_set_pins(Ltc2949 *driver, uint8_t sources, uint8_t mux_p, uint8_t mux_n) {
    unsigned gpio = wanted_gpio(driver);
    uint8_t pins[] = {(uint8_t)(sources | gpio >> 8), (uint8_t)gpio, mux_n, mux_p};

    if (ltc2949_now_us(driver) < driver->factrl_us + GPIO_FACTRL_GAP_US)
        return 0;

    int r = ltc2949_link_set(&driver->link, REG_FCURGPIOCTRL, pins, sizeof(pins));
    driver->gpio = r < 0 ? r : (int)gpio;
    driver->gpio_us = ltc2949_now_us(driver);
    return r < 0 ? r : 1;
}

int ltc2949_defer(Ltc2949 *driver, int r) {
    return r < 0 ? r : ltc2949_again(driver, GPIO_FACTRL_GAP_US);
}

static int64_t gpio_due_us(const Ltc2949 *driver) {
    if (!driver->running || driver->wires.testing || driver->gpio == (int)wanted_gpio(driver) ||
        ltc2949_link_is_locking(&driver->link))
        return TIME_NEVER;
    return MAX(driver->factrl_us + GPIO_FACTRL_GAP_US,
               driver->gpio_us + (driver->gpio < 0 ? GPIO_RETRY_US : 0));
}

/* A waveform that ended, or failed, leaves continuous mode behind. */
static int restore_factrl(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, driver->setup.factrl);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, NULL, 0);
}

static Stage *most_urgent_stage(const Ltc2949 *driver, int64_t now_us) {
    if (driver->wires.testing) /* the link failed in the middle of it */
        return ltc2949_self_test;
    if (driver->factrl != driver->setup.factrl && (!driver->side.stage || driver->factrl == 0))
        return restore_factrl;
    if (driver->results.wanted || now_us >= ltc2949_results_due_us(driver))
        return ltc2949_fetch_results;
    if (driver->must_rearm)
        return ltc2949_rearm;
    if (ltc2949_alerts_need_clearing(driver, now_us))
        return ltc2949_clear_alerts;
    if (ltc2949_wires_want_test(driver, now_us))
        return ltc2949_self_test;
    return now_us >= driver->audit_us && driver->cycle.phase != CYCLE_TRIGGER ? ltc2949_audit : NULL;
}

static void choose_core_task(Ltc2949 *driver, int64_t now_us) {
    Stage *stage = most_urgent_stage(driver, now_us);

    driver->core.after = NULL;
    if (driver->cycle.error)
        ltc2949_recover(driver, ltc2949_trouble_from_error(driver->cycle.error));
    else if (stage) {
        ltc2949_begin(driver, stage);
        driver->results.fetching = stage == ltc2949_fetch_results;
    }
}

static void run_stage(Ltc2949 *driver, Task *task) {
    driver->task = task;

    int r = task->stage(driver);
    if (r >= 0)
        return;
    if (++task->attempts < ATTEMPTS_MAX) {
        driver->monitor->health.retries++;
        ltc2949_again(driver, RETRY_US);
        return;
    }

    Trouble trouble = ltc2949_trouble_from_error(r);
    if (task == &driver->side) {
        monitor_finish_job(driver->monitor, OUTCOME_FAILED, "%s", ltc2949_trouble_info(trouble)->cause);
        ltc2949_end_operation(driver);
    }
    if (trouble == TROUBLE_WRITE)
        ltc2949_restart(driver, trouble);
    else
        ltc2949_recover(driver, trouble);
}

static void take_requests(Ltc2949 *driver) {
    Monitor *monitor = driver->monitor;

    if (monitor->rearm) {
        monitor->rearm = false;
        ltc2949_setup_arm(&driver->setup, driver->settings, monitor->config);
        driver->must_rearm = true;
    }
    if (monitor->stopping && !driver->closing) {
        monitor_finish_job(monitor, OUTCOME_FAILED, "the daemon is stopping");
        driver->closing = true;
        ltc2949_begin(driver, ltc2949_close);
    } else if (monitor->stopping && !driver->core.stage)
        monitor->stopping = false;

    if (monitor->health.state == MONITOR_LOST)
        monitor_finish_job(monitor, OUTCOME_FAILED, "the chip is lost: %s", monitor->health.detail);
    if (!monitor->job)
        ltc2949_end_operation(driver);
    else if (!monitor->job_begun) {
        monitor->job_begun = true;
        driver->side = (Task){.stage = ltc2949_begin_operation, .due_us = TIME_LONG_AGO};
    }
}

/* The side task waits for a chip that measures, or that sleeps because it was told to. */
static int64_t side_due_us(const Ltc2949 *driver) {
    MonitorState state = driver->monitor->health.state;
    bool ready = !driver->core.stage && (state == MONITOR_RUNNING || state == MONITOR_ASLEEP);

    return ready && driver->side.stage ? driver->side.due_us : TIME_NEVER;
}

/* The self-test leaves FACTRL at zero, which converts nothing. */
static bool can_sample(const Ltc2949 *driver) {
    return driver->running && !driver->wires.testing && driver->factrl != 0;
}

static int64_t cycle_due_us(const Ltc2949 *driver) {
    const Cycle *cycle = &driver->cycle;

    if (!can_sample(driver))
        return TIME_NEVER;
    if (cycle->phase == CYCLE_TRIGGER)
        return MAX(cycle->due_us, driver->factrl_us + FAST_RESULT_US);
    return cycle->phase == CYCLE_READ ? cycle->due_us : TIME_NEVER;
}

/* Starts and ends the cycle, and gives an idle core task its next work. */
static void plan(Ltc2949 *driver, int64_t now_us) {
    Cycle *cycle = &driver->cycle;

    take_requests(driver);
    if (driver->monitor->measuring && cycle->phase == CYCLE_IDLE) {
        cycle->phase = CYCLE_TRIGGER;
        cycle->due_us = now_us;
        cycle->attempts = 0;
        driver->results.wanted = now_us >= driver->results.fetched_us + CORE_MEASURE_MIN_US;
    }
    if (!can_sample(driver) && cycle->phase != CYCLE_IDLE && !ltc2949_wires_overran(driver, now_us))
        cycle->phase = CYCLE_DONE;
    if (driver->running && !driver->core.stage)
        choose_core_task(driver, now_us);
    if (cycle->phase == CYCLE_DONE && !driver->results.fetching) {
        cycle->phase = CYCLE_IDLE;
        cycle->finished++;
        driver->monitor->measuring = false;
    }
}

static int64_t core_due_us(const Ltc2949 *driver) {
    if (driver->core.stage)
        return driver->core.due_us;
    return driver->running ? ltc2949_results_due_us(driver) : TIME_NEVER;
}

static int64_t step(Monitor *monitor, int64_t now_us) {
    Ltc2949 *driver = monitor->driver;

    plan(driver, now_us);
    if (cycle_due_us(driver) <= now_us)
        ltc2949_cycle_step(driver);
    else if (gpio_due_us(driver) <= now_us)
        ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);
    else if (driver->core.stage && driver->core.due_us <= now_us)
        run_stage(driver, &driver->core);
    else if (side_due_us(driver) <= now_us)
        run_stage(driver, &driver->side);
    plan(driver, now_us);

    int64_t next_us = MIN(cycle_due_us(driver), gpio_due_us(driver));
    next_us = MIN(next_us, core_due_us(driver));
    next_us = MIN(next_us, side_due_us(driver));
    return MAX(next_us, now_us);
}

static int open_driver(Monitor *monitor, Error *error) {
    Ltc2949 *driver = monitor->driver;

    driver->monitor = monitor;
    driver->settings = ltc2949_settings(monitor->wiring);
    driver->factrl_us = driver->gpio_us = TIME_LONG_AGO;
    driver->alerts.error_us = driver->alerts.cleared_us = TIME_LONG_AGO;
    driver->results.fetched_us = driver->cycle.sampled_us = TIME_LONG_AGO;
    driver->results.shunt_factor = 1;
    ltc2949_slots_init(&driver->slots, driver->settings);
    ltc2949_setup_init(&driver->setup, driver->settings, driver->slots.chip_compensates);
    if (!driver->probing)
        ltc2949_setup_arm(&driver->setup, driver->settings, monitor->config);

    ltc2949_begin(driver, ltc2949_wake);
    return ltc2949_link_open(&driver->link, monitor, error);
}

const Chip ltc2949_chip = {
    .section = &ltc2949_section,
    .driver_size = sizeof(Ltc2949),
    .open = open_driver,
    .step = step,
    .operations = ltc2949_operations,
    .n_operations = LTC2949_OPERATION_COUNT,
    .probe = ltc2949_probe,
    .doubts = ltc2949_doubts,
    .decoder_size = sizeof(Ltc2949Decoder),
    .decode = ltc2949_decode,
};
