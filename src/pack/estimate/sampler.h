#pragma once

/* Gathers control cycles into intervals of about a second. This is all that runs in every cycle. */

#include "pack/estimate/interval.h"
#include "pack/view.h"

typedef struct Sums {
    double duration_s;
    double charge_as;
    double counted_s;
    double unknown_s;
    double missed_as2;
    double open_s; /* with the switches open, and the sensor reading ... */
    double open_as;
    unsigned n_samples; /* cycles with a current and every cell's voltage */
    double current_a;
} Sums;

typedef struct Sampler {
    const Config *config;
    Sums sums;
    double cell_v[CELLS_MAX]; /* sums, and means once the interval is closed */
    double bled_as[CELLS_MAX];

    double last_a;
    double still_s; /* for so long the sensor has read next to nothing */
    double open_for_s;
    double unknown_for_s;
    double temperature_c; /* the last that was known */
    double colder_k;      /* the coldest sensor, below the mean */
    CellStep step;
} Sampler;

void sampler_init(Sampler *sampler, const Config *config);
void sampler_add(Sampler *sampler, const View *view, const float *bleed_a, bool path_open);
bool sampler_is_due(const Sampler *sampler);

/* Whether the sensor has read next to nothing for long, with the switches closed. */
bool sampler_is_still(const Sampler *sampler);

/* The interval has no voltage_v yet, and points into the sampler until sampler_reset(). */
Interval sampler_close(Sampler *sampler);
void sampler_reset(Sampler *sampler);
