#pragma once

/* The test of a new board. Each chip walks its own link, and then the daemon's control code is rehearsed.
 *
 * A failure counts once the same step has failed twice with the host on time. So neither a host that was late
 * nor a stray error fails a sound board. */

#include <stdio.h>

#include <bmsd/config.h>
#include <bmsd/port.h>

/* Prints the steps as they pass, and then the report, which begins with `host`. Returns 0 if the daemon will
 * run. `ports` can only be freed afterwards. */
int probe_run(const Config *config, Ports *ports, const char *host, FILE *out);
