#include "service/dbus/properties.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "service/dbus/names.h"
#include "service/quantity.h"
#include "service/text.h"

#define PROBLEM_FIELDS "ssbssudxsss"
#define CHIP_FIELDS "sssstttttddd"

/* FNV-1a, a word at a time. */
#define DIGEST_START UINT64_C(0xCBF29CE484222325)
#define DIGEST_PRIME UINT64_C(0x100000001B3)

typedef struct List {
    const char *name;
    const char *signature;
    int (*append)(sd_bus_message *message, const Report *report); /* the items */
    uint64_t (*digest)(const Report *report);                     /* NULL if it never changes */
} List;

/* A getter finds its property through the vtable's offset. */
typedef struct Property {
    Service *service;
    const char *name;
    const Quantity *quantity; /* either this, */
    const List *list;         /* or this */
    uint64_t digest;
} Property;

struct Properties {
    sd_bus_vtable *vtable;
    const char **changed;
    size_t count;
    Property items[];
};

static uint64_t mix(uint64_t digest, uint64_t word) {
    digest = (digest ^ word) * DIGEST_PRIME;
    return digest ^ digest >> 32;
}

static uint64_t mix_number(uint64_t digest, double number) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return mix(digest, bits);
}

static uint64_t mix_text(uint64_t digest, const char *text) {
    for (; text && *text; text++)
        digest = mix(digest, (unsigned char)*text);
    return mix(digest, 0);
}

static uint64_t digest_quantity(const Quantity *quantity, const Report *report) {
    if (quantity->type == QUANTITY_WORD)
        return mix_text(DIGEST_START, quantity_word(quantity, report));

    uint64_t digest = DIGEST_START;
    for (size_t i = 0, length = quantity_length(quantity, report->config); i < length; i++)
        digest = mix_number(digest, quantity_number(quantity, report, i));
    return digest;
}

static const char *const signatures[] = {
    [QUANTITY_NUMBER] = "d", [QUANTITY_ORDINAL] = "u",  [QUANTITY_COUNTER] = "t", [QUANTITY_FLAG] = "b",
    [QUANTITY_WORD] = "s",   [QUANTITY_NUMBERS] = "ad", [QUANTITY_FLAGS] = "ab",
};

static int append_array(sd_bus_message *message, const Quantity *quantity, const Report *report) {
    size_t length = quantity_length(quantity, report->config);

    if (quantity->type == QUANTITY_NUMBERS) {
        double numbers[MAX(CELLS_MAX, SENSORS_MAX)];
        for (size_t i = 0; i < length; i++)
            numbers[i] = quantity_number(quantity, report, i);
        return sd_bus_message_append_array(message, 'd', numbers, length * sizeof numbers[0]);
    }

    int r = sd_bus_message_open_container(message, 'a', "b");
    for (size_t i = 0; r >= 0 && i < length; i++)
        r = sd_bus_message_append_basic(message, 'b', &(int){quantity_number(quantity, report, i) != 0});
    return r < 0 ? r : sd_bus_message_close_container(message);
}

static int append_quantity(sd_bus_message *message, const Quantity *quantity, const Report *report) {
    if (quantity_is_array(quantity))
        return append_array(message, quantity, report);
    if (quantity->type == QUANTITY_WORD)
        return sd_bus_message_append(message, "s", quantity_word(quantity, report));

    double value = quantity_number(quantity, report, 0);
    if (quantity->type == QUANTITY_NUMBER)
        return sd_bus_message_append(message, "d", value);
    if (quantity->type == QUANTITY_FLAG)
        return sd_bus_message_append(message, "b", value != 0);
    if (quantity->type == QUANTITY_ORDINAL)
        return sd_bus_message_append(message, "u", isnan(value) ? 0 : (uint32_t)value);
    return sd_bus_message_append(message, "t", (uint64_t)value);
}

