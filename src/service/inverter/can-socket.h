#pragma once

/* A CAN bus as a non-blocking descriptor on which each packet is one struct can_frame. */

#include "base/error.h"

/* Opens a SocketCAN interface, or with `simulated_dir` the simulator's endpoint of that name. Bus-off arrives
 * as an error frame. Returns the descriptor, or a negative errno with the cause in `error`. */
int can_socket_open(const char *interface, const char *simulated_dir, Error *error);
