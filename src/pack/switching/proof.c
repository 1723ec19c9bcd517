#include "pack/switching/proof.h"

/* Above the dividers' noise. A load side that nothing feeds only ever falls. */
#define RISE_SHARE 0.015
#define FALL_SHARE 0.003
#define FALL_US (600 * US_PER_MS)
/* In this part of a time constant, it gains a fifth of what is missing through the resistor. */
#define RISE_TAUS 0.25
#define ROOM_THROUGH_RESISTOR 0.12
#define AT_PACK_SHARE 0.02
/* Of the current that the resistor would pass. */
#define DRAWN_SHARE 0.3

int64_t proof_wait_us(const Config *config) {
    double tau_s =
        config->precharge.present ? config->precharge.resistance_ohm * config->precharge.capacitance_f : 0;

    return config->contactors.settle_us + us_from_seconds(RISE_TAUS * tau_s);
}

void proof_begin(Proof *proof, const Situation *situation) {
    *proof = (Proof){
        .start_us = situation->now_us, .start_share = load_share(situation), .n_rises = proof->n_rises};
}

static bool pack_feeds_it(const Proof *proof, const Situation *situation, double share) {
    const PrechargeSettings *precharge = &situation->config->precharge;
    double missing_v = (1 - share) * situation->merge->view.pack_v.value;

    if (fabs(1 - share) < AT_PACK_SHARE)
        return true;
    return precharge->present && share < 1 &&
           proof->drawn_a > DRAWN_SHARE * missing_v / precharge->resistance_ohm;
}

ProofResult proof_judge_rise(Proof *proof, const Situation *situation) {
    double share = load_share(situation);

    proof->drawn_a = fmax(proof->drawn_a, situation_current_a(situation, SIDE_DISCHARGE));
    if (situation->merge->view.load_v.time_us < proof->start_us + proof_wait_us(situation->config))
        return PROOF_RUNNING;
    if (!(share > proof->start_share + RISE_SHARE) || !pack_feeds_it(proof, situation, share))
        return PROOF_OPEN;
    return PROOF_ROSE;
}

ProofResult proof_judge_fall(const Proof *proof, const Situation *situation) {
    if (situation->merge->view.load_v.time_us < proof->start_us + FALL_US)
        return PROOF_RUNNING;
    return load_share(situation) < proof->start_share - FALL_SHARE ? PROOF_WELDED : PROOF_OPEN;
}

bool proof_lacks_room(const Situation *situation, bool through_resistor) {
    double room = through_resistor ? ROOM_THROUGH_RESISTOR : 2 * RISE_SHARE;

    return fabs(1 - load_share(situation)) < room;
}
