/* A chip's life: power, wake-up, watchdog and sleep, and the order of its own events. */

#include "sim/chips/tle9012/device.h"

#define DATA_CHECK_US 49150
#define SLEEP_CHECK_STEP_US 15e6
#define RR_MIN_US 7100.0
#define RR_STEP_US 1170.0
#define FIRST_SOURCE 1U

static void stop_conversions(Device *device) {
    device->cells_done_us = device->block_done_us = TIME_NEVER;
    device->secondary_done_us = device->auxiliary_done_us = TIME_NEVER;
    device->measured_us = device->locked_us = TIME_LONG_AGO;
}

void device_sleep(Device *device, int64_t now_us) {
    unsigned steps = bits(device->reg[A_RR_ERR_CNT], F_RR_SLEEP_CNT);

    device->awake = false;
    device->awaits_wake_up = false;
    device_reset_registers(device, false);
    stop_conversions(device);
    device->timers_start_us = TIME_NEVER;
    device->blocked = 0;
    device->sleep_check_us =
        steps ? now_us + device_sleep_time_us(device, steps * SLEEP_CHECK_STEP_US) : TIME_NEVER;
    device->around->outputs_changed = true;
    device_update_bleeding(device, now_us);
    device_schedule(device);
}

void device_power_up(Device *device, int64_t now_us) {
    device_reset_registers(device, true);
    device_restart_counters(device, FAULT_BITS);
    device_sleep(device, now_us);
}

void device_wake(Device *device, int64_t ready_us, bool from_top, bool on_uart) {
    device->awake = true;
    device->from_top = from_top;
    device->on_uart = on_uart;
    device->ready_us = device->fed_us = device->counter_zero_us = device->round_us = ready_us;
    device->addressed_us = ready_us;
    device->silence_us = 0;
    device->watchdog_us =
        ready_us + device_sleep_time_us(device, bits(device->reg[A_WDOG_CNT], F_WD_CNT) * WATCHDOG_STEP_US);
    device->data_check_us = ready_us + DATA_CHECK_US;
    device->rounds = 0;
    for (unsigned pin = 0; pin < TMP_PINS; pin++)
        device->source[pin] = FIRST_SOURCE;
    device->around->outputs_changed = true;
    device_schedule(device);
}

unsigned device_signalled(const Device *device) {
    unsigned mask = device->reg[A_FAULT_MASK];
    if (assumes(device->around, ASSUME_MASK_SILENCES))
        mask = ~mask;
    return device->reg[A_GEN_DIAG] & mask & FAULT_BITS & ~BIT(B_PS_ERR_SLEEP);
}

static int64_t conversion_end_us(const Device *device) {
    int64_t primary_us = MIN(device->cells_done_us, device->block_done_us);
    int64_t other_us = MIN(device->secondary_done_us, device->auxiliary_done_us);
    return MIN(primary_us, other_us);
}

static bool has_bad_data(const Device *device) {
    return device->flipped || (device->defects & (BIT(DEFECT_REGISTER) | BIT(DEFECT_INTERNAL)));
}

void device_schedule(Device *device) {
    if (!device->awake) {
        device->next_us = device->sleep_check_us;
        return;
    }
    int64_t next_us = conversion_end_us(device);
    int64_t round_end_us = device->round_us + device_round_duration_us(device);
    next_us = MIN(next_us, round_end_us);
    next_us = MIN(next_us, device->watchdog_us);
    next_us = MIN(next_us, device->timer_us);
    device->next_us = has_bad_data(device) ? MIN(next_us, device->data_check_us) : next_us;
}

/* Keeping silent is a fair way to send a chain to sleep. Talking to it all along without feeding it is a
 * mistake. */
static void watchdog_ran_out(Device *device, int64_t now_us) {
    int64_t silence_us = MAX(device->silence_us, now_us - device->addressed_us);
    bool in_use = device_id(device) != 0 && silence_us < (now_us - device->fed_us) / 4;
    if (in_use && !mistaken(device->around, MISTAKE_DEAF_WATCHDOG))
        board_violation(device->around->board, "node %u: the watchdog ran out", device->number);
    device_sleep(device, now_us);
}

/* The first round after a wake-up measures no thermistor, so there is a second if any is fitted. */
static void check_in_sleep(Device *device, int64_t now_us) {
    device->rounds = 0;
    device_run_round(device);
    if (bits(device->reg[A_TEMP_CONF], F_NR_TEMP_SENSE) > 0)
        device_run_round(device);

    if (device_signalled(device) && device_has(device, A_FAULT_MASK, B_ERR_PIN)) {
        device_wake(device, now_us, device->from_top, device->on_uart);
    } else {
        device_sleep(device, now_us);
        device->awaits_wake_up = true;
    }
}

static void run_event(Device *device, int64_t now_us) {
    if (!device->awake) {
        check_in_sleep(device, now_us);
    } else if (now_us >= device->watchdog_us) {
        watchdog_ran_out(device, now_us);
    } else if (now_us >= conversion_end_us(device)) {
        device_finish_conversions(device, now_us);
        device_update_bleeding(device, now_us);
    } else if (now_us >= device->timer_us) {
        device_update_bleeding(device, now_us);
    } else if (has_bad_data(device) && now_us >= device->data_check_us) {
        device_check_data(device);
        device->data_check_us = now_us + DATA_CHECK_US;
        device_update_bleeding(device, now_us);
    } else {
        device_run_round(device);
        device->round_us +=
            device_time_us(device, RR_MIN_US + RR_STEP_US * bits(device->reg[A_RR_CONFIG], F_RR_CNT));
        device_update_bleeding(device, now_us);
    }
}

void device_advance(Device *device, int64_t now_us) {
    while (device->next_us <= now_us) {
        run_event(device, device->next_us);
        device_schedule(device);
    }
}