static int append_codes(sd_bus_message *message, const Report *report, Severity severity) {
    Problem problems[PROBLEMS_MAX];
    int r = 0;
    for (size_t i = 0, count = report_problems(report, problems); r >= 0 && i < count; i++)
        if (problems[i].severity == severity)
            r = sd_bus_message_append(message, "s", problems[i].code);
    return r;
}

static int append_faults(sd_bus_message *message, const Report *report) {
    return append_codes(message, report, SEVERITY_TRIP);
}

static int append_warnings(sd_bus_message *message, const Report *report) {
    return append_codes(message, report, SEVERITY_WARNING);
}

static int append_problems(sd_bus_message *message, const Report *report) {
    Problem problems[PROBLEMS_MAX];
    size_t count = report_problems(report, problems);

    int r = 0;
    for (const Problem *problem = problems; r >= 0 && problem < problems + count; problem++)
        r = sd_bus_message_append(
            message, "(" PROBLEM_FIELDS ")", problem->code, severity_name(problem->severity),
            problem->latched, direction_name(problem->blocks), problem->subject, problem->number,
            problem->value, problem->since_wall_us, problem->summary, problem->detail, problem->advice);
    return r;
}

static uint64_t digest_problems(const Report *report) {
    Problem problems[PROBLEMS_MAX];
    size_t count = report_problems(report, problems);

    uint64_t digest = DIGEST_START;
    for (const Problem *problem = problems; problem < problems + count; problem++) {
        digest = mix_text(mix_text(digest, problem->code), problem->detail);
        digest = mix(mix(mix(digest, problem->severity), problem->latched), problem->blocks);
        digest = mix(digest, (uint64_t)problem->since_wall_us);
    }
    return digest;
}

static int append_chips(sd_bus_message *message, const Report *report) {
    int r = 0;

    for (unsigned i = 0; r >= 0 && i < report->snapshot->n_monitors; i++) {
        MonitorStatus chip = report->snapshot->monitors[i];
        MonitorHealth *health = &chip.health;
        r = sd_bus_message_append(message, "(" CHIP_FIELDS ")", chip.name, monitor_state_name(health->state),
                                  text_mend(health->identity), text_mend(health->detail), health->frames,
                                  health->crc_errors, health->timeouts, health->retries, health->resets,
                                  chip.calibration.current_offset_a, chip.calibration.current_gain,
                                  chip.calibration.voltage_gain);
    }
    return r;
}

/* The count of frames alone is not worth a signal. */
static uint64_t digest_chips(const Report *report) {
    uint64_t digest = DIGEST_START;

    for (unsigned i = 0; i < report->snapshot->n_monitors; i++) {
        const MonitorHealth *health = &report->snapshot->monitors[i].health;
        const Calibration *calibration = &report->snapshot->monitors[i].calibration;
        digest = mix_text(mix_text(mix(digest, health->state), health->identity), health->detail);
        digest = mix(digest, health->crc_errors + health->timeouts + health->retries + health->resets);
        digest = mix_number(digest, calibration->current_offset_a);
        digest = mix_number(mix_number(digest, calibration->current_gain), calibration->voltage_gain);
    }
    return digest;
}

static int append_node_cells(sd_bus_message *message, const Report *report) {
    const MonitorConfig *monitor = config_find_monitor(report->config, MONITOR_CELLS);
    int r = 0;
    for (unsigned i = 0; monitor && r >= 0 && i < monitor->node_cells.count; i++)
        r = sd_bus_message_append(message, "u", monitor->node_cells.values[i]);
    return r;
}

static const List lists[] = {
    {"Faults", "as", append_faults, digest_problems},
    {"Warnings", "as", append_warnings, digest_problems},
    {"Problems", "a(" PROBLEM_FIELDS ")", append_problems, digest_problems},
    {"Chips", "a(" CHIP_FIELDS ")", append_chips, digest_chips},
    {"NodeCells", "au", append_node_cells, NULL},
};

