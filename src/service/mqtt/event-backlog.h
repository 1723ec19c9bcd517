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
typedef struct Backlog {
    BacklogSlot *slots;
    size_t capacity;
    uint64_t n_acknowledged;
    uint64_t n_sent;
    uint64_t n_added;
    uint64_t n_dropped;
} Backlog;

int backlog_init(Backlog *backlog, size_t capacity);
void backlog_done(Backlog *backlog);

void backlog_add(Backlog *backlog, const LogEntry *entry);
/* The oldest that has not been sent, or NULL. */
const LogEntry *backlog_next(const Backlog *backlog);
void backlog_mark_sent(Backlog *backlog, int message_id);
/* A broker acknowledges in order. Ids of other messages are ignored. */
void backlog_acknowledge(Backlog *backlog, int message_id);
/* For a new connection: whatever was not acknowledged is to be sent again. */
void backlog_rewind(Backlog *backlog);

/* The event `age` places before the newest, or NULL. */
const LogEntry *backlog_recent(const Backlog *backlog, size_t age);
