/* The pack on the bus. The connection is made and remade without ever waiting: no call here is synchronous,
 * and the reports, which keep coming even when control cycles stop, are its only clock. */

#include "service/dbus/dbus.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/dbus/methods.h"
#include "service/dbus/names.h"
#include "service/dbus/properties.h"

#define RETRY_MIN_US (100 * US_PER_MS)
#define RETRY_MAX_US (3 * US_PER_S)
#define JOIN_TIMEOUT_US (15 * US_PER_S)
#define GOODBYE_US (500 * US_PER_MS)
/* Messages that the bus has not taken. Past the first, changes wait; past the second, we leave. */
#define QUEUE_SLOW 16U
#define QUEUE_DEAD 2048U
/* A client that floods gets whatever time the rest of the service leaves. */
#define BUS_PRIORITY (SD_EVENT_PRIORITY_NORMAL + 10)
#define REQUEST_NAME_IN_QUEUE 2U

typedef struct Dbus {
    Service *service;
    BusAddress address;
    Properties *properties;
    Methods *methods;

    BusKind kind;
    sd_bus *bus;
    bool joined;
    bool complained;
    const char *refusal; /* why the connection has to go, once its callback has returned */
    int64_t deadline_us; /* to join by, or to try again at */
    int64_t retry_us;

    bool urgent;
    int64_t emit_at_us;
} Dbus;

static const char *bus_label(const Dbus *dbus) {
    return dbus->kind == BUS_SYSTEM ? "system" : "session";
}

static uint64_t count_queued(const Dbus *dbus) {
    uint64_t count = 0;
    sd_bus_get_n_queued_write(dbus->bus, &count);
    return count;
}

static void leave(Dbus *dbus) {
    methods_detach(dbus->methods);
    dbus->bus = sd_bus_close_unref(dbus->bus);
    dbus->joined = false;
    dbus->refusal = NULL;
}

static void retry_later(Dbus *dbus, const char *cause) {
    if (!dbus->complained)
        log_warning("not on the %s bus, and trying again: %s", bus_label(dbus), cause);
    dbus->complained = true;

    leave(dbus);
    dbus->retry_us = CLAMP(2 * dbus->retry_us, RETRY_MIN_US, RETRY_MAX_US);
    dbus->deadline_us = clock_monotonic_us() + dbus->retry_us;
}

static int on_own_name(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Dbus *dbus = userdata;
    uint32_t result;

    if (sd_bus_message_is_method_error(reply, SD_BUS_ERROR_ACCESS_DENIED))
        dbus->refusal = "its policy does not let this user own " BUS_NAME "; install org.bmsd.conf";
    else if (sd_bus_message_is_method_error(reply, NULL) || sd_bus_message_read(reply, "u", &result) < 0)
        dbus->refusal = "it did not answer";
    else if (result == REQUEST_NAME_IN_QUEUE)
        log_warning("another process owns %s; give each pack its own pack.name", dbus->address.name);
    if (dbus->refusal)
        return 0;

    log_info("on the %s bus as %s", bus_label(dbus), dbus->address.name);
    dbus->joined = true;
    dbus->complained = false;
    dbus->retry_us = 0;
    dbus->urgent = true;
    properties_forget(dbus->properties);
    sd_bus_emit_object_added(dbus->bus, dbus->address.path);
    return 0;
}

/* Of several packs the first gets the shared name, and the others queue for it. */
static int on_shared_name(sd_bus_message *reply UNUSED, void *userdata UNUSED, sd_bus_error *error UNUSED) {
    return 0;
}

static void join(Dbus *dbus) {
    int r = dbus->kind == BUS_SYSTEM ? sd_bus_open_system(&dbus->bus) : sd_bus_open_user(&dbus->bus);
    if (r >= 0)
        r = sd_bus_attach_event(dbus->bus, service_loop(dbus->service), BUS_PRIORITY);
    if (r >= 0)
        r = sd_bus_add_object_manager(dbus->bus, NULL, BUS_ROOT_PATH);
    if (r >= 0)
        r = properties_attach(dbus->properties, dbus->bus, dbus->address.path);
    if (r >= 0)
        r = methods_attach(dbus->methods, dbus->bus, dbus->address.path);
    if (r >= 0)
        r = sd_bus_request_name_async(dbus->bus, NULL, BUS_NAME, SD_BUS_NAME_QUEUE, on_shared_name, NULL);
    if (r >= 0)
        r = sd_bus_request_name_async(dbus->bus, NULL, dbus->address.name, SD_BUS_NAME_QUEUE, on_own_name,
                                      dbus);

    if (r < 0)
        retry_later(dbus, r == -ENOMEDIUM ? "DBUS_SESSION_BUS_ADDRESS is not set" : strerror(-r));
    else
        dbus->deadline_us = clock_monotonic_us() + JOIN_TIMEOUT_US;
}

