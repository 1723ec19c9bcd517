#pragma once

/* An outlet is one way to the outside: D-Bus, MQTT, the inverter. A new one is an OutletType and a line in
 * outlets.c.
 *
 * Every call here, in either direction, happens on the service thread (or before it starts, or after it has
 * ended), and none may block: an outlet that has to wait keeps a thread of its own. */

#include <systemd/sd-event.h>

#include "service/report.h"
#include "service/service.h"

typedef struct Store Store;

typedef struct OutletType {
    /* A latched fault is held back for a moment, until it is on disk. An outlet that steers the current
     * sets this, and is never kept waiting. */
    bool immediate;

    /* Called whether or not the configuration turns the outlet on, since a reload may. An absent peer is no
     * failure: a failure here stops the daemon from starting. */
    int (*create)(void **ret, Service *service, Error *error);
    /* After every control cycle, and when the report changes without one. Keep it cheap: compare
     * report->snapshot->time_us with the time that is due, and look at report->urgent. */
    void (*report)(void *outlet, const Report *report);
    /* Each event, in order, before the report that shows its effect. May be NULL. */
    void (*event)(void *outlet, const LogEntry *entry);
    /* service_config() has changed. May be NULL. */
    void (*reload)(void *outlet);
    /* The last report and every reply have been delivered, and the loop no longer runs. May wait a second
     * to say goodbye. */
    void (*free)(void *outlet);
} OutletType;

extern const OutletType *const outlet_types[]; /* ends with NULL */

sd_event *service_loop(const Service *service);
/* Valid until the next reload. */
const Config *service_config(const Service *service);
Store *service_store(const Service *service);
/* NULL on real hardware. */
const char *service_simulated_dir(const Service *service);
/* The newest report, for a timer or a request; valid until control returns to the loop. Before the first
 * cycle every value is unknown. `immediate` is as in OutletType. */
const Report *service_report(const Service *service, bool immediate);

typedef void (*ReplyHandler)(void *userdata, const Reply *reply);

/* Sends a command, whose id is filled in here. Unless this fails, with -EBUSY, `handler` is called exactly
 * once: never from within this call, and always before the outlet is freed. The control thread logs the
 * command with its origin. The reply follows the report that shows the command's effect. COMMAND_RELOAD
 * reads the pack's file again; its `config` is ignored. */
int service_send(Service *service, const Command *command, ReplyHandler handler, void *userdata);

/* Raises a warning, which shows among the pack's own and makes an event; if it stands already, only its
 * detail changes. Outlets hear of it later, from the loop, so both calls are safe anywhere. */
void service_warn(Service *service, const WarningType *type, const char *format, ...) PRINTF(3, 4);
/* Ends a warning, if it stands. */
void service_unwarn(Service *service, const WarningType *type);

/* Logs an event of the kind "notice", which the outlets hear of later, from the loop. */
void service_notice(Service *service, const char *code, const char *format, ...) PRINTF(3, 4);
