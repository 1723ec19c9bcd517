#pragma once

/* A failure mode and effects analysis of one pack: every single fault against every hazard, each simulated,
 * as Markdown. */

#include <bmsd/config.h>

#include "base/error.h"

typedef struct FmeaOptions {
    const Config *config;
    const ConfigSource *source;
    uint64_t seed;
    const char *only; /* keeps the rows whose "part | fault | hazard" has this text; may be NULL */
    const char *dir;  /* gets each row that ends in harm as a scenario; may be NULL */
    double current_a; /* of overcharge, over-discharge and charge in frost; 0 for C/3 */
    int64_t watch_us; /* how long each hazard lasts; 0 for long enough to do harm */
    FILE *out;
} FmeaOptions;

/* Returns 0 whatever the rows say, -ESRCH if `only` leaves none, or another negative errno. */
int fmea_run(const FmeaOptions *options, Error *error);
