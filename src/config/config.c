/* What can be done with a loaded description, key by key from the table: printing and comparing. */

#include <string.h>

#include "config/table.h"
#include "config/value.h"

static void table_for(ConfigTable *table, const Config *config) {
    const ConfigSection *chips[MONITORS_MAX + 1] = {0};

    for (unsigned i = 0; i < config->n_monitors; i++)
        chips[i] = config->monitors[i].section;
    config_table_init(table, chips);
}

static void print_key(const ConfigKey *key, const void *settings, FILE *out) {
    char text[VALUE_TEXT_SIZE];

    if (value_format(key, settings, text))
        fprintf(out, "%s = %s\n", key->name, text);
    else if (key->type >= KEY_TEXT && key->fallback)
        fprintf(out, "%s = \"\"\n", key->name);
    else
        fprintf(out, "# %s is not set\n", key->name);
}

void config_print(const Config *config, FILE *out) {
    ConfigTable table;

    table_for(&table, config);
    for (size_t i = 0; i < table.n_sections; i++) {
        const ConfigSection *section = table.sections[i];
        const void *settings = config_table_settings(&table, i, config);

        if (!settings || section->n_keys == 0)
            continue;
        fprintf(out, "%s[%s]\n", i > 0 ? "\n" : "", section->name);
        for (size_t k = 0; k < section->n_keys; k++)
            print_key(&section->keys[k], settings, out);
    }
}

static bool section_can_reload(const ConfigSection *section, const void *running, const void *next,
                               FILE *errors) {
    bool possible = true;

    if (!running || !next) {
        if (running || next)
            fprintf(errors, "%s [%s] needs a restart\n", next ? "adding" : "removing", section->name);
        return !running && !next;
    }

    for (const ConfigKey *key = section->keys; key < section->keys + section->n_keys; key++) {
        char before[VALUE_TEXT_SIZE], after[VALUE_TEXT_SIZE];
        bool was_set = value_format(key, running, before);
        bool is_set = value_format(key, next, after);

        if ((key->flags & KEY_RELOADABLE) || strcmp(before, after) == 0)
            continue;
        fprintf(errors, "%s.%s: the change from %s to %s needs a restart\n", section->name, key->name,
                was_set ? before : "nothing", is_set ? after : "nothing");
        possible = false;
    }
    return possible;
}

static bool bytes_are_equal(const void *a, const void *b, size_t size) {
    return memcmp(a, b, size) == 0;
}

/* Array by array, because the structure has padding. */
static bool models_are_equal(const CellModel *a, const CellModel *b) {
    return a->n_temperatures == b->n_temperatures && a->hysteresis_soc == b->hysteresis_soc &&
           a->resistance_doubt == b->resistance_doubt &&
           bytes_are_equal(a->tau_s, b->tau_s, sizeof(a->tau_s)) &&
           bytes_are_equal(a->ocv_v, b->ocv_v, sizeof(a->ocv_v)) &&
           bytes_are_equal(a->temperature_c, b->temperature_c, a->n_temperatures * sizeof(double)) &&
           bytes_are_equal(a->table, b->table, a->n_temperatures * sizeof(a->table[0]));
}

bool config_can_reload(const Config *running, const Config *next, FILE *errors) {
    ConfigTable table;
    bool possible = true;

    table_for(&table, running);
    for (size_t i = 0; i < table.n_sections; i++)
        possible &= section_can_reload(table.sections[i], config_table_settings(&table, i, running),
                                       config_table_settings(&table, i, next), errors);

    table_for(&table, next);
    for (size_t i = 1; config_table_is_chip(&table, i); i++)
        if (!config_table_settings(&table, i, running))
            possible &= section_can_reload(table.sections[i], NULL, next->monitors[i - 1].settings, errors);

    if (possible && !models_are_equal(&running->cell_model, &next->cell_model)) {
        fputs("estimator.cell_model: the model's file has changed, which needs a restart\n", errors);
        return false;
    }
    return possible;
}
