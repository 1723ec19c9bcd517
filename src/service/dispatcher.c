#include "service/dispatcher.h"

#include <errno.h>

#include "service/text.h"

int dispatcher_send(Dispatcher *dispatcher, const Command *command, ReplyHandler handler, void *userdata) {
    /* The last place is kept for the one command that must always get through. */
    if (dispatcher->n_pending + (command->kind != COMMAND_DISCONNECT) >= HANDOVER_COMMANDS_MAX)
        return -EBUSY;

    Command numbered = *command;
    numbered.id = ++dispatcher->last_id;
    int r = handover_send(dispatcher->handover, &numbered);
    if (r < 0)
        return r;

    Pending *slot = dispatcher->slots;
    while (slot->handler)
        slot++;
    *slot = (Pending){.handler = handler,
                      .userdata = userdata,
                      .kind = command->kind,
                      .cycle = UINT64_MAX,
                      .reply.id = numbered.id};
    dispatcher->n_pending++;
    return 0;
}

void dispatcher_take_replies(Dispatcher *dispatcher) {
    for (Reply reply; dispatcher->n_pending > 0 && handover_next_reply(dispatcher->handover, &reply);)
        for (size_t i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
            Pending *slot = &dispatcher->slots[i];
            if (slot->handler && slot->reply.id == reply.id) {
                slot->reply = reply;
                slot->answered = true;
            }
        }
}

void dispatcher_date_replies(Dispatcher *dispatcher, uint64_t cycle) {
    for (size_t i = 0; dispatcher->n_pending > 0 && i < HANDOVER_COMMANDS_MAX; i++)
        if (dispatcher->slots[i].answered)
            dispatcher->slots[i].cycle = MIN(dispatcher->slots[i].cycle, cycle);
}

bool dispatcher_is_disconnecting(const Dispatcher *dispatcher) {
    for (size_t i = 0; dispatcher->n_pending > 0 && i < HANDOVER_COMMANDS_MAX; i++)
        if (dispatcher->slots[i].handler && dispatcher->slots[i].kind == COMMAND_DISCONNECT)
            return true;
    return false;
}

/* The slot is freed first, because the handler may send again. */
static void deliver(Dispatcher *dispatcher, Pending *slot) {
    Pending pending = *slot;
    slot->handler = NULL;
    dispatcher->n_pending--;

    text_mend(pending.reply.text);
    pending.handler(pending.userdata, &pending.reply);
}

bool dispatcher_deliver(Dispatcher *dispatcher, const Report *report) {
    bool waiting = false;

    for (size_t i = 0; dispatcher->n_pending > 0 && i < HANDOVER_COMMANDS_MAX; i++) {
        Pending *slot = &dispatcher->slots[i];
        if (!slot->handler || !slot->answered)
            continue;
        if (report->stale || report->snapshot->cycle > slot->cycle)
            deliver(dispatcher, slot);
        else
            waiting = true;
    }
    return waiting;
}

void dispatcher_finish(Dispatcher *dispatcher) {
    dispatcher_take_replies(dispatcher);
    for (size_t i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
        Pending *slot = &dispatcher->slots[i];
        if (!slot->handler)
            continue;
        if (!slot->answered)
            reply_set(&slot->reply, OUTCOME_FAILED, "the daemon is stopping");
        deliver(dispatcher, slot);
    }
}
