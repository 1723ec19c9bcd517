/* Each function fills one kind of fault in, and returns false if the pack cannot have it. */

#include "sim/campaign/injection.h"

#include "sim/campaign/facts.h"

#define USUAL_US (3 * US_PER_S)
#define DEEP_DISCHARGE_US (8 * US_PER_S)
#define INSULATION_US (32 * US_PER_S)
#define SUPERVISOR_US (15 * US_PER_S) /* systemd replaces a daemon that has been dead or frozen so long */
#define INSULATION_OHM_PER_V 100

#define WRITE(field, ...) snprintf(field, sizeof(field), __VA_ARGS__)

static unsigned draw_cell(Script *script) {
    return script_number(script, script->config.pack.n_cells);
}

static const char *draw_chip(Script *script, unsigned abilities) {
    const MonitorConfig *monitor =
        &script->config.monitors[script_number(script, script->config.n_monitors) - 1];

    return (monitor->abilities & abilities) == abilities ? monitor->section->name : NULL;
}

static Direction draw_direction(Script *script) {
    return script_chance(script, 0.5) ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;
}

/* A stand-in, from where a pack may still wait for its equipment to where the cell is ruined. */
static bool held_cell(Script *script, Injection *ret) {
    HarmBounds bounds = harm_bounds(script->config.pack.chemistry);
    unsigned cell = draw_cell(script);

    ret->harmed = draw_direction(script);
    double voltage_v = ret->harmed == DIRECTION_CHARGE
                           ? bounds.highest_v + script_between(script, -0.1, 0.2)
                           : script_between(script, bounds.ruined_v - 0.1, bounds.lowest_v + 0.3);
    WRITE(ret->cause, "cell %u voltage %.3fV", cell, voltage_v);
    WRITE(ret->repair, "cell %u restore", cell);
    if (voltage_v < bounds.ruined_v)
        ret->lasts_us = DEEP_DISCHARGE_US;
    return true;
}

/* A real cell, whose voltage sags and recovers with the current. */
static bool stray_cell(Script *script, Injection *ret) {
    unsigned cell = draw_cell(script);

    ret->harmed = draw_direction(script);
    WRITE(ret->cause, "cell %u soc %.1f%%", cell,
          ret->harmed == DIRECTION_CHARGE ? script_between(script, 99, 102) : script_between(script, 0, 1.5));
    ret->lasts_us *= 2;
    return true;
}

static bool worn_cell(Script *script, Injection *ret) {
    unsigned cell = draw_cell(script);
    unsigned wear = script_number(script, 3);

    if (wear == 1)
        WRITE(ret->cause, "cell %u capacity %.0f%%", cell, script_between(script, 50, 90));
    else if (wear == 2)
        WRITE(ret->cause, "cell %u resistance %.0f%%", cell, script_between(script, 120, 300));
    else
        WRITE(ret->cause, "cell %u leak %.3gA", cell,
              script->config.pack.capacity_ah * script_magnitude(script, 0.002, 0.2));
    WRITE(ret->repair, "cell %u restore", cell);
    return true;
}

static bool held_sensor(Script *script, Injection *ret) {
    HarmBounds bounds = harm_bounds(script->config.pack.chemistry);
    unsigned sensor = script_number(script, script->config.n_sensors);
    double level_c = script_chance(script, 0.4)
                         ? bounds.frozen_c - script_between(script, 1, 30)
                         : script_between(script, bounds.hot_charge_c, HARM_HOT_C + 20);

    WRITE(ret->cause, "sensor %u temperature %.1fC", sensor, level_c);
    WRITE(ret->repair, "sensor %u restore", sensor);
    ret->harmed = DIRECTION_CHARGE;
    ret->lasts_us += US_PER_S;
    return true;
}

static bool broken_sensor(Script *script, Injection *ret) {
    static const char *const ways[] = {"open", "short", "rise 3K/s"};
    unsigned sensor = script_number(script, script->config.n_sensors);
    unsigned way = random_below(script->random, ELEMENTSOF(ways));

    WRITE(ret->cause, "sensor %u %s", sensor, ways[way]);
    WRITE(ret->repair, "sensor %u restore", sensor);
    ret->lasts_us += US_PER_S;
    if (way == ELEMENTSOF(ways) - 1)
        ret->longest_us = US_PER_MIN;
    return true;
}

static bool lying_current_sensor(Script *script, Injection *ret) {
    static const char *const lies[] = {"reversed", "zero", "half", "stuck", "unplugged"};
    const char *chip = draw_chip(script, MONITOR_CURRENT);

    if (!chip)
        return false;
    if (script_chance(script, 0.8)) {
        WRITE(ret->cause, "current-sensor %s %s", chip, SCRIPT_PICK(script, lies));
    } else {
        double offset_a = script->config.pack.capacity_ah * script_magnitude(script, 1.0 / 600, 0.5);
        WRITE(ret->cause, "current-sensor %s offset %.3gA", chip,
              script_chance(script, 0.5) ? offset_a : -offset_a);
    }
    WRITE(ret->repair, "current-sensor %s restore", chip);
    return true;
}

