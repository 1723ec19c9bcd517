#pragma once

/* One contactor: its contacts follow the coil after a delay, and bounce when they close. */

#include <bmsd/settings/simulator.h>

#include "base/duration.h"

typedef enum Jam {
    JAM_CLOSED,
    JAM_OPEN,
    JAM_NONE,
} Jam;

typedef struct Relay {
    bool fitted;
    bool driver_shorted; /* the coil is on whenever it has a supply */
    bool coil;
    bool pulled;      /* where the coil has put the armature */
    unsigned bounces; /* changes still to come; the contacts are apart while this is odd */
    int64_t next_us;
    Jam jam;
    Jam feedback_jam;
} Relay;

void relay_drive(Relay *relay, const SimulatorSettings *settings, bool coil, int64_t now_us);
/* Makes the move that is due at next_us. */
void relay_move(Relay *relay, const SimulatorSettings *settings);

static inline bool jam_apply(Jam jam, bool closed) {
    return jam == JAM_NONE ? closed : jam == JAM_CLOSED;
}

/* From the first touch on. */
static inline bool relay_is_closed(const Relay *relay) {
    return jam_apply(relay->jam, relay->pulled);
}

static inline bool relay_conducts(const Relay *relay) {
    return jam_apply(relay->jam, relay->pulled && relay->bounces % 2 == 0);
}

static inline bool relay_feedback(const Relay *relay) {
    return jam_apply(relay->feedback_jam, relay_conducts(relay));
}
