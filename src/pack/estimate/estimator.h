#pragma once

#include <bmsd/config.h>
#include <bmsd/estimate.h>

#include "pack/view.h"

typedef struct Estimator Estimator;

/* `config` outlives the estimator. `stored` may be NULL; `off_s` is its age, or NaN. */
int estimator_new(Estimator **ret, const Config *config, const Estimate *stored, double off_s);
void estimator_free(Estimator *estimator);
DEFINE_CLEANUP(Estimator *, estimator_free)

/* Once a cycle. `bleed_a` is each cell's mean balancing current since the last call, or NULL for none. With
 * `path_open` the switches are open, so the true current is zero. */
void estimator_update(Estimator *estimator, const View *view, const float *bleed_a, bool path_open);

/* Before the first update: a state of charge to start from, which may be far off. */
void estimator_guess_soc(Estimator *estimator, double soc_percent);

/* An operator's word for the state of charge. */
void estimator_set_soc(Estimator *estimator, double soc_percent);

/* Forgets the curve, the resistances and the capacities that were learned, as for new cells. */
void estimator_reset_model(Estimator *estimator);

/* At the end of a log: learns what would otherwise wait for the next minutes. */
void estimator_finish(Estimator *estimator);

const Estimate *estimator_estimate(const Estimator *estimator);
