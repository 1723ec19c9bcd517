#pragma once

/* Proves one side of the circuit open, by closing the other side alone and watching the load side.
 *
 * A charger that starts lifts the load side too. So a rise is the pack's doing only if it ends at the pack's
 * own voltage or draws the pack's current, and a weld only if it falls again when everything opens. */

#include "pack/switching/situation.h"

typedef enum ProofResult {
    PROOF_RUNNING,
    PROOF_OPEN,
    PROOF_ROSE,
    PROOF_WELDED,
} ProofResult;

typedef struct Proof {
    int64_t start_us;
    double start_share;
    double drawn_a;   /* the most since the start */
    unsigned n_rises; /* in tries in a row: a charger does not start twice at that moment */
} Proof;

int64_t proof_wait_us(const Config *config);

/* Before either of the two judgements. */
void proof_begin(Proof *proof, const Situation *situation);

/* With one side closed: open, or rose. */
ProofResult proof_judge_rise(Proof *proof, const Situation *situation);

/* With everything open again after a rise: welded, or open if something else holds the load side. */
ProofResult proof_judge_fall(const Proof *proof, const Situation *situation);

/* Whether the load side is so near the pack that it has no room to rise. */
bool proof_lacks_room(const Situation *situation, bool through_resistor);
