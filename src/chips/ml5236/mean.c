/* The mean current, free of the ripple that a single-phase inverter or charger draws.
 *
 * A conversion lasts 1 ms, and cycles come at a rate that divides twice the mains frequency, so the cycle's
 * sample can sit on a crest for minutes. Three conversions 1 / (100 Hz + 120 Hz) apart, rightly weighted,
 * cancel both frequencies and nearly all between them. They begin at a random moment, so that any other
 * frequency leaves noise and no lasting error. */

#include "chips/ml5236/driver.h"

#define SPACING_US 4545
#define DITHER_US 20000U /* a period of the slower mains */
#define LEAD_US 200      /* so that the first conversion follows a wait, as the others do */
/* Before the fine range is used. It drops crests, so taking it after one trough would bias the mean. */
#define SMALL_RUN 12U
#define OVERDUE_US (2 * MEAN_INTERVAL_US)

/* The middle one is -2 cos(2 pi 100 Hz SPACING_US) times an outer one. */
static const double weights[] = {0.25517, 0.48966, 0.25517};

enum {
    MEAN_BEGIN,
    MEAN_CONVERT,
    MEAN_TAKE,
};

bool ml5236_mean_can_wait(const Driver *driver) {
    return driver->mean.ended_us > driver_now_us(driver) - OVERDUE_US;
}

static int begin(Driver *driver) {
    Mean *mean = &driver->mean;
    int r = ml5236_select_gain(driver, ml5236_choose_gain(driver, mean->n_small == SMALL_RUN), false);

    if (r >= 0 && (driver->registers[INT_REQ1] & QIM))
        r = ml5236_poll(driver);
    mean->first_us = MAX(driver->amplifier_ready_us, driver_now_us(driver) + LEAD_US);
    if (ml5236_mean_can_wait(driver))
        mean->first_us += random_below(&mean->random, DITHER_US);
    mean->sum_a = 0;
    driver->item = 0;
    return driver_go_at(driver, r, MEAN_CONVERT, mean->first_us);
}

static int finish(Driver *driver) {
    Mean *mean = &driver->mean;

    mean->ended_us = driver_now_us(driver);
    if (!isnan(mean->sum_a))
        driver->monitor->measurements.mean_current_a = (Reading){mean->sum_a, mean->first_us + SPACING_US};
    return ml5236_select_gain(driver, driver->gain, false);
}

static int take(Driver *driver) {
    Mean *mean = &driver->mean;
    Sample sample = {0};

    int r = ml5236_read_sample(driver, &sample);
    mean->n_small = sample.is_small ? MIN(mean->n_small + 1, SMALL_RUN) : 0;
    if (r != 0)
        return driver_go(driver, r, MEAN_BEGIN);

    mean->sum_a += weights[driver->item] * sample.current_a;
    /* A start needs its flag seen clear. Looking now lets each conversion start equally late. */
    r = ml5236_poll(driver);
    if (r < 0 || ++driver->item < ELEMENTSOF(weights))
        return driver_go_at(driver, r, MEAN_CONVERT, mean->first_us + (int64_t)driver->item * SPACING_US);
    return finish(driver);
}

/* `item` runs through the weights. */
int ml5236_average(Driver *driver) {
    switch (driver->stage) {
    case MEAN_BEGIN:
        return begin(driver);
    case MEAN_CONVERT:
        return ml5236_convert(driver, IMEAS, driver->registers[IMEAS], MEAN_TAKE);
    default:
        return take(driver);
    }
}
