#pragma once

/* Bounds what a caller can cost. All calls wait in one queue, so one that is dear delays those behind it, and
 * an answer that nobody collects stays on the daemon's account at the bus. Each call is therefore weighed
 * before it is served. One beyond its caller's share gets a short refusal, and a flood of them gets none. A
 * privileged caller's command always passes. */

#include "service/dbus/peers.h"

typedef struct Gate {
    Peers *peers;
    unsigned n_cells;
    Share strangers; /* of all whose user is not known yet */

    unsigned n_shed; /* and not logged yet */
    char last_shed[ORIGIN_SIZE];
    int64_t quiet_until_us;
} Gate;

int gate_attach(Gate *gate, sd_bus *bus);

/* Logs what has been shed, if it is time to. Call it now and then. */
void gate_log(Gate *gate, int64_t now_us);
