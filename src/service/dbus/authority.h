#pragma once

/* Decides who may command the pack: root and the daemon's own user always, anyone else if polkit says so.
 * Both questions, to the bus and to polkit, are asked without waiting. */

#include <stdbool.h>
#include <systemd/sd-bus.h>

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
    bool at_polkit;
} Check;

struct Authority {
    const char *pack;
    /* `origin` names the caller. The call is this function's to answer. */
    void (*granted)(Authority *authority, sd_bus_message *call, const char *origin);

    int64_t quiet_until_us; /* refusals are logged, but a flood of them is not */
    unsigned unlogged;
    Check checks[CHECKS_MAX];
};

/* Unless it fails, with -EBUSY if the caller has too many calls waiting, the call is granted or refused
 * later. */
int authority_check(Authority *authority, sd_bus_message *call, const char *action);

/* Drops every waiting call unanswered. */
void authority_cancel(Authority *authority);
