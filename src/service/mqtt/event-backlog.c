#include <errno.h>

#include "service/mqtt/backlog.h"

static BacklogSlot *slot_at(const Backlog *backlog, uint64_t position) {
    return &backlog->slots[position % backlog->capacity];
}

int backlog_init(Backlog *backlog, size_t capacity) {
    *backlog = (Backlog){.slots = calloc(capacity, sizeof(BacklogSlot)), .capacity = capacity};
    return backlog->slots ? 0 : -ENOMEM;
}

void backlog_done(Backlog *backlog) {
    free(TAKE(backlog->slots));
}

void backlog_add(Backlog *backlog, const LogEntry *entry) {
    if (backlog->n_added - backlog->n_acknowledged == backlog->capacity) {
        backlog->n_acknowledged++;
        backlog->n_sent = MAX(backlog->n_sent, backlog->n_acknowledged);
        backlog->n_dropped++;
    }
    slot_at(backlog, backlog->n_added++)->entry = *entry;
}

const LogEntry *backlog_next(const Backlog *backlog) {
    return backlog->n_sent < backlog->n_added ? &slot_at(backlog, backlog->n_sent)->entry : NULL;
}

void backlog_mark_sent(Backlog *backlog, int message_id) {
    slot_at(backlog, backlog->n_sent++)->message_id = message_id;
}

void backlog_acknowledge(Backlog *backlog, int message_id) {
    for (uint64_t position = backlog->n_acknowledged; position < backlog->n_sent; position++)
        if (slot_at(backlog, position)->message_id == message_id) {
            backlog->n_acknowledged = position + 1;
            return;
        }
}

void backlog_rewind(Backlog *backlog) {
    backlog->n_sent = backlog->n_acknowledged;
}

const LogEntry *backlog_recent(const Backlog *backlog, size_t age) {
    if (age >= backlog->capacity || age >= backlog->n_added)
        return NULL;
    return &slot_at(backlog, backlog->n_added - 1 - age)->entry;
}
