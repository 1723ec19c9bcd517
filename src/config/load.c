/* Turns a draft into a Config in four passes: every key gets its value or its default, no two keys may claim
 * one device or line, each section finishes, and what the sections derived must be in range. A key that was
 * refused is left without a value; it never gets its default. A file without an error is then reviewed for
 * cautions. */

#include <errno.h>
#include <libgen.h>
#include <math.h>
#include <string.h>

#include "build-config.h"
#include "config/cautions/cautions.h"
#include "config/draft.h"
#include "config/value.h"

typedef struct Loader {
    ConfigCheck *draft;
    Config *config;
    const char *folder;
    void *settings[SECTIONS_MAX]; /* NULL for hardware that the pack lacks */
} Loader;

static const char *default_text(const Loader *loader, const ConfigKey *key) {
    const char *preset = key->presets[loader->config->pack.chemistry];
    return preset ? preset : key->fallback;
}

/* Any current may be a share of the capacity. [pack] lists its capacity before its currents. */
static void resolve_rate(Loader *loader, const DraftSection *section, size_t index, void *settings,
                         double rate_c) {
    DraftKey *given = &section->keys[index];
    char text[48];
    Error error;

    if (isnan(loader->config->pack.capacity_ah)) {
        given->refused = true;
        return;
    }
    unit_format(text, sizeof(text), rate_c * loader->config->pack.capacity_ah, UNIT_AMPERE);
    if (value_parse(&section->section->keys[index], settings, text, loader->folder, &error) < 0)
        draft_refuse(loader->draft, section, given, "with this capacity '%.64s' is %s, and %s", given->text,
                     text, error.text);
}

static void resolve_given(Loader *loader, const DraftSection *section, size_t index, void *settings) {
    const ConfigKey *key = &section->section->keys[index];
    DraftKey *given = &section->keys[index];
    double rate_c = 0;
    Error error;

    if (!given->text || given->refused)
        return;
    if (given->text[0] == '\0' && (key->flags & KEY_REQUIRED))
        draft_refuse(loader->draft, section, given, "the value is missing");
    else if (given->text[0] == '\0' && key->type == KEY_COUNT && !key->fallback && !key->derived)
        value_clear(key, settings);
    else if (key->unit == UNIT_AMPERE && value_parse_rate(given->text, &rate_c) >= 0)
        resolve_rate(loader, section, index, settings, rate_c);
    else if (value_parse(key, settings, given->text, loader->folder, &error) < 0)
        draft_refuse(loader->draft, section, given, "%s", error.text);
}

static void resolve_default(Loader *loader, const DraftSection *section, size_t index, void *settings) {
    const ConfigKey *key = &section->section->keys[index];
    DraftKey *given = &section->keys[index];
    const char *text = default_text(loader, key);
    Error error;

    if (given->text || given->refused)
        return;
    if (key->flags & KEY_REQUIRED)
        draft_refuse(loader->draft, section, given, "this key is required. %s", key->help ? key->help : "");
    else if (text != key->fallback && config_is_refused(loader->draft, "pack.chemistry"))
        given->refused = true;
    else if (text && value_parse(key, settings, text, loader->folder, &error) < 0)
        draft_refuse(loader->draft, section, given, "the default is unusable: %s", error.text);
}

static void *place_monitor(Loader *loader, const DraftSection *section) {
    Config *config = loader->config;

    if (section->line == LINE_NOWHERE)
        return NULL;
    if (config->n_monitors == MONITORS_MAX) {
        draft_error(loader->draft, section->line, "a pack has at most %u monitors", MONITORS_MAX);
        return NULL;
    }
    MonitorConfig *monitor = &config->monitors[config->n_monitors++];
    monitor->section = section->section;
    return monitor->settings;
}

static void resolve_section(Loader *loader, size_t index) {
    const DraftSection *draft = &loader->draft->sections[index];
    const ConfigSection *section = draft->section;
    bool is_chip = config_table_is_chip(&loader->draft->table, index);
    void *settings = is_chip ? place_monitor(loader, draft) : (char *)loader->config + section->offset;

    if (!settings)
        return;
    for (size_t k = 0; k < section->n_keys; k++)
        value_clear(&section->keys[k], settings);
    if (section->optional && !is_chip) {
        *(bool *)settings = draft->line != LINE_NOWHERE;
        if (draft->line == LINE_NOWHERE)
            return;
    }

    /* Given values first, because the defaults of [pack] depend on its own chemistry. */
    for (size_t k = 0; k < section->n_keys; k++)
        resolve_given(loader, draft, k, settings);
    for (size_t k = 0; k < section->n_keys; k++)
        resolve_default(loader, draft, k, settings);
    loader->settings[index] = settings;
}

