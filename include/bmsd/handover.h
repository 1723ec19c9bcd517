#pragma once

/* The only thing that the control thread and the service thread share. It is bounded and lock-free, with one
 * thread on each side. A slow reader loses snapshots, never the newest; if it loses events it learns how
 * many.
 *
 * A cycle's events are queued before its snapshot is published. */

#include <bmsd/command.h>
#include <bmsd/event.h>
#include <bmsd/snapshot.h>

/* The service side keeps no more commands than this unanswered, so that a reply always finds room. */
#define HANDOVER_COMMANDS_MAX 16U

typedef struct Handover Handover;

/* Without `signalled` there are no descriptors, for a single thread that polls both sides. */
int handover_new(Handover **ret, const Config *config, bool signalled);
void handover_free(Handover *handover);
DEFINE_CLEANUP(Handover *, handover_free)

/* The control side. */
Snapshot *handover_draft(Handover *handover);
void handover_publish(Handover *handover);
EventSink *handover_event_sink(Handover *handover);
bool handover_next_command(Handover *handover, Command *ret);
void handover_reply(Handover *handover, const Reply *reply);
/* Wakes the service side if anything was handed over since the last call. */
void handover_flush(Handover *handover);
int handover_control_fd(const Handover *handover);

/* The service side. Its descriptor is an eventfd: watch it edge-triggered, or read it, then drain. */
int handover_service_fd(const Handover *handover);
/* The newest snapshot, never NULL, and valid until the next call. */
const Snapshot *handover_snapshot(Handover *handover);
bool handover_next_event(Handover *handover, Event *ret);
/* Events lost since the last call. */
unsigned handover_take_lost_events(Handover *handover);
/* Returns -EBUSY while HANDOVER_COMMANDS_MAX commands are unanswered. */
int handover_send(Handover *handover, const Command *command);
bool handover_next_reply(Handover *handover, Reply *ret);
