/* Actions on the switches, the insulation and the safety lines. */

#include <errno.h>

#include "sim/script/action.h"
#include "sim/world-private.h"

enum {
    CONTACTOR_JAM,
    CONTACTOR_DRIVER,
    CONTACTOR_FEEDBACK,
    FET_JAM,
    RESISTOR,
    FUSE,
    INSULATION_LEAK,
    INSULATION_SWITCH,
    INTERLOCK,
    EMERGENCY_STOP,
    WATCHDOG_RELAY,
    GPIO,
};

/* The choices stand in the order of Contactor, Fet, Pole and Jam. */
static const Form switch_forms[] = {
    {CONTACTOR_JAM, "contactor negative|precharge|positive weld|stuck|restore",
     "stays closed, or stays open"},
    {CONTACTOR_DRIVER, "contactor negative|precharge|positive driver-short",
     "its coil stays on, until the watchdog relay drops"},
    {CONTACTOR_FEEDBACK, "contactor negative|precharge|positive feedback closed|open|restore",
     "its feedback contact lies"},
    {FET_JAM, "fet charge|discharge|precharge weld|stuck|restore", "stays on, or stays off"},
    {RESISTOR, "precharge open|restore", "the precharge resistor burns out"},
    {FUSE, "fuse blow|restore", "the main fuse"},
    {INSULATION_LEAK, "insulation positive|negative restore", "back to 100MOhm"},
    {INSULATION_LEAK, "insulation positive|negative OHMS", "a leak from that pole to the chassis"},
    {INSULATION_SWITCH, "insulation switch positive|negative stuck|dead|restore",
     "a measuring switch stays closed, or stays open"},
    {INTERLOCK, "interlock open|closed", "the interlock loop"},
    {EMERGENCY_STOP, "emergency-stop pressed|released", "the emergency stop"},
    {WATCHDOG_RELAY, "watchdog-relay DURATION", "fits one that opens the switches when the heartbeat stops"},
    {GPIO, "gpio missing|restore", "the GPIO chip goes away, and its outputs drop"},
    {0},
};

static const char *lacking_part(const World *world, const Match *match) {
    const Config *config = &world->config;
    unsigned which = match->args[0].index;

    switch (match->id) {
    case CONTACTOR_JAM:
    case CONTACTOR_DRIVER:
        return world->circuit.relays[which].fitted ? NULL : "such contactor";
    case CONTACTOR_FEEDBACK:
        return world->feedbacks[which] ? NULL : "such feedback contact";
    case FET_JAM:
        if (which == FET_PRECHARGE)
            return world->gates[which] ? NULL : "precharge FET";
        return world->circuit.has_fets ? NULL : "FETs";
    case RESISTOR:
        return config->precharge.present ? NULL : "precharge resistor";
    case INSULATION_LEAK:
    case INSULATION_SWITCH:
        return config->insulation.present ? NULL : "insulation monitoring";
    case INTERLOCK:
        return world->interlock ? NULL : "interlock line";
    case EMERGENCY_STOP:
        return world->emergency_stop ? NULL : "emergency stop line";
    case WATCHDOG_RELAY:
        return world->heartbeat ? NULL : "heartbeat line";
    default:
        return NULL;
    }
}

static void set_gpio_missing(World *world, bool missing) {
    world->gpio_missing = missing;
    for (Contactor i = 0; missing && i < CONTACTOR_COUNT; i++)
        if (world->coils[i])
            world_set_output(world, world->coils[i], false);
    for (Fet i = 0; missing && i < FET_COUNT; i++)
        if (world->gates[i])
            world_set_output(world, world->gates[i], false);
    if (missing && world->cutoff)
        world_set_output(world, world->cutoff, false);
}

static int apply_to_switches(World *world, const Match *match, Error *error) {
    Circuit *circuit = &world->circuit;
    unsigned which = match->args[0].index;
    Jam jam = (Jam)match->args[1].index;
    const char *lacking = lacking_part(world, match);

    if (lacking)
        return error_set(error, -EINVAL, "the pack has no %s", lacking);

    switch (match->id) {
    case CONTACTOR_JAM:
        circuit->relays[which].jam = jam;
        if (jam == JAM_NONE) {
            circuit->relays[which].feedback_jam = JAM_NONE;
            circuit->relays[which].driver_shorted = false;
        }
        break;
    case CONTACTOR_DRIVER:
        circuit->relays[which].driver_shorted = true;
        break;
    case CONTACTOR_FEEDBACK:
        circuit->relays[which].feedback_jam = jam;
        break;
    case FET_JAM:
        circuit->fet_jam[which] = jam;
        break;
    case RESISTOR:
        circuit->resistor_open = which == 0;
        break;
    case FUSE:
        circuit->fuse_blown = which == 0;
        circuit->fuse_heat_a2s = 0;
        break;
    case INSULATION_LEAK:
        world->chassis.leak_ohm[which] = argument_or(&match->args[1], CHASSIS_SOUND_OHM);
        break;
    case INSULATION_SWITCH:
        world->chassis.jam[which] = jam;
        break;
    case INTERLOCK:
        world_set_input(world, world->interlock, which == 1);
        break;
    case EMERGENCY_STOP:
        world_set_input(world, world->emergency_stop, which == 0);
        break;
    case WATCHDOG_RELAY:
        world->watchdog_us = us_from_seconds(match->args[0].value);
        break;
    default:
        set_gpio_missing(world, which == 0);
    }
    world_drive_switches(world);
    return 0;
}

const ActionGroup switch_actions = {"Switches, insulation and lines", switch_forms, apply_to_switches};
