#include "service/dbus/link.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"

#define RETRY_MIN_US (100 * US_PER_MS)
#define RETRY_MAX_US (3 * US_PER_S)
#define JOIN_TIMEOUT_US (15 * US_PER_S)
#define GOODBYE_US (500 * US_PER_MS)
/* Messages that the bus has not taken. Past the first, changes wait; past the second, we leave. */
#define QUEUE_SLOW 16U
#define QUEUE_DEAD 2048U
/* A client that floods gets whatever time the rest of the service leaves. */
#define BUS_PRIORITY (SD_EVENT_PRIORITY_NORMAL + 10)
#define RESERVED_PRIORITY (BUS_PRIORITY - 1)
#define REQUEST_NAME_EXISTS 3U

static const WarningType name_taken = {
    .code = "name-taken",
    .summary = "Another daemon has this pack's name on D-Bus, so this one stays off the bus.",
    .advice = "Give each pack its own pack.name, and restart bmsd.",
    .gravity = GRAVITY_MODERATE,
};

static const char *bus_label(const Link *link) {
    return link->kind == BUS_SYSTEM ? "system" : "session";
}

static uint64_t count_queued(const Link *link) {
    uint64_t count = 0;
    sd_bus_get_n_queued_write(link->bus, &count);
    return count;
}

static void leave(Link *link) {
    standby_rest(&link->standby);
    link->on_leaving(link);
    link->reserved = sd_bus_close_unref(link->reserved);
    link->reserved_retry_us = 0;
    link->predecessor = sd_bus_close_unref(link->predecessor);
    link->bus = sd_bus_close_unref(link->bus);
    link->joined = false;
    link->refusal = NULL;
}

static void retry_later(Link *link, const char *cause) {
    if (!link->complained)
        log_warning("not on the %s bus, and trying again: %s", bus_label(link), cause);
    link->complained = true;

    leave(link);
    link->retry_us = CLAMP(2 * link->retry_us, RETRY_MIN_US, RETRY_MAX_US);
    link->deadline_us = clock_monotonic_us() + link->retry_us;
}

static int on_own_name(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Link *link = userdata;
    uint32_t result;

    if (sd_bus_message_is_method_error(reply, SD_BUS_ERROR_ACCESS_DENIED))
        link->refusal = "its policy does not let this user own " BUS_NAME "; install org.bmsd.conf";
    else if (sd_bus_message_is_method_error(reply, NULL) || sd_bus_message_read(reply, "u", &result) < 0)
        link->refusal = "it did not answer";
    else
        link->name_taken = result == REQUEST_NAME_EXISTS;
    if (link->name_taken)
        service_warn(link->service, &name_taken, "another process owns %s; give each pack its own pack.name",
                     link->address.name);
    if (link->refusal || link->name_taken)
        return 0;

    log_info("on the %s bus as %s", bus_label(link), link->address.name);
    link->predecessor = sd_bus_close_unref(link->predecessor);
    link->joined = true;
    link->complained = link->succeeding = false;
    link->retry_us = 0;
    link->on_joined(link);
    return 0;
}

/* The pack is served whatever becomes of these. Of several packs the first gets a shared name, and the others
 * queue for it. */
static int on_other_name(sd_bus_message *reply UNUSED, void *userdata UNUSED, sd_bus_error *error UNUSED) {
    return 0;
}

/* dbus-daemon does not notice that a connection which it does not read has closed. So the owner of the shared
 * name agrees to be replaced without going back into the queue, where it would stay for good. */
static int on_name_acquired(sd_bus_message *signal, void *userdata, sd_bus_error *error UNUSED) {
    Link *link = userdata;
    const char *name;

    if (sd_bus_message_read(signal, "s", &name) > 0 && strcmp(name, BUS_NAME) == 0) {
        link->has_shared_name = true;
        sd_bus_request_name_async(link->bus, NULL, BUS_NAME, SD_BUS_NAME_ALLOW_REPLACEMENT, on_other_name,
                                  NULL);
    }
    return 0;
}

/* Whatever arrives may be answered. */
static int on_message(sd_bus_message *message, void *userdata, sd_bus_error *error UNUSED) {
    Link *link = userdata;
    if (link->joined && sd_bus_message_is_method_call(message, NULL, NULL) > 0)
        standby_watch(&link->standby, link->bus);
    return 0;
}

static int open_bus(const Link *link, int priority, sd_bus **ret) {
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;

    int r = link->kind == BUS_SYSTEM ? sd_bus_open_system(&bus) : sd_bus_open_user(&bus);
    if (r >= 0)
        r = sd_bus_attach_event(bus, service_loop(link->service), priority);
    if (r >= 0)
        *ret = TAKE(bus);
    return r;
}

