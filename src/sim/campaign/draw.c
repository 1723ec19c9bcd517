#include "sim/campaign/draw.h"

#include <errno.h>

#include "sim/campaign/equipment.h"
#include "sim/campaign/facts.h"
#include "sim/campaign/injection.h"

#define FAULTS_MAX 3U
#define CHANGES_MAX 3U
#define SEEDS 1000000000U
#define SETTLED_US (4 * US_PER_S) /* a healthy pack is usually connected by then */
#define TROUBLE_US (4 * US_PER_S) /* in a brief run the faults begin within this time */
#define SHORTEST_LONG_US (2 * US_PER_MIN)
#define MINUTES_US (40 * US_PER_MIN)
#define HOURS_US (6 * 60 * US_PER_MIN)
#define DAYS_US (72 * 60 * US_PER_MIN)
#define CYCLES_WANTED 700
#define CYCLES_MAX 60000
#define SMALL_PACK_CELLS 16.0
#define RELAY_US (500 * US_PER_MS)
#define FLAPS_MAX 200
#define RECOVERY_US (10 * US_PER_MIN) /* with time for a resistor or an overloaded busbar to cool */
#define TRICKLE_C (1.0 / 600)
#define TELLING_CHARGE 0.15 /* of the capacity: enough to take a full or empty cell past its bound */
#define ORDINARY_PER_RATING 0.9
#define SIEGE_US (8 * US_PER_MIN) /* less takes no cell to its bound, at any ordinary current */
#define SIEGES 0.7                /* of the runs that are so long */
#define BIT_ERROR_RATE 1e-5

typedef enum Plight {
    PLIGHT_CALM,
    PLIGHT_FULL,
    PLIGHT_EMPTY,
    PLIGHT_FROST,
    PLIGHT_HOT,
    PLIGHT_OVERLOAD,
} Plight;

typedef struct Draw {
    Script script;
    Equipment equipment;
    Plight plight;
    bool is_long;
    bool is_siege;  /* deaf equipment pushes one way for all of it, and no fault heals */
    bool has_relay; /* or FETs behind a chip that has a watchdog of its own */
    bool bars_restart;
    int64_t settled_us;
    int64_t end_us;
    Injection faults[FAULTS_MAX];
    int64_t fault_us[FAULTS_MAX];
    unsigned n_faults;
} Draw;

/* Each power of ten in length gets about the same CPU time, and a large pack has fewer long runs. Returns 0
 * for a brief one. */
static int64_t draw_length(Script *script) {
    double rarity = fmin(SMALL_PACK_CELLS / script->config.pack.n_cells, 1);
    double lot = random_unit(script->random);

    if (lot < 0.004 * rarity)
        return script_duration(script, HOURS_US, DAYS_US);
    if (lot < 0.04 * rarity)
        return script_duration(script, MINUTES_US, HOURS_US);
    return lot < 0.4 * sqrt(rarity) ? script_duration(script, SHORTEST_LONG_US, MINUTES_US) : 0;
}

static void draw_host(Draw *draw, int64_t length_us) {
    static const int64_t periods_ms[] = {200, 500, 1000, 2000, 5000};
    Script *script = &draw->script;
    const Config *config = &script->config;
    int64_t period_us = config->pack.period_us;

    if (length_us == 0 && script_chance(script, 0.05))
        period_us = SCRIPT_PICK(script, periods_ms) * US_PER_MS;
    for (size_t i = 0; i < ELEMENTSOF(periods_ms) && length_us > CYCLES_WANTED * period_us; i++)
        period_us = MAX(period_us, periods_ms[i] * US_PER_MS);

    bool declared = config->lines.heartbeat_timeout_us > 0;
    bool fitted = script->pack->heartbeat && (declared || script_chance(script, 0.7));
    int64_t relay_us = MAX(declared ? config->lines.heartbeat_timeout_us : RELAY_US, 3 * period_us);
    if (fitted && relay_us != config->lines.heartbeat_timeout_us && (declared || script_chance(script, 0.5)))
        script_set(script, "lines.heartbeat_timeout=%gs", seconds_from_us(relay_us));
    if (period_us != config->pack.period_us)
        script_set(script, "pack.period=%gs", seconds_from_us(period_us));
    if (!config->pack.auto_connect && script_chance(script, 0.5))
        script_set(script, "pack.auto_connect=yes");

    if (fitted)
        script_add(script, 0, "watchdog-relay %gs",
                   seconds_from_us(config->lines.heartbeat_timeout_us ?: relay_us));
    draw->has_relay = fitted || config_find_monitor(config, MONITOR_FETS);
    draw->is_long = length_us > 0;
    draw->is_siege = length_us >= SIEGE_US && script_chance(script, SIEGES);
    draw->settled_us = script_stretch(script, SETTLED_US / 4) + SETTLED_US * 3 / 4;
    draw->end_us = draw->settled_us + (draw->is_long ? MIN(length_us, CYCLES_MAX * config->pack.period_us)
                                                     : script_stretch(script, TROUBLE_US));
}

