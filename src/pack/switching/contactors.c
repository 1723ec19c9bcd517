#include "pack/switching/contactors.h"

/* Contacts need a rest after they have broken a current. */
#define OPEN_MIN_US (500 * US_PER_MS)
/* The longest to wait for the load side to sag, so that a weld has room to show. */
#define SAG_WAIT_US (4 * US_PER_S)
#define PHASE_PERIODS_MAX 20
/* A contact that the watchdog relay has let go may still be on its way. */
#define AFTER_PAUSE_US (300 * US_PER_MS)

static bool has(const Situation *situation, Contactor contactor) {
    return line_is_wired(&situation->config->contactors.coil[contactor]);
}

static bool has_feedback(const Situation *situation, Contactor contactor) {
    return line_is_wired(&situation->config->contactors.feedback[contactor]);
}

static void enter(Contactors *contactors, const Situation *situation, ContactorPhase phase) {
    contactors->phase = phase;
    contactors->phase_us = situation->now_us;
    proof_begin(&contactors->proof, situation);
}

static void open_all(Contactors *contactors, const Situation *situation, const char *cause) {
    coils_move(&contactors->coils, situation, CONTACTOR_POSITIVE, false, cause);
    coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, false, cause);
    coils_move(&contactors->coils, situation, CONTACTOR_NEGATIVE, false, cause);
    contactors->opened_us = situation->now_us;
    enter(contactors, situation, PHASE_OPEN);
}

static void fail_try(Contactors *contactors, const Situation *situation, const char *finding) {
    open_all(contactors, situation, finding);
    tries_fail(&contactors->tries, situation, finding);
}

static void begin_positive(Contactors *contactors, const Situation *situation, const char *cause) {
    coils_move(&contactors->coils, situation, CONTACTOR_POSITIVE, true, cause);
    enter(contactors, situation, PHASE_POSITIVE);
}

static void begin_precharge(Contactors *contactors, const Situation *situation, const char *cause) {
    contactors->proof.n_rises = 0;
    if (!has(situation, CONTACTOR_PRECHARGE)) {
        if (tries_may_join(&contactors->tries, situation, coils_gap_v(&contactors->coils, situation)))
            begin_positive(contactors, situation, cause);
        else
            open_all(contactors, situation, contactors->tries.waiting);
        return;
    }

    tries_heat(&contactors->tries, situation);
    coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, true, cause);
    precharge_begin(&contactors->precharge, situation, contactors->coils.closed_share);
    enter(contactors, situation, PHASE_PRECHARGE);
}

static void begin_negative(Contactors *contactors, const Situation *situation, const char *cause) {
    if (!has(situation, CONTACTOR_NEGATIVE)) {
        begin_precharge(contactors, situation, cause);
        return;
    }
    coils_move(&contactors->coils, situation, CONTACTOR_NEGATIVE, true, cause);
    enter(contactors, situation, PHASE_NEGATIVE_ALONE);
}

static bool proves_by_rise(const Situation *situation) {
    return has(situation, CONTACTOR_NEGATIVE) &&
           config_find_monitor(situation->config, MONITOR_LOAD_VOLTAGE) && !coils_see_one_side(situation);
}

static bool may_begin(const Contactors *contactors, const Situation *situation) {
    int64_t open_us = situation->now_us - contactors->opened_us;
    bool fed_back =
        has_feedback(situation, CONTACTOR_POSITIVE) && has_feedback(situation, CONTACTOR_NEGATIVE);

    if (open_us < OPEN_MIN_US || situation->now_us < contactors->wear.rested_us ||
        !coils_have_settled(&contactors->coils, situation) || !tries_may_begin(&contactors->tries, situation))
        return false;
    /* A load side that keeps the pack's voltage is either about to sag, or about to prove a weld. */
    if ((situation->config->precharge.present && isnan(load_share(situation))) ||
        (contactors->coils.load_follows.holds &&
         situation->config->faults[FAULT_CONTACTOR_WELDED].blocks != DIRECTION_NONE))
        return false;
    if (coils_see_one_side(situation))
        return !proof_lacks_room(situation, false);
    return fed_back || !proves_by_rise(situation) || !proof_lacks_room(situation, true) ||
           open_us >= SAG_WAIT_US;
}

