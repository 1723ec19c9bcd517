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
    *slot = (Pending){.handler = handler, .userdata = userdata, .reply.id = numbered.id};
    dispatcher->n_pending++;
    return 0;
}

static bool take_replies(Dispatcher *dispatcher, uint64_t cycle) {
    bool taken = false;

    for (Reply reply; handover_next_reply(dispatcher->handover, &reply); taken = true)
        for (size_t i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
            Pending *slot = &dispatcher->slots[i];
            if (slot->handler && slot->reply.id == reply.id) {
                slot->reply = reply;
                slot->answered = true;
                slot->cycle = cycle;
            }
        }
    return taken;
}

/* The slot is freed first, because the handler may send again. */
static void deliver(Dispatcher *dispatcher, Pending *slot) {
    Pending pending = *slot;
    slot->handler = NULL;
    dispatcher->n_pending--;

    text_mend(pending.reply.text);
    pending.handler(pending.userdata, &pending.reply);
}

bool dispatcher_collect(Dispatcher *dispatcher, const Report *report) {
    if (dispatcher->n_pending == 0)
        return false;

    bool taken = take_replies(dispatcher, report->snapshot->cycle);
    for (size_t i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
        Pending *slot = &dispatcher->slots[i];
        if (slot->handler && slot->answered && (report->stale || report->snapshot->cycle > slot->cycle))
            deliver(dispatcher, slot);
    }
    return taken;
}

void dispatcher_finish(Dispatcher *dispatcher) {
    take_replies(dispatcher, 0);
    for (size_t i = 0; i < HANDOVER_COMMANDS_MAX; i++) {
        Pending *slot = &dispatcher->slots[i];
        if (!slot->handler)
            continue;
        if (!slot->answered)
            reply_set(&slot->reply, OUTCOME_FAILED, "the daemon is stopping");
        deliver(dispatcher, slot);
    }
}
