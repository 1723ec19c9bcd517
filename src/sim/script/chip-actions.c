/* Actions on the links to the chips, and on the chips themselves. */

#include <errno.h>
#include <string.h>

#include "sim/script/action.h"
#include "sim/world-private.h"

#define DEFAULT_LATE_S 0.02

enum {
    LINK_CUT,
    LINK_MISSING,
    LINK_NOISE,
    LINK_MISHAP,
    LINK_LATE,
    LINK_USB,
    LINK_CLOCK,
    LINK_OVERRUN,
    LINK_RESTORE,
};

/* The choices stand in the order of Mishap and Way. */
static const Form link_forms[] = {
    {LINK_CUT, "link DEVICE cut", "nothing gets through"},
    {LINK_MISSING, "link DEVICE missing", "the device itself goes away"},
    {LINK_NOISE, "link DEVICE noise CHANCE", "a bit error rate in both directions, as in 1e-5"},
    {LINK_MISHAP, "link DEVICE corrupt|drop [N] [request|reply]",
     "flips a bit in, or loses, the Nth next frame"},
    {LINK_LATE, "link DEVICE late [N] [DURATION]", "delays the Nth next frame; by 20ms unless given"},
    {LINK_USB, "link DEVICE usb", "a UART behind a USB adapter: 16 ms of latency, split reads"},
    {LINK_CLOCK, "link DEVICE clock CLOCK",
     "a 16550's: it makes the nearest rate, and reports the one asked for"},
    {LINK_OVERRUN, "link DEVICE overrun CHANCE", "that a UART loses 8 bytes of an echo or an answer"},
    {LINK_RESTORE, "link DEVICE restore", "undoes all of these"},
    {0},
};

static int change_link(Link *link, const Match *match, Error *error) {
    const Argument *args = match->args;
    LinkFaults *faults = &link->faults;

    if (match->id >= LINK_USB && match->id <= LINK_OVERRUN && !link->is_uart)
        return error_set(error, -EINVAL, "%s is not a UART", link->name);
    switch (match->id) {
    case LINK_CUT:
        faults->cut = true;
        break;
    case LINK_MISSING:
        faults->missing = true;
        break;
    case LINK_NOISE:
        link_set_noise(link, args[1].value);
        break;
    case LINK_MISHAP:
        faults->mishap = (Mishap)args[1].index;
        faults->countdown = MAX(args[2].index, 1);
        faults->way = args[3].given ? (Way)args[3].index : WAY_EITHER;
        break;
    case LINK_LATE:
        faults->mishap = MISHAP_LATE;
        faults->countdown = MAX(args[1].index, 1);
        faults->way = WAY_EITHER;
        faults->late_us = us_from_seconds(argument_or(&args[2], DEFAULT_LATE_S));
        break;
    case LINK_USB:
        faults->usb = true;
        break;
    case LINK_CLOCK:
        faults->clock_hz = args[1].value;
        break;
    case LINK_OVERRUN:
        faults->overrun_chance = args[1].value;
        break;
    default:
        link_restore(link);
    }
    return 0;
}

static int apply_to_link(World *world, const Match *match, Error *error) {
    const char *device = match->args[0].text;
    const char *names[LINKS_MAX];
    char known[256];

    Link *link = world_find_link(world, device);
    if (link)
        return change_link(link, match, error);

    bool all = strcasecmp(device, "all") == 0;
    for (unsigned i = 0; i < world->n_links; i++) {
        names[i] = world->links[i].name;
        if (all)
            change_link(&world->links[i], match, NULL);
    }
    if (all)
        return 0;
    return error_set(error, -EINVAL, "the pack has no link '%.64s'; it has %s", device,
                     words_join(known, sizeof(known), names, world->n_links));
}

const ActionGroup link_actions = {"Links (DEVICE is a base name such as ttyS1, or all)", link_forms,
                                  apply_to_link};

