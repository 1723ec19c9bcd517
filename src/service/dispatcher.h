#pragma once

/* Matches the control thread's replies to the commands that wait for them. A reply is kept until the next
 * cycle has been published, so that whoever asks again after it sees the command's effect. */

#include "service/outlet.h"

typedef struct Pending {
    ReplyHandler handler; /* NULL while the slot is free */
    void *userdata;
    CommandKind kind;
    bool answered;
    uint64_t cycle; /* the last one that may not show the effect */
    Reply reply;
} Pending;

typedef struct Dispatcher {
    Handover *handover;
    uint64_t last_id;
    unsigned n_pending;
    Pending slots[HANDOVER_COMMANDS_MAX];
} Dispatcher;

int dispatcher_send(Dispatcher *dispatcher, const Command *command, ReplyHandler handler, void *userdata);

/* Call the first before fetching a snapshot, and the second with that snapshot's cycle. */
void dispatcher_take_replies(Dispatcher *dispatcher);
void dispatcher_date_replies(Dispatcher *dispatcher, uint64_t cycle);

/* Whether a disconnect has been sent, and its reply not yet delivered. */
bool dispatcher_is_disconnecting(const Dispatcher *dispatcher);

/* Call it after each published report. Returns whether a reply waits for the next. */
bool dispatcher_deliver(Dispatcher *dispatcher, const Report *report);

/* Answers everything that still waits. The control code must have stopped. */
void dispatcher_finish(Dispatcher *dispatcher);
