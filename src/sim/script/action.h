#pragma once

/* The actions on the simulated hardware. */

#include "sim/script/grammar.h"
#include "sim/world.h"

typedef struct ActionGroup {
    const char *title;
    const Form *forms;
    /* Changes nothing if it fails. */
    int (*apply)(World *world, const Match *match, Error *error);
} ActionGroup;

extern const ActionGroup cell_actions, sensor_actions, load_actions, bus_actions, switch_actions,
    link_actions, chip_actions;

/* Returns the group that has a form for the words, or NULL. */
const ActionGroup *action_match(Match *match);
int action_apply(const ActionGroup *group, World *world, const Match *match, Error *error);

void actions_print(FILE *out);
