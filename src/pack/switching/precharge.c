#include "pack/switching/precharge.h"

/* One reading decides nothing. */
#define SAMPLES_NEEDED 2U
/* After one time constant a sound load is at 63 %. */
#define SHORTED_SHARE 0.2
/* From here a sound load needs more than two time constants. */
#define EMPTY_SHARE 0.5
/* The load voltage may be a mean over 100 ms, which cannot tell a faster circuit from an absent load. */
#define RESOLVABLE_TAU_US (150 * US_PER_MS)

void precharge_begin(Precharge *precharge, const Situation *situation) {
    *precharge = (Precharge){
        .start_us = situation->now_us,
        .start_share = load_share(situation),
        .sample_us = situation->now_us,
    };
}

static PrechargeResult precharge_end(Precharge *precharge, PrechargeResult result, const char *finding) {
    precharge->finding = finding;
    return result;
}

static PrechargeResult precharge_time_out(Precharge *precharge, const Situation *situation) {
    const Config *config = situation->config;
    double share = load_share(situation);

    if (isnan(share))
        return precharge_end(precharge, PRECHARGE_FAILED, "the load side's voltage is unknown");
    if (share < 1)
        return precharge_end(precharge, PRECHARGE_FAILED,
                             "the load side stays low: a load is running, or the resistor is too large");

    /* No resistor can pull a charger down, and waiting for that would strand an empty pack. */
    const View *view = &situation->merge->view;
    double highest_v = fmin(view->pack_v.value + config->precharge.charger_gap_v,
                            config->faults[FAULT_PACK_OVERVOLTAGE].trip);
    if (situation->verdict.allowed & DIRECTION_CHARGE && view->load_v.value <= highest_v)
        return precharge_end(precharge, PRECHARGE_DONE, "a charger holds the load side above the pack");
    return precharge_end(precharge, PRECHARGE_FAILED, "something holds the load side above the pack");
}

/* The voltage reading is some hundred milliseconds old; the current through the resistor is not. */
static bool current_has_died_down(const Situation *situation) {
    const Config *config = situation->config;
    const View *view = &situation->merge->view;
    double left_a =
        (1 - config->precharge.done_percent / 100) * view->pack_v.value / config->precharge.resistance_ohm;

    return fabs(view->current_a.value) <= left_a + config->switching.rest_current_a;
}

PrechargeResult precharge_judge(Precharge *precharge, const Situation *situation) {
    const PrechargeSettings *settings = &situation->config->precharge;
    int64_t tau_us = us_from_seconds(settings->resistance_ohm * settings->capacitance_f);
    int64_t sample_us = situation->merge->view.load_v.time_us;
    double share = load_share(situation);

    if (sample_us > precharge->sample_us) {
        bool done = fabs(1 - share) <= 1 - settings->done_percent / 100;
        bool overdue = sample_us - precharge->start_us > tau_us + situation->config->contactors.settle_us;

        precharge->sample_us = sample_us;
        precharge->n_done = done ? precharge->n_done + 1 : 0;
        precharge->n_low = overdue && share < SHORTED_SHARE ? precharge->n_low + 1 : 0;
        if (precharge->n_done == 1)
            precharge->first_done_us = sample_us;
    }

    if (precharge->n_low >= SAMPLES_NEEDED)
        return precharge_end(precharge, PRECHARGE_FAILED,
                             "the load side does not rise: it is shorted, or the precharge path is open");
    if (precharge->n_done >= SAMPLES_NEEDED && current_has_died_down(situation)) {
        if (settings->require_load && tau_us >= RESOLVABLE_TAU_US && precharge->start_share < EMPTY_SHARE &&
            precharge->first_done_us - precharge->start_us < tau_us)
            return precharge_end(precharge, PRECHARGE_FAILED,
                                 "the load side rose at once: no load is connected");
        return precharge_end(precharge, PRECHARGE_DONE, "the load side is charged");
    }
    if (situation->now_us - precharge->start_us >= settings->timeout_us)
        return precharge_time_out(precharge, situation);
    return PRECHARGE_RUNNING;
}
