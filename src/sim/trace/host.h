#pragma once

/* The daemon's control code on the virtual clock, with a stand-in for its service thread: it sends the
 * commands, keeps what the control code says, stores the state for a restart, and passes the limits on to the
 * simulated charger. */

#include <bmsd/memory.h>

#include "control/control.h"
#include "sim/script/expectation.h"
#include "sim/script/order.h"

#define HOST_OVERRIDES_MAX 128U

typedef struct Host {
    World *world;
    FILE *out; /* for events and replies; may be NULL */
    ConfigSource source;
    const char *overrides[HOST_OVERRIDES_MAX];
    char reloaded[HOST_OVERRIDES_MAX][WORDS_TEXT_SIZE]; /* the texts of those that came with a reload */
    Config config;                                      /* as last loaded */

    Ports *ports;
    Handover *handover;
    Control *control; /* NULL while it is not running */
    int64_t due_us;
    int64_t frozen_until_us;
    uint64_t cycle;

    Job job;
    uint64_t job_command; /* 0 when the job is ours */
    uint64_t reload_command;
    Memory memory;
    int64_t stored_us;
    Snapshot silence; /* what the outside sees while nothing runs */
    Transcript transcript;
} Host;

/* `source` is what `config` was loaded from. */
int host_new(Host **ret, World *world, const ConfigSource *source, FILE *out, Error *error);
void host_free(Host *host);
DEFINE_CLEANUP(Host *, host_free)

/* A step that matched command_forms, or host_forms. */
void host_command(Host *host, const Match *match);
void host_order(Host *host, const Match *match);

/* Takes the events that are waiting, also in the middle of a step: so a cause is printed before its effect.
 */
void host_take_events(Host *host);

/* Lets the world and the control code run up to a time, or until the control code has said something new;
 * then it returns true. A transfer may carry the clock a little further. */
bool host_run(Host *host, int64_t until_us);
