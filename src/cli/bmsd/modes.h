#pragma once

/* What the program does with the hardware. Each returns the exit status. */

#include "cli/bmsd/options.h"

/* `ports` are the Linux ports; `monitored` are the same, or a capture of them. */
int run_daemon(const Options *options, const Config *config, Ports *ports, Ports *monitored);
int run_probe(const Options *options, const Config *config, Ports *ports);
int run_safe_outputs(const Config *config, Ports *ports);

/* Gives this thread the control thread's priority. Returns 0, or -1 with errno set. */
int become_real_time(void);
