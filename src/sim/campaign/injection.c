/* The faults that a campaign draws from. Levels follow the pack's file, from just beyond a trip to far beyond
 * it. Each function returns false if the pack cannot have its fault. */

#include "sim/campaign/draw.h"
#include "sim/world-private.h"

#define USUAL_US (3 * US_PER_S)
#define INSULATION_US (32 * US_PER_S)
#define SENSOR_ERROR_V 0.005
#define SENSOR_ERROR_K 0.5

#define WRITE(field, ...) snprintf(field, sizeof(field), __VA_ARGS__)

static const FaultRule *rule(const Draw *draw, Fault fault) {
    return &draw->pack->config.faults[fault];
}

static double beyond_trip(Draw *draw, Fault fault, double least, double most) {
    double distance = random_between(draw->random, least, most);

    return rule(draw, fault)->trip + (fault_info(fault)->falling ? -distance : distance);
}

static unsigned draw_number(Draw *draw, unsigned count) {
    return 1 + random_below(draw->random, count);
}

/* A one-sided fault can stand to the end of a run. But not at a level that holds `worse`, which blocks both
 * directions, once something else has tripped that: such a pack is open by its own rules. */
static void set_one_sided(const Draw *draw, Fault fault, Fault worse, double level, Injection *ret) {
    double release = rule(draw, worse)->release;

    if (rule(draw, fault)->blocks == DIRECTION_BOTH || rule(draw, fault)->latch)
        return;
    ret->harmed = rule(draw, fault)->blocks;
    if (worse == fault || (fault_info(worse)->falling ? level > release : level < release))
        ret->blocks = ret->harmed;
}

static bool cell_voltage(Draw *draw, Fault fault, Injection *ret) {
    unsigned cell = draw_number(draw, draw->pack->config.pack.n_cells);
    double voltage_v = beyond_trip(draw, fault, 0.015, 0.2);

    WRITE(ret->cause, "cell %u voltage %.3fV", cell, voltage_v);
    WRITE(ret->repair, "cell %u restore", cell);
    ret->lasts_us += rule(draw, fault)->delay_us;
    set_one_sided(draw, fault, fault == FAULT_CELL_UNDERVOLTAGE ? FAULT_DEEP_DISCHARGE : fault,
                  voltage_v - SENSOR_ERROR_V, ret);
    return true;
}

/* A real cell, whose voltage sags and recovers with the current. */
static bool cell_charge(Draw *draw, Fault fault, Injection *ret) {
    bool full = fault == FAULT_CELL_OVERVOLTAGE;

    WRITE(ret->cause, "cell %u soc %.1f%%", draw_number(draw, draw->pack->config.pack.n_cells),
          full ? random_between(draw->random, 99, 102) : random_between(draw->random, 0, 1.5));
    WRITE(ret->repair, "soc 50%%");
    ret->harmed = full ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;
    ret->lasts_us *= 2;
    return true;
}

static bool temperature(Draw *draw, Fault fault, Injection *ret) {
    unsigned sensor = draw_number(draw, draw->pack->config.n_sensors);
    bool narrow = fault == FAULT_CHARGE_OVERTEMPERATURE; /* the next trip is not far */
    double level_c = beyond_trip(draw, fault, 2.5, narrow ? 4 : 15);

    WRITE(ret->cause, "sensor %u temperature %.1fC", sensor, level_c);
    WRITE(ret->repair, "sensor %u restore", sensor);
    ret->lasts_us += US_PER_S;
    if (fault == FAULT_CHARGE_OVERTEMPERATURE)
        set_one_sided(draw, fault, FAULT_OVERTEMPERATURE, level_c + SENSOR_ERROR_K, ret);
    else
        set_one_sided(draw, fault, fault == FAULT_CHARGE_UNDERTEMPERATURE ? FAULT_UNDERTEMPERATURE : fault,
                      level_c - SENSOR_ERROR_K, ret);
    return true;
}

static bool sensor_fault(Draw *draw, Fault fault, Injection *ret) {
    unsigned sensor = draw_number(draw, draw->pack->config.n_sensors);

    WRITE(ret->cause, "sensor %u %s", sensor,
          fault == FAULT_SENSOR_OPEN    ? "open"
          : fault == FAULT_SENSOR_SHORT ? "short"
                                        : "rise 3K/s");
    WRITE(ret->repair, "sensor %u restore", sensor);
    ret->lasts_us += rule(draw, fault)->delay_us;
    return true;
}

