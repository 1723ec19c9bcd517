#pragma once

/* What is true at one moment, as the rules need it. From the pack's file come only facts of the hardware: the
 * chemistry, capacity, ratings, wiring and control period, and how slow the equipment is said to be.
 *
 * A cell or sensor that a scenario holds at a value stands in for one that is really there. That is no harm
 * of the pack's doing, but the pack cannot tell it from the truth, so it has to stop the current all the
 * same.
 */

#include <math.h>

#include "sim/campaign/bounds.h"
#include "sim/world-private.h"

typedef struct Facts {
    int64_t now_us;
    double current_a; /* through the switches, without its ripple */
    double charge_in_as;
    double charge_out_as;

    Direction path;
    Direction told;   /* what the path would be if every switch obeyed */
    bool unstoppable; /* the current takes a way that no output can open */
    bool blind;       /* every current sensor lies */
    Direction deaf;   /* where equipment wants a current that a limit would not stop in time */

    Extremes cells_v;   /* with the stand-ins */
    Extremes moved_v;   /* of the cells that only the current moves: not held, and with no inner short */
    Extremes sensors_c; /* of those that are wired, with the stand-ins */
    double coldest_c;   /* of any cell or sensor */
    double hottest_c;   /* of the cells without an inner short */
} Facts;

Facts facts_gather(World *world);
/* Whether the precharge resistor can feed such a load and still bring the gap well within its bound. */
bool precharge_carries(const World *world, double power_w);

unsigned count_monitors(const Config *config, MonitorAbility ability);

static inline Direction direction_of(double current_a) {
    return current_a > 0 ? DIRECTION_CHARGE : current_a < 0 ? DIRECTION_DISCHARGE : DIRECTION_NONE;
}

static inline double rating_a(const Config *config, Direction direction) {
    return direction == DIRECTION_CHARGE ? config->pack.charge_current_a : config->pack.discharge_current_a;
}

/* From C/3, however that was rounded. */
static inline bool is_load(const Config *config, double current_a) {
    return fabs(current_a) >= 0.95 * HARM_LOAD_C * config->pack.capacity_ah;
}

/* The magnitude of a current, against the continuous rating for its direction. */
static inline double per_rating(const Config *config, double current_a) {
    return fabs(current_a) / rating_a(config, direction_of(current_a));
}