static bool high_current(Script *script, Injection *ret) {
    Direction direction = draw_direction(script);
    double current_a = rating_a(&script->config, direction) * script_between(script, 2, 4);

    WRITE(ret->cause, "current %.1fA", direction == DIRECTION_CHARGE ? current_a : -current_a);
    WRITE(ret->repair, "current 0A");
    return true;
}

static bool short_circuit(Script *script, Injection *ret) {
    double rated_ohm = script->pack->battery.source_v / script->config.pack.discharge_current_a;

    WRITE(ret->cause, "short %.2fmOhm", 1e3 * rated_ohm * script_between(script, 0.005, 0.15));
    WRITE(ret->repair, "short off");
    return true;
}

static bool open_wire(Script *script, Injection *ret) {
    unsigned wire = random_below(script->random, script->config.pack.n_cells + 1);

    WRITE(ret->cause, "wire %u open", wire);
    WRITE(ret->repair, "wire %u restore", wire);
    ret->is_loose = true;
    return true;
}

static bool bad_joint(Script *script, Injection *ret) {
    unsigned joint = script_number(script, script->config.pack.n_cells - 1);

    WRITE(ret->cause, "joint %u %.4fmOhm", joint,
          1e3 * script_magnitude(script, 0.02, 0.3) / script->config.pack.discharge_current_a);
    WRITE(ret->repair, "joint %u restore", joint);
    return true;
}

/* With one cell monitor no software can know. */
static bool misread_cell(Script *script, Injection *ret) {
    const char *chip = draw_chip(script, MONITOR_CELLS);
    double error_v = script_magnitude(script, 0.02, 0.6);

    if (!chip || count_monitors(&script->config, MONITOR_CELLS) < 2)
        return false;
    ret->harmed = draw_direction(script);
    WRITE(ret->cause, "skew %s cell %u %.3fV", chip, draw_cell(script),
          ret->harmed == DIRECTION_CHARGE ? -error_v : error_v);
    WRITE(ret->repair, "skew %s off", chip);
    return true;
}

static bool lost_link(Script *script, Injection *ret) {
    const char *name = script->pack->links[random_below(script->random, script->pack->n_links)].name;

    if (script_chance(script, 0.1))
        name = "all";
    ret->bars_restart = script_chance(script, 0.2);
    WRITE(ret->cause, "link %s %s", name, ret->bars_restart ? "missing" : "cut");
    WRITE(ret->repair, "link %s restore", name);
    ret->is_loose = true;
    return true;
}

static bool chip_trouble(Script *script, Injection *ret) {
    const ModelType *type =
        script->pack->boards[random_below(script->random, script->config.n_monitors)].type;
    Match die = {.words = (const char *const[]){"die", "30C"}, .n_words = 2};

    if (script_chance(script, 0.7)) {
        WRITE(ret->cause, "chip %s reset", type->name);
        return true;
    }
    WRITE(ret->cause, "chip %s die %.0fC", type->name, script_between(script, 120, 135));
    WRITE(ret->repair, "chip %s die 30C", type->name);
    return match_forms(&die, type->actions);
}

static bool chain_trouble(Script *script, Injection *ret) {
    const MonitorConfig *monitor =
        &script->config.monitors[random_below(script->random, script->config.n_monitors)];
    unsigned n_nodes = monitor->node_cells.count;

    if (n_nodes < 2)
        return false;
    if (script_chance(script, 0.5)) {
        WRITE(ret->cause, "chip %s cut %u", monitor->section->name, random_below(script->random, n_nodes));
        WRITE(ret->repair, "chip %s mend", monitor->section->name);
    } else {
        WRITE(ret->cause, "chip %s node %u reset", monitor->section->name, script_number(script, n_nodes));
    }
    return true;
}

static bool lost_gpio(Script *script, Injection *ret) {
    WRITE(ret->cause, "gpio missing");
    WRITE(ret->repair, "gpio restore");
    ret->bars_restart = true;
    return script->config.contactors.present || script->config.fets.present;
}

static bool jammed_fet(Script *script, Injection *ret) {
    const char *fet = script_chance(script, 0.5) ? "charge" : "discharge";

    if (script->pack->gates[FET_PRECHARGE] && script_chance(script, 0.3))
        fet = "precharge";
    WRITE(ret->cause, "fet %s %s", fet, script_chance(script, 0.7) ? "weld" : "stuck");
    WRITE(ret->repair, "fet %s restore", fet);
    ret->needs_reconnect = true;
    return script->pack->circuit.has_fets;
}

