#include "pack/switching/soft-start.h"

static void soft_start_move(SoftStart *soft_start, const Situation *situation, bool close,
                            const char *cause) {
    situation_move(situation, &soft_start->closed, close, "precharge-fet", cause);
}

void soft_start_init(SoftStart *soft_start) {
    *soft_start = (SoftStart){0};
    tries_init(&soft_start->tries);
}

bool soft_start_advance(SoftStart *soft_start, const Situation *situation, const char *cause) {
    if (!situation->config->precharge.present)
        return true;

    if (!soft_start->closed) {
        if (tries_may_begin(&soft_start->tries, situation)) {
            tries_heat(&soft_start->tries, situation);
            soft_start_move(soft_start, situation, true, cause);
            precharge_begin(&soft_start->precharge, situation, 1);
        }
        return false;
    }

    PrechargeResult result = precharge_judge(&soft_start->precharge, situation);
    /* The discharge FET passes nothing inwards that its diode would not, so a higher load side is no danger.
     */
    if (result == PRECHARGE_HELD && soft_start->precharge.share > 1)
        return true;
    if (tries_conclude(&soft_start->tries, situation, &soft_start->precharge, result, true))
        return true;
    if (result != PRECHARGE_RUNNING)
        soft_start_move(soft_start, situation, false, soft_start->precharge.finding);
    return false;
}

void soft_start_end(SoftStart *soft_start, const Situation *situation, const char *cause, bool afresh) {
    soft_start_move(soft_start, situation, false, cause);
    if (afresh)
        tries_reset(&soft_start->tries);
}
