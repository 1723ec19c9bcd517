#pragma once

/* The virtual ports, with every turn-around of the host charged in full, and the TLE9012's scan timed from
 * the bytes alone.
 *
 * The virtual clock charges for waking up, but not a host that is awake already. Here no UART command leaves
 * sooner than a turn-around after the last byte of the answer before, and each SPI transfer costs one too. */

#include <bmsd/port-relay.h>

#include "sim/world-private.h"

typedef struct Tap Tap;

typedef struct TapLink {
    Spi spi;
    Uart uart;
    Tap *tap;
    Spi *real_spi;
    Uart *real_uart;
    uint32_t baud;

    int64_t sent_us;
    size_t n_sent;
    size_t n_received;
    uint8_t received[LINK_FRAME_MAX]; /* the echo, then the answer */
} TapLink;

struct Tap {
    PortRelay relay;
    World *world;
    TapLink links[LINKS_MAX];
    unsigned n_links;
    void (*before_transfer)(Tap *tap); /* may be NULL */

    int64_t scan_start_us;   /* the latest start command began to leave */
    int64_t last_cell_us;    /* the latest read that brought a cell's voltage returned */
    unsigned n_cell_answers; /* since that start command */
};

/* `tap->relay.ports` is then ready for use. Release `tap->relay.inner` with ports_free(). */
void tap_init(Tap *tap, World *world);

/* Whether a UART has a command under way. */
bool tap_is_busy(const Tap *tap);