static int get_property(sd_bus *bus UNUSED, const char *path UNUSED, const char *interface UNUSED,
                        const char *name UNUSED, sd_bus_message *reply, void *userdata,
                        sd_bus_error *error UNUSED) {
    const Property *property = userdata;
    const Report *report = service_report(property->service, false);
    if (property->quantity)
        return append_quantity(reply, property->quantity, report);

    int r = sd_bus_message_open_container(reply, 'a', property->list->signature + 1);
    if (r >= 0)
        r = property->list->append(reply, report);
    return r < 0 ? r : sd_bus_message_close_container(reply);
}

static bool is_constant(const Property *property) {
    return property->list && !property->list->digest;
}

static void fill_vtable(Properties *properties) {
    /* sd-bus wants the unused bytes of each entry zero, which only a static object promises. */
    static const sd_bus_vtable ends[] = {SD_BUS_VTABLE_START(0), SD_BUS_VTABLE_END};
    static const sd_bus_vtable pattern = SD_BUS_PROPERTY(NULL, NULL, get_property, 0, 0);

    memcpy(&properties->vtable[0], &ends[0], sizeof ends[0]);
    memcpy(&properties->vtable[1 + properties->count], &ends[1], sizeof ends[1]);
    for (size_t i = 0; i < properties->count; i++) {
        const Property *property = &properties->items[i];
        sd_bus_vtable *entry = memcpy(&properties->vtable[1 + i], &pattern, sizeof pattern);
        if (is_constant(property))
            entry->flags = SD_BUS_VTABLE_PROPERTY_CONST;
        else
            entry->flags = SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE;
        entry->x.property.member = property->name;
        entry->x.property.signature =
            property->list ? property->list->signature : signatures[property->quantity->type];
        entry->x.property.offset = i * sizeof *property;
    }
}

int properties_new(Properties **ret, Service *service) {
    size_t count = n_quantities + ELEMENTSOF(lists);
    Properties *properties = calloc(1, sizeof *properties + count * sizeof(Property));
    if (!properties)
        return -ENOMEM;

    properties->vtable = calloc(count + 2, sizeof(sd_bus_vtable));
    properties->changed = calloc(count + 1, sizeof(const char *));
    if (!properties->vtable || !properties->changed) {
        properties_free(properties);
        return -ENOMEM;
    }

    for (size_t i = 0; i < n_quantities; i++)
        properties->items[properties->count++] =
            (Property){service, quantities[i].property, .quantity = &quantities[i]};
    for (size_t i = 0; i < ELEMENTSOF(lists); i++)
        properties->items[properties->count++] = (Property){service, lists[i].name, .list = &lists[i]};
    fill_vtable(properties);
    *ret = properties;
    return 0;
}

void properties_free(Properties *properties) {
    if (!properties)
        return;
    free(properties->vtable);
    free(properties->changed);
    free(properties);
}

int properties_attach(Properties *properties, sd_bus *bus, const char *path) {
    return sd_bus_add_object_vtable(bus, NULL, path, BUS_INTERFACE, properties->vtable, properties->items);
}

void properties_forget(Properties *properties) {
    for (size_t i = 0; i < properties->count; i++)
        properties->items[i].digest = 0;
}

int properties_emit_changes(Properties *properties, sd_bus *bus, const char *path) {
    size_t n_changed = 0;

    for (Property *property = properties->items; property < properties->items + properties->count;
         property++) {
        if (is_constant(property))
            continue;
        const Report *report = service_report(property->service, false);
        uint64_t digest =
            property->list ? property->list->digest(report) : digest_quantity(property->quantity, report);
        if (digest != property->digest)
            properties->changed[n_changed++] = property->name;
        property->digest = digest;
    }
    properties->changed[n_changed] = NULL;
    return sd_bus_emit_properties_changed_strv(bus, path, BUS_INTERFACE, (char **)properties->changed);
}
