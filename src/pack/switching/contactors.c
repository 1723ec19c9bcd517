#include "pack/switching/contactors.h"

/* The load side cannot gain this much with one side of the circuit open. */
#define RISE_SHARE 0.1
/* In this part of a time constant, it would gain twice that through the resistor. */
#define RISE_TAUS 0.25
/* Nothing inside the pack lifts the load side above it. */
#define PACK_SHARE_MAX 1.02
/* Contacts need a rest after they have broken a current. */
#define OPEN_MIN_US (500 * US_PER_MS)
#define PHASE_PERIODS_MAX 20

static bool has(const Situation *situation, Contactor contactor) {
    return line_is_wired(&situation->config->contactors.coil[contactor]);
}

static void enter(Contactors *contactors, const Situation *situation, ContactorPhase phase) {
    contactors->phase = phase;
    contactors->phase_us = situation->now_us;
    contactors->share_before = load_share(situation);
}

static void open_all(Contactors *contactors, const Situation *situation, const char *cause) {
    coils_move(&contactors->coils, situation, CONTACTOR_POSITIVE, false, cause);
    coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, false, cause);
    coils_move(&contactors->coils, situation, CONTACTOR_NEGATIVE, false, cause);
    contactors->next_try_us = MAX(contactors->next_try_us, situation->now_us + OPEN_MIN_US);
    enter(contactors, situation, PHASE_OPEN);
}

static void fail_try(Contactors *contactors, const Situation *situation, const char *finding) {
    const PrechargeSettings *settings = &situation->config->precharge;

    open_all(contactors, situation, finding);
    contactors->next_try_us = MAX(contactors->next_try_us, situation->now_us + settings->cool_down_us);

    /* A load or charger that is still running is to be expected after a one-sided fault. A latch would strand
     * the pack, so it is tried again, ever more rarely. */
    if (situation->verdict.allowed != DIRECTION_BOTH) {
        guard_back_off(&contactors->guard, situation);
    } else if (++contactors->n_failures >= settings->tries) {
        contactors->n_failures = 0;
        contactors->precharge_failed = evidence_of_condition(true, situation->now_us);
        contactors->precharge_failed.note = finding;
    }
}

static void begin_positive(Contactors *contactors, const Situation *situation, const char *cause) {
    coils_move(&contactors->coils, situation, CONTACTOR_POSITIVE, true, cause);
    enter(contactors, situation, PHASE_POSITIVE);
}

static void begin_precharge(Contactors *contactors, const Situation *situation, const char *cause) {
    if (!has(situation, CONTACTOR_PRECHARGE)) {
        begin_positive(contactors, situation, cause);
        return;
    }

    /* The heat goes with the square of the voltage that is missing. */
    double missing = fmin(fabs(1 - load_share(situation)), 1);
    double heat_s = missing * missing * seconds_from_us(situation->config->precharge.cool_down_us);
    contactors->cool_us = MAX(contactors->cool_us, situation->now_us) + us_from_seconds(heat_s);

    coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, true, cause);
    precharge_begin(&contactors->precharge, situation);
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

static bool may_begin(const Contactors *contactors, const Situation *situation) {
    const PrechargeSettings *settings = &situation->config->precharge;

    if (situation->now_us < contactors->next_try_us || !coils_have_settled(&contactors->coils, situation))
        return false;
    return !settings->present ||
           (!isnan(load_share(situation)) &&
            contactors->cool_us - situation->now_us <= (settings->tries - 1) * settings->cool_down_us);
}

static void begin(Contactors *contactors, const Situation *situation, const char *cause) {
    const ContactorSettings *settings = &situation->config->contactors;

    if (has(situation, CONTACTOR_NEGATIVE) && has(situation, CONTACTOR_PRECHARGE) &&
        !line_is_wired(&settings->feedback[CONTACTOR_NEGATIVE])) {
        coils_move(&contactors->coils, situation, CONTACTOR_PRECHARGE, true, cause);
        enter(contactors, situation, PHASE_PRECHARGE_ALONE);
    } else {
        begin_negative(contactors, situation, cause);
    }
}

static int64_t proof_wait_us(const Config *config) {
    double tau_s =
        config->precharge.present ? config->precharge.resistance_ohm * config->precharge.capacitance_f : 0;

    return config->contactors.settle_us + us_from_seconds(RISE_TAUS * tau_s);
}

/* Returns true once the load side has had its chance to rise and did not. */
static bool prove_open(Contactors *contactors, const Situation *situation, Contactor suspect,
                       const char *note) {
    const Config *config = situation->config;
    double share = load_share(situation);

    if (!coils_have_settled(&contactors->coils, situation))
        return false;
    if (!config_find_monitor(config, MONITOR_LOAD_VOLTAGE))
        return true;
    if (situation->merge->view.load_v.time_us < contactors->phase_us + proof_wait_us(config))
        return false;
    if (!(share > contactors->share_before + RISE_SHARE && share < PACK_SHARE_MAX))
        return true;

    contactors->welded = contactor_evidence(suspect, note, situation->now_us);
    open_all(contactors, situation, note);
    return false;
}

