#pragma once

/* The states of a charge filter. */

#include <bmsd/estimate.h>

#include "pack/estimate/kalman.h"

#define CHARGE_GAIN_MIN 0.6
#define CHARGE_GAIN_MAX 3.0
#define CHARGE_GAIN_SIGMA_MAX 0.1
#define CHARGE_BIAS_SIGMA 0.45
#define CHARGE_OVERSHOOT 0.01 /* of the state of charge, beyond empty and full */
#define CHARGE_UNSEEN_C 0.3   /* the current that may flow while none is measured, in capacities per hour */
#define CHARGE_SHIFT_COUNT 7U

typedef enum ChargeState {
    CHARGE_SOC,
    CHARGE_OFFSET,     /* of the current sensor, in A */
    CHARGE_GAIN,       /* the rated capacity over the real one; takes up the sensor's gain too */
    CHARGE_BIAS,       /* of the model's voltage, in units of bias_unit_v */
    CHARGE_FAST_SCALE, /* what r0 and the fast pairs have beyond the model's just now, as a share */
    CHARGE_SLOW_SCALE,
    CHARGE_HYSTERESIS,
    CHARGE_SLOW_PAIRS, /* the slow pairs' currents, which are unknown at a start, in A */
    CHARGE_FITTED_COUNT = CHARGE_SLOW_PAIRS + CELL_PAIRS - CELL_FIRST_SLOW_PAIR,

    /* How the cell differs from the model for good. With a fitted model these stay 0 and cost no time. */
    CHARGE_FAST_FACTOR = CHARGE_FITTED_COUNT, /* the logarithm of a factor on r0 and the fast pairs */
    CHARGE_SLOW_FACTOR,
    CHARGE_LAG,              /* likewise, on how far the electrodes' surface runs ahead under load */
    CHARGE_LEVEL,            /* of the whole curve, in units of error_v */
    CHARGE_HYSTERESIS_SCALE, /* as a share */
    CHARGE_SHIFTS,           /* of the curve along the charge, at some places from empty to full */
    CHARGE_STATE_COUNT = CHARGE_SHIFTS + CHARGE_SHIFT_COUNT,
} ChargeState;

_Static_assert(CHARGE_STATE_COUNT <= KALMAN_STATES_MAX, "the filter must hold every state");
