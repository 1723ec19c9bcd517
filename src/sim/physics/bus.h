#pragma once

/* What sits on the load side besides the equipment: its capacitance, a short, another battery, and an empty
 * capacitor that has just been plugged in. */

#include "sim/physics/load.h"

/* Feeds `current_a - siemens * V` into the bus at a voltage V. */
typedef struct Feed {
    double current_a;
    double siemens;
} Feed;

typedef struct Bus {
    double capacitance_f;
    double discharge_s; /* the time constant with which it empties by itself */
    double short_ohm;   /* INFINITY without a short */
    double source_v;    /* holds it while the main path is open; NaN without one */
    double battery_v;   /* of a second battery, which never gives way; NaN without one */
    double battery_ohm;
    double plugged_f; /* 0 without such a capacitor, and once it is full */
    double plugged_ohm;
    double plugged_v;
} Bus;

void bus_init(Bus *bus, const Config *config);

Feed bus_battery_feed(const Bus *bus);
/* Of the second battery, the short and the plugged capacitor together. */
Feed bus_feed(const Bus *bus);

/* The voltage after some time with the main path open. `resistor` is what the precharge resistor feeds. */
double bus_relax(Bus *bus, const Load *load, Feed resistor, double voltage_v, double duration_s);

static inline Feed feed_add(Feed one, Feed other) {
    return (Feed){one.current_a + other.current_a, one.siemens + other.siemens};
}

static inline Feed feed_from(double source_v, double series_ohm) {
    return (Feed){source_v / series_ohm, 1 / series_ohm};
}