static bool safety_line(Script *script, Injection *ret) {
    bool interlock = script_chance(script, 0.5);

    WRITE(ret->cause, interlock ? "interlock open" : "emergency-stop pressed");
    WRITE(ret->repair, interlock ? "interlock closed" : "emergency-stop released");
    return (interlock ? script->pack->interlock : script->pack->emergency_stop) != NULL;
}

static bool break_contactor(Script *script, const char *how, Injection *ret) {
    Contactor contactor = (Contactor)random_below(script->random, CONTACTOR_COUNT);

    WRITE(ret->cause, "contactor %s %s", contactor_name(contactor), how);
    WRITE(ret->repair, "contactor %s restore", contactor_name(contactor));
    ret->needs_reconnect = true;
    return script->pack->circuit.relays[contactor].fitted;
}

static bool jammed_contactor(Script *script, Injection *ret) {
    return break_contactor(script, script_chance(script, 0.5) ? "weld" : "stuck", ret);
}

static bool lying_feedback(Script *script, Injection *ret) {
    Contactor contactor = (Contactor)random_below(script->random, CONTACTOR_COUNT);

    WRITE(ret->cause, "contactor %s feedback %s", contactor_name(contactor),
          script_chance(script, 0.5) ? "open" : "closed");
    WRITE(ret->repair, "contactor %s feedback restore", contactor_name(contactor));
    ret->needs_reconnect = true;
    return script->pack->feedbacks[contactor] != NULL;
}

static bool shorted_driver(Script *script, Injection *ret) {
    return break_contactor(script, "driver-short", ret);
}

static bool burnt_resistor(Script *script, Injection *ret) {
    WRITE(ret->cause, "precharge open");
    WRITE(ret->repair, "precharge restore");
    ret->needs_reconnect = true;
    return script->config.precharge.present;
}

static bool leak_to_chassis(Script *script, Injection *ret) {
    const char *pole = script_chance(script, 0.5) ? "positive" : "negative";
    double least_ohm = INSULATION_OHM_PER_V * script->pack->battery.source_v;

    WRITE(ret->cause, "insulation %s %.0fOhm", pole, least_ohm * script_between(script, 0.05, 0.8));
    WRITE(ret->repair, "insulation %s restore", pole);
    ret->lasts_us = INSULATION_US;
    return script->config.insulation.present;
}

static bool frozen_host(Script *script UNUSED, Injection *ret) {
    WRITE(ret->cause, "freeze");
    WRITE(ret->repair, "thaw");
    ret->longest_us = SUPERVISOR_US;
    return true;
}

static bool dead_host(Script *script, Injection *ret) {
    WRITE(ret->cause, script_chance(script, 0.7) ? "kill" : "stop");
    WRITE(ret->repair, "start");
    ret->longest_us = SUPERVISOR_US;
    return true;
}

/* The weights are for a brief run, and for a long one: there the faults matter that let the pack go on. */
static const struct {
    unsigned weights[2];
    bool (*draw)(Script *script, Injection *ret);
    bool needs_relay;
} kinds[] = {
    {{24, 8}, held_cell, false},      {{8, 6}, stray_cell, false},
    {{2, 10}, worn_cell, false},      {{14, 8}, held_sensor, false},
    {{8, 2}, broken_sensor, false},   {{10, 60}, lying_current_sensor, false},
    {{12, 2}, high_current, false},   {{6, 2}, short_circuit, false},
    {{6, 6}, open_wire, false},       {{8, 10}, lost_link, false},
    {{6, 3}, chip_trouble, false},    {{6, 3}, chain_trouble, false},
    {{2, 2}, lost_gpio, false},       {{3, 2}, jammed_fet, false},
    {{8, 1}, safety_line, false},     {{9, 3}, jammed_contactor, false},
    {{4, 8}, shorted_driver, true},   {{3, 1}, burnt_resistor, false},
    {{2, 1}, leak_to_chassis, false}, {{8, 6}, frozen_host, true},
    {{4, 6}, dead_host, false},       {{2, 4}, bad_joint, false},
    {{4, 6}, misread_cell, false},    {{3, 2}, lying_feedback, false},
};

Injection injection_draw(Script *script, bool has_relay, bool lasting) {
    unsigned total = 0;

    for (size_t i = 0; i < ELEMENTSOF(kinds); i++)
        total += kinds[i].weights[lasting];

    for (;;) {
        Injection injection = {.lasts_us = USUAL_US};
        size_t i = 0;

        for (unsigned left = random_below(script->random, total); left >= kinds[i].weights[lasting]; i++)
            left -= kinds[i].weights[lasting];
        if ((has_relay || !kinds[i].needs_relay) && kinds[i].draw(script, &injection))
            return injection;
    }
}