static bool high_current(Draw *draw, Fault fault, Injection *ret) {
    bool charging = fault == FAULT_CHARGE_OVERCURRENT || fault == FAULT_CHARGE_OVERLOAD;
    double current_a = rule(draw, fault)->trip * random_between(draw->random, 1.05, 1.7);

    WRITE(ret->cause, "current %.1fA", charging ? current_a : -current_a);
    WRITE(ret->repair, "current 0A");
    ret->lasts_us += rule(draw, fault)->delay_us;
    return true;
}

static bool short_circuit(Draw *draw, Fault fault, Injection *ret) {
    double tripping_ohm = draw->pack->battery.source_v / rule(draw, fault)->trip;

    WRITE(ret->cause, "short %.2fmOhm", 1e3 * tripping_ohm * random_between(draw->random, 0.02, 0.6));
    WRITE(ret->repair, "short off");
    return true;
}

static bool open_wire(Draw *draw, Fault fault UNUSED, Injection *ret) {
    unsigned wire = random_below(draw->random, draw->pack->config.pack.n_cells + 1);

    WRITE(ret->cause, "wire %u open", wire);
    WRITE(ret->repair, "wire %u restore", wire);
    return true;
}

static bool lost_link(Draw *draw, Fault fault UNUSED, Injection *ret) {
    const char *name = draw->pack->links[random_below(draw->random, draw->pack->n_links)].name;

    if (random_chance(draw->random, 0.1))
        name = "all";
    ret->bars_restart = random_chance(draw->random, 0.2);
    WRITE(ret->cause, "link %s %s", name, ret->bars_restart ? "missing" : "cut");
    WRITE(ret->repair, "link %s restore", name);
    return true;
}

static bool chip_trouble(Draw *draw, Fault fault, Injection *ret) {
    const ModelType *type =
        draw->pack->boards[random_below(draw->random, draw->pack->config.n_monitors)].type;
    const char *name = type->name;

    if (fault == FAULT_CHIP_OVERTEMPERATURE) {
        Match die = {.words = (const char *const[]){"die", "30C"}, .n_words = 2};

        WRITE(ret->cause, "chip %s die %.0fC", name, beyond_trip(draw, fault, 5, 20));
        WRITE(ret->repair, "chip %s die 30C", name);
        return match_forms(&die, type->actions);
    }
    WRITE(ret->cause, "chip %s reset", name);
    return true;
}

static bool chain_trouble(Draw *draw, Fault fault, Injection *ret) {
    const Config *config = &draw->pack->config;
    const MonitorConfig *monitor = &config->monitors[random_below(draw->random, config->n_monitors)];
    unsigned n_nodes = monitor->node_cells.count;

    if (n_nodes < 2)
        return false;
    if (fault == FAULT_LINK_BROKEN) {
        WRITE(ret->cause, "chip %s cut %u", monitor->section->name, random_below(draw->random, n_nodes));
        WRITE(ret->repair, "chip %s mend", monitor->section->name);
    } else {
        WRITE(ret->cause, "chip %s node %u reset", monitor->section->name, draw_number(draw, n_nodes));
    }
    return true;
}

static bool lost_gpio(Draw *draw, Fault fault UNUSED, Injection *ret) {
    WRITE(ret->cause, "gpio missing");
    WRITE(ret->repair, "gpio restore");
    ret->bars_restart = true;
    return draw->pack->config.contactors.present;
}

static bool welded_fet(Draw *draw, Fault fault UNUSED, Injection *ret) {
    const char *fet = random_chance(draw->random, 0.5) ? "charge" : "discharge";

    WRITE(ret->cause, "fet %s weld", fet);
    WRITE(ret->repair, "fet %s restore", fet);
    ret->needs_reconnect = true;
    return draw->pack->circuit.has_fets;
}

static bool safety_line(Draw *draw, Fault fault, Injection *ret) {
    bool interlock = fault == FAULT_INTERLOCK_OPEN;

    WRITE(ret->cause, interlock ? "interlock open" : "emergency-stop pressed");
    WRITE(ret->repair, interlock ? "interlock closed" : "emergency-stop released");
    return (interlock ? draw->pack->interlock : draw->pack->emergency_stop) != NULL;
}

