#include "pack/protection/protection.h"

#include "base/text.h"

/* Faults with a longer delay than this and the period gain nothing from earlier samples. */
#define HURRY_DELAY_MAX_US (500 * US_PER_MS)

/* The margins of a strain. A cell has more room below its undervoltage trip than above the other. */
#define MARGIN_UP_V 0.03
#define MARGIN_DOWN_V 0.1
#define MARGIN_K 5.0

/* A contactor has no direction: where there is no time to ask the load, it stops both. */
static Direction blocks_of(const Config *config, Fault fault) {
    Direction blocks = config->faults[fault].blocks;

    return blocks != DIRECTION_NONE && config->contactors.present && fault_info(fault)->urgent
               ? DIRECTION_BOTH
               : blocks;
}

static Case case_of(const Protection *protection, Fault fault, int64_t now_us) {
    return (Case){
        .info = fault_info(fault),
        .rule = &protection->config->faults[fault],
        .blocks = blocks_of(protection->config, fault),
        .now_us = now_us,
        .events = protection->events,
    };
}

/* A restart cures a lost link, but not a hot cell. */
static bool outlasts_restart(const Case *fault, const FaultStatus *stored) {
    return stored->latched || (stored->severity == SEVERITY_TRIP && fault->info->harm != HARM_NONE &&
                               fault->blocks != DIRECTION_NONE);
}

void protection_init(Protection *protection, const Config *config, const Memory *memory, EventSink *events,
                     int64_t now_us) {
    protection->config = config;
    protection->events = events;
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        Case stored = case_of(protection, fault, now_us);

        judge_init(&protection->judges[fault]);
        if (memory && outlasts_restart(&stored, &memory->faults[fault]))
            judge_restore(&protection->judges[fault], &stored, &memory->faults[fault]);
    }

    if (memory && memory->lost) {
        Evidence lost = evidence_of_condition(true, now_us);
        protection_weigh(protection, FAULT_STATE_LOST, &lost, now_us);
    }
}

void protection_weigh(Protection *protection, Fault fault, const Evidence *evidence, int64_t now_us) {
    Case weighed = case_of(protection, fault, now_us);

    judge_weigh(&protection->judges[fault], &weighed, evidence);
}

static void verdict_add_trip(Verdict *verdict, const FaultStatus *status, const char *code) {
    verdict->allowed &= ~status->blocks;
    verdict->latched |= status->latched;
    verdict->locked |= status->latched && status->blocks == DIRECTION_BOTH;
    /* A fault that blocks both is the one that explains an open pack. */
    if (status->blocks == DIRECTION_BOTH && verdict->charge_cause != verdict->discharge_cause)
        verdict->charge_cause = verdict->discharge_cause = NULL;
    if (status->blocks & DIRECTION_CHARGE && !verdict->charge_cause)
        verdict->charge_cause = code;
    if (status->blocks & DIRECTION_DISCHARGE && !verdict->discharge_cause)
        verdict->discharge_cause = code;
}

static void strain_add_trip(Strain *strain, const Protection *protection, Fault fault) {
    const FaultInfo *info = fault_info(fault);
    double excess = judge_excess(&protection->judges[fault], info, &protection->config->faults[fault]);
    double n_cells = info->subject == SUBJECT_CELL ? 1 : protection->config->pack.n_cells;

    strain->harms |= 1U << info->harm;
    if (info->harm == HARM_VOLTAGE)
        strain->voltage =
            fmax(strain->voltage, excess / n_cells / (info->falling ? MARGIN_DOWN_V : MARGIN_UP_V));
    /* No current makes a cell colder. */
    if (info->harm == HARM_TEMPERATURE && !info->falling)
        strain->heat = fmax(strain->heat, excess / MARGIN_K);
}

Verdict protection_verdict(Protection *protection) {
    Verdict verdict = {.allowed = DIRECTION_BOTH, .may_balance = true};

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        Judge *judge = &protection->judges[fault];
        if (judge->status.severity == SEVERITY_NONE && !judge->warning.bad)
            continue;

        const FaultInfo *info = fault_info(fault);
        Direction blocks = blocks_of(protection->config, fault);
        if (judge->status.severity != SEVERITY_NONE || judge->trip.bad)
            verdict.may_balance &= info->spares_balancing;

        if (judge->status.severity == SEVERITY_TRIP) {
            /* A reload may widen what a standing trip blocks, but not narrow it. */
            judge->status.blocks |= blocks;
            verdict_add_trip(&verdict, &judge->status, info->code);
            for (Side side = 0; side < SIDE_COUNT; side++)
                if (judge->status.blocks & side_direction(side))
                    strain_add_trip(&verdict.strain[side], protection, fault);
        } else if (judge->trip.bad && blocks != DIRECTION_NONE) {
            verdict.suspect |= blocks;
            verdict.hurry |= protection->config->faults[fault].delay_us <=
                             MAX(HURRY_DELAY_MAX_US, protection->config->pack.period_us);
        }
    }
    return verdict;
}

void protection_clear(Protection *protection, int64_t now_us, Reply *reply) {
    char standing[sizeof(reply->text) / 2] = "";
    unsigned n_cleared = 0;

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        Case latched = case_of(protection, fault, now_us);

        if (!protection->judges[fault].status.latched)
            continue;
        if (judge_clear(&protection->judges[fault], &latched))
            n_cleared++;
        else
            text_append(standing, sizeof(standing), "%s%s", standing[0] != '\0' ? ", " : "",
                        latched.info->code);
    }

    if (standing[0] != '\0')
        reply_set(reply, OUTCOME_BLOCKED, "no measurement shows yet that the cause is gone: %s", standing);
    else if (n_cleared == 0)
        reply_set(reply, OUTCOME_DONE, "no fault is latched");
    else
        reply_set(reply, OUTCOME_DONE, "cleared %u latched fault%s", n_cleared, n_cleared == 1 ? "" : "s");
}