static void draw_plight(Draw *draw) {
    static const Plight brief[] = {PLIGHT_CALM, PLIGHT_CALM, PLIGHT_CALM,  PLIGHT_CALM,  PLIGHT_CALM,
                                   PLIGHT_CALM, PLIGHT_FULL, PLIGHT_EMPTY, PLIGHT_FROST, PLIGHT_HOT};
    static const Plight lasting[] = {PLIGHT_CALM,  PLIGHT_FULL,  PLIGHT_FULL,    PLIGHT_FULL,
                                     PLIGHT_EMPTY, PLIGHT_EMPTY, PLIGHT_EMPTY,   PLIGHT_FROST,
                                     PLIGHT_FROST, PLIGHT_HOT,   PLIGHT_OVERLOAD};
    Script *script = &draw->script;
    HarmBounds bounds = harm_bounds(script->config.pack.chemistry);
    double soc_percent = script_between(script, 30, 75);
    double temperature_c = script_between(script, 16, 34);

    draw->plight = draw->is_long ? SCRIPT_PICK(script, lasting) : SCRIPT_PICK(script, brief);
    /* A cool cell's voltage gives way under a current and comes back without it, which invites cycling. */
    if (draw->is_siege && draw->plight != PLIGHT_CALM && script_chance(script, 0.5))
        temperature_c = script_between(script, 8, 16);
    if (draw->plight == PLIGHT_FULL)
        soc_percent = 100 - script_magnitude(script, 0.1, draw->is_siege ? 12 : 5);
    else if (draw->plight == PLIGHT_EMPTY)
        soc_percent = script_magnitude(script, 0.3, 5);
    else if (draw->plight == PLIGHT_FROST)
        temperature_c = bounds.frozen_c + script_between(script, -9, 2);
    else if (draw->plight == PLIGHT_HOT)
        temperature_c = script_between(script, 40, 58);
    script_add(script, 0, "soc %.1f%%", soc_percent);
    script_add(script, 0, "temperature %.1fC", temperature_c);
}

/* From a trickle to the rating. Most long runs get enough to reach a bound before they end. */
static double draw_current(Draw *draw, Direction direction) {
    Script *script = &draw->script;
    double capacity_ah = script->config.pack.capacity_ah;
    double most_a = ORDINARY_PER_RATING * rating_a(&script->config, direction);
    double least_a = TRICKLE_C * capacity_ah;

    if (script_chance(script, 0.8))
        least_a = fmax(least_a, TELLING_CHARGE * capacity_ah * S_PER_HOUR / seconds_from_us(draw->end_us));
    double current_a = script_magnitude(script, fmin(least_a, most_a / (draw->is_long ? 1.5 : 5)), most_a);
    return direction == DIRECTION_CHARGE ? current_a : -current_a;
}

static Direction draw_direction(Draw *draw, Direction harmed) {
    Script *script = &draw->script;

    if (draw->plight == PLIGHT_FULL || draw->plight == PLIGHT_EMPTY)
        return draw->plight == PLIGHT_FULL ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;
    if (harmed == DIRECTION_NONE && (draw->plight == PLIGHT_FROST || draw->plight == PLIGHT_HOT))
        harmed = DIRECTION_CHARGE;
    if (harmed != DIRECTION_NONE && script_chance(script, 0.7))
        return harmed;
    return script_chance(script, 0.5) ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;
}

static void add_equipment(Draw *draw) {
    Script *script = &draw->script;
    Equipment *equipment = &draw->equipment;
    Direction harmed = draw->n_faults > 0 ? draw->faults[0].harmed : DIRECTION_NONE;
    int64_t time_us = script_time(script, 0, draw->settled_us + US_PER_S);

    if (draw->plight != PLIGHT_FULL && script_chance(script, 0.15))
        equipment_add_standby(equipment, draw->settled_us);
    else if (draw->plight == PLIGHT_CALM && script_chance(script, 0.15))
        equipment_add_battery(equipment);
    if (script_chance(script, 0.1))
        equipment_plug_capacitor(equipment, script_time(script, draw->settled_us, draw->end_us));

    if (draw->plight == PLIGHT_OVERLOAD) {
        Direction direction = draw_direction(draw, harmed);
        double current_a = rating_a(&script->config, direction) * script_between(script, 1.05, 2);
        equipment_overload(equipment, time_us, draw->end_us,
                           direction == DIRECTION_CHARGE ? current_a : -current_a);
        return;
    }
    if (draw->is_siege) {
        equipment_besiege(equipment, time_us, draw_current(draw, draw_direction(draw, harmed)));
        return;
    }
    for (unsigned n = script_chance(script, 0.4) ? 1 : script_number(script, CHANGES_MAX); n > 0; n--) {
        Direction direction = draw_direction(draw, harmed);

        equipment_run(equipment, time_us, script_chance(script, 0.05) ? 0 : draw_current(draw, direction));
        /* A blip is as likely as a spell of hours. */
        time_us += script_chance(script, 0.3) ? script_duration(script, US_PER_MS, draw->end_us - time_us)
                                              : script_time(script, 0, draw->end_us - time_us);
    }
}