static void begin(Contactors *contactors, const Situation *situation, const char *cause) {
    if (proves_by_rise(situation) && has(situation, CONTACTOR_PRECHARGE) &&
        !has_feedback(situation, CONTACTOR_NEGATIVE)) {
        coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, true, cause);
        enter(contactors, situation, PHASE_PRECHARGE_ALONE);
    } else {
        begin_negative(contactors, situation, cause);
    }
}

/* Returns true once the load side has had its chance to rise and did not. */
static bool prove_open(Contactors *contactors, const Situation *situation, Contactor suspect,
                       const char *note) {
    ProofResult result = config_find_monitor(situation->config, MONITOR_LOAD_VOLTAGE)
                             ? proof_judge_rise(&contactors->proof, situation)
                             : PROOF_OPEN;

    if (result == PROOF_RUNNING || !coils_have_settled(&contactors->coils, situation))
        return false;
    /* A divider on one side sees the load for the first time now, and has shown any weld before. */
    if (result == PROOF_OPEN || !proves_by_rise(situation))
        return true;

    open_all(contactors, situation, note);
    contactors->suspect = contactor_evidence(suspect, note, situation->now_us);
    contactors->welded = contactors->proof.n_rises++ > 0;
    if (!contactors->welded)
        enter(contactors, situation, PHASE_SUSPECT);
    return false;
}

static void advance_suspect(Contactors *contactors, const Situation *situation) {
    ProofResult result = proof_judge_fall(&contactors->proof, situation);

    contactors->welded = result == PROOF_WELDED;
    if (result != PROOF_RUNNING)
        enter(contactors, situation, PHASE_OPEN);
}

static void advance_precharge(Contactors *contactors, const Situation *situation) {
    Precharge *precharge = &contactors->precharge;
    PrechargeResult result = precharge_judge(precharge, situation);

    if (tries_conclude(&contactors->tries, situation, precharge, result, coils_see_one_side(situation)))
        begin_positive(contactors, situation, precharge->finding);
    else if (result != PRECHARGE_RUNNING)
        open_all(contactors, situation, precharge->finding);
}

static void advance(Contactors *contactors, const Situation *situation, const char *cause) {
    Coils *coils = &contactors->coils;

    switch (contactors->phase) {
    case PHASE_OPEN:
        if (may_begin(contactors, situation))
            begin(contactors, situation, cause);
        break;
    case PHASE_PRECHARGE_ALONE:
        if (prove_open(contactors, situation, CONTACTOR_NEGATIVE,
                       "the load side rose with the precharge relay alone closed")) {
            coils_move(coils, situation, CONTACTOR_PRECHARGE, false, "the negative contactor is open");
            enter(contactors, situation, PHASE_PRECHARGE_RELEASE);
        }
        break;
    case PHASE_PRECHARGE_RELEASE:
        if (coils_have_settled(coils, situation))
            begin_negative(contactors, situation, cause);
        break;
    case PHASE_NEGATIVE_ALONE:
        if (prove_open(contactors, situation, CONTACTOR_POSITIVE,
                       "the load side rose with the negative contactor alone closed"))
            begin_precharge(contactors, situation, "the positive side is open");
        break;
    case PHASE_SUSPECT:
        advance_suspect(contactors, situation);
        break;
    case PHASE_PRECHARGE:
        advance_precharge(contactors, situation);
        break;
    case PHASE_POSITIVE:
        if (coils_have_settled(coils, situation)) {
            coils_move(coils, situation, CONTACTOR_PRECHARGE, false, "the positive contactor is closed");
            tries_reset(&contactors->tries);
            enter(contactors, situation, PHASE_CLOSED);
        }
        break;
    case PHASE_CLOSED:
    case PHASE_FUSE:
        break;
    }
}

static bool is_closing(const Contactors *contactors) {
    return contactors->phase != PHASE_OPEN && contactors->phase != PHASE_CLOSED;
}

static bool is_overdue(const Contactors *contactors, const Situation *situation) {
    const Config *config = situation->config;
    int64_t period_us = pack_wait_period_us(&config->pack);
    /* A precharge times itself out, unless a pending trip keeps it from being judged. */
    int64_t allowed_us =
        contactors->phase == PHASE_PRECHARGE
            ? config->precharge.timeout_us + 2 * period_us
            : 3 * config->contactors.settle_us + proof_wait_us(config) + PHASE_PERIODS_MAX * period_us;

    return is_closing(contactors) && situation->now_us - contactors->phase_us > allowed_us;
}

