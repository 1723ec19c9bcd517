#include <string.h>

#include <bmsd/command.h>

#include "build-config.h"
#include "service/json.h"
#include "service/mqtt/discovery.h"
#include "service/quantity.h"
#include "service/text.h"

#define TEXT_SIZE 192U
/* Above this many cells or sensors, their entities are disabled by default. */
#define ENABLED_ITEMS_MAX 24U

typedef struct Builder {
    const Config *config;
    const Topics *topics;
    Extent extent;
    cJSON *components;
    bool failed;
} Builder;

static void add_text(cJSON *object, const char *key, const char *text) {
    if (text)
        cJSON_AddStringToObject(object, key, text);
}

static cJSON *entity_new(const Builder *builder, const char *id, const char *platform, const char *name) {
    cJSON *entity = cJSON_CreateObject();
    char unique_id[2 * TEXT_SIZE];

    snprintf(unique_id, sizeof(unique_id), "%s_%s", builder->topics->device_id, id);
    add_text(entity, "platform", platform);
    add_text(entity, "unique_id", unique_id);
    add_text(entity, "name", name);
    return entity;
}

/* Kept as text, which takes a fifth of the memory of a tree: a large pack has a thousand entities. */
static void entity_finish(Builder *builder, const char *id, cJSON *entity) {
    CLEANUP(freep) char *text = cJSON_PrintUnformatted(entity);

    if (!text || !cJSON_AddRawToObject(builder->components, id, text))
        builder->failed = true;
    cJSON_Delete(entity);
}

static bool is_flag(const Quantity *quantity) {
    return quantity->type == QUANTITY_FLAG || quantity->type == QUANTITY_FLAGS;
}

static void describe_value(cJSON *entity, const Quantity *quantity) {
    if (quantity->options) {
        cJSON *options = cJSON_AddArrayToObject(entity, "options");

        for (const char *const *option = quantity->options; options && *option; option++)
            cJSON_AddItemToArray(options, cJSON_CreateString(*option));
    }
    add_text(entity, "device_class", quantity->device_class);
    add_text(entity, "state_class", quantity->state_class);
    /* Home Assistant starts a new count when this time changes, and ignores an empty one. */
    if (quantity->state_class && strcmp(quantity->state_class, "total") == 0)
        add_text(entity, "last_reset_value_template", "{{ value_json.totals_since or '' }}");
    add_text(entity, "unit_of_measurement", quantity->unit);
    if (quantity->type == QUANTITY_NUMBER || quantity->type == QUANTITY_NUMBERS)
        cJSON_AddNumberToObject(entity, "suggested_display_precision", quantity->decimals);
}

static void add_quantity(Builder *builder, const Quantity *quantity, size_t index, bool enabled) {
    char id[TEXT_SIZE], name[TEXT_SIZE], value[TEXT_SIZE], template[2 * TEXT_SIZE];

    if (quantity_is_array(quantity)) {
        snprintf(id, sizeof(id), "%s_%zu", quantity->key, index + 1);
        snprintf(name, sizeof(name), "%s %zu %s", quantity->needs == EQUIPMENT_SENSORS ? "Sensor" : "Cell",
                 index + 1, quantity->label);
        snprintf(value, sizeof(value), "value_json.%s[%zu]", quantity->key, index);
    } else {
        snprintf(id, sizeof(id), "%s", quantity->key);
        snprintf(name, sizeof(name), "%s", quantity->label);
        snprintf(value, sizeof(value), "value_json.%s", quantity->key);
    }
    /* A flag is never null. Any other null renders as None, which Home Assistant shows as unknown. */
    snprintf(template, sizeof(template), is_flag(quantity) ? "{{ 'ON' if %s else 'OFF' }}" : "{{ %s }}",
             value);

    cJSON *entity = entity_new(builder, id, is_flag(quantity) ? "binary_sensor" : "sensor", name);
    if (quantity->document == DOCUMENT_CELLS)
        add_text(entity, "state_topic", builder->topics->cells);
    add_text(entity, "value_template", template);
    describe_value(entity, quantity);
    if (quantity->prominence != PROMINENCE_MAIN)
        add_text(entity, "entity_category", "diagnostic");
    if (!enabled)
        cJSON_AddFalseToObject(entity, "enabled_by_default");
    entity_finish(builder, id, entity);
}

static void add_quantities(Builder *builder) {
    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++) {
        size_t length = quantity_length(quantity, builder->config);
        bool enabled = quantity->prominence != PROMINENCE_HIDDEN && length <= ENABLED_ITEMS_MAX;

        if (quantity->prominence == PROMINENCE_NONE || !quantity_is_fitted(quantity, builder->config) ||
            (builder->extent >= EXTENT_NO_ITEMS && quantity_is_array(quantity)) ||
            (builder->extent >= EXTENT_MAIN && quantity->prominence != PROMINENCE_MAIN))
            continue;
        for (size_t i = 0; i < length; i++)
            add_quantity(builder, quantity, i, enabled);
    }
}

static void add_list(Builder *builder, const char *key, const char *name) {
    cJSON *entity = entity_new(builder, key, "sensor", name);
    char template[TEXT_SIZE];

    /* A state holds at most 255 characters. */
    snprintf(template, sizeof(template), "{{ (value_json.%s | join(', '))[:255] or 'OK' }}", key);
    add_text(entity, "value_template", template);
    add_text(entity, "icon", "mdi:alert-outline");
    entity_finish(builder, key, entity);
}