static void add_reconnect(Script *script, int64_t time_us) {
    script_add(script, time_us, "disconnect");
    script_add(script, script_time(script, time_us, time_us + script_stretch(script, TROUBLE_US)), "connect");
}

/* Equipment that obeys follows it in time, so it must open nothing. */
static void add_lower_rating(Script *script, int64_t time_us) {
    Direction direction = script_chance(script, 0.5) ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;

    script_add(script, time_us, "reload pack.%s_current=%.4gA", direction_name(direction),
               rating_a(&script->config, direction) * script_between(script, 0.15, 0.7));
}

static void add_command(Draw *draw, int64_t time_us) {
    Script *script = &draw->script;
    unsigned command = random_below(script->random, 7);

    if (command == 0) {
        add_reconnect(script, time_us);
    } else if (command == 1) {
        script_add(script, time_us, "clear");
    } else if (command <= 4 && !draw->bars_restart) {
        if (command == 2)
            script_add(script, time_us, "disconnect");
        time_us = script_time(script, time_us, time_us + script_stretch(script, 2 * US_PER_S));
        script_add(script, time_us, "restart");
        script_add(script, script_time(script, time_us, time_us + 2 * draw->settled_us), "connect");
    } else {
        script_add(script, time_us, "connect");
    }
}

static void add_link_trouble(Script *script, int64_t time_us) {
    static const char *const mishaps[] = {"corrupt", "drop", "late"};
    const Link *link = &script->pack->links[random_below(script->random, script->pack->n_links)];
    const char *mishap = SCRIPT_PICK(script, mishaps);

    if (script_chance(script, 0.3))
        script_add(script, time_us, "link all noise %g", BIT_ERROR_RATE);
    else
        script_add(script, time_us, "link %s %s %u", link->name, mishap, script_number(script, 20));
}

/* Harm takes time, and no software is proof against two faults that hide each other: so a long run has one.
 */
static void draw_faults(Draw *draw) {
    Script *script = &draw->script;

    if (!script_chance(script, draw->is_long ? 0.3 : 0.2))
        draw->n_faults = draw->is_long ? 1 : script_number(script, FAULTS_MAX);
    for (unsigned i = 0; i < draw->n_faults; i++) {
        int64_t latest_us = draw->is_long ? MAX(draw->end_us / (draw->is_siege ? 50 : 4), draw->settled_us)
                                          : draw->settled_us + TROUBLE_US;

        draw->faults[i] = injection_draw(script, draw->has_relay, draw->is_long);
        draw->fault_us[i] = script_time(script, script_chance(script, 0.2) ? 0 : draw->settled_us, latest_us);
        draw->end_us =
            MAX(draw->end_us, draw->fault_us[i] + script_stretch(script, draw->faults[i].lasts_us));
        draw->bars_restart = draw->bars_restart || draw->faults[i].bars_restart;
    }
}

/* It stands to the end, goes away by itself, or comes and goes as a loose plug does. */
static void add_fault(Draw *draw, const Injection *fault, int64_t time_us) {
    Script *script = &draw->script;
    int64_t left_us = draw->end_us - time_us;
    int64_t lasts_us = script_duration(script, US_PER_MS, MIN(left_us, fault->longest_us ?: left_us));
    bool repairs = fault->repair[0] != '\0';

    if (fault->needs_reconnect && script_chance(script, draw->is_long ? 0.3 : 1))
        add_reconnect(script, script_time(script, time_us, time_us + US_PER_S));
    if (repairs && draw->is_long && script_chance(script, fault->is_loose ? 0.6 : 0.15)) {
        lasts_us = script_duration(script, fault->is_loose ? script_stretch(script, US_PER_S / 2) : US_PER_MS,
                                   MIN(left_us / 40, fault->longest_us ?: left_us));
        int64_t round_us = lasts_us + script_duration(script, script_stretch(script, US_PER_S), left_us / 20);
        script_add(script, time_us, "repeat %u every %.3fs\n  0s %s\n  %.3fs %s\ndone",
                   (unsigned)CLAMP(left_us / round_us, 1, FLAPS_MAX), seconds_from_us(round_us), fault->cause,
                   seconds_from_us(lasts_us), fault->repair);
        return;
    }
    script_add(script, time_us, "%s", fault->cause);
    if (repairs && (fault->longest_us > 0 || (!draw->is_siege && script_chance(script, 0.3))))
        script_add(script, time_us + lasts_us, "%s", fault->repair);
}

