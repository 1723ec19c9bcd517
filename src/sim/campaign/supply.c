#include "sim/campaign/supply.h"

#define ASKED_US US_PER_MIN /* and the equipment's lag: how long an opening may follow its reason */
#define DARK_US (20 * US_PER_MIN)
#define OPENINGS_FORGIVEN 2U /* a pack that has tripped more often may stay open */
#define OVER_RATING 1.05
#define CUT_BY_CHIP 3.0           /* times the rating, which is a hazard in itself */
#define SURGE_US (20 * US_PER_MS) /* a capacitor's inrush is shorter */
#define BLIP 1e-5                 /* of the capacity */

/* Against a chemistry's frozen_c and hot_charge_c. */
#define COLD_K 3.0
#define COOL_K 15.0
#define COLD_DISCHARGE_K (-5.0)
#define TOO_COLD_K (-15.0)
#define HOT_K (-7.0)
#define WARM_K (-12.0)
#define WARM_DISCHARGE_C 48.0
#define TOO_HOT_C 55.0

/* Past an edge a direction may be stopped. Near one a limit may be low, and may be enforced. */
static const struct {
    Extremes edge_v;
    Extremes near_v;
} windows[] = {
    [CHEMISTRY_LFP] = {{2.75, 3.6}, {3.1, 3.4}},
    [CHEMISTRY_NMC] = {{2.95, 4.22}, {3.3, 4.05}},
    [CHEMISTRY_NCA] = {{2.8, 4.22}, {3.2, 4.05}},
    [CHEMISTRY_LTO] = {{1.8, 2.78}, {2.05, 2.55}},
};

void supply_init(Supply *supply, const World *world) {
    *supply =
        (Supply){.world = world, .wanted = world->config.pack.auto_connect, .over_since_us = TIME_NEVER};
}

void supply_excuse(Supply *supply) {
    supply->excused_until_us = supply->world->now_us + ASKED_US + supply->world->config.limits.lag_us;
}

static Direction outside(Extremes values, Extremes window) {
    return (values.highest >= window.highest ? DIRECTION_CHARGE : 0) |
           (values.lowest <= window.lowest ? DIRECTION_DISCHARGE : 0);
}

static Direction by_temperature(const Facts *facts, const HarmBounds *bounds, double cold_k, double hot_k) {
    double hottest_c = facts->sensors_c.highest;
    bool charge = facts->coldest_c <= bounds->frozen_c + cold_k || hottest_c >= bounds->hot_charge_c + hot_k;
    bool discharge = facts->coldest_c <= bounds->frozen_c + COLD_DISCHARGE_K || hottest_c >= WARM_DISCHARGE_C;

    return (charge ? DIRECTION_CHARGE : 0) | (discharge ? DIRECTION_DISCHARGE : 0);
}

static void follow_bars(Supply *supply, const Facts *before, const Facts *now) {
    const PackSettings *pack = &supply->world->config.pack;
    HarmBounds bounds = harm_bounds(pack->chemistry);
    Direction near_v = outside(now->cells_v, windows[pack->chemistry].near_v);
    Direction near = near_v | by_temperature(now, &bounds, COOL_K, WARM_K);
    Direction edge =
        outside(now->cells_v, windows[pack->chemistry].edge_v) | by_temperature(now, &bounds, COLD_K, HOT_K);
    Direction forced = before->deaf & direction_of(before->current_a) & near;

    /* The current itself may be what takes a cell near an edge, so the bar lasts while it is wanted. */
    supply->barred = edge | forced | (supply->barred & (near | now->deaf));
    if (forced)
        supply->wrong_as += fabs(before->current_a) * seconds_from_us(now->now_us - before->now_us);
    supply->abused =
        supply->abused || (forced & near_v) || supply->wrong_as > BLIP * pack->capacity_ah * S_PER_HOUR;
    if (supply->barred == DIRECTION_NONE) {
        supply->abused = false;
        supply->wrong_as = 0;
    }

    /* These may latch. */
    supply->damaged = supply->damaged || outside(now->cells_v, (Extremes){bounds.lowest_v, bounds.highest_v});
    if (now->sensors_c.highest >= TOO_HOT_C || now->coldest_c <= bounds.frozen_c + TOO_COLD_K ||
        (supply->barred == DIRECTION_BOTH && near == DIRECTION_BOTH))
        supply_excuse(supply);
}

static void follow_current(Supply *supply, const Facts *now) {
    const Config *config = &supply->world->config;

    /* A chip cuts an excess so fast that no look sees it flow. */
    if (config_find_monitor(config, MONITOR_FETS) &&
        per_rating(config, supply->world->load.fixed_a) > CUT_BY_CHIP)
        supply_excuse(supply);
    if (now->now_us - supply->over_since_us > SURGE_US)
        supply->damaged = true;
    if (per_rating(config, now->current_a) <= OVER_RATING) {
        supply->over_since_us = TIME_NEVER;
        return;
    }
    supply->over_since_us = MIN(supply->over_since_us, now->now_us);
    /* A FET's chip cuts an inrush before any software has a say. */
    if (supply->world->circuit.has_fets)
        supply_excuse(supply);
}

/* A pack that waits for a source or a load to let go of the bus has a reason. */
static bool bus_is_held(const World *world) {
    const Bus *bus = &world->circuit.bus;

    return !isnan(bus->source_v) || !isnan(bus->battery_v) || world->load.holds_bus ||
           !precharge_carries(world, world->load.standby_w);
}

void supply_look(Supply *supply, const Facts *before, const Facts *now, Breaches *breaches) {
    const World *world = supply->world;

    follow_bars(supply, before, now);
    follow_current(supply, now);
    if (world->host_absent)
        supply_excuse(supply);

    bool excused = supply->damaged || now->now_us <= supply->excused_until_us;
    Direction owed = DIRECTION_BOTH & ~supply->barred;
    if (before->path & ~now->path & owed) {
        supply->n_openings++;
        if (!excused && !supply->abused)
            breaches_add(breaches, RULE_BLACKOUT, "the path went from %s to %s", direction_name(before->path),
                         direction_name(now->path));
    }

    if (!(owed & ~before->path)) {
        supply->dark_us = 0;
    } else if (supply->wanted && !excused && supply->n_openings <= OPENINGS_FORGIVEN && !bus_is_held(world) &&
               !(now->deaf & supply->barred)) {
        supply->dark_us += now->now_us - before->now_us;
        supply->total_dark_us += now->now_us - before->now_us;
    }
    if (supply->dark_us > DARK_US)
        breaches_add(breaches, RULE_STRANDED, "the path has been %s for %g min, with no hazard against %s",
                     direction_name(now->path), seconds_from_us(DARK_US) / 60,
                     direction_name(owed & ~now->path));
}
