#pragma once

/* How far the charge filter trusts a model's voltage from moment to moment.
 *
 * The figures were tuned on real and made-up cells: run scripts/score-estimator after a change. A doubted
 * model's lasting error has states of its own, so less of its error_v is left here, but its resistances vary
 * more. */

#include <bmsd/cell-model.h>

typedef struct Trust {
    /* The bias, which is forgotten with the charge that moves the cell along its curve. */
    double bias_of_error;
    double bias_memory_soc;

    /* The share by which the resistances vary. */
    double fast_sigma;
    double slow_sigma;
    double slow_per_soc; /* how fast that of the slow ones is forgotten with the charge */

    /* What the states leave is noise, which is new about once a minute. */
    double noise_of_error;
    double noise_of_overpotential;

    /* How much it counts against a filter that its states, or its noise, could explain nearly any voltage. At
     * 1 this is the exact likelihood, which favours flat stretches wherever the real error is less than
     * allowed. */
    double cost_of_states;
    double cost_of_noise;
} Trust;

const Trust *trust_in(const CellModel *model);
