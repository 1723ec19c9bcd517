#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A condition that has held, on more than one sample, since a time. */
typedef struct Streak {
    bool holds;
    int64_t since_us;
} Streak;

static inline bool streak_lasts(Streak *streak, bool holds, int64_t sample_us, int64_t duration_us) {
    if (holds && !streak->holds)
        streak->since_us = sample_us;
    streak->holds = holds;
    return holds && sample_us > streak->since_us && sample_us - streak->since_us >= duration_us;
}
