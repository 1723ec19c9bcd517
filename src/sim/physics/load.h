#pragma once

/* What the equipment on the pack's terminals wants to draw or feed.
 *
 * Two kinds add up. A fixed current or a recorded profile ignores the battery's limits. A charger and a
 * consumer obey them, but see each change only after a lag, and may overshoot when their current rises. A
 * standby load takes a constant power, whatever the limits. */

#include <bmsd/config.h>
#include <bmsd/snapshot.h>

#include "sim/physics/profile.h"

#define LOAD_HEARD_MAX 256U

/* NaN is no limit. */
typedef struct HeardLimits {
    int64_t time_us;
    double charge_a;
    double discharge_a;
    double charge_v;
    double discharge_v;
} HeardLimits;

typedef enum Obedience {
    OBEYS_LIMITS,
    OBEYS_VOLTAGE,
    OBEYS_NOTHING,
} Obedience;

typedef struct Load {
    double fixed_a;
    double ripple; /* its amplitude, as a share of it */
    double ripple_hz;
    Profile *profile; /* sets fixed_a */
    size_t row;
    int64_t profile_start_us;
    double profile_scale;
    bool profile_loops;
    int64_t next_us; /* when the profile's row ends */

    double charger_a;
    double charger_v; /* NaN if it has no setting of its own */
    bool holds_bus;   /* the charger runs without the battery, as a solar charger does */
    double consumer_a;
    double standby_w;
    double dropout_v; /* below this the standby load is off */
    double standby_a; /* on the main path */
    Obedience obedience;
    double beyond; /* the share by which they exceed a current limit */
    int64_t lag_us;
    double overshoot;

    HeardLimits heard[LOAD_HEARD_MAX]; /* a queue of those that are not yet obeyed */
    unsigned heard_head;
    unsigned heard_tail;
    HeardLimits limits;
    double target_a;
    double excess_a;
    double obeying_a;
    int64_t tick_us;
} Load;

void load_init(Load *load, const PackSettings *pack);
void load_finish(Load *load);

void load_set_current(Load *load, double current_a);
/* Takes the profile over. */
void load_play(Load *load, Profile *profile, double scale, bool loops, int64_t now_us);
/* Goes on to the row that begins at next_us. */
void load_next_row(Load *load);

void load_hear(Load *load, const Limits *limits, int64_t now_us);
/* Lets the obeying equipment regulate against a battery that is a source behind a resistance. */
void load_regulate(Load *load, double source_v, double series_ohm, int64_t now_us);

static inline double load_demand_a(const Load *load) {
    return load->fixed_a + load->obeying_a - load->standby_a;
}

static inline bool load_wants_supply(const Load *load) {
    return load->fixed_a < 0 || load->consumer_a > 0 || load->standby_w > 0;
}