enum {
    CHIP_OWN,
    SKEW_CELL,
    SKEW_VOLTAGE,
    SKEW_CURRENT,
    SKEW_GAIN,
    SKEW_OFF,
    SENSOR_LIE,
    SENSOR_OFFSET,
};

typedef enum Lie {
    LIE_REVERSED,
    LIE_ZERO,
    LIE_HALF,
    LIE_STUCK,
    LIE_UNPLUGGED,
    LIE_NONE,
} Lie;

/* The choices stand in the order of Lie. */
static const Form chip_forms[] = {
    {SKEW_CELL, "skew CHIP cell CELLS VOLTS", "this chip alone sees the cell that much higher"},
    {SKEW_VOLTAGE, "skew CHIP stack|load VOLTS", "the same for the stack or the load side"},
    {SKEW_CURRENT, "skew CHIP current AMPS", "an offset on its current"},
    {SKEW_GAIN, "skew CHIP gain SIGNED-PERCENT", "the gain of its current, as in 101% or -100%"},
    {SKEW_OFF, "skew CHIP off", "undoes all of these"},
    {SENSOR_LIE, "current-sensor CHIP reversed|zero|half|stuck|unplugged|restore",
     "what its shunt tells it, and so its counter and comparators too"},
    {SENSOR_OFFSET, "current-sensor CHIP offset AMPS", ""},
    {CHIP_OWN, "chip CHIP ACTION...", "one of the chip's own actions"},
    {0},
};

static int act_on_model(Board *board, const Match *match, Error *error) {
    Match own = {.config = match->config, .words = match->rest, .n_words = match->n_rest};

    if (!match_forms(&own, board->type->actions))
        return match_explain(&own, error);
    board_excuse(board, 0);
    board->busy = true;
    int r = board->type->act(board->model, board->world->now_us, &own, error);
    board_leave(board);
    return r;
}

static void tell_lie(Skew *skew, Lie lie) {
    static const double gains[] = {[LIE_REVERSED] = -1, [LIE_HALF] = 0.5, [LIE_NONE] = 1};

    skew->current_a = lie == LIE_STUCK ? skew->seen.current_a : 0;
    skew->current_gain = gains[lie];
    skew->seen.shunt_unplugged = lie == LIE_UNPLUGGED;
}

static int apply_to_chip(World *world, const Match *match, Error *error) {
    const Argument *args = match->args;
    Board *board = &world->boards[args[0].index];

    if (match->id == CHIP_OWN)
        return act_on_model(board, match, error);
    if (match->id >= SENSOR_LIE && !(world->config.monitors[args[0].index].abilities & MONITOR_CURRENT))
        return error_set(error, -EINVAL, "the %s measures no current in this pack", board->type->name);

    Skew *skew = board_skew(board);
    if (!skew)
        return error_set(error, -ENOMEM, "out of memory");

    switch (match->id) {
    case SKEW_CELL:
        for (unsigned i = args[1].index; i < args[1].end; i++)
            skew->cell_v[i] = args[2].value;
        break;
    case SKEW_VOLTAGE:
        *(args[1].index == 0 ? &skew->stack_v : &skew->load_v) = args[2].value;
        break;
    case SKEW_CURRENT:
        skew->current_a = args[1].value;
        break;
    case SKEW_GAIN:
        skew->current_gain = args[1].value / 100;
        break;
    case SENSOR_LIE:
        tell_lie(skew, (Lie)args[1].index);
        break;
    case SENSOR_OFFSET:
        tell_lie(skew, LIE_NONE);
        skew->current_a = args[1].value;
        break;
    default:
        memset(skew->cell_v, 0, sizeof(skew->cell_v));
        skew->stack_v = skew->load_v = 0;
        tell_lie(skew, LIE_NONE);
    }
    return 0;
}

const ActionGroup chip_actions = {"Chips", chip_forms, apply_to_chip};
