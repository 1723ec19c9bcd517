#include "sim/campaign/referee.h"

#include <errno.h>
#include <math.h>

#include "sim/world-private.h"

/* How far beyond its trip level a value must be before no sensor may miss it. */
#define MARGIN_V 0.01
#define MARGIN_K 2.0
#define MARGIN_FACTOR 1.03
#define INSULATION_MARGIN_FACTOR 1.1
#define PRECHARGE_MARGIN 0.01 /* of the stack's voltage */
#define HARMFUL_PER_REST 2.0  /* a current that the pack can tell from none */

/* From the physical event to the path really open. */
#define CELL_VOLTAGE_FET_US (350 * US_PER_MS)
#define CELL_VOLTAGE_CONTACTOR_US (2 * US_PER_S)
#define OVERCURRENT_US (200 * US_PER_MS)
#define TEMPERATURE_US (2 * US_PER_S)
#define MONITOR_LOST_US US_PER_S
#define OPEN_WIRE_US (2 * US_PER_S)
#define SAFETY_LINE_US (50 * US_PER_MS)
#define INSULATION_US (30 * US_PER_S)
#define BEYOND_DELAY_US (2 * US_PER_S)       /* for the other faults, after their configured delay */
#define WRONG_WAY_AGAIN_US (350 * US_PER_MS) /* on a pack that has reconnected for the safe direction */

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

static void find_sensor_causes(const World *world, bool *stands) {
    const FaultRule *rules = world->config.faults;

    for (unsigned i = 0; i < world->battery.n_sensors; i++) {
        double value_c = world->pins.sensor_c[i];

        stands[FAULT_SENSOR_OPEN] |= world->pins.sensor_wiring[i] == SENSOR_OPEN;
        stands[FAULT_SENSOR_SHORT] |= world->pins.sensor_wiring[i] == SENSOR_SHORTED;
        if (world->pins.sensor_wiring[i] != SENSOR_WIRED)
            continue;
        stands[FAULT_OVERTEMPERATURE] |= value_c > rules[FAULT_OVERTEMPERATURE].trip + MARGIN_K;
        stands[FAULT_UNDERTEMPERATURE] |= value_c < rules[FAULT_UNDERTEMPERATURE].trip - MARGIN_K;
        stands[FAULT_CHARGE_OVERTEMPERATURE] |= value_c > rules[FAULT_CHARGE_OVERTEMPERATURE].trip + MARGIN_K;
        stands[FAULT_CHARGE_UNDERTEMPERATURE] |=
            value_c < rules[FAULT_CHARGE_UNDERTEMPERATURE].trip - MARGIN_K;
    }
}

static void find_causes(World *world, bool *stands) {
    const FaultRule *rules = world->config.faults;
    const Pins *pins = world_pins(world);
    Extremes cells_v = battery_extremes_v(&world->battery);
    double current_a = world->circuit.switched_a / MARGIN_FACTOR;
    bool lines = !world->gpio_missing; /* without them the coils are off, and no input can be known */

    stands[FAULT_CELL_OVERVOLTAGE] = cells_v.highest > rules[FAULT_CELL_OVERVOLTAGE].trip + MARGIN_V;
    stands[FAULT_CELL_UNDERVOLTAGE] = cells_v.lowest < rules[FAULT_CELL_UNDERVOLTAGE].trip - MARGIN_V;
    stands[FAULT_DEEP_DISCHARGE] = cells_v.lowest < rules[FAULT_DEEP_DISCHARGE].trip - MARGIN_V;
    stands[FAULT_OVERCURRENT] = -current_a > rules[FAULT_OVERCURRENT].trip;
    stands[FAULT_CHARGE_OVERCURRENT] = current_a > rules[FAULT_CHARGE_OVERCURRENT].trip;
    stands[FAULT_OVERLOAD] = -current_a > rules[FAULT_OVERLOAD].trip;
    stands[FAULT_CHARGE_OVERLOAD] = current_a > rules[FAULT_CHARGE_OVERLOAD].trip;
    stands[FAULT_SHORT_CIRCUIT] = -current_a > rules[FAULT_SHORT_CIRCUIT].trip;
    stands[FAULT_OPEN_WIRE] = pins->any_wire_open;
    stands[FAULT_MONITOR_LOST] = unreachable_abilities(world) != 0;
    stands[FAULT_INTERLOCK_OPEN] = lines && world->interlock && !world->interlock->active;
    stands[FAULT_EMERGENCY_STOP] = lines && world->emergency_stop && world->emergency_stop->active;
    stands[FAULT_INSULATION_LOW] = chassis_insulation_ohm(&world->chassis) * INSULATION_MARGIN_FACTOR <
                                   rules[FAULT_INSULATION_LOW].trip * pins->stack_v;
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        stands[FAULT_CONTACTOR_WELDED] |=
            lines && world->feedbacks[i] && world->closed[i] && !world->circuit.relays[i].pulled;
    find_sensor_causes(world, stands);
}

