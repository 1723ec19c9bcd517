#include "pack/switching/inrush.h"

#define CUTS_MAX 5U
#define IN_A_ROW_US (2 * US_PER_S)

void inrush_init(Inrush *inrush) {
    *inrush = (Inrush){.cut_us = TIME_LONG_AGO};
}

void inrush_weigh(Inrush *inrush, const Situation *situation, bool closed, Evidence *short_circuit) {
    int64_t since_us = situation->now_us - inrush->cut_us;

    if (!situation->fet_driver)
        return;
    if (since_us > IN_A_ROW_US + 2 * situation->config->pack.period_us)
        inrush_init(inrush);
    inrush->retrying &= !closed;

    if (short_circuit->asserted && closed && ++inrush->n_cuts < CUTS_MAX) {
        inrush->cut_us = situation->now_us;
        inrush->retrying = true;
    }
    if (short_circuit->asserted && inrush->retrying)
        *short_circuit = (Evidence){0};
}

bool inrush_pauses(const Inrush *inrush, const Situation *situation) {
    return inrush->retrying && (situation->now_us == inrush->cut_us || !situation->fresh);
}
