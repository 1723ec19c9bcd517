#include "sim/script/action.h"

#include "sim/chips/table.h"
#include "sim/world-private.h"

static const ActionGroup *const groups[] = {
    &cell_actions,   &sensor_actions, &load_actions, &bus_actions,
    &switch_actions, &link_actions,   &chip_actions,
};

const ActionGroup *action_match(Match *match) {
    for (size_t i = 0; i < ELEMENTSOF(groups); i++)
        if (match_forms(match, groups[i]->forms))
            return groups[i];
    return NULL;
}

int action_apply(const ActionGroup *group, World *world, const Match *match, Error *error) {
    world_begin_change(world);
    battery_tick(&world->battery, world->now_us);
    int r = group->apply(world, match, error);
    battery_refresh(&world->battery);
    if (world->now_us > 0)
        ledger_feel(&world->circuit.ledger, &world->battery);
    circuit_regulate(&world->circuit, &world->load, world->now_us);
    world_end_change(world);
    return r;
}

int world_do(World *world, const char *action, Error *error) {
    Words words;

    int r = words_split(&words, action, error);
    if (r < 0)
        return r;

    Match match = {.config = &world->config, .words = words.at, .n_words = words.count};
    const ActionGroup *group = action_match(&match);
    return group ? action_apply(group, world, &match, error) : match_explain(&match, error);
}

void actions_print(FILE *out) {
    for (size_t i = 0; i < ELEMENTSOF(groups); i++) {
        fprintf(out, "%s:\n", groups[i]->title);
        forms_print(groups[i]->forms, out);
        fputc('\n', out);
    }
    for (const ModelType *const *type = model_types; *type; type++) {
        fprintf(out, "After \"chip %s\":\n", (*type)->name);
        forms_print((*type)->actions, out);
        fputc('\n', out);
    }
}
