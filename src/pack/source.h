#pragma once

/* One monitor as the pack logic sees it: its measurements with the calibration applied. */

#include <bmsd/measurements.h>
#include <bmsd/snapshot.h>

typedef struct Source {
    const Measurements *raw;
    const MonitorHealth *health;
    unsigned abilities;
    Calibration calibration;

    Reading current_a;
    Reading pack_v;
    bool saturated; /* current_a is at the end of the range */

    /* The chip's counters when they were last taken. */
    Reading charge_in_as;
    double charge_out_as;
    double energy_in_j;
    double energy_out_j;
} Source;

typedef struct Sources {
    Source items[MONITORS_MAX];
    unsigned count;
} Sources;

/* What flowed in an interval. Never negative. */
typedef struct Flow {
    double charge_in_as;
    double charge_out_as;
    double energy_in_j;
    double energy_out_j;
} Flow;

void source_init(Source *source, const Measurements *raw, const MonitorHealth *health, unsigned abilities);
void source_refresh(Source *source);

/* What the chip's counters gained since the last call. */
Flow source_take_flow(Source *source);

static inline double calibration_correct_current(const Calibration *calibration, double current_a) {
    return (current_a - calibration->current_offset_a) * calibration->current_gain;
}

static inline double source_correct_current(const Source *source, double current_a) {
    return calibration_correct_current(&source->calibration, current_a);
}

static inline bool reading_is_fresh(Reading reading, int64_t since_us) {
    return reading.time_us >= since_us && !isnan(reading.value);
}

/* The current without its ripple where the chip has a fresh mean, and else the sample. */
static inline double source_steady_current_a(const Source *source, int64_t since_us) {
    Reading mean_a = source->raw->mean_current_a;

    return reading_is_fresh(mean_a, since_us) ? source_correct_current(source, mean_a.value)
                                              : source->current_a.value;
}
