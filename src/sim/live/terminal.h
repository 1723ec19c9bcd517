#pragma once

/* A pseudo-terminal that stands for a UART. */

#include <stdint.h>

#include "base/error.h"

/* Returns the master, non-blocking, and puts a link to the other end in the folder. That end is opened too,
 * so that the master does not hang up between clients. */
int terminal_open(const char *dir, const char *name, int *ret_slave_fd, Error *error);

/* The speed that the client has set. */
uint32_t terminal_baud(int master_fd);
