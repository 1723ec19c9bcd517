#pragma once

/* What the probe's steps share. Each step makes one report, and returns 0 if it passed. */

#include "chips/ml5236/driver.h"

/* The entries of ml5236_doubts that a step can show. */
enum {
    DOUBT_FRAMES,
    DOUBT_CRC_START,
    DOUBT_UNUSED_BITS,
    DOUBT_STATUS,
    DOUBT_WAKE_TIME,
    DOUBT_TDRV,
};

typedef struct Probe {
    Driver *driver;
    Link *link;
    ProbeStep step;
    uint8_t found[SCWDT + 1]; /* the registers, as the probe found them */
    bool has_measured;
} Probe;

int ml5236_probe_fail_link(Probe *probe, int error);
void ml5236_probe_wait(Probe *probe, int64_t duration_us);

int ml5236_probe_cells(Probe *probe);
int ml5236_probe_interrupt(Probe *probe);
int ml5236_probe_current(Probe *probe);
int ml5236_probe_thermistors(Probe *probe);
