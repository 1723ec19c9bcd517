/* One epoll set holds the ports that can become ready, the caller's extra descriptors and a timer with an
 * absolute deadline. All are edge-triggered, so waking up takes no read. */

#include "port/linux-ports.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "base/clock.h"
#include "port/reopener.h"

#define EVENTS_MAX 32
#define WATCHES_MAX 8U

typedef struct LinuxPorts {
    Ports ports;
    char simulated_dir[PATH_SIZE]; /* empty for the kernel's devices */
    int epoll_fd;
    int timer_fd;
    int64_t armed_us;
    Reopener *reopener;
    /* The caller's descriptors, as ports that are never up: only `ready` is used. */
    Port watches[WATCHES_MAX];
    unsigned n_watches;
} LinuxPorts;

static LinuxPorts *linux_ports(Ports *ports) {
    return CONTAINER_OF(ports, LinuxPorts, ports);
}

static const char *simulator_of(Ports *ports) {
    const char *dir = linux_ports(ports)->simulated_dir;
    return dir[0] != '\0' ? dir : NULL;
}

static int add_port(Ports *ports, Port *port, bool *ready, Error *error) {
    if (!port)
        return error_set(error, -ENOMEM, "out of memory");
    port->ready = ready;
    port->watched |= ready != NULL;

    int r = port->type->open(port, error);
    if (r < 0)
        port_close(port);
    /* A simulator that is away may come; another daemon on its endpoints will not go. */
    if (r < 0 && (!simulator_of(ports) || r == -EBUSY || r == -EACCES || r == -EINVAL)) {
        free(port);
        return r;
    }
    reopener_add(linux_ports(ports)->reopener, port);
    return 0;
}

static int open_spi(Ports *ports, const SpiSettings *settings, Spi **ret, Error *error) {
    const char *dir = simulator_of(ports);
    return add_port(ports, dir ? simulated_spi_new(settings, dir, ret) : spidev_new(settings, ret), NULL,
                    error);
}

static int open_uart(Ports *ports, const UartSettings *settings, bool *ready, Uart **ret, Error *error) {
    return add_port(ports, serial_new(settings, simulator_of(ports), ret), ready, error);
}

static Port *line_new(Ports *ports, const LineSettings *settings, bool output, Line **ret) {
    const char *dir = simulator_of(ports);
    return dir ? simulated_line_new(settings, output, dir, ret) : gpio_line_new(settings, output, ret);
}

static int open_input(Ports *ports, const LineSettings *settings, bool *ready, Line **ret, Error *error) {
    return add_port(ports, line_new(ports, settings, false, ret), ready, error);
}

static int open_output(Ports *ports, const LineSettings *settings, Line **ret, Error *error) {
    return add_port(ports, line_new(ports, settings, true, ret), NULL, error);
}

static int64_t now_us(Ports *ports UNUSED) {
    return clock_monotonic_us();
}

static void wait_until(Ports *ports, int64_t deadline_us) {
    LinuxPorts *self = linux_ports(ports);
    struct epoll_event events[EVENTS_MAX];
    int64_t start_us = clock_monotonic_us();
    bool waiting = deadline_us > start_us;

    if (waiting && deadline_us != self->armed_us) {
        /* TIME_NEVER does not fit a 32-bit time_t. */
        self->armed_us = MIN(deadline_us, start_us + US_PER_DAY);
        struct itimerspec timer = {.it_value = timespec_from_us(self->armed_us)};
        timerfd_settime(self->timer_fd, TFD_TIMER_ABSTIME, &timer, NULL);
    }

    int n_events = epoll_wait(self->epoll_fd, events, EVENTS_MAX, waiting ? -1 : 0);
    for (int i = 0; i < n_events; i++) {
        Port *port = events[i].data.ptr;
        if (port && port->ready)
            *port->ready = port->has_news = true;
        if (port && (events[i].events & (EPOLLHUP | EPOLLERR)))
            port_hang_up(port);
    }
}

static void destroy(Ports *ports) {
    LinuxPorts *self = linux_ports(ports);

    if (self->reopener)
        reopener_free(self->reopener);
    closep(&self->timer_fd);
    closep(&self->epoll_fd);
    free(self);
}

static int watch(const LinuxPorts *self, int fd, Port *port) {
    struct epoll_event event = {.events = EPOLLIN | EPOLLET, .data.ptr = port};
    return epoll_ctl(self->epoll_fd, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : 0;
}

int linux_ports_watch(Ports *ports, int fd, bool *ready) {
    LinuxPorts *self = linux_ports(ports);

    if (self->n_watches == WATCHES_MAX)
        return -ENOSPC;
    Port *port = &self->watches[self->n_watches++];
    port->ready = ready;
    return watch(self, fd, port);
}

int linux_ports_new(Ports **ret, const char *simulated_dir, Error *error) {
    /* An empty name must never end up meaning the real devices. */
    if (simulated_dir && (simulated_dir[0] == '\0' || strlen(simulated_dir) >= PATH_SIZE))
        return error_set(error, -EINVAL, "the simulator's folder needs a name of 1 to %u bytes",
                         PATH_SIZE - 1);

    LinuxPorts *self = calloc(1, sizeof(*self));
    if (!self)
        return error_set(error, -ENOMEM, "out of memory");
    self->ports = (Ports){
        .open_spi = open_spi,
        .open_uart = open_uart,
        .open_input = open_input,
        .open_output = open_output,
        .now_us = now_us,
        .wait = wait_until,
        .free = destroy,
    };
    snprintf(self->simulated_dir, sizeof(self->simulated_dir), "%s", simulated_dir ? simulated_dir : "");
    self->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    self->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);

    int r = self->epoll_fd < 0 || self->timer_fd < 0 ? -errno : watch(self, self->timer_fd, NULL);
    if (r >= 0)
        r = reopener_new(&self->reopener, self->epoll_fd);
    if (r < 0) {
        destroy(&self->ports);
        return error_set(error, r, "cannot set up the ports: %s", strerror(-r));
    }
    *ret = &self->ports;
    return 0;
}
