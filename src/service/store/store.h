#pragma once

/* The daemon's memory. It decides on the service thread what is due, and a worker takes that to the disk, so
 * a disk that is slow, full or dead costs a warning and nothing else. What could not be written is kept,
 * within bounds, and tried again. */

#include "service/event-log.h"
#include "service/outlet.h"
#include "service/store/query.h"

/* Reads what is stored, and starts `log` at the next sequence number. `caught_up` is called when
 * store_is_behind() turns false. */
int store_new(Store **ret, Service *service, EventLog *log, void (*caught_up)(Service *), Error *error);
/* Writes what is left, waiting a few seconds at most. */
void store_finish(Store *store);
void store_free(Store *store);
DEFINE_CLEANUP(Store *, store_free)

const Memory *store_memory(const Store *store);
const Totals *store_totals(const Store *store);

void store_event(Store *store, const LogEntry *entry, int64_t time_us);
/* `disconnecting` says that an operator's disconnect is on its way, which the report may not show yet. */
void store_report(Store *store, const Report *report, bool disconnecting);
void store_clock_stepped(Store *store, int64_t step_us);

/* Whether a trip, or a change to a latch or to an operator's disconnect, is not on disk yet. It is never so
 * for more than a second. */
bool store_is_behind(const Store *store);

/* Unless this fails, query->done is called exactly once, and before store_finish() returns. Returns -EBUSY if
 * too many questions wait. */
int store_ask(Store *store, const Query *query);
