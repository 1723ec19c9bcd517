#pragma once

/* The battery logic as one object: measurements and commands in, switch positions and a snapshot out. It does
 * no I/O, reads no clock and knows no chip. */

#include <bmsd/command.h>
#include <bmsd/event.h>
#include <bmsd/measurements.h>
#include <bmsd/memory.h>

#include "pack/lines.h"

typedef struct Pack Pack;

typedef struct PackOutputs {
    Demand demand;
    OutputLines lines;
    bool rush; /* the next cycle is wanted at once, and not only early as with demand.hurry */
} PackOutputs;

/* Where a monitor keeps what it knows; one for each of config->monitors. */
typedef struct PackMonitor {
    const Measurements *measurements;
    const MonitorHealth *health;
} PackMonitor;

/* What the pointers refer to outlives the pack, but for `memory`, which may be NULL. */
typedef struct PackOptions {
    const Config *config;
    const PackMonitor *monitors;
    const Memory *memory;
    EventSink *events;
    PackOutputs *outputs;
    int64_t now_us;
} PackOptions;

int pack_new(Pack **ret, const PackOptions *options);
void pack_free(Pack *pack);
DEFINE_CLEANUP(Pack *, pack_free)

/* A cycle is these two, with the outputs applied in between: nothing delays a switch. */
void pack_protect(Pack *pack, const InputLines *lines, int64_t now_us);
void pack_estimate(Pack *pack);

/* Between cycles, after an edge or a command. Having no new measurement, it may open but never closes. */
void pack_react(Pack *pack, const InputLines *lines, int64_t now_us);

/* Disconnects, but unlike an operator's command it leaves nothing to remember. */
void pack_shut_down(Pack *pack, int64_t now_us);

/* Returns true with the reply, or false for a command whose reply pack_take_reply() gives some cycles later.
 */
bool pack_command(Pack *pack, const Command *command, int64_t now_us, Reply *reply);
bool pack_take_reply(Pack *pack, Command *command, Reply *reply);

/* Whether every switch is set open, and nobody wants that changed. */
bool pack_is_disconnected(const Pack *pack);

/* Fills all but the control thread's own counters. */
void pack_describe(const Pack *pack, Snapshot *snapshot);
