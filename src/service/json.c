/* cJSON builds the documents and escapes their text. Numbers go in as ready text, because cJSON prints each
 * with printf() and then parses it back. */

#include "service/json.h"

#include <math.h>
#include <string.h>

#include "service/quantity.h"
#include "service/text.h"

/* Remembers a failed allocation, so that a document is whole or absent. */
typedef struct Builder {
    cJSON *root;
    bool failed;
} Builder;

/* `key` is a constant, or NULL for an array. Returns `item`, or NULL. */
static cJSON *add(Builder *builder, cJSON *parent, const char *key, cJSON *item) {
    if (key ? cJSON_AddItemToObjectCS(parent, key, item) : cJSON_AddItemToArray(parent, item))
        return item;
    cJSON_Delete(item);
    builder->failed = true;
    return NULL;
}

static char *finish(Builder *builder) {
    char *text = builder->failed ? NULL : cJSON_PrintUnformatted(builder->root);
    cJSON_Delete(builder->root);
    return text;
}

static char *put_number(char *at, double value, unsigned decimals) {
    return isfinite(value) ? at + text_from_decimal(at, value, decimals) : stpcpy(at, "null");
}

static cJSON *make_number(double value, unsigned decimals) {
    char text[DECIMAL_SIZE];
    put_number(text, value, decimals);
    return cJSON_CreateRaw(text);
}

static cJSON *make_count(uint64_t count) {
    return make_number((double)count, 0);
}

static cJSON *make_ordinal(unsigned number) {
    return number > 0 ? make_count(number) : cJSON_CreateNull();
}

static cJSON *make_text(const char *text) {
    cJSON *item = text ? cJSON_CreateString(text) : cJSON_CreateNull();
    if (cJSON_IsString(item))
        text_mend(item->valuestring);
    return item;
}

static cJSON *make_time(int64_t wall_us) {
    char text[TIMESTAMP_SIZE];
    return cJSON_CreateString(text_from_wall_time(text, wall_us));
}

static cJSON *make_array(const Quantity *quantity, const Report *report) {
    size_t length = quantity_length(quantity, report->config);
    char *text = malloc(length * DECIMAL_SIZE + sizeof "[]");
    if (!text)
        return NULL;

    char *at = stpcpy(text, "[");
    for (size_t i = 0; i < length; i++) {
        double value = quantity_number(quantity, report, i);
        if (i > 0)
            *at++ = ',';
        if (quantity->type == QUANTITY_FLAGS)
            at = stpcpy(at, value != 0 ? "true" : "false");
        else
            at = put_number(at, value, quantity->decimals);
    }
    stpcpy(at, "]");

    cJSON *item = cJSON_CreateRaw(text);
    free(text);
    return item;
}

static cJSON *make_quantity(const Quantity *quantity, const Report *report) {
    if (quantity_is_array(quantity))
        return make_array(quantity, report);
    if (quantity->type == QUANTITY_WORD)
        return make_text(quantity_word(quantity, report));

    double value = quantity_number(quantity, report, 0);
    return quantity->type == QUANTITY_FLAG ? cJSON_CreateBool(value != 0)
                                           : make_number(value, quantity->decimals);
}

static Builder begin(const Report *report) {
    Builder builder = {.root = cJSON_CreateObject()};
    add(&builder, builder.root, "time", make_time(report->snapshot->time_us + report->wall_offset_us));
    return builder;
}

static void add_quantities(Builder *builder, const Report *report, Document document) {
    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++)
        if (quantity->document == document)
            add(builder, builder->root, quantity->key, make_quantity(quantity, report));
}

static void add_problem(Builder *builder, cJSON *list, const Problem *problem) {
    cJSON *object = add(builder, list, NULL, cJSON_CreateObject());
    add(builder, object, "code", make_text(problem->code));
    add(builder, object, "severity", make_text(severity_name(problem->severity)));
    add(builder, object, "gravity", make_text(gravity_name(problem->gravity)));
    add(builder, object, "latched", cJSON_CreateBool(problem->latched));
    add(builder, object, "blocks", make_text(direction_name(problem->blocks)));
    add(builder, object, "subject", make_text(problem->subject));
    add(builder, object, "number", make_ordinal(problem->number));
    add(builder, object, "value", make_number(problem->value, 4));
    add(builder, object, "since", make_time(problem->since_wall_us));
    add(builder, object, "summary", make_text(problem->summary));
    add(builder, object, "detail", make_text(problem->detail));
    add(builder, object, "advice", make_text(problem->advice));
}

