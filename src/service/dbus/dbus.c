/* The pack on the bus: its object, and the signals that follow the reports. */

#include "service/dbus/dbus.h"

#include <errno.h>
#include <string.h>

#include "base/log.h"
#include "service/dbus/gate.h"
#include "service/dbus/link.h"
#include "service/dbus/methods.h"
#include "service/dbus/properties.h"

typedef struct Dbus {
    Link link;
    Properties *properties;
    Methods *methods;
    Peers peers;
    Gate gate;

    bool urgent;
    int64_t emit_at_us;
} Dbus;

static int offer(Link *link, sd_bus *bus) {
    Dbus *dbus = CONTAINER_OF(link, Dbus, link);

    int r = gate_attach(&dbus->gate, bus);
    if (r >= 0)
        r = sd_bus_add_object_manager(bus, NULL, BUS_ROOT_PATH);
    if (r >= 0)
        r = properties_attach(dbus->properties, bus, link->address.path);
    return r < 0 ? r : methods_attach(dbus->methods, bus, link->address.path);
}

static void on_joined(Link *link) {
    Dbus *dbus = CONTAINER_OF(link, Dbus, link);

    dbus->urgent = true;
    properties_forget(dbus->properties);
    sd_bus_emit_object_added(link->bus, link->address.path);
}

static void on_leaving(Link *link) {
    Dbus *dbus = CONTAINER_OF(link, Dbus, link);

    methods_detach(dbus->methods);
    peers_forget(&dbus->peers);
}

static void dbus_report(void *outlet, const Report *report) {
    Dbus *dbus = outlet;
    const Config *config = report->config;
    int64_t now_us = report->snapshot->time_us;

    link_keep(&dbus->link, config->dbus.bus, now_us);
    if (dbus->link.joined)
        peers_ask_on(&dbus->peers, link_quietest(&dbus->link));
    gate_log(&dbus->gate, now_us);

    /* To the nearest cycle, or jitter would stretch every other interval by one. */
    dbus->urgent |= report->urgent;
    bool due = dbus->urgent || now_us >= dbus->emit_at_us - config->pack.period_us / 2;
    if (!due || !link_is_ready(&dbus->link))
        return;

    dbus->urgent = false;
    dbus->emit_at_us = now_us + config->dbus.interval_us;
    int r = properties_emit_changes(dbus->properties, dbus->link.bus, dbus->link.address.path);
    if (r < 0)
        log_debug("cannot send PropertiesChanged: %s", strerror(-r));
}

static void dbus_event(void *outlet, const LogEntry *entry) {
    Dbus *dbus = outlet;
    if (dbus->link.joined)
        methods_emit_event(dbus->link.bus, dbus->link.address.path, entry);
}

static void dbus_free(void *outlet) {
    Dbus *dbus = outlet;

    if (dbus->link.joined) {
        on_leaving(&dbus->link);
        sd_bus_emit_object_removed(dbus->link.bus, dbus->link.address.path);
    }
    link_release(&dbus->link);
    users_free(dbus->peers.users);
    methods_free(dbus->methods);
    properties_free(dbus->properties);
    free(dbus);
}

static int dbus_create(void **ret, Service *service, Error *error) {
    const PackSettings *pack = &service_config(service)->pack;
    Dbus *dbus = calloc(1, sizeof *dbus);
    if (!dbus)
        return error_set(error, -ENOMEM, "out of memory");
    dbus->link = (Link){.service = service,
                        .address = bus_address(pack->name),
                        .offer = offer,
                        .on_joined = on_joined,
                        .on_leaving = on_leaving};
    dbus->gate = (Gate){.peers = &dbus->peers, .n_cells = pack->n_cells};

    if (link_init(&dbus->link) < 0 || properties_new(&dbus->properties, service) < 0 ||
        methods_new(&dbus->methods, service, &dbus->peers) < 0 ||
        users_new(&dbus->peers.users, service_loop(service)) < 0) {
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
