#pragma once

/* The system's clocks, in microseconds. Decisions use the monotonic one alone: a gateway may boot in 1970,
 * and its wall clock may step at any time. */

#include <stdint.h>
#include <time.h>

#include "base/duration.h"

/* A clock that cannot be read, as the wall clock from 2038 with a 32-bit time_t, reads as one never set. */
static inline int64_t clock_read_us(clockid_t clock) {
    struct timespec now;

    if (clock_gettime(clock, &now) < 0)
        return 0;
    return (int64_t)now.tv_sec * US_PER_S + now.tv_nsec / 1000;
}

static inline int64_t clock_monotonic_us(void) {
    return clock_read_us(CLOCK_MONOTONIC);
}

/* Since 1970, UTC. */
static inline int64_t clock_wall_us(void) {
    return clock_read_us(CLOCK_REALTIME);
}

static inline struct timespec timespec_from_us(int64_t time_us) {
    return (struct timespec){.tv_sec = (time_t)(time_us / US_PER_S),
                             .tv_nsec = (long)(time_us % US_PER_S) * 1000};
}
