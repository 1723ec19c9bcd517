#pragma once

/* SOCK_SEQPACKET sockets in the simulator's folder. Both return a descriptor or a negative errno. */

#include "base/error.h"

/* Non-blocking. Replaces a socket that an earlier simulator left behind. */
int socket_listen(const char *dir, const char *name, Error *error);
int socket_connect(const char *dir, const char *name, Error *error);
/* Removes a socket or a link, and never a file of any other kind. */
void socket_remove(const char *dir, const char *name);
