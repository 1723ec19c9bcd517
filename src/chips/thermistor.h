#pragma once

/* A thermistor by its resistance at 25 degrees Celsius and its B value. */

#include <math.h>

#include <bmsd/config-key.h>

#include "base/unit.h"

#define THERMISTOR_RATED_K (ZERO_CELSIUS_K + ROOM_TEMPERATURE_C)

/* One over its temperature in kelvin, which unlike the temperature has no pole. */
static inline double thermistor_inverse_k(double ohm, double rated_ohm, double beta_k) {
    return 1 / THERMISTOR_RATED_K + log(ohm / rated_ohm) / beta_k;
}

static inline double thermistor_ohm_at(double temperature_c, double rated_ohm, double beta_k) {
    return rated_ohm * exp(beta_k * (1 / (temperature_c + ZERO_CELSIUS_K) - 1 / THERMISTOR_RATED_K));
}

static inline void thermistor_review_beta(ConfigCheck *check, const char *key, double beta_k) {
    if (beta_k < 2800 || beta_k > 4800)
        config_caution(
            check, key,
            "common thermistors have 3000 K to 4700 K, and a wrong value moves every temperature trip");
}
