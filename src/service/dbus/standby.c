#include "service/dbus/standby.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "base/clock.h"
#include "base/macro.h"
#include "service/dbus/names.h"

#define LOOK_US (50 * US_PER_MS)
#define TIMER_ACCURACY_US (10 * US_PER_MS)
/* In each round the bus reads 2 kB of every connection, and the kernel counts what is unread in up to 36 kB.
 */
#define ROUNDS 64U

void standby_rest(Standby *standby) {
    standby->ping = sd_bus_slot_unref(standby->ping);
    standby->successor = sd_bus_close_unref(standby->successor);
    standby->watched = NULL;
    standby->unread = 0;
    standby->n_rounds = 0;
    if (standby->timer)
        sd_event_source_set_enabled(standby->timer, SD_EVENT_OFF);
}

static void look_again(Standby *standby) {
    sd_event_source_set_time(standby->timer, (uint64_t)(clock_monotonic_us() + LOOK_US));
    sd_event_source_set_enabled(standby->timer, SD_EVENT_ONESHOT);
}

/* The bus reads, so whatever it has not read yet is watched afresh. */
static void start_over(Standby *standby) {
    sd_bus *watched = standby->watched;
    standby_rest(standby);
    standby->watched = watched;
    look_again(standby);
}

static bool has_been_read(Standby *standby) {
    int before = standby->unread;
    ioctl(sd_bus_get_fd(standby->watched), SIOCOUTQ, &standby->unread);
    return standby->unread == 0 || standby->unread < before;
}

/* A look before each write keeps that write from hiding what the bus has read since the last. */
void standby_watch(Standby *standby, sd_bus *bus) {
    bool begins = !standby->watched;
    standby->watched = bus;
    if (begins || (standby->unread > 0 && has_been_read(standby)))
        start_over(standby);
}

static int ping(Standby *standby, sd_bus *bus, sd_bus_slot **slot, sd_bus_message_handler_t handler) {
    return sd_bus_call_method_async(bus, slot, BUS_DAEMON, BUS_DAEMON_PATH, BUS_DAEMON, "GetId", handler,
                                    standby, "");
}

static int on_watched_answer(sd_bus_message *reply UNUSED, void *userdata, sd_bus_error *error UNUSED) {
    start_over(userdata);
    return 0;
}

static int on_successor_answer(sd_bus_message *reply, void *userdata, sd_bus_error *error UNUSED) {
    Standby *standby = userdata;
    if (sd_bus_message_is_method_error(reply, NULL))
        start_over(standby);
    else if (++standby->n_rounds < ROUNDS)
        ping(standby, standby->successor, NULL, on_successor_answer);
    return 0;
}

static int on_timer(sd_event_source *source UNUSED, uint64_t due_us UNUSED, void *userdata) {
    Standby *standby = userdata;
    look_again(standby);

    if (has_been_read(standby)) {
        if (standby->unread > 0)
            start_over(standby);
        else
            standby_rest(standby);
    } else if (!standby->ping) {
        ping(standby, standby->watched, &standby->ping, on_watched_answer);
    } else if (!standby->successor) {
        if (standby->open(standby, &standby->successor) >= 0)
            ping(standby, standby->successor, NULL, on_successor_answer);
    } else if (standby->n_rounds == ROUNDS) {
        sd_bus *successor = TAKE(standby->successor);
        standby_rest(standby);
        standby->take_over(standby, successor);
    }
    return 0;
}

int standby_init(Standby *standby, sd_event *loop) {
    return sd_event_add_time(loop, &standby->timer, CLOCK_MONOTONIC, UINT64_MAX, TIMER_ACCURACY_US, on_timer,
                             standby);
}

void standby_release(Standby *standby) {
    standby_rest(standby);
    standby->timer = sd_event_source_disable_unref(standby->timer);
}
