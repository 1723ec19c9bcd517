/* A D-Bus client that always has many calls outstanding on the session bus: reads of everything, queries that
 * need the disk, and commands, each of which wakes the control thread. It prints how many were answered. */

#include <string.h>
#include <systemd/sd-bus.h>

#include "bench.h"
#include "service/dbus/names.h"

#define OUTSTANDING 100U /* the bus allows a client 128 by default */
#define WAIT_US (100 * US_PER_MS)

typedef struct Flood {
    sd_bus *bus;
    const char *path;
    unsigned n_sent;
    unsigned n_answered;
    unsigned n_refused;
} Flood;

static int on_reply(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Flood *flood = userdata;

    if (sd_bus_message_is_method_error(reply, NULL))
        flood->n_refused++;
    else
        flood->n_answered++;
    return 0;
}

static int send_call(Flood *flood) {
#define CALL(interface, member, ...)                                                                      \
    sd_bus_call_method_async(flood->bus, NULL, BUS_NAME, flood->path, interface, member, on_reply, flood, \
                             __VA_ARGS__)
    switch (flood->n_sent++ % 4) {
    case 0:
        return CALL("org.freedesktop.DBus.Properties", "GetAll", "s", BUS_INTERFACE);
    case 1:
        return CALL(BUS_INTERFACE, "GetJson", "s", "cells");
    case 2:
        return CALL(BUS_INTERFACE, "GetEvents", "xtu", INT64_C(0), UINT64_C(0), 20U);
    default:
        return CALL(BUS_INTERFACE, "ClearFaults", NULL);
    }
#undef CALL
}

int main(int argc, char **argv) {
    if (argc != 3)
        errx(2, "usage: bus-flood OBJECT SECONDS");

    Flood flood = {.path = argv[1]};
    int64_t end_us = clock_monotonic_us() + us_from_seconds(strtod(argv[2], NULL));
    int r = sd_bus_open_user(&flood.bus);

    while (r >= 0 && clock_monotonic_us() < end_us) {
        if (flood.n_sent - flood.n_answered - flood.n_refused < OUTSTANDING)
            r = send_call(&flood);
        else if ((r = sd_bus_process(flood.bus, NULL)) == 0)
            r = sd_bus_wait(flood.bus, WAIT_US);
    }
    if (r < 0)
        errx(EXIT_FAILURE, "the bus failed: %s", strerror(-r));
    printf("%u %u\n", flood.n_answered, flood.n_refused);
    sd_bus_close_unref(flood.bus);
    return EXIT_SUCCESS;
}
