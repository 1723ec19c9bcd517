#pragma once

/* The GPIO lines, in logical levels. A line that is not wired reads as harmless. */

#include <bmsd/settings/switching.h>

typedef struct InputLines {
    bool interlock_open;
    bool emergency_stop;
    bool feedback[CONTACTOR_COUNT];
    bool paused;      /* the heartbeat has rested for long enough that a watchdog relay may have dropped */
    const char *lost; /* the line that failed, or NULL; if set, the rest is unknown */
} InputLines;

typedef struct OutputLines {
    bool coil[CONTACTOR_COUNT];
    bool charge_fet;
    bool discharge_fet;
    bool precharge_fet;
    bool cutoff;
    bool heartbeat;
} OutputLines;
