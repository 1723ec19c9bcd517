#include "sim/live/endpoints.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "sim/live/socket.h"
#include "sim/live/terminal.h"
#include "sim/world-private.h"

#define DEVICES_MAX (2 * LINKS_MAX + 1)
#define CLIENTS_MAX (ENDPOINTS_MAX - DEVICES_MAX)
#define LATE_MAX_US US_PER_S /* the whole simulator waits for a late transfer */

typedef enum DeviceKind {
    DEVICE_SPI,
    DEVICE_SPI_WITH_FORMAT,
    DEVICE_UART,
    DEVICE_GPIO,
} DeviceKind;

typedef struct Device {
    DeviceKind kind;
    char name[80];
    Link *link;
    int fd; /* the listening socket, or the terminal's master; negative while it is missing */
    int slave_fd;
    int edge_fd; /* a terminal's: readable once for each arrival */
} Device;

typedef struct Client {
    Device *device; /* NULL for a free place */
    int fd;
    Wire *wire; /* once a GPIO client has named it */
    bool is_output;
    int told; /* the level of an input that was sent last */
} Client;

struct Endpoints {
    World *world;
    const char *dir;
    Device devices[DEVICES_MAX];
    size_t n_devices;
    Client clients[CLIENTS_MAX];
};

/* Polling an empty terminal waits for a kernel worker, which on a busy machine holds up every other link. So
 * the terminal is only looked at after an edge. */
static int open_terminal(Endpoints *endpoints, Device *device, Error *error) {
    struct epoll_event edge = {.events = EPOLLIN | EPOLLET};

    device->fd = terminal_open(endpoints->dir, device->name, &device->slave_fd, error);
    if (device->fd < 0)
        return device->fd;
    device->edge_fd = epoll_create1(EPOLL_CLOEXEC);
    if (epoll_ctl(device->edge_fd, EPOLL_CTL_ADD, device->fd, &edge) < 0)
        return error_set(error, -errno, "cannot watch %s: %s", device->name, strerror(errno));
    return 0;
}

static int open_device(Endpoints *endpoints, Device *device, Error *error) {
    if (device->kind == DEVICE_UART)
        return open_terminal(endpoints, device, error);
    device->fd = socket_listen(endpoints->dir, device->name, error);
    return MIN(device->fd, 0);
}

static bool is_spi(const Device *device) {
    return device && (device->kind == DEVICE_SPI || device->kind == DEVICE_SPI_WITH_FORMAT);
}

static void drop_client(Endpoints *endpoints, Client *client) {
    bool had_spi = is_spi(client->device);
    bool any_spi = false;

    if (client->is_output)
        world_set_output(endpoints->world, client->wire, false);
    close(client->fd);
    *client = (Client){0};

    for (size_t i = 0; i < CLIENTS_MAX; i++)
        any_spi = any_spi || is_spi(endpoints->clients[i].device);
    if (had_spi && !any_spi)
        world_set_host_absent(endpoints->world, true);
}

static void close_device(Endpoints *endpoints, Device *device) {
    if (device->fd < 0)
        return;
    for (Client *client = endpoints->clients; client < endpoints->clients + CLIENTS_MAX; client++)
        if (client->device == device)
            drop_client(endpoints, client);
    socket_remove(endpoints->dir, device->name);
    closep(&device->slave_fd);
    closep(&device->edge_fd);
    close(device->fd);
    device->fd = device->slave_fd = device->edge_fd = -1;
}

static int add_device(Endpoints *endpoints, DeviceKind kind, Link *link, Error *error) {
    Device *device = &endpoints->devices[endpoints->n_devices++];

    *device = (Device){.kind = kind, .link = link, .slave_fd = -1, .edge_fd = -1};
    snprintf(device->name, sizeof(device->name), "%s%s", link ? link->name : "gpio",
             kind == DEVICE_SPI_WITH_FORMAT ? ".format" : "");
    return open_device(endpoints, device, error);
}

int endpoints_new(Endpoints **ret, World *world, const char *dir, Error *error) {
    CLEANUP(endpoints_freep) Endpoints *endpoints = calloc(1, sizeof(*endpoints));
    if (!endpoints)
        return error_set(error, -ENOMEM, "out of memory");
    endpoints->world = world;
    endpoints->dir = dir;

    int r = add_device(endpoints, DEVICE_GPIO, NULL, error);
    for (Link *link = world->links; r >= 0 && link < world->links + world->n_links; link++) {
        link->open = true;
        r = add_device(endpoints, link->is_uart ? DEVICE_UART : DEVICE_SPI, link, error);
        if (r >= 0 && !link->is_uart)
            r = add_device(endpoints, DEVICE_SPI_WITH_FORMAT, link, error);
    }
    if (r < 0)
        return r;
    *ret = TAKE(endpoints);
    return 0;
}

void endpoints_free(Endpoints *endpoints) {
    for (size_t i = 0; i < endpoints->n_devices; i++)
        close_device(endpoints, &endpoints->devices[i]);
    free(endpoints);
}

/* Bytes that the terminal has no room for are lost, as in a UART that nobody reads. */
static void send_arrived_bytes(const Device *device) {
    uint8_t data[LINK_QUEUE_SIZE];
    size_t size = link_read(device->link, data, sizeof(data));

    if (size > 0 && device->fd >= 0 && write(device->fd, data, size) != (ssize_t)size)
        board_excuse(device->link->board, 0);
}

