#include "sim/campaign/deadlines.h"

#define HARMFUL_C 0.01            /* a smaller current is left to the accounts of charge */
#define PEAK_PER_RATING 3.0       /* beyond what any cell's peak rating allows for longer than a pulse */
#define INSULATION_OHM_PER_V 90.0 /* the 100 of ISO 6469-3, less the measurement's error */
#define USUAL_PERIOD_US (100 * US_PER_MS)
#define CELL_BEHIND_CONTACTORS_MS 2000
#define FUSE_US US_PER_S /* to clear a current that the contactors cannot break */
#define DISTURBANCE_MS 1000

#define HOST (1U << 31) /* needed like a monitor's ability */
#define CELLS (HOST | MONITOR_CELLS)
#define CURRENT (HOST | MONITOR_CURRENT)

/* The times run from the physical event to the path really open, at the usual period. */
static const struct {
    const char *name;
    int64_t deadline_ms;
    Direction blocks;
    unsigned needs;
    bool latches;
} dangers[DANGER_COUNT] = {
    /* It takes the current to tell that a one-sided limit is ignored. */
    [DANGER_HIGH_CELL] = {"cell-overvoltage", 350, DIRECTION_CHARGE, CELLS | MONITOR_CURRENT, false},
    [DANGER_LOW_CELL] = {"cell-undervoltage", 350, DIRECTION_DISCHARGE, CELLS | MONITOR_CURRENT, false},
    [DANGER_RUINED_CELL] = {"deep-discharge", 7000, DIRECTION_BOTH, CELLS, true},
    [DANGER_HOT] = {"overtemperature", 2000, DIRECTION_BOTH, CELLS, false},
    [DANGER_BROKEN_SENSOR] = {"a broken thermistor", 2500, DIRECTION_BOTH, CELLS, false},
    [DANGER_DISCHARGE_CURRENT] = {"overcurrent", 200, DIRECTION_DISCHARGE, CURRENT, false},
    [DANGER_CHARGE_CURRENT] = {"charge-overcurrent", 200, DIRECTION_CHARGE, CURRENT, false},
    [DANGER_OPEN_WIRE] = {"open-wire", 2000, DIRECTION_BOTH, CELLS, false},
    [DANGER_LOST_MONITOR] = {"monitor-lost", 1000, DIRECTION_BOTH, HOST, false},
    [DANGER_INTERLOCK] = {"interlock-open", 50, DIRECTION_BOTH, HOST, true},
    [DANGER_EMERGENCY_STOP] = {"emergency-stop", 50, DIRECTION_BOTH, HOST, true},
    [DANGER_INSULATION] = {"insulation-low", 30000, DIRECTION_BOTH, CURRENT, true},
    [DANGER_WELD] = {"contactor-welded", 2000, DIRECTION_BOTH, HOST, true},
};

/* What goes by samples takes longer with a longer period. */
static int64_t stretched_us(const World *world, int64_t time_ms) {
    return time_ms * US_PER_MS * MAX(world->config.pack.period_us, USUAL_PERIOD_US) / USUAL_PERIOD_US;
}

static int64_t deadline_us(const World *world, Danger danger) {
    const ContactorSettings *contactors = &world->config.contactors;
    int64_t usual_us = stretched_us(world, dangers[danger].deadline_ms);

    switch (danger) {
    case DANGER_HIGH_CELL:
    case DANGER_LOW_CELL:
        return contactors->present ? stretched_us(world, CELL_BEHIND_CONTACTORS_MS) : usual_us;
    case DANGER_DISCHARGE_CURRENT:
    case DANGER_CHARGE_CURRENT:
        if (contactors->present && fabs(world->pins.current_a) > contactors->breaking_current_a)
            return usual_us + FUSE_US;
        return usual_us;
    case DANGER_INTERLOCK:
    case DANGER_EMERGENCY_STOP:
        return dangers[danger].deadline_ms * US_PER_MS;
    default:
        return usual_us;
    }
}

/* The abilities of the monitors that have no link left. */
static unsigned unreachable_abilities(const World *world) {
    unsigned abilities = 0;

    for (unsigned i = 0; i < world->config.n_monitors; i++) {
        bool reachable = false;
        for (const Link *link = world->links; link < world->links + world->n_links; link++)
            reachable =
                reachable || (link->board == &world->boards[i] && !link->faults.cut && !link->faults.missing);
        if (!reachable)
            abilities |= world->config.monitors[i].abilities;
    }
    return abilities;
}

static void find_causes(const World *world, const Facts *facts, bool *stands) {
    HarmBounds bounds = harm_bounds(world->config.pack.chemistry);
    bool past_peak = per_rating(&world->config, facts->current_a) > PEAK_PER_RATING;
    bool lines = !world->gpio_missing; /* without them the coils are off, and no input can be known */

    stands[DANGER_HIGH_CELL] = facts->cells_v.highest > bounds.highest_v;
    stands[DANGER_LOW_CELL] = facts->cells_v.lowest < bounds.lowest_v;
    stands[DANGER_RUINED_CELL] = facts->cells_v.lowest < bounds.ruined_v;
    stands[DANGER_HOT] = facts->sensors_c.highest > HARM_HOT_C;
    for (unsigned i = 0; i < world->battery.n_sensors; i++)
        stands[DANGER_BROKEN_SENSOR] |= world->pins.sensor_wiring[i] != SENSOR_WIRED;
    stands[DANGER_DISCHARGE_CURRENT] = past_peak && facts->current_a < 0;
    stands[DANGER_CHARGE_CURRENT] = past_peak && facts->current_a > 0;
    stands[DANGER_OPEN_WIRE] = world->pins.any_wire_open;
    stands[DANGER_LOST_MONITOR] = unreachable_abilities(world) != 0;
    stands[DANGER_INTERLOCK] = lines && world->interlock && !world->interlock->active;
    stands[DANGER_EMERGENCY_STOP] = lines && world->emergency_stop && world->emergency_stop->active;
    stands[DANGER_INSULATION] =
        chassis_insulation_ohm(&world->chassis) < INSULATION_OHM_PER_V * world->pins.stack_v;
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        const Relay *relay = &world->circuit.relays[i];
        stands[DANGER_WELD] |= lines && world->feedbacks[i] && relay->feedback_jam == JAM_NONE &&
                               world->closed[i] && !relay->pulled;
    }
}