static void refuse_collisions(Loader *loader, size_t index, size_t key_index) {
    const DraftSection *own = &loader->draft->sections[index];
    const ConfigKey *key = &own->section->keys[key_index];
    char text[VALUE_TEXT_SIZE];

    if (key->type != KEY_DEVICE && key->type != KEY_LINE)
        return;
    for (size_t i = 0; i <= index; i++) {
        const DraftSection *other = &loader->draft->sections[i];
        size_t n_keys = i == index ? key_index : other->section->n_keys;

        for (size_t k = 0; loader->settings[i] && k < n_keys; k++) {
            if (!value_collides(key, loader->settings[index], &other->section->keys[k], loader->settings[i]))
                continue;
            char where[32] = "";
            if (other->keys[k].line != LINE_NOWHERE && other->keys[k].line != LINE_COMMAND_LINE)
                snprintf(where, sizeof(where), " on line %u", other->keys[k].line);
            value_format(key, loader->settings[index], text);
            draft_refuse(loader->draft, own, &own->keys[key_index], "%.*s is already used by %s.%s%s",
                         (int)strcspn(text, " "), text, other->section->name, other->section->keys[k].name,
                         where);
        }
    }
}

static void finish_monitor(Loader *loader, MonitorConfig *monitor) {
    Config *config = loader->config;

    monitor->first_sensor = config->n_sensors;
    if (monitor->section->finish)
        monitor->section->finish(config, monitor, loader->draft);
    if (monitor->n_sensors > SENSORS_MAX - config->n_sensors)
        config_refuse(loader->draft, monitor->section->name, "a pack has at most %u thermistors",
                      SENSORS_MAX);
    else
        config->n_sensors += monitor->n_sensors;
}

/* The service makes the outputs safe from what config_print() wrote, so that must always load again. */
static void check_derived(Loader *loader, size_t index, size_t key_index) {
    const DraftSection *section = &loader->draft->sections[index];
    const ConfigKey *key = &section->section->keys[key_index];
    Error error;

    if (key->derived && value_check_range(key, loader->settings[index], &error) < 0)
        draft_refuse(loader->draft, section, &section->keys[key_index],
                     "give a value, because the default (%s) does not suit this pack: %s", key->derived,
                     error.text);
}

static void for_each_key(Loader *loader, void (*visit)(Loader *loader, size_t index, size_t key_index)) {
    const ConfigTable *table = &loader->draft->table;

    for (size_t i = 0; i < table->n_sections; i++)
        for (size_t k = 0; loader->settings[i] && k < table->sections[i]->n_keys; k++)
            visit(loader, i, k);
}

static void resolve(Loader *loader) {
    const ConfigTable *table = &loader->draft->table;

    for (size_t i = 0; i < table->n_sections; i++)
        resolve_section(loader, i);
    for_each_key(loader, refuse_collisions);

    for (size_t i = 0; i < table->n_sections; i++) {
        if (loader->settings[i] && config_table_is_chip(table, i))
            finish_monitor(loader, CONTAINER_OF(loader->settings[i], MonitorConfig, settings));
        else if (loader->settings[i] && table->sections[i]->finish)
            table->sections[i]->finish(loader->config, loader->settings[i], loader->draft);
    }
    /* What follows from a refused value means nothing. */
    if (loader->draft->errors.count == 0)
        for_each_key(loader, check_derived);
}

static void review(const ConfigSource *source, const Config *config, ConfigCheck *draft) {
    const ConfigTable *table = &draft->table;

    for (size_t i = 0; i < table->n_sections; i++) {
        const void *settings = config_table_settings(table, i, config);

        if (settings && config_table_is_chip(table, i))
            settings = (const char *)settings - offsetof(MonitorConfig, settings);
        if (settings && table->sections[i]->review)
            table->sections[i]->review(config, settings, draft);
    }
    review_pack(config, draft);
    review_faults(config, draft);
    review_switching(config, draft);
    review_charging(config, draft);
    review_services(config, draft);
    draft_report_cautions(draft, source);
}

static char *find_folder(const char *path) {
    CLEANUP(freep) char *copy = strdup(path);
    char *folder = copy ? realpath(dirname(copy), NULL) : NULL;

    return folder ? folder : strdup(".");
}

int config_load(const ConfigSource *source, FILE *errors, Config **ret) {
    CLEANUP(draft_freep) ConfigCheck *draft = NULL;
    CLEANUP(freep) Config *config = calloc(1, sizeof(*config));
    CLEANUP(freep) char *folder = find_folder(source->path);
    Error error;

    if (!config || !folder || draft_new(&draft, source) < 0) {
        fprintf(errors, "%s: out of memory\n", source->path);
        return -ENOMEM;
    }

    int r = draft_read(draft, source, &error);
    if (r >= 0 && draft->sections[0].line == LINE_NOWHERE)
        r = error_set(&error, -EINVAL, "%s: there is no [pack] section; start from a file in %s/examples",
                      source->path, BMSD_DATADIR);
    if (r >= 0)
        resolve(&(Loader){.draft = draft, .config = config, .folder = folder});

    draft_print_errors(draft, errors);
    if (r < 0)
        fprintf(errors, "%s\n", error.text);
    if (r < 0 || draft->errors.count > 0)
        return -EINVAL;
    if (source->on_caution)
        review(source, config, draft);
    *ret = TAKE(config);
    return 0;
}
