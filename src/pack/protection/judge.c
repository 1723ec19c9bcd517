#include "pack/protection/judge.h"

#include "pack/protection/detail.h"

static bool debounce_step(Debounce *debounce, const Case *fault, bool bad, int64_t interval_us,
                          bool once_is_enough) {
    bool cumulative = fault->info->cumulative;
    bool again = debounce->bad || (cumulative && debounce->held_us > 0);
    int64_t delay_us = fault->rule->delay_us;

    debounce->bad = bad;
    if (!bad)
        debounce->held_us = MAX(debounce->held_us - (cumulative ? interval_us / 2 : interval_us), 0);
    else if (again || cumulative)
        debounce->held_us = MIN(debounce->held_us + interval_us, delay_us);
    return bad && (again || once_is_enough) && debounce->held_us >= delay_us;
}

static bool is_past(const Case *fault, double value, double level) {
    return fault->info->falling ? value < level : value > level;
}

static Event event_of(const Judge *judge, const Case *fault, EventKind kind) {
    return (Event){
        .time_us = fault->now_us,
        .kind = kind,
        .code = fault->info->code,
        .latched = judge->status.latched,
        .number = judge->status.number,
        .value = judge->status.value,
    };
}

/* A fault that opening cures would otherwise close onto its cause for ever. */
static bool judge_count_trip(Judge *judge, const Case *fault) {
    if (fault->now_us - judge->first_trip_us > FAULT_REPEAT_WINDOW_US) {
        judge->first_trip_us = fault->now_us;
        judge->n_trips = 0;
    }
    judge->n_trips++;
    return fault->rule->repeats > 0 && judge->n_trips >= fault->rule->repeats;
}

static void judge_raise(Judge *judge, const Case *fault, const Evidence *evidence, Severity severity) {
    bool trip = severity == SEVERITY_TRIP;
    bool repeated = trip && judge_count_trip(judge, fault);
    FaultStatus *status = &judge->status;

    *status = (FaultStatus){
        .severity = severity,
        .latched = trip && (fault->rule->latch || repeated),
        .blocks = trip ? fault->blocks : DIRECTION_NONE,
        .number = evidence->number,
        .value = evidence->value,
        .since_us = fault->now_us,
    };
    detail_write(status->detail, sizeof(status->detail), fault->info, evidence,
                 trip ? fault->rule->trip : fault->rule->warning);
    judge->calm = false;
    event_emit(fault->events, event_of(judge, fault, trip ? EVENT_FAULT : EVENT_WARNING), "%s%s",
               status->detail, repeated ? "; latched because it keeps coming back" : "");
}

static void judge_release(Judge *judge, const Case *fault) {
    event_emit(fault->events, event_of(judge, fault, EVENT_RELEASE), "%s; it was: %s",
               judge->status.latched ? "cleared" : "back to normal", judge->status.detail);
    judge->status = (FaultStatus){0};
    judge->warning = judge->trip = (Debounce){0};
}

static void judge_watch_release(Judge *judge, const Case *fault, const Evidence *evidence) {
    const FaultRule *rule = fault->rule;
    double level = judge->status.severity == SEVERITY_TRIP ? rule->release : rule->warning;
    bool was_calm = judge->calm;

    judge->calm = !evidence->asserted && !is_past(fault, evidence->value, level);
    if (!was_calm)
        judge->calm_since_us = evidence->time_us;
    else if (judge->calm && !judge->status.latched &&
             evidence->time_us - judge->calm_since_us >= rule->release_delay_us)
        judge_release(judge, fault);
}

void judge_init(Judge *judge) {
    *judge = (Judge){.sample_us = TIME_LONG_AGO, .values = {NAN, NAN}, .first_trip_us = TIME_LONG_AGO};
}

void judge_weigh(Judge *judge, const Case *fault, const Evidence *evidence) {
    const FaultRule *rule = fault->rule;

    if (!evidence->known) {
        judge->warning.bad = judge->trip.bad = judge->calm = judge->unbroken = false;
        return;
    }
    /* An edge on a line can come within the microsecond of the sample before. */
    if (evidence->time_us <= judge->sample_us && (!evidence->asserted || judge->trip.bad))
        return;

    int64_t interval_us = judge->unbroken ? MAX(evidence->time_us - judge->sample_us, 0) : 0;
    judge->unbroken = true;
    judge->sample_us = evidence->time_us;
    judge->values[1] = judge->values[0];
    judge->values[0] = evidence->value;

    bool tripping = evidence->asserted || is_past(fault, evidence->value, rule->trip);
    bool warning = tripping || is_past(fault, evidence->value, rule->warning);
    bool trip =
        debounce_step(&judge->trip, fault, tripping, interval_us, evidence->asserted) || evidence->immediate;
    bool warn = debounce_step(&judge->warning, fault, warning, interval_us, evidence->asserted) || trip;

    Severity due = trip && fault->blocks != DIRECTION_NONE ? SEVERITY_TRIP
                   : warn                                  ? SEVERITY_WARNING
                                                           : SEVERITY_NONE;
    if (due > judge->status.severity)
        judge_raise(judge, fault, evidence, due);
    else if (judge->status.severity != SEVERITY_NONE)
        judge_watch_release(judge, fault, evidence);
}

double judge_excess(const Judge *judge, const FaultInfo *info, const FaultRule *rule) {
    double sign = info->falling ? -1 : 1;
    double from = fmax(sign * rule->trip, sign * judge->status.value);

    if (isnan(judge->values[0] + judge->values[1]))
        return 0;
    return fmax(fmin(sign * judge->values[0], sign * judge->values[1]) - from, 0);
}

void judge_restore(Judge *judge, const Case *fault, const FaultStatus *stored) {
    /* The store latches this one itself, as a rule at this very start. */
    bool undated = fault->info == fault_info(FAULT_STATE_LOST);

    judge->status = *stored;
    judge->status.severity = SEVERITY_TRIP;
    judge->status.blocks = fault->blocks;
    judge->status.since_us = fault->now_us;
    event_emit(fault->events, event_of(judge, fault, EVENT_FAULT), "%s%s",
               undated           ? ""
               : stored->latched ? "latched before the restart: "
                                 : "tripped before the restart: ",
               judge->status.detail);
}

bool judge_clear(Judge *judge, const Case *fault) {
    if (judge->status.latched && judge->calm) {
        judge_release(judge, fault);
        judge->n_trips = 0;
    }
    return !judge->status.latched;
}
