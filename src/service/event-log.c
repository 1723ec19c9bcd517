#include "service/event-log.h"

#include <inttypes.h>
#include <math.h>

#include "base/log.h"
#include "service/text.h"

void event_log_start(EventLog *log, uint64_t sequence) {
    log->first = log->next = sequence;
}

static int choose_level(EventKind kind) {
    switch (kind) {
    case EVENT_FAULT:
        return LOG_ERR;
    case EVENT_WARNING:
        return LOG_WARNING;
    case EVENT_SWITCH:
    case EVENT_MONITOR:
        return LOG_INFO;
    default:
        return LOG_NOTICE;
    }
}

static void write_journal(const LogEntry *entry, const Report *report) {
    char sequence[DECIMAL_SIZE], number[DECIMAL_SIZE], value[DECIMAL_SIZE];
    snprintf(sequence, sizeof sequence, "%" PRIu64, entry->sequence);
    snprintf(number, sizeof number, "%u", entry->number);
    snprintf(value, sizeof value, "%g", entry->value);

    const LogField fields[] = {
        {"BMSD_PACK", report->config->pack.name},
        {"BMSD_SEQUENCE", sequence},
        {"BMSD_KIND", event_kind_name(entry->kind)},
        {"BMSD_CODE", entry->code},
        {"BMSD_NUMBER", entry->number > 0 ? number : NULL},
        {"BMSD_VALUE", isfinite(entry->value) ? value : NULL},
        {"BMSD_LATCHED", entry->latched ? "1" : NULL},
        {"BMSD_SIMULATED", report->simulated ? "1" : NULL},
    };
    char line[LOG_LINE_SIZE];
    const char *verdict = entry->kind == EVENT_FAULT     ? "fault "
                          : entry->kind == EVENT_RELEASE ? "end of "
                                                         : "";
    log_structured(choose_level(entry->kind), fields, ELEMENTSOF(fields), "%s%s", verdict,
                   log_entry_describe(entry, line));
}

const LogEntry *event_log_append(EventLog *log, const Event *event, const Report *report) {
    if (log->next - log->first == EVENT_LOG_SIZE)
        log->first++;

    LogEntry *entry = &log->entries[log->next % EVENT_LOG_SIZE];
    *entry = (LogEntry){
        .sequence = log->next++,
        .wall_us = event->time_us + report->wall_offset_us,
        .kind = event->kind,
        .latched = event->latched,
        .number = event->number,
        .value = event->value,
    };
    text_copy(entry->code, sizeof entry->code, event->code ? event->code : "");
    text_copy(entry->text, sizeof entry->text, event->text);

    /* The text is often shown alone, and "cell 9: 0.9 V is above 0.3 V" does not say of what. */
    char line[LOG_LINE_SIZE];
    if (entry->kind == EVENT_FAULT || entry->kind == EVENT_WARNING || entry->kind == EVENT_RELEASE)
        text_copy(entry->text, sizeof entry->text, log_entry_describe(entry, line));

    write_journal(entry, report);
    return entry;
}