static void open_when_able(Contactors *contactors, const Situation *situation, Wish wish) {
    const ContactorSettings *settings = &situation->config->contactors;
    bool conducting = contactors->coils.closed[CONTACTOR_POSITIVE];
    double current_a = fmax(situation->merge->charge_a.value, situation->merge->discharge_a.value);
    /* Beyond the sensor's range, the current may be anything. */
    double worst_a = situation->merge->current_saturated ? INFINITY : current_a;
    bool unbreakable = conducting && worst_a > settings->breaking_current_a;

    if (unbreakable && contactors->phase != PHASE_FUSE) {
        enter(contactors, situation, PHASE_FUSE);
        event_emit(
            situation->events,
            (Event){
                .time_us = situation->now_us, .kind = EVENT_NOTICE, .code = "fuse-wait", .value = current_a},
            "%.0f A or more may be beyond what the contactors can break: waiting for the fuse", current_a);
    }
    if (unbreakable && situation->now_us - contactors->phase_us < settings->fuse_wait_us)
        return;
    if (conducting && wish.wanted)
        wear_note_opening(&contactors->wear, situation, wish.blind);
    open_all(contactors, situation, contactors->objection);
}

/* The next beat gives the coils their supply back, and a contactor that has dropped out must not pull in
 * without a precharge. */
static bool may_have_dropped(const Contactors *contactors, const Situation *situation) {
    if (contactors->phase == PHASE_OPEN || situation->now_us - contactors->paused_us > AFTER_PAUSE_US)
        return false;
    if (contactors->phase != PHASE_CLOSED)
        return contactors->phase_us < contactors->paused_us;
    return coils_show_dropout(&contactors->coils, situation);
}

static const char *objection_to(const Contactors *contactors, const Situation *situation, Wish wish) {
    if (wish.objection)
        return wish.objection;
    /* Whatever the fault's settings say: a coil that lost its line has dropped out. */
    if (situation->lines->lost)
        return fault_info(FAULT_GPIO_LOST)->code;
    if (may_have_dropped(contactors, situation))
        return "the heartbeat paused, and the watchdog relay may have dropped";
    return wish.wanted ? NULL : wish.cause;
}

void contactors_init(Contactors *contactors, const Situation *situation) {
    *contactors = (Contactors){.opened_us = TIME_LONG_AGO, .paused_us = TIME_LONG_AGO};
    coils_init(&contactors->coils);
    tries_init(&contactors->tries);
    wear_init(&contactors->wear, situation);
}

void contactors_update(Contactors *contactors, const Situation *situation, Wish wish) {
    const Verdict *verdict = &situation->verdict;

    if (situation->lines->paused)
        contactors->paused_us = situation->now_us;
    if (situation->fresh)
        wear_update(&contactors->wear, situation, contactors->coils.closed[CONTACTOR_POSITIVE]);
    if (situation->fresh && contactors->phase == PHASE_OPEN)
        tries_watch(&contactors->tries, situation, coils_gap_v(&contactors->coils, situation));
    if (!wish.wanted)
        tries_reset(&contactors->tries);

    /* A decision to open stands, also when its cause passes during the wait for the fuse. */
    if (contactors->phase != PHASE_FUSE)
        contactors->objection = objection_to(contactors, situation, wish);

    if (contactors->objection) {
        if (contactors->phase != PHASE_OPEN)
            open_when_able(contactors, situation, wish);
    } else if (is_overdue(contactors, situation)) {
        fail_try(contactors, situation, "a step of the closing sequence timed out");
    } else if (contactors->phase == PHASE_POSITIVE || !(verdict->suspect & verdict->allowed)) {
        advance(contactors, situation, wish.cause);
    }
}

void contactors_gather(Contactors *contactors, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    coils_gather(&contactors->coils, situation, evidence);
    tries_gather(&contactors->tries, situation, evidence);
    wear_gather(&contactors->wear, situation, evidence);
    if (contactors->welded) {
        evidence[FAULT_CONTACTOR_WELDED] = contactors->suspect;
        evidence[FAULT_CONTACTOR_WELDED].time_us = situation->now_us;
        contactors->proof.n_rises = 0;
    }
    contactors->welded = false;
}

void contactors_forgive(Contactors *contactors) {
    contactors->wear.rested_us = TIME_LONG_AGO;
    tries_forgive(&contactors->tries);
}

bool contactors_hurry(const Contactors *contactors) {
    return is_closing(contactors) || coils_are_in_doubt(&contactors->coils);
}
