#pragma once

/* The latest events. Each gets its sequence number here and goes to the journal at once; the outlets and the
 * store then follow at their own pace, each with a sequence number as its cursor. */

#include "service/report.h"

#define EVENT_LOG_SIZE 512U

typedef struct EventLog {
    uint64_t first; /* the oldest that is still here */
    uint64_t next;
    LogEntry entries[EVENT_LOG_SIZE];
} EventLog;

void event_log_start(EventLog *log, uint64_t sequence);

const LogEntry *event_log_append(EventLog *log, const Event *event, const Report *report);

/* `sequence` lies from log->first up to, but not including, log->next. */
static inline const LogEntry *event_log_at(const EventLog *log, uint64_t sequence) {
    return &log->entries[sequence % EVENT_LOG_SIZE];
}
