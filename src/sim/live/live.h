#pragma once

/* The simulated hardware on the real clock, for a daemon in another process. */

#include "sim/script/scenario.h"

/* Prints "ready" when the endpoints are in `dir`, which it makes if need be, and runs until SIGTERM, SIGINT
 * or "end". `scenario` may be NULL. Returns the count of failed expectations, or a negative errno. */
int live_run(const Config *config, uint64_t seed, const char *dir, const Scenario *scenario, Error *error);
