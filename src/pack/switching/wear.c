#include "pack/switching/wear.h"

#define BREAKS_FREE 3
#define BREAKS_MAX 14
#define FORGET_ONE_S (30 * 60.0)
/* In capacities an hour. Between the two, a load stays what it was, so that the account is seldom written. */
#define LOAD_FROM 0.1
#define LOAD_UNTIL 0.05
#define UNLOADED_US (500 * US_PER_MS)

static void wear_rest(Wear *wear, const Situation *situation) {
    double beyond = ceil(situation->account->breaks) - BREAKS_FREE;

    if (beyond > 0)
        wear->rested_us = situation->now_us + situation_backoff_us(situation, beyond - 1);
}

static void wear_count(Wear *wear, const Situation *situation) {
    Account *account = situation->account;

    account->loaded = 0;
    account->breaks += 1;
    wear_rest(wear, situation);
    wear->worn_out = ceil(account->breaks) >= BREAKS_MAX;
}

void wear_init(Wear *wear, const Situation *situation) {
    *wear = (Wear){.rested_us = TIME_LONG_AGO};
    if (situation->account->loaded > 0)
        wear_count(wear, situation);
    else
        wear_rest(wear, situation);
}

void wear_update(Wear *wear, const Situation *situation, bool closed) {
    const Merge *merge = situation->merge;
    Account *account = situation->account;
    double current_a = fmax(fabs(merge_steady_current_a(merge)), fabs(merge->view.current_a.value));
    double rate = current_a / situation->config->pack.capacity_ah;

    /* An unknown current is taken to be the last known one. One that has only just gone may have been broken
     * by a contactor that dropped out. */
    if (streak_lasts(&wear->unloaded, rate < LOAD_UNTIL, situation->now_us, UNLOADED_US) || !closed)
        account->loaded = 0;
    else if (rate > LOAD_FROM)
        account->loaded = 1;
    if (closed)
        account->breaks = fmax(account->breaks - merge->view.elapsed_s / FORGET_ONE_S, 0);
}

void wear_note_opening(Wear *wear, const Situation *situation, bool blind) {
    if (blind || situation->account->loaded > 0)
        wear_count(wear, situation);
}

void wear_gather(Wear *wear, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    evidence[FAULT_REPEATED_TRIPS] = evidence_of_condition(wear->worn_out, situation->now_us);
    wear->worn_out = false;
}
