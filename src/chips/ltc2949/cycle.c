/* The cycle's sample: current and pack voltage from the fast channel, taken as the cycle starts. */

#include <string.h>

#include "chips/ltc2949/driver.h"

#define FINE_RANGE_V 0.1

double ltc2949_a_per_v(const Ltc2949 *driver, unsigned channel) {
    const Ltc2949Settings *settings = driver->settings;

    return (settings->shunt_inverted ? -1 : 1) * driver->results.shunt_factor / settings->shunt_ohm[channel];
}

/* Which way the current has moved between two readings of the pack's voltage, in the sign of the pins. */
static int current_trend(const Ltc2949 *driver, int16_t bat, int16_t earlier_bat) {
    if (earlier_bat <= 0 || abs(bat - earlier_bat) <= VOLTAGE_STEP * earlier_bat)
        return 0;
    return (bat > earlier_bat) != driver->settings->shunt_inverted ? 1 : -1;
}

/* Above positive full scale a fast result turns negative. So a result that is negative beyond the range, or
 * negative right after such an overload, may be either. The pack's voltage tells which: it moves with the
 * current, and if it has not moved, neither has the current's sign. */
static double keep_sign(const Ltc2949 *driver, SignKeeper *keeper, unsigned channel, const int16_t *codes) {
    double shunt_v = codes[channel] * LSB_FAST_CURRENT_V;
    double range_v = SHUNT_RANGE_V * fmin(ltc2949_setup_gain(&driver->setup, channel), 1);
    int16_t bat = codes[FAST_BAT];
    bool beyond = shunt_v <= -range_v;

    if (beyond) {
        int trend = current_trend(driver, bat, keeper->sure_bat);
        keeper->wrapped = trend > 0 || (trend == 0 && keeper->high);
    } else
        keeper->wrapped &= shunt_v < 0 && current_trend(driver, bat, keeper->last_bat) >= 0;

    keeper->last_bat = bat;
    if (!beyond && !keeper->wrapped) {
        keeper->sure_bat = bat;
        keeper->high = shunt_v > range_v / 2;
    }
    return keeper->wrapped ? SHUNT_FULL_SCALE_V : shunt_v;
}

Sample ltc2949_make_sample(const Ltc2949 *driver, SignKeeper signs[2], const int16_t codes[FAST_LANES]) {
    const Ltc2949Settings *settings = driver->settings;
    const MonitorConfig *wiring = driver->monitor->wiring;
    double second_a = keep_sign(driver, &signs[1], FAST_I2, codes) * ltc2949_a_per_v(driver, 1);
    Sample sample = {
        .current_a = second_a,
        .channel_a = {NAN, NAN},
        .pack_v = codes[FAST_BAT] * LSB_FAST_VOLTAGE_V * settings->pack_divider,
    };

    if (settings->channels != LTC2949_SINGLE) {
        double first_a = keep_sign(driver, &signs[0], FAST_I1, codes) * ltc2949_a_per_v(driver, 0);
        bool both_in_range =
            fabs(first_a) * fmax(settings->shunt_ohm[0], settings->shunt_ohm[1]) < FINE_RANGE_V;

        sample.current_a = settings->channels == LTC2949_TWO_RANGE && both_in_range ? second_a : first_a;
        if (ltc2949_wire_is_open(driver, 0))
            sample.current_a = fabs(second_a) * settings->shunt_ohm[1] < FINE_RANGE_V ? second_a : NAN;
        else if (ltc2949_wire_is_open(driver, 1))
            sample.current_a = first_a;
        else if (both_in_range) {
            sample.channel_a[0] = first_a;
            sample.channel_a[1] = second_a;
        }
    }
    if (ltc2949_wire_is_open(driver, 1) &&
        (settings->channels == LTC2949_SINGLE || ltc2949_wire_is_open(driver, 0)))
        sample.current_a = NAN;
    if (!isnan(sample.current_a))
        sample.current_a = CLAMP(sample.current_a, wiring->current_floor_a, wiring->current_ceiling_a);
    return sample;
}

static void publish(Ltc2949 *driver, const int16_t *codes, int64_t time_us) {
    Measurements *measurements = &driver->monitor->measurements;
    Sample sample = ltc2949_make_sample(driver, driver->cycle.signs, codes);

    memcpy(driver->cycle.codes, codes, sizeof(driver->cycle.codes));
    driver->cycle.sampled_us = time_us;
    if (!isnan(sample.current_a))
        measurements->current_a = (Reading){sample.current_a, time_us};
    if (!isnan(sample.channel_a[0])) {
        measurements->paired_current_a = (Reading){sample.channel_a[0], time_us};
        measurements->second_current_a = (Reading){sample.channel_a[1], time_us};
    }
    /* Insulation needs the pack's voltage from the same round as the chassis', which is the slow one. */
    if (!driver->monitor->config->insulation.present)
        measurements->pack_v = (Reading){sample.pack_v, time_us};
}

static bool is_continuous(const Ltc2949 *driver) {
    return driver->setup.factrl & FACTRL_FACONV || (driver->factrl >= 0 && driver->factrl & FACTRL_FACONV);
}

static int trigger(Ltc2949 *driver) {
    Cycle *cycle = &driver->cycle;
    int16_t codes[FAST_LANES];
    int r = 0;

    /* If ADCV were lost, a handshake left standing would pass an old sample off as new. */
    if (cycle->handshake_unclear)
        r = ltc2949_link_read_conversion(&driver->link, codes);
    if (r < 0 && r != -ENODATA)
        return r;
    cycle->handshake_unclear = true;

    r = is_continuous(driver) ? 0 : ltc2949_link_convert(&driver->link);
    cycle->trigger_us = ltc2949_now_us(driver);
    cycle->due_us = cycle->trigger_us + FAST_RESULT_US;
    cycle->phase = CYCLE_READ;
    return r;
}

static int read_sample(Ltc2949 *driver) {
    Cycle *cycle = &driver->cycle;
    int64_t time_us = is_continuous(driver) ? ltc2949_now_us(driver) - FAST_RESULT_US : cycle->trigger_us;
    int16_t codes[FAST_LANES];
    int r = ltc2949_link_read_conversion(&driver->link, codes);

    if (r < 0)
        return r;
    if (!driver->alerts.invalid)
        publish(driver, codes, time_us);
    cycle->handshake_unclear = false;
    cycle->phase = CYCLE_DONE;
    return 0;
}

void ltc2949_cycle_step(Ltc2949 *driver) {
    Cycle *cycle = &driver->cycle;
    int r = cycle->phase == CYCLE_TRIGGER ? trigger(driver) : read_sample(driver);

    if (r >= 0)
        return;
    if (++cycle->attempts < ATTEMPTS_MAX) {
        driver->monitor->health.retries++;
        cycle->phase = CYCLE_TRIGGER;
        return;
    }
    cycle->error = r;
    cycle->phase = CYCLE_DONE;
}
