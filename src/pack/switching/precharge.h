#pragma once

/* Judges one try at precharging, by the measured voltage on the load side and the current. */

#include "pack/switching/situation.h"

typedef enum PrechargeResult {
    PRECHARGE_RUNNING,
    PRECHARGE_DONE,
    PRECHARGE_FAILED,
} PrechargeResult;

typedef struct Precharge {
    int64_t start_us;
    double start_share; /* of the pack's voltage */
    int64_t sample_us;
    unsigned n_done; /* samples in a row */
    int64_t first_done_us;
    unsigned n_low;
    const char *finding; /* why it ended */
} Precharge;

void precharge_begin(Precharge *precharge, const Situation *situation);
PrechargeResult precharge_judge(Precharge *precharge, const Situation *situation);

/* The load side's voltage as a share of the pack's; NaN if either is unknown. */
static inline double load_share(const Situation *situation) {
    const View *view = &situation->merge->view;

    return view->load_v.value / view->pack_v.value;
}