static void advance_precharge(Contactors *contactors, const Situation *situation) {
    switch (precharge_judge(&contactors->precharge, situation)) {
    case PRECHARGE_DONE:
        begin_positive(contactors, situation, contactors->precharge.finding);
        break;
    case PRECHARGE_FAILED:
        fail_try(contactors, situation, contactors->precharge.finding);
        break;
    case PRECHARGE_RUNNING:
        break;
    }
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
    case PHASE_PRECHARGE:
        advance_precharge(contactors, situation);
        break;
    case PHASE_POSITIVE:
        if (coils_have_settled(coils, situation)) {
            coils_move(coils, situation, CONTACTOR_PRECHARGE, false, "the positive contactor is closed");
            contactors->n_failures = 0;
            enter(contactors, situation, PHASE_CLOSED);
        }
        break;
    case PHASE_CLOSED:
    case PHASE_FUSE:
        break;
    }
}

static bool is_overdue(const Contactors *contactors, const Situation *situation) {
    const Config *config = situation->config;
    int64_t period_us = pack_wait_period_us(&config->pack);
    /* A precharge times itself out, unless a pending trip keeps it from being judged. */
    int64_t allowed_us =
        contactors->phase == PHASE_PRECHARGE
            ? config->precharge.timeout_us + 2 * period_us
            : 3 * config->contactors.settle_us + proof_wait_us(config) + PHASE_PERIODS_MAX * period_us;

    return contactors->phase != PHASE_OPEN && contactors->phase != PHASE_CLOSED &&
           situation->now_us - contactors->phase_us > allowed_us;
}

static void open_when_able(Contactors *contactors, const Situation *situation) {
    const ContactorSettings *settings = &situation->config->contactors;
    double current_a = fmax(situation->merge->charge_a.value, situation->merge->discharge_a.value);
    /* Beyond the sensor's range, the current may be anything. */
    double worst_a = situation->merge->current_saturated ? INFINITY : current_a;
    bool unbreakable = contactors->coils.closed[CONTACTOR_POSITIVE] && worst_a > settings->breaking_current_a;

    if (unbreakable && contactors->phase != PHASE_FUSE) {
        enter(contactors, situation, PHASE_FUSE);
        event_emit(
            situation->events,
            (Event){
                .time_us = situation->now_us, .kind = EVENT_NOTICE, .code = "fuse-wait", .value = current_a},
            "%.0f A or more may be beyond what the contactors can break: waiting for the fuse", current_a);
    }
    if (!unbreakable || situation->now_us - contactors->phase_us >= settings->fuse_wait_us)
        open_all(contactors, situation, contactors->objection);
}

void contactors_init(Contactors *contactors) {
    *contactors = (Contactors){.next_try_us = TIME_LONG_AGO, .cool_us = TIME_LONG_AGO};
    coils_init(&contactors->coils);
}

void contactors_update(Contactors *contactors, const Situation *situation, bool wanted, const char *cause) {
    const Verdict *verdict = &situation->verdict;
    const char *objection =
        guard_objection(&contactors->guard, situation, contactors->coils.closed[CONTACTOR_POSITIVE]);

    /* Whatever the fault's settings say: a coil that lost its line has dropped out. */
    if (!objection && situation->lines->lost)
        objection = fault_info(FAULT_GPIO_LOST)->code;

    /* A decision to open stands, also when its cause passes during the wait for the fuse. */
    if (contactors->phase != PHASE_FUSE)
        contactors->objection = objection ? objection : wanted ? NULL : cause;

    if (contactors->objection) {
        if (contactors->phase != PHASE_OPEN)
            open_when_able(contactors, situation);
    } else if (is_overdue(contactors, situation)) {
        fail_try(contactors, situation, "a step of the closing sequence timed out");
    } else if (contactors->phase == PHASE_POSITIVE || !(verdict->suspect & verdict->allowed)) {
        advance(contactors, situation, cause);
    }
}

void contactors_gather(Contactors *contactors, const Situation *situation, Evidence evidence[FAULT_COUNT]) {
    coils_gather(&contactors->coils, situation, evidence);
    if (contactors->welded.asserted)
        evidence[FAULT_CONTACTOR_WELDED] = contactors->welded;
    evidence[FAULT_PRECHARGE_FAILED] = contactors->precharge_failed.asserted
                                           ? contactors->precharge_failed
                                           : evidence_of_condition(false, situation->now_us);
    contactors->welded = contactors->precharge_failed = (Evidence){0};
}

bool contactors_hurry(const Contactors *contactors) {
    return contactors->guard.wrong_seen_us != 0 ||
           (contactors->phase != PHASE_OPEN && contactors->phase != PHASE_CLOSED);
}
