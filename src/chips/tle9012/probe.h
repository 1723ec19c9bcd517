#pragma once

/* What the two halves of the probe share. A step makes its report, and returns 0 if it passed. */

#include "chips/tle9012/driver.h"

#define PROBE_TRIES 3U

/* The entries of tle_doubts that a step can show. */
enum {
    DOUBT_RATE,
    DOUBT_SLEEP_REPLY,
    DOUBT_ID_REPLY,
    DOUBT_ID_PAUSE,
    DOUBT_WATCHDOG,
    DOUBT_ORDER,
    DOUBT_COUNTER,
    DOUBT_ALIGNMENT,
    DOUBT_OPEN_LOAD,
    DOUBT_SETTLING,
};

typedef struct Probe {
    Driver *driver;
    Chain *chain;
    ProbeStep step;
    double baud; /* as measured, or NaN */
} Probe;

/* Serves the chain until it has nothing left to do and the time has passed. */
void tle_probe_run(const Probe *probe, int64_t duration_us);
/* Sends one frame, and returns whether it was answered. */
bool tle_probe_ask(const Probe *probe, Request request);
/* The same, up to PROBE_TRIES times. */
bool tle_probe_ask_firmly(const Probe *probe, Request request);
/* Sends any bytes, and returns how many came back after the echo. */
size_t tle_probe_exchange(const Probe *probe, const TleCommand *command, size_t expected);

/* NaN if the port's delay hides it. */
double tle_probe_measure_baud(const Probe *probe);

/* The steps for an enumerated chain. */
int tle_probe_broadcast(const Probe *probe);
int tle_probe_watchdog(const Probe *probe);
int tle_probe_settings(const Probe *probe);
int tle_probe_multi_read(const Probe *probe);
int tle_probe_conversion(const Probe *probe);
int tle_probe_cells(const Probe *probe);
int tle_probe_thermistors(const Probe *probe);