/* The state lists its problems with the gravest first. */
static void add_worst_problem(Builder *builder) {
    cJSON *entity = entity_new(builder, "problem_summary", "sensor", "Problem");

    add_text(entity, "value_template",
             "{{ value_json.problems[0].summary[:255] if value_json.problems "
             "else (value_json.faults + value_json.warnings + ['OK'])[0] }}");
    add_text(entity, "json_attributes_topic", builder->topics->state);
    add_text(entity, "json_attributes_template",
             "{% set worst = (value_json.problems + [{}])[0] %}{{ {'code': worst.get('code'), "
             "'gravity': worst.get('gravity'), 'advice': worst.get('advice')} | tojson }}");
    add_text(entity, "icon", "mdi:alert-outline");
    entity_finish(builder, "problem_summary", entity);
}

static void add_waiting(Builder *builder) {
    cJSON *entity = entity_new(builder, "waiting_to_close", "binary_sensor", "Waiting to close");
    char template[TEXT_SIZE];

    snprintf(template, sizeof(template),
             "{{ 'ON' if '%s' in value_json.faults + value_json.warnings else 'OFF' }}",
             fault_info(FAULT_WAITING_TO_CLOSE)->code);
    add_text(entity, "value_template", template);
    entity_finish(builder, "waiting_to_close", entity);
}

static void add_button(Builder *builder, CommandKind kind, const char *name) {
    char id[TEXT_SIZE];

    snprintf(id, sizeof(id), "command_%s", command_name(kind));
    cJSON *entity = entity_new(builder, id, "button", name);
    add_text(entity, "command_topic", builder->topics->command);
    add_text(entity, "payload_press", command_name(kind));
    entity_finish(builder, id, entity);
}

static void add_device(cJSON *root, const Report *report, const Topics *topics) {
    const PackSettings *pack = &report->config->pack;
    cJSON *device = cJSON_AddObjectToObject(root, "device"),
          *origin = cJSON_AddObjectToObject(root, "origin");
    char text[TEXT_SIZE];

    add_text(device, "identifiers", topics->device_id);
    snprintf(text, sizeof(text), "Battery %s%s", pack->name, report->simulated ? " (simulated)" : "");
    add_text(device, "name", text);
    snprintf(text, sizeof(text), "%u %s cells, %g Ah", pack->n_cells, chemistry_name(pack->chemistry),
             pack->capacity_ah);
    add_text(device, "model", text);
    add_text(device, "sw_version", BMSD_VERSION);
    add_text(origin, "name", "bmsd");
    add_text(origin, "sw_version", BMSD_VERSION);
}

static char *build(const Report *report, const Topics *topics, Extent extent) {
    CLEANUP(cJSON_Deletep) cJSON *root = cJSON_CreateObject();
    Builder builder = {.config = report->config, .topics = topics, .extent = extent};

    add_device(root, report, topics);
    add_text(root, "availability_topic", topics->status);
    add_text(root, "state_topic", topics->state);
    builder.components = cJSON_AddObjectToObject(root, "components");
    add_quantities(&builder);
    add_list(&builder, "faults", "Faults");
    add_list(&builder, "warnings", "Warnings");
    add_worst_problem(&builder);
    add_waiting(&builder);
    if (report->config->mqtt.commands) {
        add_button(&builder, COMMAND_CONNECT, "Connect");
        add_button(&builder, COMMAND_DISCONNECT, "Disconnect");
        add_button(&builder, COMMAND_CLEAR_FAULTS, "Clear faults");
    }
    return builder.failed ? NULL : cJSON_PrintUnformatted(root);
}

char *discovery_payload(const Report *report, const Topics *topics, size_t room, Extent *ret_extent) {
    for (*ret_extent = EXTENT_ALL;; ++*ret_extent) {
        char *payload = build(report, topics, *ret_extent);

        if (!payload || strlen(payload) <= room || *ret_extent == EXTENT_MAIN)
            return payload;
        free(payload);
    }
}

char *discovery_removal(const char *current, const char *previous, size_t previous_size) {
    if (strlen(current) == previous_size && memcmp(current, previous, previous_size) == 0)
        return NULL;

    CLEANUP(cJSON_Deletep) cJSON *before = cJSON_ParseWithLength(previous, previous_size);
    CLEANUP(cJSON_Deletep) cJSON *now = cJSON_Parse(current);
    const cJSON *declared = cJSON_GetObjectItemCaseSensitive(before, "components"), *entity;
    cJSON *components = cJSON_GetObjectItemCaseSensitive(now, "components");
    unsigned n_removed = 0;

    if (!cJSON_IsObject(declared) || cJSON_GetArraySize(declared) > (int)(2 * (CELLS_MAX + SENSORS_MAX)))
        return NULL;
    cJSON_ArrayForEach (entity, declared) {
        const char *platform = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entity, "platform"));

        if (!platform || cJSON_GetObjectItemCaseSensitive(components, entity->string))
            continue;
        /* A component that is reduced to its platform is removed. */
        add_text(cJSON_AddObjectToObject(components, entity->string), "platform", platform);
        n_removed++;
    }

    char *removal = n_removed > 0 ? cJSON_PrintUnformatted(now) : NULL;
    return removal ? text_mend(removal) : NULL;
}
