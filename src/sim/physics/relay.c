#include "sim/physics/relay.h"

#define BOUNCE_CHANGES 4U

void relay_drive(Relay *relay, const SimulatorSettings *settings, bool coil, int64_t now_us) {
    if (coil == relay->coil)
        return;
    relay->coil = coil;
    relay->bounces = 0;
    if (coil == relay->pulled)
        relay->next_us = TIME_NEVER;
    else
        relay->next_us = now_us + (coil ? settings->close_time_us : settings->open_time_us);
}

void relay_move(Relay *relay, const SimulatorSettings *settings) {
    if (relay->bounces > 0) {
        relay->bounces--;
    } else {
        relay->pulled = relay->coil;
        relay->bounces = relay->pulled && settings->bounce_time_us > 0 ? BOUNCE_CHANGES : 0;
    }
    relay->next_us =
        relay->bounces > 0 ? relay->next_us + settings->bounce_time_us / BOUNCE_CHANGES : TIME_NEVER;
}
