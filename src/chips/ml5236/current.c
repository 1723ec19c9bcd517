/* The current amplifier, with its two gains and the zero of each.
 *
 * The chip stores no offset, and its zero may lie several amperes from the nominal one, so a gain whose zero
 * is unknown yields no reading. */

#include "chips/ml5236/driver.h"

#define FINE_ENTRY 0.6 /* of the fine range: the current must be this small to go back to it */
/* Of a new zero against those before: halves the noise's power, and follows drift. */
#define ZERO_WEIGHT 0.5
#define BAD_ZEROES_MAX 2U /* in a row */
#define STEP_V 0.2e-3     /* across the shunt: a change that outdates the mean */
/* After such a change each cycle has a mean. Means taken only at changes would misjudge a pulsed load. */
#define UNSTEADY_US (2 * US_PER_S)

static unsigned control_of(Gain gain, bool grounded) {
    return IMEAS_ENIM | (gain == GAIN_FINE ? IMEAS_GIM : 0) | (grounded ? IMEAS_ZERO : 0);
}

int ml5236_select_gain(Driver *driver, Gain gain, bool grounded) {
    if (driver->registers[IMEAS] == control_of(gain, grounded))
        return 0;

    int r = ml5236_change(driver, IMEAS, control_of(gain, grounded));
    driver->amplifier_ready_us = driver_now_us(driver) + T_STB_US;
    return r;
}

static bool fits_fine_range(double shunt_v, double share) {
    return shunt_v > share * FINE_FLOOR_V && shunt_v < share * FINE_CEILING_V;
}

Gain ml5236_choose_gain(const Driver *driver, bool is_small) {
    Ml5236Range range = driver_settings(driver)->current_range;

    if (range == ML5236_RANGE_AUTO)
        return is_small && !isnan(driver->zero_codes[GAIN_FINE]) ? GAIN_FINE : GAIN_WIDE;
    return range == ML5236_RANGE_FINE ? GAIN_FINE : GAIN_WIDE;
}

int ml5236_read_sample(Driver *driver, Sample *ret) {
    const Ml5236Settings *settings = driver_settings(driver);
    const Measurements *measurements = &driver->monitor->measurements;
    bool is_fine = driver->registers[IMEAS] & IMEAS_GIM;

    int code = ml5236_read_result(&driver->link, CURL);
    if (code < 0)
        return code;

    double shunt_v = ml5236_shunt_v(driver->zero_codes[is_fine ? GAIN_FINE : GAIN_WIDE], (unsigned)code,
                                    is_fine ? settings->fine_gain : settings->wide_gain);
    if (settings->current_range == ML5236_RANGE_AUTO && is_fine && !fits_fine_range(shunt_v, 1))
        return 1;

    *ret = (Sample){.current_a = NAN, .is_small = fits_fine_range(shunt_v, FINE_ENTRY)};
    if (!isnan(shunt_v))
        ret->current_a = CLAMP(shunt_v / settings->shunt_ohm, measurements->current_floor_a,
                               measurements->current_ceiling_a);
    return 0;
}

int ml5236_take_current(Driver *driver) {
    Reading *reading = &driver->monitor->measurements.current_a;
    Sample sample = {0};

    int r = ml5236_read_sample(driver, &sample);
    if (r > 0 || sample.is_small)
        driver->gain = ml5236_choose_gain(driver, sample.is_small);
    if (r != 0 || isnan(sample.current_a))
        return r;

    if (fabs(sample.current_a - reading->value) * driver_settings(driver)->shunt_ohm > STEP_V)
        driver->mean.unsteady_until_us = driver->conversion.started_us + UNSTEADY_US;
    if (driver->conversion.started_us < driver->mean.unsteady_until_us)
        ml5236_hasten(driver, CHORE_MEAN);
    *reading = (Reading){sample.current_a, driver->conversion.started_us};
    return 0;
}

/* There is no current without them, so they cannot wait for their interval. */
void ml5236_forget_zeroes(Driver *driver) {
    driver->zero_codes[GAIN_WIDE] = driver->zero_codes[GAIN_FINE] = NAN;
    driver->chore_due_us[CHORE_ZERO] = TIME_LONG_AGO;
}

static int take_zero(Driver *driver, Gain gain) {
    double *zero = &driver->zero_codes[gain];

    int code = ml5236_read_result_twice(&driver->link, CURL);
    if (code < 0)
        return code;

    if (ml5236_zero_is_plausible((unsigned)code, gain)) {
        *zero = isnan(*zero) ? code : *zero + ZERO_WEIGHT * (code - *zero);
        driver->bad_zeroes[gain] = 0;
    } else if (isnan(*zero) || ++driver->bad_zeroes[gain] >= BAD_ZEROES_MAX) {
        *zero = NAN;
        driver->bad_zeroes[gain] = BAD_ZEROES_MAX;
    }

    monitor_lower(driver->monitor, ALARM_SELF_TEST);
    if (MAX(driver->bad_zeroes[GAIN_WIDE], driver->bad_zeroes[GAIN_FINE]) >= BAD_ZEROES_MAX)
        monitor_raise(driver->monitor, (Alarm){.kind = ALARM_SELF_TEST,
                                               .index = ALARM_NO_INDEX,
                                               .detail = "the current amplifier's zero is out of range"});
    return 0;
}

enum {
    ZERO_GROUND,
    ZERO_CONVERT,
    ZERO_TAKE,
};

/* `item` runs through the gains. */
int ml5236_zero(Driver *driver) {
    Ml5236Range range = driver_settings(driver)->current_range;
    Gain gain = (Gain)driver->item;
    int r;

    switch (driver->stage) {
    case ZERO_GROUND:
        if (gain == GAIN_COUNT)
            return ml5236_select_gain(driver, driver->gain, false);
        if (range == (gain == GAIN_FINE ? ML5236_RANGE_WIDE : ML5236_RANGE_FINE))
            break;
        r = ml5236_select_gain(driver, gain, true);
        return driver_go_at(driver, r, ZERO_CONVERT, driver->amplifier_ready_us);
    case ZERO_CONVERT:
        return ml5236_convert(driver, IMEAS, control_of(gain, true), ZERO_TAKE);
    default:
        r = take_zero(driver, gain);
        if (r < 0)
            return r;
    }
    driver->item++;
    return driver_go(driver, 0, ZERO_GROUND);
}
