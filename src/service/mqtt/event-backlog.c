#include <errno.h>

#include "service/mqtt/event-backlog.h"

static BacklogSlot *slot_at(const EventBacklog *backlog, uint64_t position) {
    return &backlog->slots[position % backlog->capacity];
}

int event_backlog_init(EventBacklog *backlog, size_t capacity) {
    *backlog = (EventBacklog){.slots = calloc(capacity, sizeof(BacklogSlot)), .capacity = capacity};
    return backlog->slots ? 0 : -ENOMEM;
}

void event_backlog_release(EventBacklog *backlog) {
    free(TAKE(backlog->slots));
}

void event_backlog_add(EventBacklog *backlog, const LogEntry *entry) {
    if (backlog->n_added - backlog->n_acknowledged == backlog->capacity) {
        backlog->n_acknowledged++;
        backlog->n_sent = MAX(backlog->n_sent, backlog->n_acknowledged);
        backlog->n_dropped++;
    }
    slot_at(backlog, backlog->n_added++)->entry = *entry;
}

const LogEntry *event_backlog_next(const EventBacklog *backlog) {
    return backlog->n_sent < backlog->n_added ? &slot_at(backlog, backlog->n_sent)->entry : NULL;
}

void event_backlog_mark_sent(EventBacklog *backlog, int message_id) {
    slot_at(backlog, backlog->n_sent++)->message_id = message_id;
}

void event_backlog_acknowledge(EventBacklog *backlog, int message_id) {
    for (uint64_t position = backlog->n_acknowledged; position < backlog->n_sent; position++)
        if (slot_at(backlog, position)->message_id == message_id) {
            backlog->n_acknowledged = position + 1;
            return;
        }
}

void event_backlog_rewind(EventBacklog *backlog) {
    backlog->n_sent = backlog->n_acknowledged;
}

const LogEntry *event_backlog_recent(const EventBacklog *backlog, size_t age) {
    if (age >= backlog->capacity || age >= backlog->n_added)
        return NULL;
    return &slot_at(backlog, backlog->n_added - 1 - age)->entry;
}
