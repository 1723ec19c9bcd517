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

size_t report_problems(const Report *report, Problem problems[PROBLEMS_MAX]) {
    size_t count = list_faults(report, SEVERITY_TRIP, problems);
    count += list_faults(report, SEVERITY_WARNING, problems + count);

    for (size_t i = 0; report->warnings && i < report->warnings->count; i++) {
        const Warning *warning = &report->warnings->items[i];
        Problem *problem = &problems[count++];
        *problem = (Problem){
            .code = warning->type->code,
            .severity = SEVERITY_WARNING,
            .subject = "service",
            .value = NAN,
            .since_wall_us = warning->since_us + report->wall_offset_us,
            .summary = warning->type->summary,
            .advice = warning->type->advice,
        };
        text_copy(problem->detail, sizeof problem->detail, warning->detail);
    }
    return count;
}

EventKind event_kind_from_name(const char *name) {
    for (EventKind kind = 0; kind < EVENT_KIND_COUNT; kind++)
        if (strcmp(event_kind_name(kind), name) == 0)
            return kind;
    return EVENT_NOTICE;
}

const char *log_entry_describe(const LogEntry *entry, char line[LOG_LINE_SIZE]) {
    size_t length = strlen(entry->code);
    bool named = strncmp(entry->text, entry->code, length) == 0 && strchr(" :", entry->text[length]);
    snprintf(line, LOG_LINE_SIZE, "%s%s%s", named ? "" : entry->code, named ? "" : ": ", entry->text);
    return line;
}
