#pragma once

/* A second connection, for when the bus has stopped reading the first.
 *
 * dbus-daemon charges a message to its sender until every receiver has taken it, and stops reading from a
 * sender that owes max_incoming_bytes. Any client that subscribes and then hangs gets there in time, and
 * nothing can take those messages back. A new connection owes nothing, and the client's own queue is full by
 * then.
 *
 * Clients notice a change of connection, so it is made only when the old one stays unread while the bus
 * answers the new one. A bus that is slow, or hangs as a whole, causes none. */

#include <stdbool.h>
#include <stdint.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-event.h>

typedef struct Standby Standby;
struct Standby {
    int (*open)(Standby *standby, sd_bus **ret);
    void (*take_over)(Standby *standby, sd_bus *successor); /* with the reference */

    sd_event_source *timer;
    sd_bus *watched; /* NULL while all is well */
    int unread;      /* bytes, at the last look */
    sd_bus_slot *ping;
    sd_bus *successor;
    unsigned n_rounds; /* that the bus has answered there */
};

int standby_init(Standby *standby, sd_event *loop);
void standby_release(Standby *standby);

/* Call it when something has been sent, or is about to be. It looks on until the bus has read that. */
void standby_watch(Standby *standby, sd_bus *bus);
/* Before the watched connection is closed. */
void standby_rest(Standby *standby);