static bool jammed_contactor(Draw *draw, Fault fault, Injection *ret) {
    Contactor contactor = (Contactor)random_below(draw->random, CONTACTOR_COUNT);

    WRITE(ret->cause, "contactor %s %s", contactor_name(contactor),
          fault == FAULT_CONTACTOR_WELDED ? "weld" : "stuck");
    WRITE(ret->repair, "contactor %s restore", contactor_name(contactor));
    ret->needs_reconnect = true;
    return draw->pack->circuit.relays[contactor].fitted;
}

static bool burnt_resistor(Draw *draw, Fault fault UNUSED, Injection *ret) {
    WRITE(ret->cause, "precharge open");
    WRITE(ret->repair, "precharge restore");
    ret->needs_reconnect = true;
    return draw->pack->config.precharge.present;
}

static bool leak(Draw *draw, Fault fault, Injection *ret) {
    const char *pole = random_chance(draw->random, 0.5) ? "positive" : "negative";
    double tripping_ohm = rule(draw, fault)->trip * draw->pack->battery.source_v;

    WRITE(ret->cause, "insulation %s %.0fOhm", pole, tripping_ohm * random_between(draw->random, 0.05, 0.8));
    WRITE(ret->repair, "insulation %s restore", pole);
    ret->lasts_us = INSULATION_US;
    return draw->pack->config.insulation.present;
}

/* The slow ones are rare, because they make a run long. */
static const struct {
    unsigned weight;
    Fault fault;
    bool (*draw)(Draw *draw, Fault fault, Injection *ret);
} kinds[] = {
    {12, FAULT_CELL_OVERVOLTAGE, cell_voltage},
    {12, FAULT_CELL_UNDERVOLTAGE, cell_voltage},
    {3, FAULT_DEEP_DISCHARGE, cell_voltage},
    {4, FAULT_CELL_OVERVOLTAGE, cell_charge},
    {4, FAULT_CELL_UNDERVOLTAGE, cell_charge},
    {6, FAULT_OVERTEMPERATURE, temperature},
    {3, FAULT_UNDERTEMPERATURE, temperature},
    {4, FAULT_CHARGE_OVERTEMPERATURE, temperature},
    {4, FAULT_CHARGE_UNDERTEMPERATURE, temperature},
    {2, FAULT_TEMPERATURE_RISE, sensor_fault},
    {3, FAULT_SENSOR_OPEN, sensor_fault},
    {3, FAULT_SENSOR_SHORT, sensor_fault},
    {6, FAULT_OVERCURRENT, high_current},
    {6, FAULT_CHARGE_OVERCURRENT, high_current},
    {1, FAULT_OVERLOAD, high_current},
    {1, FAULT_CHARGE_OVERLOAD, high_current},
    {6, FAULT_SHORT_CIRCUIT, short_circuit},
    {6, FAULT_OPEN_WIRE, open_wire},
    {8, FAULT_MONITOR_LOST, lost_link},
    {4, FAULT_STALE_VALUE, chip_trouble},
    {2, FAULT_CHIP_OVERTEMPERATURE, chip_trouble},
    {3, FAULT_LINK_BROKEN, chain_trouble},
    {3, FAULT_STALE_VALUE, chain_trouble},
    {2, FAULT_GPIO_LOST, lost_gpio},
    {3, FAULT_CURRENT_WHILE_OPEN, welded_fet},
    {4, FAULT_INTERLOCK_OPEN, safety_line},
    {4, FAULT_EMERGENCY_STOP, safety_line},
    {5, FAULT_CONTACTOR_WELDED, jammed_contactor},
    {4, FAULT_CONTACTOR_STUCK_OPEN, jammed_contactor},
    {3, FAULT_PRECHARGE_FAILED, burnt_resistor},
    {2, FAULT_INSULATION_LOW, leak},
};

Injection draw_injection(Draw *draw) {
    unsigned total = 0;

    for (size_t i = 0; i < ELEMENTSOF(kinds); i++)
        total += kinds[i].weight;

    for (;;) {
        Injection injection = {.lasts_us = USUAL_US};
        size_t i = 0;

        for (unsigned left = random_below(draw->random, total); left >= kinds[i].weight; i++)
            left -= kinds[i].weight;
        if (kinds[i].draw(draw, kinds[i].fault, &injection))
            return injection;
    }
}
