#pragma once

/* What the daemon remembers over a restart. The store takes it from snapshots and events, and gives it back
 * in this form before the control thread starts. A structure of zeroes remembers nothing. */

#include <bmsd/snapshot.h>

typedef struct Memory {
    /* Stored state was unreadable, so a latched fault may be missing: raises FAULT_STATE_LOST. */
    bool lost;
    /* Every trip that had not ended: where the severity is SEVERITY_TRIP or `latched` is set, with number,
     * value and detail. */
    FaultStatus faults[FAULT_COUNT];
    bool held_open;
    Account account;

    bool has_estimate;
    double off_s; /* since the estimate was stored; NaN if the wall clock cannot tell */
    Estimate estimate;

    unsigned n_calibrations;
    struct {
        char monitor[NAME_SIZE];
        Calibration calibration;
    } calibrations[MONITORS_MAX];
} Memory;