size_t endpoints_prepare(Endpoints *endpoints, struct pollfd fds[ENDPOINTS_MAX]) {
    size_t count = 0;

    for (Device *device = endpoints->devices; device < endpoints->devices + endpoints->n_devices; device++) {
        if (device->link ? device->link->faults.missing : endpoints->world->gpio_missing)
            close_device(endpoints, device);
        else if (device->fd < 0)
            open_device(endpoints, device, NULL);
        if (device->link && device->link->is_uart)
            send_arrived_bytes(device);
        fds[count++] = (struct pollfd){.fd = device->kind == DEVICE_UART ? device->edge_fd : device->fd,
                                       .events = POLLIN};
    }

    size_t used = count;
    for (Client *client = endpoints->clients; client < endpoints->clients + CLIENTS_MAX; client++) {
        if (client->wire && !client->is_output && client->told != client->wire->active &&
            send(client->fd, client->wire->active ? "1" : "0", 1, MSG_NOSIGNAL) == 1)
            client->told = client->wire->active;
        fds[count++] = (struct pollfd){.fd = client->device ? client->fd : -1, .events = POLLIN};
        used = client->device ? count : used;
    }
    return used;
}

static void take_uart_bytes(const Device *device) {
    uint8_t data[LINK_FRAME_MAX];
    ssize_t size = sizeof(data);

    if (epoll_wait(device->edge_fd, &(struct epoll_event){0}, 1, 0) != 1)
        return;
    device->link->baud = terminal_baud(device->fd);
    while (size == sizeof(data) && (size = read(device->fd, data, sizeof(data))) > 0)
        link_write(device->link, data, (size_t)size);
}

static void accept_client(Endpoints *endpoints, Device *device) {
    int fd = accept4(device->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;

    for (Client *client = endpoints->clients; client < endpoints->clients + CLIENTS_MAX; client++)
        if (!client->device) {
            *client = (Client){.device = device, .fd = fd, .told = -1};
            if (is_spi(device))
                world_set_host_absent(endpoints->world, false);
            return;
        }
    close(fd);
}

static bool serve_spi(const Client *client, const uint8_t *packet, size_t size) {
    Link *link = client->device->link;
    SpiFormat format = {0};
    uint8_t miso[LINK_FRAME_MAX];
    Mishap mishap;

    if (client->device->kind == DEVICE_SPI_WITH_FORMAT) {
        SpiHeader header;
        if (size <= sizeof(header))
            return false;
        memcpy(&header, packet, sizeof(header));
        format = (SpiFormat){true, header.mode, header.bits_per_word, 0};
        for (size_t i = sizeof(header.speed_hz); i > 0; i--)
            format.speed_hz = format.speed_hz << 8 | header.speed_hz[i - 1];
        packet += sizeof(header);
        size -= sizeof(header);
    }
    if (size > sizeof(miso))
        return false;

    int64_t late_us = link_begin_transfer(link, &mishap);
    link_transfer(link, mishap, &format, packet, miso, size);
    if (late_us > 0) {
        struct timespec delay = timespec_from_us(MIN(late_us, LATE_MAX_US));
        nanosleep(&delay, NULL);
    }
    return send(client->fd, miso, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static bool serve_line(World *world, Client *client, const char *text) {
    if (client->wire) {
        if (client->is_output)
            world_set_output(world, client->wire, text[0] == '1');
        return client->is_output;
    }

    bool is_output = strncmp(text, "output ", strlen("output ")) == 0;
    if (!is_output && strncmp(text, "input ", strlen("input ")) != 0)
        return false;
    client->wire = world_wire(world, strchr(text, ' ') + 1);
    client->is_output = is_output && client->wire;
    return client->wire != NULL;
}

static void serve_client(Endpoints *endpoints, Client *client) {
    uint8_t packet[sizeof(SpiHeader) + LINK_FRAME_MAX + 1];
    ssize_t size = recv(client->fd, packet, sizeof(packet) - 1, MSG_TRUNC);
    bool keep = size < 0 && errno == EAGAIN;

    if (size > 0 && (size_t)size < sizeof(packet)) {
        packet[size] = '\0';
        keep = is_spi(client->device) ? serve_spi(client, packet, (size_t)size)
                                      : serve_line(endpoints->world, client, (const char *)packet);
    }
    if (!keep)
        drop_client(endpoints, client);
}

void endpoints_dispatch(Endpoints *endpoints, const struct pollfd *fds, size_t count) {
    /* Lines go first: a host that set one and then made a transfer is waiting, and meant that order. */
    for (int spi = 0; spi <= 1; spi++)
        for (size_t i = endpoints->n_devices; i < count; i++) {
            Client *client = &endpoints->clients[i - endpoints->n_devices];
            if (fds[i].revents && client->device && is_spi(client->device) == spi)
                serve_client(endpoints, client);
        }

    for (size_t i = 0; i < endpoints->n_devices; i++) {
        Device *device = &endpoints->devices[i];
        if (fds[i].revents && device->kind == DEVICE_UART)
            take_uart_bytes(device);
        else if (fds[i].revents)
            accept_client(endpoints, device);
    }
}