/* With the report after a reload, not with the reload itself, whose caller is still to be answered. */
static void change_bus(Dbus *dbus, BusKind kind) {
    leave(dbus);
    dbus->kind = kind;
    dbus->complained = false;
    dbus->deadline_us = dbus->retry_us = 0;
}

static void keep_connected(Dbus *dbus, int64_t now_us) {
    if (!dbus->bus) {
        if (dbus->kind != BUS_OFF && now_us >= dbus->deadline_us)
            join(dbus);
    } else if (sd_bus_is_open(dbus->bus) <= 0) {
        retry_later(dbus, "the connection was closed");
    } else if (dbus->refusal) {
        retry_later(dbus, dbus->refusal);
    } else if (dbus->joined ? count_queued(dbus) > QUEUE_DEAD : now_us >= dbus->deadline_us) {
        retry_later(dbus, "it has stopped reading");
    }
}

static void dbus_report(void *outlet, const Report *report) {
    Dbus *dbus = outlet;
    const Config *config = report->config;
    int64_t now_us = report->snapshot->time_us;

    if (dbus->kind != config->dbus.bus)
        change_bus(dbus, config->dbus.bus);
    keep_connected(dbus, now_us);

    /* To the nearest cycle, or jitter would stretch every other interval by one. */
    dbus->urgent |= report->urgent;
    bool due = dbus->urgent || now_us >= dbus->emit_at_us - config->pack.period_us / 2;
    if (!dbus->joined || !due || count_queued(dbus) > QUEUE_SLOW)
        return;

    dbus->urgent = false;
    dbus->emit_at_us = now_us + config->dbus.interval_us;
    int r = properties_emit_changes(dbus->properties, dbus->bus, dbus->address.path);
    if (r < 0)
        log_debug("cannot send PropertiesChanged: %s", strerror(-r));
}

static void dbus_event(void *outlet, const LogEntry *entry) {
    Dbus *dbus = outlet;
    if (dbus->joined)
        methods_emit_event(dbus->bus, dbus->address.path, entry);
}

/* sd_bus_flush() would wait for ever on a bus that hangs. */
static void say_goodbye(Dbus *dbus) {
    methods_detach(dbus->methods);
    sd_bus_emit_object_removed(dbus->bus, dbus->address.path);

    int64_t deadline_us = clock_monotonic_us() + GOODBYE_US;
    for (int64_t left_us = GOODBYE_US; left_us > 0 && count_queued(dbus) > 0;
         left_us = deadline_us - clock_monotonic_us())
        if (sd_bus_wait(dbus->bus, (uint64_t)left_us) < 0 || sd_bus_process(dbus->bus, NULL) < 0)
            break;
}

static void dbus_free(void *outlet) {
    Dbus *dbus = outlet;

    if (dbus->joined)
        say_goodbye(dbus);
    if (dbus->bus)
        leave(dbus);
    methods_free(dbus->methods);
    properties_free(dbus->properties);
    free(dbus);
}

static int dbus_create(void **ret, Service *service, Error *error) {
    Dbus *dbus = calloc(1, sizeof *dbus);
    if (!dbus)
        return error_set(error, -ENOMEM, "out of memory");
    dbus->service = service;
    dbus->address = bus_address(service_config(service)->pack.name);

    if (properties_new(&dbus->properties, service) < 0 || methods_new(&dbus->methods, service) < 0) {
        dbus_free(dbus);
        return error_set(error, -ENOMEM, "out of memory");
    }
    *ret = dbus;
    return 0;
}

const OutletType dbus_outlet = {
    .create = dbus_create,
    .report = dbus_report,
    .event = dbus_event,
    .free = dbus_free,
};
