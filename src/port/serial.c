/* A UART through termios: raw 8N1, non-blocking and exclusive. The simulator's pseudo-terminal takes the same
 * path. */

#include <errno.h>
#include <linux/serial.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>

#include "base/clock.h"
#include "port/port.h"
#include "port/serial-rate.h"

#define RATE_TOLERANCE_PERCENT 2
#define STAYS_EMPTY_US (2 * US_PER_MS)

typedef struct Serial {
    Port port;
    Uart uart;
    uint32_t baud;
    bool simulated;
    bool exclusive;
    int64_t empty_until_us;
    unsigned kernel_overruns; /* its count at the last look, which began before this process */
    unsigned overruns;
} Serial;

static speed_t find_speed(uint32_t baud) {
    static const struct {
        uint32_t baud;
        speed_t speed;
    } speeds[] = {
        {115200, B115200},   {230400, B230400},   {460800, B460800},   {500000, B500000},   {921600, B921600},
        {1000000, B1000000}, {1152000, B1152000}, {1500000, B1500000}, {2000000, B2000000},
    };

    for (size_t i = 0; i < ELEMENTSOF(speeds); i++)
        if (speeds[i].baud == baud)
            return speeds[i].speed;
    return B0;
}

/* A killed simulator leaves its link behind, and the next terminal that anyone opens gets the same number. A
 * terminal that is newer than the link is not the simulator's. */
static bool link_is_stale(const char *path) {
    struct stat link, terminal;

    if (lstat(path, &link) < 0 || stat(path, &terminal) < 0)
        return false;
    if (terminal.st_ctim.tv_sec != link.st_ctim.tv_sec)
        return terminal.st_ctim.tv_sec > link.st_ctim.tv_sec;
    return link.st_ctim.tv_nsec != 0 && terminal.st_ctim.tv_nsec > link.st_ctim.tv_nsec;
}

static bool has_rate(const Serial *self, speed_t speed) {
    struct termios settings;

    if (speed != B0)
        return tcgetattr(self->port.fd, &settings) == 0 && cfgetospeed(&settings) == speed;
    return llabs(serial_rate_set(self->port.fd, self->baud) - self->baud) * 100 <=
           (int64_t)self->baud * RATE_TOLERANCE_PERCENT;
}

static int configure(const Serial *self, Error *error) {
    speed_t speed = find_speed(self->baud);
    const Port *port = &self->port;
    /* With VMIN at 1 an empty port gives EAGAIN, which leaves a count of 0 to mean a hang-up. */
    struct termios settings = {.c_cflag = CS8 | CLOCAL | CREAD, .c_cc[VMIN] = 1};

    cfsetspeed(&settings, speed == B0 ? B115200 : speed);
    int r = tcsetattr(port->fd, TCSANOW, &settings);
    if (r < 0 && errno != EINVAL)
        return error_set(error, -errno, "%s is not a working serial port (%s); see 'dmesg | grep tty'",
                         port->path, strerror(errno));
    /* A driver that cannot reach a rate picks another, and still reports success. Some do not even own
     * up to the other rate: only the probe finds those. */
    if (r < 0 || !has_rate(self, speed))
        return error_set(
            error, -EINVAL,
            "%s does not reach %u bit/s; try 1.5 or 1 Mbit/s, raise the UART's clock, or use another UART",
            port->path, self->baud);
    return 0;
}

/* USB adapters otherwise hold received bytes for 16 ms. Not every driver has the setting. */
static void ask_for_low_latency(int fd) {
    struct serial_struct serial = {0};

    if (ioctl(fd, TIOCGSERIAL, &serial) < 0)
        return;
    serial.flags |= (int)ASYNC_LOW_LATENCY;
    ioctl(fd, TIOCSSERIAL, &serial);
}

/* Of the receiver's FIFO and of the kernel's buffer. Not every driver counts them. */
static unsigned read_overruns(const Serial *self) {
    struct serial_icounter_struct counts = {0};

    if (ioctl(self->port.fd, TIOCGICOUNT, &counts) < 0)
        return self->kernel_overruns;
    return (unsigned)counts.overrun + (unsigned)counts.buf_overrun;
}

static int serial_open(Port *port, Error *error) {
    Serial *self = (Serial *)port;

    if (self->simulated && link_is_stale(port->path))
        return error_set(error, -ENOENT, "%s is left over from a simulator that has ended", port->path);

    int r = port_open_device(port,
                             "enable the UART in the device tree or plug the adapter in, and check its name "
                             "with 'ls /dev/tty*'",
                             "dialout", error);
    if (r >= 0)
        r = configure(self, error);
    if (r < 0)
        return r;

    /* On a pseudo-terminal the flag would outlive a killed daemon and keep the next one out. */
    self->exclusive = !self->simulated && ioctl(port->fd, TIOCEXCL) == 0;
    ask_for_low_latency(port->fd);
    tcflush(port->fd, TCIOFLUSH);
    self->kernel_overruns = read_overruns(self);
    return 0;
}

static void serial_close(Port *port) {
    Serial *self = (Serial *)port;

    if (self->exclusive)
        ioctl(port->fd, TIOCNXCL);
    self->exclusive = false;
}

static int serial_write(Uart *uart, const uint8_t *data, size_t size) {
    Port *port = &CONTAINER_OF(uart, Serial, uart)->port;

    if (!port_is_usable(port))
        return -ENODEV;
    ssize_t n_written = write(port->fd, data, size);
    if (n_written == (ssize_t)size)
        return 0;
    if (n_written < 0 && errno != EAGAIN)
        return port_lose(port, -errno);

    /* The queue is full of old frames, and now ends in half a new one. None of that should go out later. */
    tcflush(port->fd, TCOFLUSH);
    return -ENOBUFS;
}

/* Even without blocking, a read of an empty terminal waits for the kernel worker that fills it, which has no
 * real-time priority and has often just been preempted by this thread. So a port that was emptied is left
 * alone until a wait reports it, or for a moment: a driver's last look before a timeout does ask the kernel.
 */
static ssize_t serial_read(Uart *uart, uint8_t *data, size_t size) {
    Serial *self = CONTAINER_OF(uart, Serial, uart);
    Port *port = &self->port;
    int64_t now_us = clock_monotonic_us();

    if (!port_is_usable(port))
        return -ENODEV;
    if (port->ready && !port->has_news && now_us < self->empty_until_us)
        return 0;

    ssize_t n_read = read(port->fd, data, size);
    port->has_news = false;
    self->empty_until_us = n_read < (ssize_t)size ? now_us + STAYS_EMPTY_US : 0;
    if (n_read > 0 || size == 0)
        return n_read;
    if (n_read < 0 && errno == EAGAIN)
        return 0;
    return port_lose(port, n_read < 0 ? -errno : -ENODEV);
}

static unsigned serial_overruns(Uart *uart) {
    Serial *self = CONTAINER_OF(uart, Serial, uart);

    if (atomic_load(&self->port.up)) {
        unsigned count = read_overruns(self);

        self->overruns += count - self->kernel_overruns;
        self->kernel_overruns = count;
    }
    return self->overruns;
}

Port *serial_new(const UartSettings *settings, const char *simulated_dir, Uart **ret) {
    static const PortType type = {.open = serial_open, .close = serial_close};
    Serial *self = port_new(&type, sizeof(*self), settings->device, simulated_dir);
    if (!self)
        return NULL;

    self->uart = (Uart){.write = serial_write, .read = serial_read, .overruns = serial_overruns};
    self->baud = settings->baud;
    self->simulated = simulated_dir != NULL;
    *ret = &self->uart;
    return &self->port;
}
