#pragma once

/* The users that have called lately. A name may come from a directory server, so it is looked up on a thread
 * of its own, and nothing waits for it. */

#include <stdbool.h>

#include <bmsd/bounds.h>

#include "service/dbus/share.h"
#include "service/worker.h"

#define USERS_MAX 32U

typedef struct User {
    uint32_t uid;
    char name[NAME_SIZE]; /* empty while it is not known */
    bool looked_up;
    Share share;
} User;

typedef struct Users Users;

int users_new(Users **ret, sd_event *loop);
void users_free(Users *users);

/* Adds the user if need be, in the place of the one with the least debt. Valid until the next call. */
User *users_get(Users *users, uint32_t uid);

/* Root and the daemon's own user. */
bool user_is_privileged(uint32_t uid);
