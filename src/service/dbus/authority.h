#pragma once

/* Decides who may command the pack: root and the daemon's own user always, anyone else if polkit says so.
 * Only a question to polkit takes a place here, and it is asked without waiting. */

#include "service/dbus/peers.h"

#define ACTION_OPERATE "org.bmsd.operate"
#define ACTION_MAINTAIN "org.bmsd.maintain"

#define CHECKS_MAX 64U

typedef struct Authority Authority;

typedef struct Check {
    Authority *authority;
    sd_bus_message *call; /* NULL while the place is free */
    sd_bus_slot *question;
    const char *action;
    uint32_t uid;
} Check;

struct Authority {
    const char *pack;
    Peers *peers;
    /* `origin` names the caller. The call is this function's to answer. */
    void (*granted)(Authority *authority, sd_bus_message *call, const char *origin);

    int64_t quiet_until_us; /* refusals are logged, but a flood of them is not */
    unsigned unlogged;
    Check checks[CHECKS_MAX];
};

/* Grants or refuses the call, now or later. */
void authority_check(Authority *authority, sd_bus_message *call, const Peer *peer, const char *action);

/* Drops every waiting call unanswered. */
void authority_cancel(Authority *authority);
