#pragma once

/* One UART, and the one exchange that may be under way on it.
 *
 * The wire is half duplex, so the host hears its own command ahead of the answer. That echo marks where the
 * answer begins: whatever comes before it is left over from earlier, and is skipped. The echo always comes
 * unless the wire is broken, so it gets a long time. An answer follows its echo within microseconds, so it
 * gets little more than the delay that this port has lately shown, which for a USB adapter is 16 ms. */

#include <bmsd/bounds.h>
#include <bmsd/port.h>

#include "chips/tle9012/frame.h"

typedef enum LinkResult {
    LINK_PENDING,
    LINK_WHOLE,   /* the echo, and as many bytes as were expected */
    LINK_SHORT,   /* the echo, and fewer bytes or none */
    LINK_GARBLED, /* bytes, but not the echo */
    LINK_DEAD,    /* nothing at all */
} LinkResult;

typedef struct Link {
    Ports *ports;
    Uart *uart;
    uint32_t baud;
    int64_t echo_timeout_us;

    TleCommand command;
    size_t expected;
    int64_t quiet_us; /* the silence that ends it, beyond the port's delay; the sender may shorten it */
    bool write_failed;
    bool leftovers;  /* the last exchange may have more to come */
    int64_t due_us;  /* when the last byte would arrive without any delay */
    int64_t last_us; /* of the latest arrival, or due_us if that is later */
    int64_t deadline_us;

    uint8_t received[2 * (TLE_COMMAND_MAX + NODES_MAX * TLE_ANSWER_SIZE)];
    size_t n_received;
    const uint8_t *answer; /* once the exchange has ended */
    size_t answer_size;

    int64_t last_delay_us;
    int64_t peak_delay_us;
    int64_t usual_delay_us;
    uint64_t n_carried; /* bytes of this link's own exchanges */
} Link;

int tle_link_open(Link *link, Ports *ports, const UartSettings *settings, bool *ready, Error *error);

/* `expected` counts the bytes after the echo. */
void tle_link_send(Link *link, const TleCommand *command, size_t expected);
/* After LINK_PENDING, call again when bytes arrive or at deadline_us. */
LinkResult tle_link_poll(Link *link, int64_t now_us);

/* Throws away what is waiting, and returns how many bytes that was. */
size_t tle_link_drain(Link *link);

/* Whether each exchange costs far more than its bytes. */
bool tle_link_is_slow(const Link *link);
