/* An SPI device of the live simulator: one packet out, and one of the same size back.
 *
 * A real transfer always ends, but a simulator can be stopped. So the wait for an answer is bounded, and
 * while one is overdue later transfers fail at once. When it does come it is thrown away: no frame is sent
 * until then, so an answer can never be taken for another frame's. */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "base/clock.h"
#include "port/port.h"

#define ANSWER_TIMEOUT_US (250 * US_PER_MS) /* long for a loaded machine, and short of a stale reading */
#define GIVE_UP_US (5 * US_PER_S)

typedef struct SimulatedSpi {
    Port port;
    Spi spi;
    bool overdue;
    int64_t give_up_us;
} SimulatedSpi;

static int simulated_spi_open(Port *port, Error *error) {
    const struct timeval timeout = {.tv_usec = ANSWER_TIMEOUT_US};

    ((SimulatedSpi *)port)->overdue = false;
    int r = port_connect(port, error);
    if (r < 0)
        return r;
    if (fcntl(port->fd, F_SETFL, 0) < 0 ||
        setsockopt(port->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) < 0)
        return error_set(error, -errno, "cannot set up %s: %s", port->path, strerror(errno));
    return 0;
}

static int discard_overdue_answer(SimulatedSpi *self) {
    uint8_t first;
    ssize_t n_read = recv(self->port.fd, &first, sizeof(first), MSG_DONTWAIT);

    if (n_read < 0 && errno == EAGAIN && clock_monotonic_us() < self->give_up_us)
        return -ETIMEDOUT;
    if (n_read <= 0)
        return port_lose(&self->port, -ENODEV);
    self->overdue = false;
    return 0;
}

static int simulated_spi_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    SimulatedSpi *self = CONTAINER_OF(spi, SimulatedSpi, spi);
    ssize_t n_read;

    if (!port_is_usable(&self->port))
        return -ENODEV;
    /* An empty packet would read as the end of the connection. */
    if (size == 0)
        return -EINVAL;
    int r = self->overdue ? discard_overdue_answer(self) : 0;
    if (r < 0)
        return r;

    if (send(self->port.fd, tx, size, MSG_DONTWAIT | MSG_NOSIGNAL) < 0)
        return port_lose(&self->port, -ENODEV);
    do
        n_read = recv(self->port.fd, rx, rx ? size : 0, MSG_TRUNC);
    while (n_read < 0 && errno == EINTR);

    if (n_read < 0 && errno == EAGAIN) {
        self->overdue = true;
        self->give_up_us = clock_monotonic_us() + GIVE_UP_US;
        return -ETIMEDOUT;
    }
    return n_read == (ssize_t)size ? 0 : port_lose(&self->port, n_read > 0 ? -EPROTO : -ENODEV);
}

Port *simulated_spi_new(const SpiSettings *settings, const char *simulated_dir, Spi **ret) {
    static const PortType type = {.open = simulated_spi_open};
    SimulatedSpi *self = port_new(&type, sizeof(*self), settings->device, simulated_dir);
    if (!self)
        return NULL;

    self->spi.transfer = simulated_spi_transfer;
    *ret = &self->spi;
    return &self->port;
}