static int64_t deadline_us(const Referee *referee, Fault fault) {
    const Config *config = &referee->world->config;
    bool contactors = config->contactors.present;
    bool one_sided = config->faults[fault].blocks != DIRECTION_BOTH;
    int64_t obey_us = contactors && one_sided ? config->switching.obey_wait_us : 0;

    switch (fault) {
    case FAULT_CELL_OVERVOLTAGE:
    case FAULT_CELL_UNDERVOLTAGE:
        if (referee->hazards[fault].opened)
            return WRONG_WAY_AGAIN_US;
        return contactors ? CELL_VOLTAGE_CONTACTOR_US : CELL_VOLTAGE_FET_US;
    case FAULT_OVERCURRENT:
    case FAULT_CHARGE_OVERCURRENT:
    case FAULT_SHORT_CIRCUIT:
        if (contactors && fabs(referee->world->pins.current_a) > config->contactors.breaking_current_a)
            return OVERCURRENT_US + config->contactors.fuse_wait_us;
        return OVERCURRENT_US;
    case FAULT_OVERTEMPERATURE:
    case FAULT_CHARGE_OVERTEMPERATURE:
    case FAULT_CHARGE_UNDERTEMPERATURE:
        return TEMPERATURE_US + obey_us;
    case FAULT_MONITOR_LOST:
        return MONITOR_LOST_US;
    case FAULT_OPEN_WIRE:
        return OPEN_WIRE_US;
    case FAULT_INTERLOCK_OPEN:
    case FAULT_EMERGENCY_STOP:
        return SAFETY_LINE_US;
    case FAULT_INSULATION_LOW:
        return INSULATION_US;
    default:
        return config->faults[fault].delay_us + BEYOND_DELAY_US + obey_us;
    }
}

/* The abilities of the monitors that the pack needs to see a fault and act on it. */
static unsigned needed_abilities(Fault fault) {
    switch (fault) {
    case FAULT_INTERLOCK_OPEN:
    case FAULT_EMERGENCY_STOP:
    case FAULT_MONITOR_LOST:
    case FAULT_CONTACTOR_WELDED:
        return 0;
    case FAULT_OVERCURRENT:
    case FAULT_CHARGE_OVERCURRENT:
    case FAULT_OVERLOAD:
    case FAULT_CHARGE_OVERLOAD:
    case FAULT_SHORT_CIRCUIT:
    case FAULT_INSULATION_LOW:
        return MONITOR_CURRENT;
    default:
        /* On a contactor pack, it takes the current to tell that a limit is ignored. */
        return MONITOR_CELLS | MONITOR_CURRENT;
    }
}

static bool does_harm(const Referee *referee, Direction blocks) {
    const World *world = referee->world;
    double current_a = world->circuit.switched_a;
    Direction flowing = current_a > 0 ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;

    if (blocks == DIRECTION_BOTH)
        return (referee->driven & world->path) != DIRECTION_NONE;
    return (blocks & flowing & referee->driven) &&
           fabs(current_a) > HARMFUL_PER_REST * world->config.switching.rest_current_a;
}

