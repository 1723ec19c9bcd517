/* Three rings and a triple buffer. Each side owns one snapshot, and swaps it for the third, whose index
 * carries a mark while the reader has not seen it. */

#include <bmsd/handover.h>

#include <errno.h>
#include <sys/eventfd.h>

#include "base/ring.h"

#define EVENTS_MAX 256U
#define SNAPSHOT_UNSEEN 4U

struct Handover {
    Snapshot snapshots[3];
    atomic_uint spare;
    Ring events;
    Ring commands;
    Ring replies;
    atomic_uint lost_events;
    int control_fd;
    int service_fd;

    /* The control side's. */
    EventSink sink;
    unsigned draft;
    bool unflushed;

    /* The service side's. */
    unsigned shown;
    unsigned unanswered;
};

static void wake(int fd) {
    /* It fails only on a full counter, and then the other side is awake anyway. */
    if (fd >= 0)
        (void)eventfd_write(fd, 1);
}

static void handover_emit(EventSink *sink, const Event *event) {
    Handover *handover = CONTAINER_OF(sink, Handover, sink);

    if (!ring_push(&handover->events, event))
        atomic_fetch_add_explicit(&handover->lost_events, 1, memory_order_relaxed);
    handover->unflushed = true;
}

int handover_new(Handover **ret, const Config *config, bool signalled) {
    CLEANUP(handover_freep) Handover *handover = calloc(1, sizeof(*handover));
    if (!handover)
        return -ENOMEM;

    handover->control_fd = -1;
    handover->service_fd = -1;
    handover->sink.emit = handover_emit;
    handover->draft = 0;
    handover->shown = 1;
    atomic_init(&handover->spare, 2);
    for (size_t i = 0; i < ELEMENTSOF(handover->snapshots); i++)
        snapshot_init(&handover->snapshots[i], config->pack.n_cells, config->n_sensors);

    if (ring_init(&handover->events, sizeof(Event), EVENTS_MAX) < 0 ||
        ring_init(&handover->commands, sizeof(Command), HANDOVER_COMMANDS_MAX) < 0 ||
        ring_init(&handover->replies, sizeof(Reply), HANDOVER_COMMANDS_MAX) < 0)
        return -ENOMEM;

    if (signalled) {
        handover->control_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
        handover->service_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
        if (handover->control_fd < 0 || handover->service_fd < 0)
            return -errno;
    }

    *ret = TAKE(handover);
    return 0;
}

void handover_free(Handover *handover) {
    closep(&handover->control_fd);
    closep(&handover->service_fd);
    ring_deinit(&handover->events);
    ring_deinit(&handover->commands);
    ring_deinit(&handover->replies);
    free(handover);
}

Snapshot *handover_draft(Handover *handover) {
    return &handover->snapshots[handover->draft];
}

void handover_publish(Handover *handover) {
    handover->draft = atomic_exchange(&handover->spare, handover->draft | SNAPSHOT_UNSEEN) & ~SNAPSHOT_UNSEEN;
    handover->unflushed = true;
}

EventSink *handover_event_sink(Handover *handover) {
    return &handover->sink;
}

bool handover_next_command(Handover *handover, Command *ret) {
    return ring_pop(&handover->commands, ret);
}

void handover_reply(Handover *handover, const Reply *reply) {
    ring_push(&handover->replies, reply);
    handover->unflushed = true;
}

void handover_flush(Handover *handover) {
    if (handover->unflushed)
        wake(handover->service_fd);
    handover->unflushed = false;
}

int handover_control_fd(const Handover *handover) {
    return handover->control_fd;
}

int handover_service_fd(const Handover *handover) {
    return handover->service_fd;
}

const Snapshot *handover_snapshot(Handover *handover) {
    if (atomic_load_explicit(&handover->spare, memory_order_relaxed) & SNAPSHOT_UNSEEN)
        handover->shown = atomic_exchange(&handover->spare, handover->shown) & ~SNAPSHOT_UNSEEN;
    return &handover->snapshots[handover->shown];
}

bool handover_next_event(Handover *handover, Event *ret) {
    return ring_pop(&handover->events, ret);
}

unsigned handover_take_lost_events(Handover *handover) {
    return atomic_exchange_explicit(&handover->lost_events, 0, memory_order_relaxed);
}

int handover_send(Handover *handover, const Command *command) {
    if (handover->unanswered == HANDOVER_COMMANDS_MAX || !ring_push(&handover->commands, command))
        return -EBUSY;

    handover->unanswered++;
    wake(handover->control_fd);
    return 0;
}

bool handover_next_reply(Handover *handover, Reply *ret) {
    if (!ring_pop(&handover->replies, ret))
        return false;

    handover->unanswered--;
    return true;
}