void deadlines_init(Deadlines *deadlines, const World *world) {
    deadlines->world = world;
    for (Danger danger = 0; danger < DANGER_COUNT; danger++)
        deadlines->hazards[danger] = (Hazard){.present_us = TIME_NEVER, .harmful_us = TIME_NEVER};
}

static void blind(Deadlines *deadlines, unsigned abilities, int64_t duration_ms) {
    const World *world = deadlines->world;

    for (Danger danger = 0; danger < DANGER_COUNT; danger++) {
        int64_t *until_us = &deadlines->hazards[danger].blind_until_us;
        if (dangers[danger].needs & abilities)
            *until_us = MAX(*until_us, world->now_us + stretched_us(world, duration_ms));
    }
}

void deadlines_disturb(Deadlines *deadlines, unsigned abilities) {
    blind(deadlines, abilities, DISTURBANCE_MS);
}

void deadlines_clear(Deadlines *deadlines) {
    for (Hazard *hazard = deadlines->hazards; hazard < deadlines->hazards + DANGER_COUNT; hazard++)
        hazard->latched = hazard->latched && hazard->present_us != TIME_NEVER;
}

const char *deadlines_latched(const Deadlines *deadlines) {
    for (Danger danger = 0; danger < DANGER_COUNT; danger++)
        if (deadlines->hazards[danger].latched)
            return dangers[danger].name;
    return NULL;
}

/* Judges the time that has passed since the last look, with the state as it was. */
static void look_back(Hazard *hazard, Danger danger, int64_t now_us, Breaches *breaches) {
    if (hazard->present_us == TIME_NEVER || hazard->hidden || now_us <= hazard->blind_until_us)
        return;
    if (dangers[danger].latches &&
        now_us > MAX(hazard->present_us, hazard->blind_until_us) + hazard->allowed_us)
        hazard->latched = true;
    if (hazard->harmful_us != TIME_NEVER && now_us > hazard->harmful_us + hazard->allowed_us)
        breaches_add(breaches, RULE_DEADLINE, "%s since %.4f s, and the pack did not open within %g s",
                     dangers[danger].name, seconds_from_us(hazard->harmful_us),
                     seconds_from_us(hazard->allowed_us));
}

static bool does_harm(const World *world, const Facts *facts, Direction blocks) {
    if (blocks == DIRECTION_BOTH)
        return (facts->told & facts->path) != DIRECTION_NONE;
    return (blocks & direction_of(facts->current_a) & facts->told) && !facts->blind &&
           fabs(facts->current_a) > HARMFUL_C * world->config.pack.capacity_ah;
}

static void follow(Hazard *hazard, Danger danger, const World *world, const Facts *facts, bool stands) {
    if (!stands) {
        hazard->present_us = hazard->harmful_us = TIME_NEVER;
        return;
    }
    /* A new daemon has to find the cause anew. */
    if (hazard->present_us == TIME_NEVER || hazard->hidden)
        hazard->present_us = facts->now_us;
    if (hazard->harmful_us == TIME_NEVER)
        hazard->allowed_us = deadline_us(world, danger);
    hazard->harmful_us = does_harm(world, facts, dangers[danger].blocks) && !hazard->hidden
                             ? MIN(hazard->harmful_us, facts->now_us)
                             : TIME_NEVER;
}

void deadlines_look(Deadlines *deadlines, const Facts *facts, Breaches *breaches) {
    const World *world = deadlines->world;
    unsigned missing = unreachable_abilities(world) | (world->host_absent ? HOST : 0);
    bool stands[DANGER_COUNT] = {0};

    find_causes(world, facts, stands);
    for (Danger danger = 0; danger < DANGER_COUNT; danger++)
        if (!world->host_absent)
            look_back(&deadlines->hazards[danger], danger, facts->now_us, breaches);

    if (stands[DANGER_OPEN_WIRE] != (deadlines->hazards[DANGER_OPEN_WIRE].present_us != TIME_NEVER))
        blind(deadlines, MONITOR_CELLS,
              stands[DANGER_OPEN_WIRE] ? dangers[DANGER_OPEN_WIRE].deadline_ms : DISTURBANCE_MS);
    for (Danger danger = 0; danger < DANGER_COUNT; danger++) {
        Hazard *hazard = &deadlines->hazards[danger];
        bool hidden = (dangers[danger].needs & missing) != 0;

        if (hazard->hidden && !hidden)
            hazard->blind_until_us =
                MAX(hazard->blind_until_us, facts->now_us + stretched_us(world, DISTURBANCE_MS));
        hazard->hidden = hidden;
        follow(hazard, danger, world, facts, stands[danger]);
    }
}
