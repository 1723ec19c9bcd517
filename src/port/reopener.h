#pragma once

/* Owns the ports, and a thread that closes the lost ones and opens them again. See port/port.h. */

#include "port/port.h"

typedef struct Reopener Reopener;

/* Ports that are up and watched are kept in `epoll_fd`, with the Port as their data. */
int reopener_new(Reopener **ret, int epoll_fd);

/* Closes and frees every port. */
void reopener_free(Reopener *reopener);

/* Takes over a port, open or closed. */
void reopener_add(Reopener *reopener, Port *port);