char *json_state(const Report *report) {
    Builder builder = begin(report);
    add_quantities(&builder, report, DOCUMENT_STATE);

    cJSON *faults = add(&builder, builder.root, "faults", cJSON_CreateArray());
    cJSON *warnings = add(&builder, builder.root, "warnings", cJSON_CreateArray());
    cJSON *list = add(&builder, builder.root, "problems", cJSON_CreateArray());
    Problem problems[PROBLEMS_MAX];
    size_t count = report_problems(report, problems);
    for (const Problem *problem = problems; problem < problems + count; problem++) {
        add(&builder, problem->severity == SEVERITY_TRIP ? faults : warnings, NULL, make_text(problem->code));
        add_problem(&builder, list, problem);
    }
    return finish(&builder);
}

char *json_cells(const Report *report) {
    Builder builder = begin(report);
    add(&builder, builder.root, "simulated", cJSON_CreateBool(report->simulated));
    add_quantities(&builder, report, DOCUMENT_CELLS);

    cJSON *nodes = add(&builder, builder.root, "node_cells", cJSON_CreateArray());
    const MonitorConfig *monitor = config_find_monitor(report->config, MONITOR_CELLS);
    for (unsigned i = 0; monitor && i < monitor->node_cells.count; i++)
        add(&builder, nodes, NULL, make_count(monitor->node_cells.values[i]));
    return finish(&builder);
}

static void add_chip(Builder *builder, cJSON *list, const MonitorStatus *chip) {
    const MonitorHealth *health = &chip->health;
    cJSON *object = add(builder, list, NULL, cJSON_CreateObject());
    add(builder, object, "name", make_text(chip->name));
    add(builder, object, "state", make_text(monitor_state_name(health->state)));
    add(builder, object, "identity", make_text(health->identity));
    add(builder, object, "detail", make_text(health->detail));
    add(builder, object, "frames", make_count(health->frames));
    add(builder, object, "crc_errors", make_count(health->crc_errors));
    add(builder, object, "timeouts", make_count(health->timeouts));
    add(builder, object, "retries", make_count(health->retries));
    add(builder, object, "resets", make_count(health->resets));
    add(builder, object, "current_offset_a", make_number(chip->calibration.current_offset_a, DECIMALS_MAX));
    add(builder, object, "current_gain", make_number(chip->calibration.current_gain, DECIMALS_MAX));
    add(builder, object, "voltage_gain", make_number(chip->calibration.voltage_gain, DECIMALS_MAX));
}

char *json_chips(const Report *report) {
    Builder builder = begin(report);
    add(&builder, builder.root, "simulated", cJSON_CreateBool(report->simulated));

    cJSON *list = add(&builder, builder.root, "chips", cJSON_CreateArray());
    for (unsigned i = 0; i < report->snapshot->n_monitors; i++)
        add_chip(&builder, list, &report->snapshot->monitors[i]);
    return finish(&builder);
}

char *json_event(const LogEntry *entry, bool simulated) {
    Builder builder = {.root = cJSON_CreateObject()};
    add(&builder, builder.root, "sequence", make_count(entry->sequence));
    add(&builder, builder.root, "time", make_time(entry->wall_us));
    add(&builder, builder.root, "kind", make_text(event_kind_name(entry->kind)));
    add(&builder, builder.root, "code", make_text(entry->code));
    add(&builder, builder.root, "latched", cJSON_CreateBool(entry->latched));
    add(&builder, builder.root, "number", make_ordinal(entry->number));
    add(&builder, builder.root, "value", make_number(entry->value, 4));
    add(&builder, builder.root, "text", make_text(entry->text));
    add(&builder, builder.root, "simulated", cJSON_CreateBool(simulated));
    return finish(&builder);
}
