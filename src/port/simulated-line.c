/* A GPIO line of the live simulator: one connection to DIR/gpio, which starts with "input NAME" or "output
 * NAME". After that each packet is a logical level, '0' or '1'. An input's first level comes at once. */

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "port/port.h"

#define FIRST_LEVEL_TIMEOUT_MS 500
#define LEVELS_AT_ONCE 8

typedef struct SimulatedLine {
    Port port;
    Line line;
    char greeting[sizeof("output ") + MEMBER_SIZE(LineSettings, name)];
    bool output;
    int level; /* an input's is negative until the first has come */
} SimulatedLine;

static int simulated_line_open(Port *port, Error *error) {
    SimulatedLine *self = (SimulatedLine *)port;

    int r = port_connect(port, error);
    if (r < 0)
        return r;
    if (send(port->fd, self->greeting, strlen(self->greeting), MSG_NOSIGNAL) < 0)
        return error_set(error, -errno, "cannot write to %s: %s", port->path, strerror(errno));

    self->level = self->output ? 0 : -ENODATA;
    /* Only at start, so that the first cycle does not take a slow simulator for a lost line. */
    if (!self->output && error)
        poll(&(struct pollfd){.fd = port->fd, .events = POLLIN}, 1, FIRST_LEVEL_TIMEOUT_MS);
    return 0;
}

static int simulated_line_get(Line *line) {
    SimulatedLine *self = CONTAINER_OF(line, SimulatedLine, line);
    char levels[LEVELS_AT_ONCE];
    struct iovec parts[LEVELS_AT_ONCE];
    struct mmsghdr packets[LEVELS_AT_ONCE];
    int n_packets;

    if (!port_is_usable(&self->port))
        return -ENODEV;
    for (int i = 0; i < LEVELS_AT_ONCE; i++) {
        parts[i] = (struct iovec){&levels[i], 1};
        packets[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &parts[i], .msg_iovlen = 1}};
    }

    do {
        n_packets = recvmmsg(self->port.fd, packets, LEVELS_AT_ONCE, 0, NULL);
        if (n_packets < 0 && errno == EAGAIN)
            break;
        if (n_packets <= 0 || packets[n_packets - 1].msg_len == 0)
            return port_lose(&self->port, -ENODEV);
        self->level = levels[n_packets - 1] == '1';
    } while (n_packets == LEVELS_AT_ONCE);
    return self->level;
}

static int simulated_line_set(Line *line, bool active) {
    SimulatedLine *self = CONTAINER_OF(line, SimulatedLine, line);

    if (!port_is_usable(&self->port))
        return -ENODEV;
    if (active == self->level)
        return 0;
    if (send(self->port.fd, active ? "1" : "0", 1, MSG_NOSIGNAL) < 0)
        return port_lose(&self->port, -ENODEV);
    self->level = active;
    return 0;
}

Port *simulated_line_new(const LineSettings *settings, bool output, const char *simulated_dir, Line **ret) {
    static const PortType type = {.open = simulated_line_open};
    SimulatedLine *self = port_new(&type, sizeof(*self), "gpio", simulated_dir);
    if (!self)
        return NULL;

    /* An output that keeps its level sends nothing, and would never learn that the simulator has gone. */
    self->port.watched = true;
    self->line = (Line){.get = simulated_line_get, .set = simulated_line_set};
    self->output = output;
    snprintf(self->greeting, sizeof(self->greeting), "%s %s", output ? "output" : "input", settings->name);
    *ret = &self->line;
    return &self->port;
}
