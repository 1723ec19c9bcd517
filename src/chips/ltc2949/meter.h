#pragma once

/* Turns the chip's accumulators, which wrap and are lost in a reset, into totals that only grow. It does no
 * I/O, and the accumulators are never cleared: only their differences count. */

#include <stdbool.h>
#include <stdint.h>

#include "chips/ltc2949/coding.h"

/* Charge or energy. */
typedef struct Tally {
    double net;
    double out;
    double in;
} Tally;

/* One reading of page 0, and what it takes to give it units. */
typedef struct MeterSample {
    int64_t time_us;
    int64_t c1, c2, c3, e1, e4;
    uint32_t tb1;
    double current_a;
    double power_w;
} MeterSample;

typedef struct MeterScale {
    Ltc2949TimeBase time_base;
    double a_per_v[2]; /* for each channel, with its sign */
    double divider;
    double dead_band_a;
    bool two_range;
    double bridge_max_s; /* the longest gap that is filled by estimate */
} MeterScale;

typedef struct Ltc2949Meter {
    Tally charge_as;
    Tally energy_j;
    MeterSample last;
    bool started;
    bool continuous; /* the accumulators go on from `last`; clear it when they may not */
} Ltc2949Meter;

void ltc2949_meter_add(Ltc2949Meter *meter, const MeterSample *sample, const MeterScale *scale);
