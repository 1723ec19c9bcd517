/* The balancing switches with their timers. PWM appears to the cell as its mean, a larger resistance. */

#include <math.h>

#include "sim/chips/tle9012/device.h"

#define TIMER_STEP_US (7.54 * 60e6)
#define TIMER_BITS 5U
#define TIMERS_PER_REGISTER 3U
#define PWM_STEPS 8.0

static int64_t timer_end_us(const Device *device, unsigned channel) {
    unsigned low = TIMER_BITS * (channel % TIMERS_PER_REGISTER);
    unsigned steps =
        bits(device->reg[A_BAL_CNT_0 + channel / TIMERS_PER_REGISTER], low + TIMER_BITS - 1, low);
    if (steps == 0 && assumes(device->around, ASSUME_ZERO_TIMER_RUNS))
        return TIME_NEVER;
    return device->timers_start_us + device_time_us(device, steps * TIMER_STEP_US);
}

unsigned device_switches(const Device *device, int64_t now_us) {
    unsigned closed = device->reg[A_BAL_SETTINGS] & ~device->blocked;
    for (unsigned channel = 0; device->timers_start_us != TIME_NEVER && channel < CHANNELS; channel++)
        if (now_us >= timer_end_us(device, channel))
            closed &= ~BIT(channel);
    return closed;
}

static double switch_path_ohm(const Device *device, unsigned channel) {
    const Tle9012Settings *wiring = device->around->wiring;
    if (device->bleed_open & BIT(channel))
        return INFINITY;
    return (device->bleed_shorted & BIT(channel) ? 0 : wiring->balancing_ohm) + SWITCH_OHM +
           wiring->filter_ohm;
}

static double external_path_ohm(const Device *device, unsigned channel) {
    const Tle9012Settings *wiring = device->around->wiring;
    if (isnan(wiring->external_bleed_ohm) || (device->bleed_open & BIT(channel)))
        return INFINITY;
    return wiring->external_bleed_ohm + wiring->external_sense_ohm;
}

double device_bleed_a(const Device *device, unsigned channel, double cell_v) {
    return cell_v / switch_path_ohm(device, channel);
}

double device_bleed_drop_v(const Device *device, unsigned channel, double cell_v) {
    const Tle9012Settings *wiring = device->around->wiring;
    return device_bleed_a(device, channel, cell_v) * wiring->filter_ohm +
           cell_v / external_path_ohm(device, channel) * wiring->external_sense_ohm;
}

static void plan_timers(Device *device, unsigned closed) {
    device->timer_us = TIME_NEVER;
    for (unsigned channel = 0; device->timers_start_us != TIME_NEVER && channel < CHANNELS; channel++) {
        int64_t end_us = closed & BIT(channel) ? timer_end_us(device, channel) : TIME_NEVER;
        device->timer_us = MIN(device->timer_us, end_us);
    }
}

void device_update_bleeding(Device *device, int64_t now_us) {
    unsigned closed = device_switches(device, now_us);
    device->around->outputs_changed |= now_us >= device->timer_us;
    plan_timers(device, closed);
    if (!closed && !device->bleeding)
        return;

    bool converting = device->cells_done_us != TIME_NEVER || device->block_done_us != TIME_NEVER ||
                      (device->secondary_done_us != TIME_NEVER && !(device->control & BIT(B_PCVM_START)));
    if (converting && (device->control & BIT(B_PBOFF)))
        closed = 0;

    double duty = (PWM_STEPS - device->reg[A_BAL_PWM]) / PWM_STEPS;
    unsigned changed = (closed ^ device->bleeding) | (duty != device->bleed_duty ? closed : 0);
    unsigned lowest = device_lowest_channel(device);
    for (unsigned i = 0; changed && i < device->n_cells; i++) {
        unsigned channel = lowest + i;
        if (!(changed & BIT(channel)))
            continue;
        double siemens =
            duty * (1 / switch_path_ohm(device, channel) + 1 / external_path_ohm(device, channel));
        board_set_bleed(device->around->board, device->first_cell + i,
                        closed & BIT(channel) && siemens > 0 ? 1 / siemens : INFINITY);
    }
    device->bleeding = closed;
    device->bleed_duty = duty;
}
