#pragma once

/* The state of charge as people and inverters see it, from 0 to 1.
 *
 * It follows the counted charge at once, and the filter's corrections at a walk. It stands still rather than
 * move against a large current. It also knows full and empty from voltage and current alone. */

#include <bmsd/config.h>

#include "pack/estimate/interval.h"

typedef struct Gauge {
    const Config *config;
    double shown;  /* NaN until it is set */
    double held_s; /* for so long yet it only counts */
    double full_s; /* how long the signs of each end have lasted */
    double empty_s;
    double lift; /* what the estimate fell short of the last end: positive at full */
    double lifted_at;
} Gauge;

void gauge_init(Gauge *gauge, const Config *config);
void gauge_set(Gauge *gauge, double soc);

/* Makes no correction for a minute, so that an operator sees the value taken. */
void gauge_hold(Gauge *gauge);
bool gauge_is_held(const Gauge *gauge);

/* Returns whether the pack has just become full. */
bool gauge_watch_ends(Gauge *gauge, const Interval *interval, double current_a);
bool gauge_is_full(const Gauge *gauge);

/* `moved` is the part of the estimate's change that was counted. */
void gauge_follow(Gauge *gauge, double estimate, double moved, double current_a, double duration_s);
