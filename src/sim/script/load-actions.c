/* Actions on what is connected to the pack. */

#include <errno.h>
#include <limits.h>
#include <math.h>

#include "sim/script/action.h"
#include "sim/world-private.h"

#define DEFAULT_SHORT_OHM 0.005
#define DEFAULT_INRUSH_OHM 0.05

enum {
    CURRENT,
    PROFILE,
    RIPPLE,
    CHARGER,
    SOLAR,
    CONSUMER,
    STANDBY,
    OBEY_LAG,
    OBEY_OVERSHOOT,
    OBEY_EXCESS,
    OBEY,
};

/* The choices stand in the order of Obedience. */
static const Form load_forms[] = {
    {CURRENT, "current AMPS", "flows while the switches let it, whatever the limits; positive charges"},
    {PROFILE, "profile FILE [scale] [NUMBER] [loop]", "plays the time_s and current_a of a CSV file as that"},
    {RIPPLE, "ripple PERCENT HERTZ", "on these two, as a single-phase inverter draws it"},
    {RIPPLE, "ripple off", ""},
    {CHARGER, "charger AMPS [VOLTS]", "a charger that obeys the published current and voltage limits"},
    {CHARGER, "charger off", ""},
    {SOLAR, "solar AMPS VOLTS", "a charger that also holds the load side while the pack is open"},
    {CHARGER, "solar off", ""},
    {CONSUMER, "load AMPS", "a load that obeys the published discharge limit"},
    {CONSUMER, "load off", ""},
    {OBEY_LAG, "obey lag DURATION", "how late chargers and the load see a limit; 500ms at first"},
    {OBEY_OVERSHOOT, "obey overshoot PERCENT", "of each rise in their current; it fades in about a second"},
    {OBEY_EXCESS, "obey excess PERCENT", "they take this much more than a current limit"},
    {OBEY, "obey limits|voltage|deaf", "they follow every limit exactly, only the voltages, or none"},
    {STANDBY, "standby WATTS", "a load that ignores the limits, and also drains an open load side"},
    {STANDBY, "standby off", ""},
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
    case SOLAR:
        load->holds_bus = match->id == SOLAR;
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
    case OBEY_EXCESS:
        load->obedience = OBEYS_LIMITS;
        load->beyond = args[0].value / 100;
        break;
    case OBEY:
        load->obedience = (Obedience)args[0].index;
        load->beyond = 0;
        break;
    default:
        load->standby_w = args[0].value;
    }
    return 0;
}

const ActionGroup load_actions = {"Loads and chargers", load_forms, apply_to_load};

enum {
    SHORT,
    SHORT_OFF,
    SOURCE,
    BATTERY,
    CAPACITANCE,
    INRUSH,
    BYPASS,
};

static const Form bus_forms[] = {
    {SHORT_OFF, "short off", ""},
    {SHORT, "short [OHMS]", "across the terminals; 5mOhm unless given"},
    {SOURCE, "source VOLTS", "holds the load side while the main path is open"},
    {SOURCE, "source off", ""},
    {BATTERY, "battery VOLTS [OHMS]",
     "a second one that never gives way; as stiff as this pack unless given"},
    {BATTERY, "battery off", ""},
    {CAPACITANCE, "capacitance FARADS", "of the load; 1uF is as good as no load"},
    {INRUSH, "inrush FARADS [OHMS]", "plugs an empty capacitor in, behind 50mOhm unless given"},
    {INRUSH, "inrush off", "unplugs it before it is full"},
    {BYPASS, "bypass AMPS", "flows through cells and shunt, past the switches"},
    {BYPASS, "bypass off", ""},
    {0},
};

static int apply_to_bus(World *world, const Match *match, Error *error) {
    const Argument *args = match->args;
    Circuit *circuit = &world->circuit;
    Bus *bus = &circuit->bus;

    switch (match->id) {
    case SHORT:
        bus->short_ohm = argument_or(&args[0], DEFAULT_SHORT_OHM);
        break;
    case SHORT_OFF:
        bus->short_ohm = INFINITY;
        break;
    case SOURCE:
        bus->source_v = argument_or(&args[0], NAN);
        break;
    case BATTERY:
        if (args[0].value < 0)
            return error_set(error, -EINVAL, "a second battery's voltage cannot be negative");
        bus->battery_v = argument_or(&args[0], NAN);
        bus->battery_ohm = argument_or(&args[1], circuit_series_ohm(circuit));
        break;
    case CAPACITANCE:
        bus->capacitance_f = args[0].value;
        break;
    case INRUSH:
        bus->plugged_f = args[0].value;
        bus->plugged_ohm = argument_or(&args[1], DEFAULT_INRUSH_OHM);
        bus->plugged_v = 0;
        break;
    default:
        circuit->bypass_a = args[0].value;
    }
    return 0;
}

const ActionGroup bus_actions = {"The load side", bus_forms, apply_to_bus};
