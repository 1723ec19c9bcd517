#pragma once

/* The service thread: everything that may wait. It takes snapshots and events from the hand-over, logs and
 * stores them, and passes them to the outlets; it passes the outlets' commands the other way.
 *
 * The caller blocks SIGHUP in every thread before service_new(); the service takes it as "reload". */

#include <bmsd/handover.h>
#include <bmsd/memory.h>

#include "base/error.h"

typedef struct Service Service;

/* The service copies `config`. What the other fields point to must outlive it. */
typedef struct ServiceOptions {
    const Config *config;
    const ConfigSource *source; /* for reloads */
    Handover *handover;
    const char *simulated_dir; /* NULL on real hardware */
} ServiceOptions;

/* Reads the stored state. A missing bus, broker or disk is no failure. */
int service_new(Service **ret, const ServiceOptions *options, Error *error);

/* What the last run left behind. Valid until service_start(). */
const Memory *service_memory(const Service *service);

/* Starts the thread, at ordinary priority whatever the caller's is. */
int service_start(Service *service);

/* Call it once the control code has stopped, and before its configuration or the hand-over is released. It
 * publishes and stores what is left, says goodbye on every outlet, and joins the thread. */
void service_free(Service *service);
DEFINE_CLEANUP(Service *, service_free)
