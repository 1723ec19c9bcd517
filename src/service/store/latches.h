#pragma once

/* Follows which faults are latched, from events and from snapshots alike: either can be the first to tell. */

#include <bmsd/memory.h>

#include "service/report.h"

/* Each returns whether the set has changed. */
bool latches_take_event(Memory *memory, const LogEntry *entry, int64_t time_us);
bool latches_take_snapshot(Memory *memory, const Snapshot *snapshot);
