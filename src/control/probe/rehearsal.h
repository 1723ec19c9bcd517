#pragma once

/* The daemon's own control code, run for a few seconds with the pack open: its start-up, its drivers, its
 * cross-checks and its faults. So what passes here is what the daemon accepts. */

#include <bmsd/monitor.h>

/* Reports as a chip's probe does, and returns 0 if no fault held the pack open. `ret_health` gets an entry
 * for each monitor. */
int rehearsal_run(const Config *config, Ports *ports, ProbeReport *report, MonitorHealth *ret_health);
