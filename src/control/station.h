#pragma once

/* One monitor on the schedule: when it runs next, what was last reported of it, and the operation it works
 * on. */

#include <bmsd/event.h>
#include <bmsd/monitor.h>

typedef struct Station {
    Monitor *monitor;
    int64_t due_us;
    MonitorState reported_state;
    uint64_t reported_resets;

    bool busy; /* a command waits for the monitor's job */
    Command command;
    int64_t job_deadline_us;
} Station;

/* Steps the monitor if it is due or its port is ready. Returns whether it did. */
bool station_run(Station *station, int64_t now_us);

/* Makes it due at once. */
void station_poke(Station *station);

/* Emits an event if the monitor's state has changed, or it was reset. */
void station_report(Station *station, EventSink *events, int64_t now_us);

/* Returns true if the operation has begun; else `reply` says why not. */
bool station_begin_job(Station *station, const Command *command, bool disconnected, int64_t now_us,
                       Reply *reply);

/* Returns true, once, when the operation has ended or has run out of time. */
bool station_end_job(Station *station, int64_t now_us, Reply *reply);

/* Whether the running operation needs the pack to stay open. */
bool station_needs_open_pack(const Station *station);
