#include "sim/campaign/referee.h"

#include <string.h>

#define STORING_US US_PER_S /* and two periods: until a command has taken effect and is on the disk */

void referee_init(Referee *referee, World *world) {
    *referee = (Referee){.world = world, .facts = facts_gather(world), .parked_us = TIME_NEVER};
    harm_init(&referee->harm, &world->config);
    deadlines_init(&referee->deadlines, world);
    closing_init(&referee->closing, world);
    supply_init(&referee->supply, world);
    referee_look(referee);
}

static bool has_word(const ParsedStep *step, const char *const *words) {
    for (; *words; words++)
        for (size_t i = 0; i < step->words.count; i++)
            if (strcasecmp(step->words.at[i], *words) == 0)
                return true;
    return false;
}

/* Whether a sound pack meets this in its ordinary life. */
static bool is_ordinary(const ParsedStep *step, int64_t now_us) {
    static const char *const ordinary[] = {"ambient", "source",  "battery", "inrush", "watchdog-relay",
                                           "noise",   "corrupt", "drop",    "late",   NULL};
    static const char *const setting_up[] = {"soc", "temperature", "capacity", NULL};

    return step->group == &load_actions || has_word(step, ordinary) ||
           (now_us == 0 && step->group == &cell_actions && has_word(step, setting_up));
}

static void hear_action(Referee *referee, const ParsedStep *step) {
    static const char *const moving[] = {"soc", "temperature", "cell", "cells", NULL};
    const World *world = referee->world;

    if (!is_ordinary(step, world->now_us))
        referee->supply.damaged = true;
    if (step->group == &cell_actions && has_word(step, moving))
        harm_place(&referee->harm, world->now_us);
    if (step->group == &chip_actions)
        deadlines_disturb(&referee->deadlines, world->config.monitors[step->match.args[0].index].abilities);
}

static void hear_command(Referee *referee, CommandKind kind) {
    const World *world = referee->world;

    if (kind == COMMAND_CONNECT)
        referee->parked_us = TIME_NEVER;
    if (kind == COMMAND_CLEAR_FAULTS) {
        deadlines_clear(&referee->deadlines);
        harm_forgive_breaks(&referee->harm);
    }
    if (kind == COMMAND_DISCONNECT) {
        supply_excuse(&referee->supply);
        referee->supply.wanted = false;
        if (!world->host_absent)
            referee->parked_us =
                MIN(referee->parked_us, world->now_us + STORING_US + 2 * world->config.pack.period_us);
    }
}

static void hear_host(Referee *referee, const ParsedStep *step) {
    const World *world = referee->world;
    HostOrder order = (HostOrder)step->match.id;
    bool forgets = order == HOST_START && step->match.args[1].given;

    supply_excuse(&referee->supply);
    deadlines_disturb(&referee->deadlines, ~0U);
    if (order == HOST_KILL || order == HOST_STOP || order == HOST_START)
        referee->supply.wanted = referee->supply.wanted && world->config.pack.auto_connect;
    if (forgets || world->now_us < referee->parked_us)
        referee->parked_us = TIME_NEVER;
    if (forgets) {
        deadlines_init(&referee->deadlines, world);
        referee->supply.damaged = true;
    }
}

void referee_hear(Referee *referee, const ParsedStep *step) {
    if (step->kind == STEP_ACTION)
        hear_action(referee, step);
    else if (step->kind == STEP_COMMAND)
        hear_command(referee, (CommandKind)step->match.id);
    else if (step->kind == STEP_HOST)
        hear_host(referee, step);
}

void referee_look(Referee *referee) {
    const Facts *before = &referee->facts;
    Facts now = facts_gather(referee->world);
    Breaches *breaches = &referee->breaches;
    Supply *supply = &referee->supply;

    deadlines_look(&referee->deadlines, &now, breaches);
    const char *latched = deadlines_latched(&referee->deadlines);
    closing_look(&referee->closing, before, &now,
                 now.now_us > referee->parked_us ? "an operator's disconnect" : latched, breaches);
    harm_look(&referee->harm, before, &now, breaches);
    supply_look(supply, before, &now, breaches);

    if (before->path == DIRECTION_NONE && now.path != DIRECTION_NONE && referee->parked_us == TIME_NEVER) {
        supply->wanted = true;
        supply->excused_until_us = MIN(supply->excused_until_us, now.now_us);
    }
    referee->facts = now;
}
