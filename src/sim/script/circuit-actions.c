/* Actions on what is connected to the pack, and on its switches, insulation and safety lines. */

#include <errno.h>
#include <limits.h>
#include <math.h>

#include "sim/script/action.h"
#include "sim/world-private.h"

#define DEFAULT_SHORT_OHM 0.005

enum {
    CURRENT,
    PROFILE,
    RIPPLE,
    CHARGER,
    CONSUMER,
    OBEY_LAG,
    OBEY_OVERSHOOT,
    SHORT,
    SHORT_OFF,
    SOURCE,
    CAPACITANCE,
    BYPASS,
};

static const Form load_forms[] = {
    {CURRENT, "current AMPS", "flows while the switches let it, whatever the limits; positive charges"},
    {PROFILE, "profile FILE [scale] [NUMBER] [loop]", "plays the time_s and current_a of a CSV file as that"},
    {RIPPLE, "ripple PERCENT HERTZ", "on these two, as a single-phase inverter draws it"},
    {RIPPLE, "ripple off", ""},
    {CHARGER, "charger AMPS [VOLTS]", "a charger that obeys the published current and voltage limits"},
    {CHARGER, "charger off", ""},
    {CONSUMER, "load AMPS", "a load that obeys the published discharge limit"},
    {CONSUMER, "load off", ""},
    {OBEY_LAG, "obey lag DURATION", "how late these two see a limit; 500ms at first"},
    {OBEY_OVERSHOOT, "obey overshoot PERCENT", "of each rise in their current; it fades in about a second"},
    {SHORT_OFF, "short off", ""},
    {SHORT, "short [OHMS]", "across the terminals; 5mOhm unless given"},
    {SOURCE, "source VOLTS", "holds the load side while the main path is open"},
    {SOURCE, "source off", ""},
    {CAPACITANCE, "capacitance FARADS", "of the load; 1uF is as good as no load"},
    {BYPASS, "bypass AMPS", "flows through cells and shunt, past the switches"},
    {BYPASS, "bypass off", ""},
    {0},
};

static int play_profile(World *world, const Argument *args, Error *error) {
    char path[PATH_MAX];
    Profile *profile = NULL;

    if (args[1].given != args[2].given)
        return error_set(error, -EINVAL, "write the factor as in 'scale 10'");
    snprintf(path, sizeof(path), "%s%s", args[0].text[0] == '/' ? "" : world->folder, args[0].text);
    int r = profile_load(path, &profile, error);
    if (r < 0)
        return r;
    load_play(&world->load, profile, argument_or(&args[2], 1), args[3].given, world->now_us);
    return 0;
}

static int apply_to_load(World *world, const Match *match, Error *error) {
    const Argument *args = match->args;
    Circuit *circuit = &world->circuit;
    Load *load = &world->load;

    switch (match->id) {
    case CURRENT:
        load_set_current(load, args[0].value);
        break;
    case PROFILE:
        return play_profile(world, args, error);
    case RIPPLE:
        if (args[0].value > 100)
            return error_set(error, -EINVAL, "a ripple is at most 100 %%");
        load->ripple = args[0].value / 100;
        load->ripple_hz = args[1].value;
        break;
    case CHARGER:
        load->charger_a = fabs(args[0].value);
        load->charger_v = argument_or(&args[1], NAN);
        break;
    case CONSUMER:
        load->consumer_a = fabs(args[0].value);
        break;
    case OBEY_LAG:
        load->lag_us = us_from_seconds(args[0].value);
        break;
    case OBEY_OVERSHOOT:
        load->overshoot = args[0].value / 100;
        break;
    case SHORT:
        circuit->short_ohm = argument_or(&args[0], DEFAULT_SHORT_OHM);
        break;
    case SHORT_OFF:
        circuit->short_ohm = INFINITY;
        break;
    case SOURCE:
        circuit->source_v = argument_or(&args[0], NAN);
        break;
    case CAPACITANCE:
        circuit->capacitance_f = args[0].value;
        break;
    default:
        circuit->bypass_a = args[0].value;
    }
    return 0;
}

const ActionGroup load_actions = {"Loads and chargers", load_forms, apply_to_load};

enum {
    CONTACTOR_JAM,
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
    {CONTACTOR_FEEDBACK, "contactor negative|precharge|positive feedback closed|open|restore",
     "its feedback contact lies"},
    {FET_JAM, "fet charge|discharge weld|stuck|restore", "stays on, or stays off"},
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
        return world->circuit.relays[which].fitted ? NULL : "such contactor";
    case CONTACTOR_FEEDBACK:
        return world->feedbacks[which] ? NULL : "such feedback contact";
    case FET_JAM:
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
        if (jam == JAM_NONE)
            circuit->relays[which].feedback_jam = JAM_NONE;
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
    return 0;
}

const ActionGroup switch_actions = {"Switches, insulation and lines", switch_forms, apply_to_switches};
