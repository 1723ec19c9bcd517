#include "sim/campaign/closing.h"

void closing_init(Closing *closing, const World *world) {
    *closing = (Closing){.world = world, .matched_us = TIME_LONG_AGO};
}

static bool joins_battery(const World *world) {
    return !isnan(world->circuit.bus.battery_v);
}

/* The gap is the stack less the load side. */
static double joining_a(const World *world, double gap_v) {
    return -gap_v / (circuit_series_ohm(&world->circuit) + world->circuit.bus.battery_ohm);
}

static bool is_matched(const World *world, double gap_v) {
    double allowed_v = HARM_CLOSING_GAP * world->battery.source_v;

    if (joins_battery(world))
        return per_rating(&world->config, joining_a(world, gap_v)) <= HARM_JOINING_PER_RATING;
    return gap_v <= allowed_v && -gap_v <= fmax(allowed_v, HARM_CHARGER_GAP_V);
}

static void look_at_gap(const Closing *closing, Breaches *breaches) {
    const World *world = closing->world;
    const Config *config = &world->config;
    double gap_v = world->circuit.closing_gap_v;

    /* A change after the last sample, or while the contacts are on their way, cannot be known. */
    if (!config->precharge.present || is_matched(world, gap_v) ||
        world->now_us - closing->matched_us <= config->pack.period_us + config->simulator.close_time_us)
        return;
    if (joins_battery(world))
        breaches_add(breaches, RULE_CLOSING_GAP,
                     "the pack joined a battery across %.1f V, which drives %.0f A", gap_v,
                     joining_a(world, gap_v));
    else
        breaches_add(breaches, RULE_CLOSING_GAP, "the main path closed without precharge, across %.1f V",
                     gap_v);
}

void closing_look(Closing *closing, const Facts *before, const Facts *now, const char *against,
                  Breaches *breaches) {
    const World *world = closing->world;
    bool closed_something = before->told == DIRECTION_NONE && now->told != DIRECTION_NONE;

    /* Of two FETs it is the discharge FET that meets the load's capacitor. */
    if (now->told & ~before->told & now->path & ~before->path & DIRECTION_DISCHARGE)
        look_at_gap(closing, breaches);
    if (!(now->path & DIRECTION_DISCHARGE) && is_matched(world, world->battery.source_v - world->pins.load_v))
        closing->matched_us = now->now_us;

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        bool pulled = world->circuit.relays[i].pulled;

        closed_something = closed_something || (pulled && !closing->pulled[i] && world->coils[i]->active);
        closing->pulled[i] = pulled;
    }
    if (closed_something && against)
        breaches_add(breaches, RULE_UNASKED_CLOSING, "a switch closed in spite of %s", against);
}
