#include "service/report.h"

#include <math.h>
#include <string.h>

#include "service/text.h"

static const char *const subject_names[] = {
    [SUBJECT_PACK] = "pack",       [SUBJECT_CELL] = "cell",           [SUBJECT_SENSOR] = "sensor",
    [SUBJECT_MONITOR] = "monitor", [SUBJECT_CONTACTOR] = "contactor",
};

static size_t list_faults(const Report *report, Severity severity, Problem *problems) {
    size_t count = 0;

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &report->snapshot->faults[fault];
        if (status->severity != severity)
            continue;

        const FaultInfo *info = fault_info(fault);
        Problem *problem = &problems[count++];
        *problem = (Problem){
            .code = info->code,
            .severity = severity,
            .gravity = info->gravity,
            .latched = status->latched,
            .blocks = status->blocks,
            .subject = subject_names[info->subject],
            .number = status->number,
            .value = status->value,
            .since_wall_us = status->since_us + report->wall_offset_us,
            .summary = info->summary,
            .advice = info->advice,
        };
        text_copy(problem->detail, sizeof problem->detail, status->detail);
    }
    return count;
}

/* Equals keep their order, which qsort() does not promise. */
static void sort_by_gravity(Problem *problems, size_t count) {
    for (size_t i = 1; i < count; i++) {
        Problem moved = problems[i];
        size_t place = i;
        for (; place > 0 && problems[place - 1].gravity < moved.gravity; place--)
            problems[place] = problems[place - 1];
        problems[place] = moved;
    }
}

size_t report_problems(const Report *report, Problem problems[PROBLEMS_MAX]) {
    size_t count = list_faults(report, SEVERITY_TRIP, problems);
    count += list_faults(report, SEVERITY_WARNING, problems + count);

    for (size_t i = 0; report->warnings && i < report->warnings->count; i++) {
        const Warning *warning = &report->warnings->items[i];
        Problem *problem = &problems[count++];
        *problem = (Problem){
            .code = warning->type->code,
            .severity = SEVERITY_WARNING,
            .gravity = warning->type->gravity,
            .subject = "service",
            .value = NAN,
            .since_wall_us = warning->since_us + report->wall_offset_us,
            .summary = warning->type->summary,
            .advice = warning->type->advice,
        };
        text_copy(problem->detail, sizeof problem->detail, warning->detail);
    }
    sort_by_gravity(problems, count);
    return count;
}

EventKind event_kind_from_name(const char *name) {
    for (EventKind kind = 0; kind < EVENT_KIND_COUNT; kind++)
        if (strcmp(event_kind_name(kind), name) == 0)
            return kind;
    return EVENT_NOTICE;
}

const char *log_entry_detail(const LogEntry *entry) {
    size_t length = strlen(entry->code);
    bool named =
        strncmp(entry->text, entry->code, length) == 0 && strncmp(entry->text + length, ": ", 2) == 0;
    return named ? entry->text + length + 2 : entry->text;
}

const char *log_entry_describe(const LogEntry *entry, char line[LOG_LINE_SIZE]) {
    size_t length = strlen(entry->code);
    bool named = strncmp(entry->text, entry->code, length) == 0 && strchr(" :", entry->text[length]);
    snprintf(line, LOG_LINE_SIZE, "%s%s%s", named ? "" : entry->code, named ? "" : ": ", entry->text);
    return line;
}
