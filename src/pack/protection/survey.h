#pragma once

/* Gathers the evidence that the monitors give: levels, ages, disagreements and the chips' own alarms. */

#include "pack/merge.h"
#include "pack/protection/evidence.h"

typedef struct Survey {
    /* Each sensor's reading at the start of its present second, and its rise over the last one. */
    Reading rise_start_c[SENSORS_MAX];
    Reading rise_k_per_s[SENSORS_MAX];
    double settled_a;             /* the mean current, smoothed */
    double apart_a[MONITORS_MAX]; /* each current less the first monitor's, smoothed */
} Survey;

void survey_init(Survey *survey);

/* While `starting`, a value that has not come yet is no fault. `ripple_v` is how far the load can put a
 * sample of a cell from its mean. */
void survey_gather(Survey *survey, const Config *config, const Sources *sources, const Merge *merge,
                   double ripple_v, bool starting, Evidence evidence[FAULT_COUNT]);
