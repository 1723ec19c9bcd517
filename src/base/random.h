#pragma once

/* A small seeded generator (SplitMix64) for the simulator and for property tests. The same seed gives the
 * same sequence on every machine. It is not for secrets. */

#include <stdbool.h>
#include <stdint.h>

typedef struct Random {
    uint64_t state;
} Random;

static inline uint64_t random_next(Random *random) {
    uint64_t z = random->state += UINT64_C(0x9E3779B97F4A7C15);
    z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
    return z ^ (z >> 31);
}

/* In [0, 1). */
static inline double random_unit(Random *random) {
    return (double)(int64_t)(random_next(random) >> 11) * 0x1p-53;
}

static inline double random_between(Random *random, double low, double high) {
    return low + (high - low) * random_unit(random);
}

/* In [0, count). */
static inline unsigned random_below(Random *random, unsigned count) {
    return (unsigned)(((random_next(random) >> 32) * count) >> 32);
}

static inline bool random_chance(Random *random, double probability) {
    return random_unit(random) < probability;
}

/* Mean 0, deviation 1: the sum of four uniform draws, so close to normal, cheap, and bounded by 3.5. */
static inline double random_normal(Random *random) {
    uint64_t bits = random_next(random);
    int64_t sum =
        (int64_t)((bits & 0xFFFF) + ((bits >> 16) & 0xFFFF) + ((bits >> 32) & 0xFFFF) + (bits >> 48));
    return ((double)sum - 2.0 * 0xFFFF) * (1.7320508075688772 / 0x10000);
}
