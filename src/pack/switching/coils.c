#include "pack/switching/coils.h"

/* Longer than Y capacitors hold a floating load side up. */
#define ONE_SIDED_WELD_US (2 * US_PER_S)

void coils_init(Coils *coils) {
    *coils = (Coils){.moved_us = TIME_LONG_AGO, .closed_share = 1};
}

void coils_move(Coils *coils, const Situation *situation, Contactor contactor, bool close,
                const char *cause) {
    static const char *const names[CONTACTOR_COUNT] = {
        [CONTACTOR_NEGATIVE] = "negative-contactor",
        [CONTACTOR_PRECHARGE] = "precharge-contactor",
        [CONTACTOR_POSITIVE] = "positive-contactor",
    };

    if (!line_is_wired(&situation->config->contactors.coil[contactor]) || coils->closed[contactor] == close)
        return;
    coils->moved_us = situation->now_us;
    coils->feedback_differs[contactor].holds = false;
    situation_move(situation, &coils->closed[contactor], close, names[contactor], cause);
}

bool coils_any_closed(const Coils *coils) {
    return coils->closed[CONTACTOR_NEGATIVE] || coils->closed[CONTACTOR_PRECHARGE] ||
           coils->closed[CONTACTOR_POSITIVE];
}

static bool feedback_differs(const Coils *coils, const Situation *situation, Contactor contactor) {
    return line_is_wired(&situation->config->contactors.feedback[contactor]) &&
           situation->lines->feedback[contactor] != coils->closed[contactor];
}

static int64_t settled_us(const Coils *coils, const Situation *situation) {
    return coils->moved_us + situation->config->contactors.settle_us;
}

bool coils_have_settled(const Coils *coils, const Situation *situation) {
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (feedback_differs(coils, situation, i))
            return false;
    return situation->now_us >= settled_us(coils, situation);
}

bool coils_see_one_side(const Situation *situation) {
    return config_find_monitor(situation->config, MONITOR_LOAD_ONE_SIDED);
}

double coils_gap_v(const Coils *coils, const Situation *situation) {
    if (coils_see_one_side(situation) && !coils->closed[CONTACTOR_NEGATIVE])
        return NAN;
    return (load_share(situation) / coils->closed_share - 1) * situation->merge->view.pack_v.value;
}

bool coils_show_dropout(const Coils *coils, const Situation *situation) {
    if (line_is_wired(&situation->config->contactors.feedback[CONTACTOR_POSITIVE]))
        return feedback_differs(coils, situation, CONTACTOR_POSITIVE) ||
               feedback_differs(coils, situation, CONTACTOR_NEGATIVE);
    return situation->config->precharge.present &&
           !(fabs(load_share_since_pause(situation) - coils->closed_share) < DIVIDER_ERROR_MAX);
}

/* For how long the load side has to keep the pack's voltage to mean a weld; 0 if it says nothing. */
static int64_t weld_time_us(const Situation *situation) {
    return coils_see_one_side(situation) ? ONE_SIDED_WELD_US
                                         : situation->config->contactors.discharge_time_us;
}

bool coils_are_seen_open(const Coils *coils, const Situation *situation) {
    const Merge *merge = situation->merge;
    int64_t since_us = settled_us(coils, situation);
    bool fed_back = line_is_wired(&situation->config->contactors.feedback[CONTACTOR_POSITIVE]);

    if (situation->lines->lost || !coils_have_settled(coils, situation))
        return false;
    if (isnan(merge->view.current_a.value))
        return fed_back;
    if (weld_time_us(situation) > 0 && (merge->view.load_v.time_us <= since_us || coils->load_follows.holds))
        return false;
    return situation_shows_no_current(situation, since_us);
}

bool coils_are_in_doubt(const Coils *coils) {
    return coils->in_doubt;
}

Evidence contactor_evidence(Contactor contactor, const char *note, int64_t now_us) {
    Evidence evidence = evidence_of_condition(true, now_us);

    evidence.number = contactor + 1;
    evidence.name = contactor_name(contactor);
    evidence.note = note;
    return evidence;
}

static void gather_by_voltage(Coils *coils, const Situation *situation, Evidence *evidence) {
    int64_t discharge_time_us = weld_time_us(situation);
    int64_t sample_us = situation->merge->view.load_v.time_us;
    bool settled = sample_us >= settled_us(coils, situation);
    bool closed = settled && coils->closed[CONTACTOR_POSITIVE];
    bool open = settled && !coils_any_closed(coils) && discharge_time_us > 0;
    double share = load_share(situation);

    if (closed)
        closed_share_learn(&coils->closed_share, situation);

    bool follows = open && fabs(share - coils->closed_share) < FOLLOWS_SHARE;
    if (streak_lasts(&coils->load_follows, follows, sample_us, discharge_time_us))
        evidence[FAULT_CONTACTOR_WELDED] = contactor_evidence(
            CONTACTOR_POSITIVE, "the load side keeps the pack's voltage", situation->now_us);
    else if (follows || (discharge_time_us > 0 && isnan(share)))
        evidence[FAULT_CONTACTOR_WELDED].known = false;

    if (streak_lasts(&coils->load_apart, closed && fabs(share - 1) > APART_SHARE, sample_us, APART_US))
        evidence[FAULT_CONTACTOR_STUCK_OPEN] = contactor_evidence(
            CONTACTOR_POSITIVE, "the load side is not at the pack's voltage: a contactor or the fuse is open",
            situation->now_us);
}

static void gather_by_feedback(Coils *coils, const Situation *situation, Evidence *evidence) {
    int64_t now_us = situation->now_us;

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        bool differs = feedback_differs(coils, situation, i);
        bool stands = streak_lasts(&coils->feedback_differs[i], differs, now_us,
                                   2 * situation->config->contactors.settle_us);
        Evidence *entry = &evidence[coils->closed[i] ? FAULT_CONTACTOR_STUCK_OPEN : FAULT_CONTACTOR_WELDED];

        coils->in_doubt |= differs && !stands;
        if (stands)
            *entry = contactor_evidence(
                i, coils->closed[i] ? "its feedback contact shows open" : "its feedback contact shows closed",
                now_us);
        else if (differs && !entry->asserted)
            entry->known = false;
    }
}

void coils_gather(Coils *coils, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    const Merge *merge = situation->merge;
    bool open = !coils->closed[CONTACTOR_POSITIVE] && !coils->closed[CONTACTOR_PRECHARGE];

    coils->in_doubt = false;
    /* A contactor without supply is not stuck. */
    if (situation->lines->lost || situation->lines->paused) {
        for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
            coils->feedback_differs[i].holds &= !situation->lines->lost && !coils->closed[i];
        coils->load_apart.holds = false;
    }
    if (situation->lines->lost)
        return;

    evidence[FAULT_CONTACTOR_WELDED] = evidence_of_condition(false, situation->now_us);
    evidence[FAULT_CONTACTOR_STUCK_OPEN] = evidence_of_condition(false, situation->now_us);
    gather_by_voltage(coils, situation, evidence);
    gather_by_feedback(coils, situation, evidence);

    Reading through = merge->charge_a.value > merge->discharge_a.value ? merge->charge_a : merge->discharge_a;
    if (!open && !isnan(through.value))
        through.value = 0;
    evidence[FAULT_CURRENT_WHILE_OPEN] = evidence_of_reading(through, 0);
}
