/* Judges an expectation. Each check writes what it found only on request, because most checks run on every
 * cycle and pass. */

#include "sim/script/expectation.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "base/spelling.h"
#include "sim/script/expectation-forms.h"
#include "sim/world-private.h"

#define HEARTBEAT_PERIODS 3
#define REPLY_WAIT_US (120 * US_PER_S)

typedef struct Check {
    Expectation *expectation;
    World *world;
    Transcript *transcript;
    bool explain;
} Check;

static PRINTF(3, 4) bool found(const Check *check, bool holds, const char *format, ...) {
    va_list arguments;

    if (check->explain) {
        va_start(arguments, format);
        vsnprintf(check->expectation->found, sizeof(check->expectation->found), format, arguments);
        va_end(arguments);
    }
    return holds;
}

static bool compare(const Comparison *comparison, double value, double other) {
    switch (comparison->relation) {
    case RELATION_BELOW:
        return value < other;
    case RELATION_AT_MOST:
        return value <= other;
    case RELATION_ABOVE:
        return value > other;
    case RELATION_AT_LEAST:
        return value >= other;
    case RELATION_EQUAL:
        return value == other;
    case RELATION_UNEQUAL:
        return value < other || value > other;
    case RELATION_NEAR:
        return fabs(value - other) <= comparison->tolerance * (comparison->relative ? fabs(other) / 100 : 1);
    default:
        return isnan(value) == (comparison->relation == RELATION_UNKNOWN);
    }
}

static bool check_number(const Check *check, double value) {
    const Comparison *comparison = &check->expectation->comparison;

    return found(check, compare(comparison, value, comparison->value), "it is %g", value);
}

static bool check_text(const Check *check, const char *text) {
    return found(check, strstr(text, check->expectation->text) != NULL, "it is '%.300s'", text);
}

static bool check_measure(const Check *check) {
    const Expectation *expectation = check->expectation;
    const Measure *measure = expectation->measure;
    const Comparison *comparison = &expectation->comparison;
    const char *symbol = unit_symbol(measure->unit);

    for (unsigned i = expectation->args[0].index; i < expectation->args[0].end; i++) {
        double value = expectation->of_truth ? measure_true(measure, check->world, i)
                                             : measure_shown(measure, check->transcript->snapshot, i);
        double other = comparison->to_truth ? measure_true(measure, check->world, i) : comparison->value;
        char subject[32] = "it";

        if (compare(comparison, value, other))
            continue;
        if (check->explain && measure->span != SPAN_PACK)
            snprintf(subject, sizeof(subject), "number %u", i + 1);
        if (comparison->to_truth)
            return found(check, false, "%s is %g %s, and truly %g %s", subject, value, symbol, other, symbol);
        return found(check, false, "%s is %g %s", subject, value, symbol);
    }
    return true;
}

static bool check_line(const Check *check) {
    const World *world = check->world;

    for (const Wire *wire = world->wires; wire < world->wires + world->n_wires; wire++)
        if (strcmp(wire->name, check->expectation->name) == 0)
            return found(check, wire->active == check->expectation->args[1].index, "it is not");
    return found(check, false, "there is no such line");
}

static bool check_truth(const Check *check) {
    const Argument *args = check->expectation->args;
    const World *world = check->world;

    switch (check->expectation->id) {
    case EXPECT_PATH:
        return found(check, world->path == args[0].index, "the path is %s", direction_name(world->path));
    case EXPECT_BLOCKED:
        return found(check, !(world->path & (1U << args[0].index)), "the path is %s",
                     direction_name(world->path));
    case EXPECT_CONTACTOR:
        return found(check, world->closed[args[0].index] == args[1].index, "it is not");
    case EXPECT_FUSE:
        return found(check, world->circuit.fuse_blown == args[0].index, "it is not");
    case EXPECT_HEARTBEAT: {
        int64_t still_us = world->now_us - world->heartbeat->changed_us;
        bool toggling = still_us <= HEARTBEAT_PERIODS * world->config.pack.period_us;
        return found(check, toggling == args[0].index, "it is not");
    }
    case EXPECT_LINE:
        return check_line(check);
    case EXPECT_SIGNAL:
        return check_number(
            check, world_signal(world, world->boards[args[0].index].type->name, check->expectation->name));
    default:
        return found(check, world->violations == 0, "%u, the last being %s", world->violations,
                     world->last_violation);
    }
}

static bool found_fault(const Check *check, bool holds, Fault fault) {
    const FaultStatus *status = &check->transcript->snapshot->faults[fault];

    if (status->severity == SEVERITY_NONE)
        return found(check, holds, "%s does not stand", fault_info(fault)->code);
    return found(check, holds, "%s stands as a %s%s for number %u: %s", fault_info(fault)->code,
                 status->latched ? "latched " : "", severity_name(status->severity), status->number,
                 status->detail);
}

static bool check_faults(const Check *check) {
    const Argument *args = check->expectation->args;
    const FaultStatus *faults = check->transcript->snapshot->faults;
    Severity severity = args[0].index == 0 ? SEVERITY_WARNING : SEVERITY_TRIP;

    if (check->expectation->id == EXPECT_FAULT) {
        const FaultStatus *status = &faults[args[1].index];
        bool subject_fits = !args[2].given || status->number == args[2].index;
        return found_fault(check, status->severity == severity && subject_fits, args[1].index);
    }
    if (check->expectation->id != EXPECT_NO_FAULT) {
        const FaultStatus *status = &faults[args[0].index];
        bool fits = check->expectation->id == EXPECT_LATCHED
                        ? status->latched
                        : strstr(status->detail, check->expectation->text) != NULL;
        return found_fault(check, status->severity != SEVERITY_NONE && fits, args[0].index);
    }
    if (args[1].given)
        return found_fault(check, faults[args[1].index].severity < severity, args[1].index);
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        if (faults[fault].severity == severity)
            return found_fault(check, false, fault);
    return true;
}

