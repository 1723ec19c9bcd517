#pragma once

/* What the two halves of the probe share. A step returns whether it passed, and has reported either way. */

#include "chips/tle9012/driver.h"

typedef struct Probe {
    Driver *driver;
    Chain *chain;
    ProbeReport *report;
} Probe;

bool tle_probe_pass(const Probe *probe, const char *step, const char *format, ...) PRINTF(3, 4);
bool tle_probe_fail(const Probe *probe, const char *step, const char *check, const char *format, ...)
    PRINTF(4, 5);

/* Serves the chain until it has nothing left to do and the time has passed. */
void tle_probe_run(const Probe *probe, int64_t duration_us);
/* Sends one frame, and returns whether it was answered. */
bool tle_probe_ask(const Probe *probe, Request request);
/* Sends any bytes, and returns how many came back after the echo. */
size_t tle_probe_exchange(const Probe *probe, const TleCommand *command, size_t expected);

/* The steps for an enumerated chain. */
bool tle_probe_nodes(const Probe *probe);