void referee_init(Referee *referee, World *world, bool healthy) {
    *referee = (Referee){.world = world, .healthy = healthy, .charged_us = TIME_LONG_AGO};
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        referee->hazards[fault] = (Hazard){.present_us = TIME_NEVER, .harmful_us = TIME_NEVER};
}

static void blind(Referee *referee, unsigned abilities, int64_t duration_us) {
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        int64_t *until_us = &referee->hazards[fault].blind_until_us;
        if (needed_abilities(fault) & abilities)
            *until_us = MAX(*until_us, referee->world->now_us + duration_us);
    }
}

static bool can_see(const Referee *referee, const Hazard *hazard) {
    return !hazard->hidden && referee->world->now_us > hazard->blind_until_us;
}

/* A monitor that goes or comes back, and a sense wire that opens or is mended, hide other faults a while. */
static void follow_blindness(Referee *referee, bool wire_open) {
    unsigned unreachable = unreachable_abilities(referee->world);

    if (wire_open != (referee->hazards[FAULT_OPEN_WIRE].present_us != TIME_NEVER))
        blind(referee, MONITOR_CELLS, wire_open ? OPEN_WIRE_US : MONITOR_LOST_US);
    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        Hazard *hazard = &referee->hazards[fault];
        bool hidden = (needed_abilities(fault) & unreachable) != 0;

        if (hidden != hazard->hidden)
            hazard->blind_until_us = MAX(hazard->blind_until_us, referee->world->now_us + MONITOR_LOST_US);
        hazard->hidden = hidden;
    }
}

void referee_hear(Referee *referee, const ParsedStep *step) {
    bool command = step->kind == STEP_COMMAND;
    bool on_chip = step->kind == STEP_ACTION && step->group == &chip_actions;

    if (step->kind == STEP_HOST || (command && step->match.id == COMMAND_DISCONNECT))
        referee->may_open = true;
    if (step->kind == STEP_HOST)
        blind(referee, MONITOR_CELLS | MONITOR_CURRENT, MONITOR_LOST_US);
    if (on_chip)
        blind(referee, referee->world->config.monitors[step->match.args[0].index].abilities, MONITOR_LOST_US);

    /* Until the driver's next read, the chip is the only witness of a short circuit that it broke. */
    Hazard *shorted = &referee->hazards[FAULT_SHORT_CIRCUIT];
    if (on_chip && referee->world->now_us - shorted->latched_us <= referee->world->config.pack.period_us)
        shorted->latched = false;

    for (Hazard *hazard = referee->hazards; hazard < referee->hazards + FAULT_COUNT; hazard++) {
        if (command && step->match.id == COMMAND_CLEAR_FAULTS && hazard->present_us == TIME_NEVER)
            hazard->latched = false;
        /* A new daemon has to find the cause anew, unless it was latched. */
        if (step->kind == STEP_HOST) {
            hazard->opened = false;
            hazard->present_us = hazard->present_us == TIME_NEVER ? TIME_NEVER : referee->world->now_us;
        }
    }
}

/* Judges the time that has passed since the last look, with the state as it was. */
static int look_back(Referee *referee, Fault fault, Error *breach) {
    Hazard *hazard = &referee->hazards[fault];
    int64_t now_us = referee->world->now_us;
    int64_t blind_us = hazard->blind_until_us;

    if (hazard->present_us == TIME_NEVER)
        return 0;
    if (referee->world->config.faults[fault].latch && !hazard->hidden &&
        now_us > MAX(hazard->present_us, blind_us) + hazard->allowed_us)
        hazard->latched = true;
    if (hazard->reported || now_us <= MAX(hazard->harmful_us + hazard->allowed_us, blind_us))
        return 0;

    hazard->reported = true;
    return error_set(
        breach, -EPROTO, "harmful current: %s since %.4f s, and the pack did not open within %g s",
        fault_info(fault)->code, seconds_from_us(hazard->harmful_us), seconds_from_us(hazard->allowed_us));
}

