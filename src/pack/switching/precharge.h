#pragma once

/* Judges one try at precharging, by the measured voltage on the load side and the current.
 *
 * A load side that does not reach the pack is either broken, which is a failure, or held by a charger or
 * another battery, which is a reason to wait. */

#include "pack/switching/situation.h"

typedef enum PrechargeResult {
    PRECHARGE_RUNNING,
    PRECHARGE_DONE,
    PRECHARGE_HELD,
    PRECHARGE_FAILED,
} PrechargeResult;

typedef struct Precharge {
    int64_t start_us;
    double start_share;  /* of the pack's voltage */
    double closed_share; /* what the dividers make of one voltage */
    bool followed;       /* the load side moved with the resistor, in this try */
    bool followed_before;
    int64_t sample_us;
    double share; /* in that sample */
    double peak_share;
    double settling; /* its change since the one before, for each time constant */
    unsigned n_done; /* samples in a row */
    int64_t first_done_us;
    unsigned n_low;
    const char *finding; /* why it ended */

    /* The charge that left the pack: as measured, and at most by the resistor. */
    double zero_a;
    double measured_as;
    double most_as;
    double tau_s; /* as the load side shows it; 0 if it was too quick to tell */
} Precharge;

void precharge_begin(Precharge *precharge, const Situation *situation, double closed_share);
PrechargeResult precharge_judge(Precharge *precharge, const Situation *situation);

/* Whether the load side is measured, and as near the pack as a try would bring it. */
bool precharge_is_needless(const Situation *situation);

/* After a try that is done: whether the current sensor missed the charge, which is known in two ways. */
bool precharge_belies_sensor(const Precharge *precharge, const Situation *situation);