static bool check_monitor(const Check *check) {
    const Argument *args = check->expectation->args;
    const MonitorHealth *health = &check->transcript->snapshot->monitors[args[0].index].health;
    const uint64_t counters[] = {health->frames, health->crc_errors, health->timeouts, health->retries,
                                 health->resets};

    if (check->expectation->id == EXPECT_MONITOR_COUNTER)
        return check_number(check, (double)counters[args[1].index]);
    if (check->expectation->id == EXPECT_MONITOR_TEXT)
        return check_text(check, args[1].index == 0 ? health->identity : health->detail);
    return found(check, health->state == args[1].index, "it is %s: %s", monitor_state_name(health->state),
                 health->detail);
}

static bool check_reason(const Check *check) {
    const Limits *limits = &check->transcript->snapshot->limits;
    const char *reasons[] = {limits->charge_reason, limits->discharge_reason, limits->charge_voltage_reason,
                             limits->charge_stage};
    const char *reason = reasons[check->expectation->args[0].index];

    return found(check, reason && spelling_equal(reason, check->expectation->name), "it is %s",
                 reason ? reason : "unknown");
}

static bool check_event(const Check *check) {
    const Expectation *expectation = check->expectation;
    Transcript *transcript = check->transcript;
    bool wanted = expectation->id == EXPECT_EVENT;
    bool any_name = spelling_equal(expectation->name, "any");

    for (unsigned age = MIN(transcript->n_events, TRANSCRIPT_EVENTS); age > 0; age--) {
        unsigned i = (transcript->n_events - age) % TRANSCRIPT_EVENTS;
        const Event *event = &transcript->events[i];

        if (transcript->claimed[i] || event->kind != expectation->args[0].index ||
            !(any_name || (event->code && spelling_equal(event->code, expectation->name))) ||
            !strstr(event->text, expectation->text))
            continue;
        transcript->claimed[i] = wanted && expectation->window != WINDOW_FOR;
        return found(check, wanted, "one came at %g s: %s", seconds_from_us(event->time_us), event->text);
    }
    return found(check, !wanted, "none came");
}

static const Reply *find_reply(const Expectation *expectation, const Transcript *transcript) {
    const Reply *reply = &transcript->replies[expectation->command % TRANSCRIPT_REPLIES];

    return expectation->command > 0 && reply->id == expectation->command ? reply : NULL;
}

static bool check_reply(const Check *check) {
    const Expectation *expectation = check->expectation;
    const Reply *reply = find_reply(expectation, check->transcript);

    if (!reply)
        return found(check, false, "there is no reply");
    if (expectation->id == EXPECT_OUTCOME)
        return found(check, reply->outcome == expectation->args[0].index, "it is %s: %s",
                     outcome_name(reply->outcome), reply->text);
    return check_text(check, expectation->id == EXPECT_REPLY ? reply->text : check->transcript->output);
}

static bool holds(const Check *check) {
    const Expectation *expectation = check->expectation;

    if (expectation->id < EXPECT_MEASURE)
        return check_truth(check);
    if (expectation->id == EXPECT_MEASURE)
        return check_measure(check);

    const Snapshot *snapshot = check->transcript->snapshot;
    switch (expectation->id) {
    case EXPECT_FAULT:
    case EXPECT_LATCHED:
    case EXPECT_NO_FAULT:
    case EXPECT_DETAIL:
        return check_faults(check);
    case EXPECT_STATE:
        return found(check, snapshot->state == expectation->args[0].index, "the state is %s",
                     pack_state_name(snapshot->state));
    case EXPECT_MONITOR_STATE:
    case EXPECT_MONITOR_TEXT:
    case EXPECT_MONITOR_COUNTER:
        return check_monitor(check);
    case EXPECT_REASON:
        return check_reason(check);
    case EXPECT_FULL_CHARGE:
        return found(check, snapshot->limits.full_charge_requested == expectation->args[0].index,
                     "it is not");
    case EXPECT_EVENT:
    case EXPECT_NO_EVENT:
        return check_event(check);
    default:
        return check_reply(check);
    }
}

void expectation_start(Expectation *expectation, const World *world, const Transcript *transcript) {
    expectation->start_us = world->now_us;
    expectation->command = transcript ? transcript->last_command : 0;
    if (expectation->id >= EXPECT_OUTCOME && expectation->window == WINDOW_NOW) {
        expectation->window = WINDOW_WITHIN;
        expectation->duration_us = REPLY_WAIT_US;
    }
}

int64_t expectation_deadline_us(const Expectation *expectation) {
    return expectation->start_us + expectation->duration_us;
}

Verdict expectation_judge(Expectation *expectation, World *world, Transcript *transcript) {
    Check check = {expectation, world, transcript, false};
    int64_t late_us = world->now_us - expectation_deadline_us(expectation);

    /* A transfer can carry the clock past the deadline. Every change before it has been judged by then. */
    if (late_us > 0 && expectation->window == WINDOW_FOR)
        return VERDICT_MET;
    if (holds(&check)) {
        if (late_us <= 0 || expectation->window == WINDOW_NOW)
            return expectation->window == WINDOW_FOR && late_us < 0 ? VERDICT_OPEN : VERDICT_MET;
        snprintf(expectation->found, sizeof(expectation->found), "it came just too late");
        return VERDICT_FAILED;
    }

    bool answered = expectation->id >= EXPECT_OUTCOME && find_reply(expectation, transcript);
    if (expectation->window == WINDOW_WITHIN && late_us < 0 && !answered)
        return VERDICT_OPEN;
    check.explain = true;
    holds(&check);
    return VERDICT_FAILED;
}