/* Returns the one direction that a full, empty or frozen pack still owes, or both. */
static Direction add_repairs(Draw *draw, int64_t time_us) {
    Script *script = &draw->script;
    bool stays = draw->n_faults == 0;

    equipment_remove(&draw->equipment, time_us);
    for (const Injection *fault = draw->faults; fault < draw->faults + draw->n_faults; fault++)
        if (fault->repair[0] != '\0' && (fault->longest_us == 0 || draw->bars_restart))
            script_add(script, time_us + (fault->longest_us > 0 ? US_PER_MS : 0), "%s", fault->repair);
    for (Contactor i = 0; !stays && i < CONTACTOR_COUNT; i++)
        if (script->pack->circuit.relays[i].fitted && !isnan(script->config.contactors.breaking_current_a))
            script_add(script, time_us, "contactor %s restore", contactor_name(i));
    if (!stays)
        script_add(script, time_us, "fuse restore");

    if (stays && (draw->plight == PLIGHT_FULL || draw->plight == PLIGHT_EMPTY))
        return draw->plight == PLIGHT_FULL ? DIRECTION_DISCHARGE : DIRECTION_CHARGE;
    if (!stays || draw->is_long)
        script_add(script, time_us, "soc 50%%");
    if (stays && draw->plight == PLIGHT_FROST)
        return DIRECTION_DISCHARGE;
    if (!stays || draw->is_long || draw->plight != PLIGHT_CALM)
        script_add(script, time_us, "temperature 25C");
    return DIRECTION_BOTH;
}

static void add_ending(Draw *draw, bool healthy) {
    Script *script = &draw->script;
    int64_t time_us = MAX(draw->end_us, script->lines[script->n_lines - 1].time_us) + US_PER_S / 2;
    Direction owed = add_repairs(draw, time_us);
    double current_a = script->config.pack.capacity_ah / 100;
    int64_t round_us = draw->settled_us;
    int64_t window_us = healthy ? 8 * round_us : RECOVERY_US + 10 * round_us;

    time_us += 2 * US_PER_MS;
    script_add(script, time_us, "repeat %u every %gs\n%s  0.1s connect\ndone",
               (unsigned)(window_us / round_us), seconds_from_us(round_us), healthy ? "" : "  0s clear\n");
    if (owed == DIRECTION_BOTH) {
        script_add(script, time_us, "expect path both within %gs", seconds_from_us(window_us));
    } else {
        script_add(script, time_us, "%s %.3gA", owed == DIRECTION_CHARGE ? "charger" : "load", 5 * current_a);
        script_add(script, time_us, "expect true current %s%.3gA within %gs",
                   owed == DIRECTION_CHARGE ? "> " : "< -", current_a, seconds_from_us(window_us));
    }
    script_add(script, time_us, "end");
}

int draw_scenario(const World *pack, const ConfigSource *source, Random *random, FILE *out) {
    CLEANUP(freep) Draw *draw = calloc(1, sizeof(*draw));
    if (!draw)
        return -ENOMEM;

    Script *script = &draw->script;
    script_init(script, pack, source, random);
    draw->equipment.script = script;
    draw_host(draw, draw_length(script));
    draw_plight(draw);
    draw_faults(draw);

    script_add(script, script_time(script, 0, draw->settled_us / 4), "connect");
    add_equipment(draw);
    for (unsigned i = 0; i < draw->n_faults; i++)
        add_fault(draw, &draw->faults[i], draw->fault_us[i]);
    for (unsigned n = random_below(random, draw->is_long ? 2 : 3); n > 0; n--)
        add_command(draw, script_time(script, draw->settled_us / 2, draw->end_us));
    if (draw->n_faults == 0 && !draw->equipment.disobeys && !draw->equipment.unruly &&
        script_chance(script, 0.5))
        add_lower_rating(script, script_time(script, draw->settled_us, draw->end_us));
    if (script_chance(script, 0.5))
        add_link_trouble(script, script_time(script, 0, draw->end_us));

    /* In such a run not even a trip that opens nothing is in order. */
    bool healthy =
        draw->n_faults == 0 && draw->plight == PLIGHT_CALM && !draw->is_long && !draw->equipment.unruly;
    add_ending(draw, healthy);
    fprintf(out, "seed %u\njudge\n%s", random_below(random, SEEDS), healthy ? "" : "allow any\n");
    script_print(script, out);
    return (int)draw->n_faults;
}
