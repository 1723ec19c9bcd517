#pragma once

/* Follows which faults have tripped, from events and from snapshots alike: either can be the first to tell.
 */

#include <bmsd/memory.h>

#include "service/report.h"

/* Each returns whether the set has to be written at once: a trip is new to it, or a latch has come or gone.
 */
bool latches_take_event(Memory *memory, const LogEntry *entry, int64_t time_us);
bool latches_take_snapshot(Memory *memory, const Snapshot *snapshot);

/* A trip that releases by itself stays in the set until this is called, for a save that is due anyway. So a
 * fault that comes and goes costs no write each time, and after a crash it only has to release again. */
void latches_drop_released(Memory *memory, const Snapshot *snapshot);