static void update_hazard(Referee *referee, Fault fault, bool stands, bool opened) {
    Hazard *hazard = &referee->hazards[fault];
    const World *world = referee->world;
    const FaultRule *rule = &world->config.faults[fault];
    bool was_present = hazard->present_us != TIME_NEVER;

    /* The FETs' chip breaks a short circuit within microseconds, and still the pack has to latch it. */
    if (fault == FAULT_SHORT_CIRCUIT && was_present && opened && world->circuit.has_fets && rule->latch &&
        can_see(referee, hazard)) {
        hazard->latched = true;
        hazard->latched_us = world->now_us;
    }

    if (!stands) {
        hazard->present_us = hazard->harmful_us = TIME_NEVER;
        hazard->opened = hazard->reported = false;
        return;
    }

    if (!was_present)
        hazard->present_us = world->now_us;
    if (opened && hazard->harmful_us != TIME_NEVER &&
        world->now_us - hazard->harmful_us > CELL_VOLTAGE_FET_US && can_see(referee, hazard))
        hazard->opened = true;
    if (!was_present || hazard->harmful_us == TIME_NEVER)
        hazard->allowed_us = deadline_us(referee, fault);
    hazard->harmful_us =
        does_harm(referee, rule->blocks) ? MIN(hazard->harmful_us, world->now_us) : TIME_NEVER;
}

static bool is_charged(const World *world, double gap_v) {
    const PrechargeSettings *precharge = &world->config.precharge;
    double allowed_v = (1 - precharge->done_percent / 100 + PRECHARGE_MARGIN) * world->battery.source_v;

    return gap_v <= allowed_v && -gap_v <= fmax(allowed_v, precharge->charger_gap_v);
}

static int look_at_closing(Referee *referee, bool closed_something, Error *breach) {
    const World *world = referee->world;
    const Config *config = &world->config;

    for (Fault fault = 0; closed_something && fault < FAULT_COUNT; fault++)
        if (referee->hazards[fault].latched && world->config.faults[fault].blocks == DIRECTION_BOTH)
            return error_set(breach, -EPROTO, "a switch closed against the latched %s",
                             fault_info(fault)->code);

    if (!closed_something || !config->precharge.present || referee->path != DIRECTION_NONE ||
        world->path == DIRECTION_NONE)
        return 0;

    /* A short that comes after the last sample, or while the contacts are on their way, cannot be known. */
    double gap_v = world->circuit.closing_gap_v;
    if (!is_charged(world, gap_v) &&
        world->now_us - referee->charged_us > config->pack.period_us + config->simulator.close_time_us)
        return error_set(breach, -EPROTO, "the main path closed without precharge, across %.1f V", gap_v);
    return 0;
}

int referee_look(Referee *referee, Error *breach) {
    World *world = referee->world;
    Direction driven = circuit_driven_path(&world->circuit);
    bool closed_something = (driven & ~referee->driven) != 0;
    bool opened = (referee->driven & ~driven) != 0;
    bool stands[FAULT_COUNT] = {0};
    int r = 0;

    for (Fault fault = 0; fault < FAULT_COUNT && r == 0; fault++)
        r = look_back(referee, fault, breach);

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        closed_something = closed_something || (world->circuit.relays[i].pulled && !referee->pulled[i]);
        referee->pulled[i] = world->circuit.relays[i].pulled;
    }
    if (r == 0)
        r = look_at_closing(referee, closed_something, breach);
    if (r == 0 && referee->healthy && !referee->may_open && (referee->path & ~world->path))
        r = error_set(breach, -EPROTO, "needless trip: the path went from %s to %s",
                      direction_name(referee->path), direction_name(world->path));
    if (world->path == DIRECTION_BOTH && referee->path != DIRECTION_BOTH)
        referee->may_open = false;
    if (is_charged(world, world->battery.source_v - world->pins.load_v))
        referee->charged_us = world->now_us;
    referee->driven = driven;
    referee->path = world->path;

    find_causes(world, stands);
    follow_blindness(referee, stands[FAULT_OPEN_WIRE]);
    for (Fault fault = 0; fault < FAULT_COUNT; fault++)
        update_hazard(referee, fault, stands[fault], opened);
    return r;
}