/* The pack's own name is never queued for, and is taken only from this daemon's earlier connection. */
static int offer_pack(Link *link) {
    uint64_t replace = link->succeeding ? SD_BUS_NAME_REPLACE_EXISTING : 0;
    uint64_t shared_flags = SD_BUS_NAME_QUEUE | (link->has_shared_name ? replace : 0);
    link->has_shared_name = false;

    int r = link->offer(link, link->bus);
    if (r >= 0)
        r = sd_bus_add_filter(link->bus, NULL, on_message, link); /* the last to be added runs first */
    if (r >= 0)
        r = sd_bus_match_signal_async(link->bus, NULL, BUS_DAEMON, BUS_DAEMON_PATH, BUS_DAEMON,
                                      "NameAcquired", on_name_acquired, on_other_name, link);
    if (r >= 0)
        r = sd_bus_request_name_async(link->bus, NULL, BUS_NAME, shared_flags, on_other_name, NULL);
    return r < 0 ? r
                 : sd_bus_request_name_async(link->bus, NULL, link->address.name,
                                             SD_BUS_NAME_ALLOW_REPLACEMENT | replace, on_own_name, link);
}

/* The bus queues all calls to a connection in one line, and a flood can make that line long. This one is only
 * open while the daemon has the pack's own name, which gives it the right to the reserved one. */
static void open_reserved(Link *link, int64_t now_us) {
    link->reserved = sd_bus_close_unref(link->reserved);
    link->reserved_retry_us = now_us + RETRY_MAX_US;

    int r = open_bus(link, RESERVED_PRIORITY, &link->reserved);
    if (r >= 0)
        r = link->offer(link, link->reserved);
    if (r >= 0)
        r = sd_bus_request_name_async(link->reserved, NULL, BUS_RESERVED_NAME, SD_BUS_NAME_QUEUE,
                                      on_other_name, NULL);
    if (r >= 0)
        r = sd_bus_request_name_async(link->reserved, NULL, link->address.reserved_name,
                                      SD_BUS_NAME_ALLOW_REPLACEMENT | SD_BUS_NAME_REPLACE_EXISTING,
                                      on_other_name, NULL);
    if (r < 0)
        link->reserved = sd_bus_close_unref(link->reserved);
}

static void join(Link *link) {
    int r = link->bus ? 0 : open_bus(link, BUS_PRIORITY, &link->bus);
    if (r >= 0)
        r = offer_pack(link);

    if (r < 0)
        retry_later(link, r == -ENOMEDIUM ? "DBUS_SESSION_BUS_ADDRESS is not set" : strerror(-r));
    else
        link->deadline_us = clock_monotonic_us() + JOIN_TIMEOUT_US;
}

static int open_successor(Standby *standby, sd_bus **ret) {
    return open_bus(CONTAINER_OF(standby, Link, standby), BUS_PRIORITY, ret);
}

/* A command that has arrived is still carried out, though its caller gets no answer. */
static void take_over(Standby *standby, sd_bus *successor) {
    Link *link = CONTAINER_OF(standby, Link, standby);

    service_notice(link->service, "bus-stalled",
                   "a client of the %s bus does not collect its messages, so bmsd has changed its connection",
                   bus_label(link));
    link->predecessor = link->bus;
    link->bus = successor;
    link->joined = false;
    link->succeeding = true;
    join(link);
}

/* With the report after a reload, not with the reload itself, whose caller is still to be answered. */
static void change_bus(Link *link, BusKind kind) {
    leave(link);
    link->kind = kind;
    link->complained = link->succeeding = link->name_taken = false;
    service_unwarn(link->service, &name_taken);
    link->deadline_us = link->retry_us = 0;
}

static void keep_connected(Link *link, int64_t now_us) {
    if (!link->bus) {
        if (link->kind != BUS_OFF && !link->name_taken && now_us >= link->deadline_us)
            join(link);
    } else if (link->name_taken) {
        leave(link);
    } else if (sd_bus_is_open(link->bus) <= 0) {
        link->succeeding = false;
        retry_later(link, "the connection was closed");
    } else if (link->refusal) {
        retry_later(link, link->refusal);
    } else if (link->joined ? count_queued(link) > QUEUE_DEAD : now_us >= link->deadline_us) {
        link->succeeding |= link->joined;
        retry_later(link, "it has stopped reading");
    } else if (link->joined && !(link->reserved && sd_bus_is_open(link->reserved) > 0) &&
               now_us >= link->reserved_retry_us) {
        open_reserved(link, now_us);
    }
}

void link_keep(Link *link, BusKind kind, int64_t now_us) {
    if (link->kind != kind)
        change_bus(link, kind);
    keep_connected(link, now_us);
}

sd_bus *link_quietest(const Link *link) {
    return link->reserved && sd_bus_is_ready(link->reserved) > 0 ? link->reserved : link->bus;
}

bool link_is_ready(Link *link) {
    if (link->joined)
        standby_watch(&link->standby, link->bus);
    return link->joined && count_queued(link) <= QUEUE_SLOW;
}

int link_init(Link *link) {
    link->standby = (Standby){.open = open_successor, .take_over = take_over};
    return standby_init(&link->standby, service_loop(link->service));
}

/* sd_bus_flush() would wait for ever on a bus that hangs. */
static void flush(Link *link) {
    int64_t deadline_us = clock_monotonic_us() + GOODBYE_US;
    for (int64_t left_us = GOODBYE_US; left_us > 0 && count_queued(link) > 0;
         left_us = deadline_us - clock_monotonic_us())
        if (sd_bus_wait(link->bus, (uint64_t)left_us) < 0 || sd_bus_process(link->bus, NULL) < 0)
            break;
}

void link_release(Link *link) {
    if (link->joined)
        flush(link);
    if (link->bus)
        leave(link);
    standby_release(&link->standby);
}
