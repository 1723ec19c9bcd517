#pragma once

/* The events that the broker has not acknowledged yet, oldest first. It is bounded: when it is full, the
 * oldest is dropped and counted. Entries that have been acknowledged stay until their room is needed, and
 * serve as the recent history. */

#include "service/report.h"

typedef struct BacklogSlot {
    LogEntry entry;
    int message_id;
} BacklogSlot;

/* The positions count every event ever added: acknowledged <= sent <= added. */
typedef struct EventBacklog {
    BacklogSlot *slots;
    size_t capacity;
    uint64_t n_acknowledged;
    uint64_t n_sent;
    uint64_t n_added;
    uint64_t n_dropped;
} EventBacklog;

int event_backlog_init(EventBacklog *backlog, size_t capacity);
void event_backlog_release(EventBacklog *backlog);

void event_backlog_add(EventBacklog *backlog, const LogEntry *entry);
/* The oldest that has not been sent, or NULL. */
const LogEntry *event_backlog_next(const EventBacklog *backlog);
void event_backlog_mark_sent(EventBacklog *backlog, int message_id);
/* A broker acknowledges in order. Ids of other messages are ignored. Ids wrap, and are only compared for
 * equality. */
void event_backlog_acknowledge(EventBacklog *backlog, int message_id);
/* For a new connection: whatever was not acknowledged is to be sent again. */
void event_backlog_rewind(EventBacklog *backlog);

/* The event `age` places before the newest, or NULL. */
const LogEntry *event_backlog_recent(const EventBacklog *backlog, size_t age);
