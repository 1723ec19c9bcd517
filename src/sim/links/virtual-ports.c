/* The host's ports on the world's clock. Time passes only in a transfer and in a wait. */

#include <errno.h>
#include <string.h>

#include "sim/world-private.h"

#define BITS_PER_WORD 8U
#define SPI_SETUP_US 5    /* around the bits of one chip-select */
#define SPI_LEAD_IN_US 20 /* of the lone byte that spidev.c sends first if the clock rests high */
#define SPI_CLOCK_HIGH 2U

typedef struct VirtualLink {
    Spi spi;
    Uart uart;
    Link *link;
    SpiFormat format;
} VirtualLink;

typedef struct VirtualLine {
    Line line;
    World *world;
    Wire *wire;
    bool is_output;
} VirtualLine;

typedef struct VirtualPorts {
    Ports ports;
    World *world;
    VirtualLink links[LINKS_MAX]; /* in the world's order */
    VirtualLine lines[WIRES_MAX];
} VirtualPorts;

static VirtualPorts *from_ports(Ports *ports) {
    return CONTAINER_OF(ports, VirtualPorts, ports);
}

static int transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    VirtualLink *self = CONTAINER_OF(spi, VirtualLink, spi);
    World *world = self->link->board->world;
    Mishap mishap;

    if (size > LINK_FRAME_MAX)
        return -EMSGSIZE;

    int64_t duration_us = link_begin_transfer(self->link, &mishap) + SPI_SETUP_US +
                          (self->format.mode & SPI_CLOCK_HIGH ? SPI_LEAD_IN_US : 0) +
                          (int64_t)size * BITS_PER_WORD * US_PER_S / self->format.speed_hz;
    world_advance(world, world->now_us + duration_us);
    if (self->link->faults.missing)
        return -ENODEV;
    link_transfer(self->link, mishap, &self->format, tx, rx, size);
    return 0;
}

static int write_uart(Uart *uart, const uint8_t *data, size_t size) {
    Link *link = CONTAINER_OF(uart, VirtualLink, uart)->link;
    int r = link_write(link, data, size);

    return link->faults.missing ? -ENODEV : r;
}

static ssize_t read_uart(Uart *uart, uint8_t *data, size_t size) {
    Link *link = CONTAINER_OF(uart, VirtualLink, uart)->link;
    size_t count = link_read(link, data, size);

    return link->faults.missing ? -ENODEV : (ssize_t)count;
}

static unsigned count_overruns(Uart *uart) {
    return CONTAINER_OF(uart, VirtualLink, uart)->link->overruns;
}

static int get_line(Line *line) {
    VirtualLine *self = CONTAINER_OF(line, VirtualLine, line);

    return self->world->gpio_missing ? -ENODEV : self->wire->active;
}

static int set_line(Line *line, bool active) {
    VirtualLine *self = CONTAINER_OF(line, VirtualLine, line);

    if (self->world->gpio_missing)
        return -ENODEV;
    world_set_output(self->world, self->wire, active);
    return 0;
}

static int open_link(Ports *ports, const char *device, bool is_uart, VirtualLink **ret, Error *error) {
    World *world = from_ports(ports)->world;
    Link *link = world_find_link(world, device);

    if (!link || link->is_uart != is_uart || link->faults.missing)
        return error_set(error, -ENOENT, "%s does not exist: the simulated pack has no such device", device);

    *ret = &from_ports(ports)->links[link - world->links];
    **ret = (VirtualLink){.spi = {transfer}, .uart = {write_uart, read_uart, count_overruns}, .link = link};
    link->open = true;
    return 0;
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    VirtualLink *self = NULL;

    int r = open_link(ports, settings->device, false, &self, error);
    if (!self)
        return r;
    self->format = (SpiFormat){true, settings->mode, BITS_PER_WORD, MAX(settings->speed_hz, 1)};
    *ret = &self->spi;
    return 0;
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    VirtualLink *self = NULL;

    int r = open_link(ports, settings->device, true, &self, error);
    if (!self)
        return r;
    self->link->baud = MAX(settings->baud, 1);
    self->link->ready = ready;
    self->link->in_head = self->link->in_tail;
    *ret = &self->uart;
    return 0;
}

static int open_line(Ports *ports, const LineSettings *settings, bool is_output, bool *ready, Line **ret,
                     Error *error) {
    World *world = from_ports(ports)->world;
    Wire *wire = world->gpio_missing ? NULL : world_wire(world, settings->name);

    if (!wire)
        return error_set(error, -ENOENT, "the simulated pack has no GPIO line '%s'", settings->name);

    VirtualLine *self = &from_ports(ports)->lines[wire - world->wires];
    *self = (VirtualLine){{get_line, set_line}, world, wire, is_output};
    wire->ready = ready;
    if (is_output)
        world_set_output(world, wire, false);
    *ret = &self->line;
    return 0;
}

static int open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error) {
    return open_line(ports, settings, false, ready, ret, error);
}

static int open_output(Ports *ports, const LineSettings *settings, Line **ret, Error *error) {
    return open_line(ports, settings, true, NULL, ret, error);
}

static int64_t now_us(Ports *ports) {
    return from_ports(ports)->world->now_us;
}

static void wait_for(Ports *ports, int64_t deadline_us) {
    World *world = from_ports(ports)->world;
    bool sleeps = deadline_us > world->now_us && !world->host_woken;

    if (sleeps)
        world_advance_until_woken(world, deadline_us);
    world_advance(world, world->now_us + (sleeps ? HOST_TURNAROUND_US : HOST_POLL_US));
    world_tell_host(world);
}

static void free_ports(Ports *ports) {
    VirtualPorts *self = from_ports(ports);

    for (VirtualLink *link = self->links; link < self->links + LINKS_MAX; link++)
        if (link->link) {
            link->link->open = false;
            link->link->ready = NULL;
        }
    for (VirtualLine *line = self->lines; line < self->lines + WIRES_MAX; line++)
        if (line->wire) {
            line->wire->ready = NULL;
            if (line->is_output)
                world_set_output(self->world, line->wire, false);
        }
    free(self);
}

int world_open_ports(World *world, Ports **ret) {
    VirtualPorts *self = calloc(1, sizeof(*self));
    if (!self)
        return -ENOMEM;

    self->world = world;
    self->ports = (Ports){open_spi, open_uart, open_input, open_output, now_us, wait_for, free_ports};
    *ret = &self->ports;
    return 0;
}
