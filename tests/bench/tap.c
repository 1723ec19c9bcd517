#include "tap.h"

#include <err.h>
#include <string.h>

#include "chips/tle9012/frame.h"

#define UART_BITS_PER_BYTE 10
#define MEAS_CTRL_ADDRESS 0x18U
#define PCVM_FIRST_ADDRESS 0x19U
#define PCVM_LAST_ADDRESS 0x24U

static Tap *tap_of(Ports *ports) {
    return CONTAINER_OF(ports, Tap, relay.ports);
}

static int transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    TapLink *link = CONTAINER_OF(spi, TapLink, spi);
    World *world = link->tap->world;

    if (link->tap->before_transfer)
        link->tap->before_transfer(link->tap);
    int r = spi_transfer(link->real_spi, tx, rx, size);
    world_advance(world, world->now_us + HOST_TURNAROUND_US);
    return r;
}

static int write_uart(Uart *uart, const uint8_t *data, size_t size) {
    TapLink *link = CONTAINER_OF(uart, TapLink, uart);
    Tap *tap = link->tap;
    int64_t answered_us =
        link->sent_us + (int64_t)link->n_received * UART_BITS_PER_BYTE * US_PER_S / link->baud;

    world_advance(tap->world, answered_us + HOST_TURNAROUND_US);
    link->sent_us = tap->world->now_us;
    link->n_sent = size;
    link->n_received = 0;
    if (size == TLE_WRITE_SIZE && tle_mirror(data[2]) == MEAS_CTRL_ADDRESS) {
        tap->scan_start_us = link->sent_us;
        tap->n_cell_answers = 0;
    }
    return uart_write(link->real_uart, data, size);
}

static void take_byte(TapLink *link, uint8_t byte) {
    TleAnswer answer;

    link->received[link->n_received++] = byte;
    if (link->n_received <= link->n_sent || (link->n_received - link->n_sent) % TLE_ANSWER_SIZE != 0)
        return;
    if (tle_frame_parse_answer(link->received + link->n_received - TLE_ANSWER_SIZE, &answer) >= 0 &&
        answer.address >= PCVM_FIRST_ADDRESS && answer.address <= PCVM_LAST_ADDRESS) {
        link->tap->n_cell_answers++;
        link->tap->last_cell_us = link->tap->world->now_us;
    }
}

/* The listening end of a ring sends nothing, and what it hears is not followed. */
static ssize_t read_uart(Uart *uart, uint8_t *data, size_t size) {
    TapLink *link = CONTAINER_OF(uart, TapLink, uart);
    ssize_t n_read = uart_read(link->real_uart, data, size);

    for (ssize_t i = 0; i < n_read && link->n_sent > 0 && link->n_received < sizeof(link->received); i++)
        take_byte(link, data[i]);
    return n_read;
}

static TapLink *add_link(Tap *tap) {
    TapLink *link = &tap->links[tap->n_links++];

    *link = (TapLink){.spi = {transfer}, .uart = {.write = write_uart, .read = read_uart}, .tap = tap};
    return link;
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    TapLink *link = add_link(tap_of(ports));

    *ret = &link->spi;
    return port_relay_open_spi(ports, settings, &link->real_spi, error);
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    TapLink *link = add_link(tap_of(ports));

    link->baud = settings->baud;
    *ret = &link->uart;
    return port_relay_open_uart(ports, settings, ready, &link->real_uart, error);
}

void tap_init(Tap *tap, World *world) {
    Ports *real;

    if (world_open_ports(world, &real) < 0)
        errx(EXIT_FAILURE, "out of memory");
    *tap = (Tap){.world = world};
    port_relay_init(&tap->relay, real);
    tap->relay.ports.open_spi = open_spi;
    tap->relay.ports.open_uart = open_uart;
}

bool tap_is_busy(const Tap *tap) {
    for (const TapLink *link = tap->links; link < tap->links + tap->n_links; link++)
        if (link->n_sent > 0 && link->n_received <= link->n_sent)
            return true;
    return false;
}
