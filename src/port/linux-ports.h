#pragma once

/* Ports on the real clock: the kernel's devices, or the endpoints of a live simulator. */

#include <bmsd/port.h>

/* With `simulated_dir`, device paths and GPIO lines map onto the endpoints of `bmsim run --dir`. Those open
 * even while the simulator is away; their calls fail until it is there. */
int linux_ports_new(Ports **ret, const char *simulated_dir, Error *error);

/* Makes ports_wait() set `*ready`, and return, each time that `fd` gets new input (edge-triggered). The
 * descriptor stays the caller's, and must stay open as long as the ports. */
int linux_ports_watch(Ports *ports, int fd, bool *ready);
