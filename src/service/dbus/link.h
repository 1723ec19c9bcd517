#pragma once

/* The daemon's connections to the bus, and their names. They are made and remade without ever waiting: no
 * call here is synchronous, and the reports, which keep coming even when control cycles stop, are the clock.
 */

#include "service/dbus/names.h"
#include "service/dbus/standby.h"
#include "service/outlet.h"

typedef struct Link Link;
struct Link {
    /* The owner sets these. */
    Service *service;
    BusAddress address;
    int (*offer)(Link *link, sd_bus *bus); /* puts the pack's object on a new connection */
    void (*on_joined)(Link *link);         /* `bus` has got the pack's name, maybe from an earlier one */
    void (*on_leaving)(Link *link);        /* every connection is about to be closed */

    BusKind kind;
    sd_bus *bus;
    bool joined;
    bool has_shared_name;
    bool name_taken; /* for good: commands for that pack must never reach this one */
    bool complained;
    const char *refusal; /* why the connection has to go, once its callback has returned */
    int64_t deadline_us; /* to join by, or to try again at */
    int64_t retry_us;

    Standby standby;
    sd_bus *predecessor; /* which the bus no longer reads; kept until `bus` has the name */
    bool succeeding;     /* a connection that the bus did not read may still have the names */

    sd_bus *reserved;
    int64_t reserved_retry_us;
};

int link_init(Link *link);
/* Waits half a second at most for what is still to be sent. */
void link_release(Link *link);

/* Call it with each report. */
void link_keep(Link *link, BusKind kind, int64_t now_us);

/* Once joined: the connection on which an answer is least likely to wait behind a flood. */
sd_bus *link_quietest(const Link *link);

/* Whether the bus takes what is sent. Call it before a signal that can wait. */
bool link_is_ready(Link *link);
