#pragma once

/* Times and durations are signed 64-bit microseconds. A time is on the monotonic clock, or on the
 * simulator's virtual one, unless its name says "wall". */

#include <stdint.h>

#define US_PER_MS INT64_C(1000)
#define US_PER_S INT64_C(1000000)
#define US_PER_MIN (60 * US_PER_S)
#define US_PER_HOUR (60 * US_PER_MIN)
#define US_PER_DAY (24 * US_PER_HOUR)
#define S_PER_HOUR 3600.0
#define S_PER_DAY (24 * S_PER_HOUR)

/* Far enough from the ends of the range that adding or subtracting a real time cannot overflow. */
#define TIME_NEVER (INT64_MAX / 2)
#define TIME_LONG_AGO (-TIME_NEVER / 2)

static inline double seconds_from_us(int64_t duration_us) {
    return (double)duration_us * 1e-6;
}

static inline int64_t us_from_seconds(double duration_s) {
    return (int64_t)(duration_s * 1e6 + (duration_s < 0 ? -0.5 : 0.5));
}
