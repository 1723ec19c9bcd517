/* One line of a kernel GPIO chip, found by its name, or by offset on a chip that is given by name, path or
 * label. Drivers of expanders hide a failed transfer, so no single one is trusted: an output is written at
 * every call, and an input has changed when two readings say so. The port's descriptor is the line's source
 * of edges, or else a timer that brings the caller back to see whether a change has lasted. */

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/timerfd.h>

#include "base/clock.h"
#include "base/log.h"
#include "port/gpio.h"
#include "port/port.h"

#define CHIP_PREFIX "gpiochip"
#define EDGE_QUEUE_SIZE 1024U /* holds the kernel's 16 events of 48 bytes */
#define HOLD_MS 20            /* for which a change must last on a watched input without an interrupt */

typedef struct GpioLine {
    Port port;
    Line line;
    LineSettings settings;
    bool output;

    GpioChip *chip;
    GpioRequest *request;
    bool has_edges;
    int level;       /* of an input, as last reported; negative before that */
    int64_t held_us; /* when the change that is being watched will have lasted; 0 without one */
} GpioLine;

typedef struct Search {
    unsigned n_found;
    unsigned offset;
    int failure; /* of a chip that could not be looked at */
} Search;

static void search_chip(GpioLine *self, const char *path, Search *search) {
    const LineSettings *settings = &self->settings;
    CLEANUP(gpio_chip_closep) GpioChip *chip = NULL;
    unsigned n_before = search->n_found;

    int r = gpio_chip_open(&chip, path);
    if (r < 0) {
        search->failure = r;
        return;
    }

    if (settings->chip[0] != '\0')
        search->n_found += gpio_chip_has_label(chip, settings->chip);
    for (unsigned i = 0, n = settings->chip[0] != '\0' ? 0 : gpio_chip_count_lines(chip); i < n; i++) {
        if (gpio_chip_line_has_name(chip, i, settings->name)) {
            search->n_found++;
            search->offset = i;
        }
    }
    if (search->n_found > n_before && !self->chip)
        self->chip = TAKE(chip);
}

static int refuse_chip(const GpioLine *self, int code, Error *error) {
    const char *name = self->settings.name;

    if (code == -EACCES || code == -EPERM)
        return error_set(error, code,
                         "no permission to open the GPIO chip for %s; add this user to the group that owns "
                         "/dev/gpiochip* (usually 'gpio')",
                         name);
    if (code == -ENOENT)
        return error_set(error, code, "there is no GPIO line %s; 'gpioinfo' lists the chips and their lines",
                         name);
    return error_set(error, code, "cannot open the GPIO chip for %s: %s", name, strerror(-code));
}

/* Opens the chip, and returns the offset. */
static int locate(GpioLine *self, Error *error) {
    const char *chip = self->settings.chip;
    Search search = {.offset = self->settings.offset, .failure = -ENOENT};
    glob_t paths;

    if (chip[0] == '/' || strncmp(chip, CHIP_PREFIX, strlen(CHIP_PREFIX)) == 0) {
        char path[PATH_SIZE];
        snprintf(path, sizeof(path), "%s%s", chip[0] == '/' ? "" : "/dev/", chip);
        search.failure = gpio_chip_open(&self->chip, path);
    } else if (glob("/dev/" CHIP_PREFIX "*", 0, NULL, &paths) == 0) {
        for (size_t i = 0; i < paths.gl_pathc; i++) {
            /* Some boards keep an old number alive as a link to the same chip. */
            char target;
            if (readlink(paths.gl_pathv[i], &target, 1) < 0)
                search_chip(self, paths.gl_pathv[i], &search);
        }
        globfree(&paths);
    }

    if (!self->chip)
        return refuse_chip(self, search.failure, error);
    if (search.n_found > 1)
        return error_set(error, -ENOTUNIQ, "%u GPIO lines answer to %s; name one as gpiochipN:OFFSET",
                         search.n_found, self->settings.name);
    if (search.offset >= gpio_chip_count_lines(self->chip))
        return refuse_chip(self, -ENOENT, error);
    return (int)search.offset;
}

static int gpio_line_open(Port *port, Error *error) {
    GpioLine *self = (GpioLine *)port;
    const LineSettings *settings = &self->settings;

    int r = locate(self, error);
    if (r < 0)
        return r;
    unsigned offset = (unsigned)r;

    self->has_edges =
        port->ready && gpio_request(&self->request, self->chip, offset, settings, GPIO_INPUT_WITH_EDGES) >= 0;
    if (!self->has_edges)
        r = gpio_request(&self->request, self->chip, offset, settings,
                         self->output ? GPIO_OUTPUT : GPIO_INPUT);
    if (r == -EBUSY)
        return error_set(error, r,
                         "GPIO line %s is in use; 'gpioinfo' names its user, such as a running bmsd",
                         settings->name);
    if (r < 0)
        return error_set(error, r, "cannot request GPIO line %s: %s", settings->name, strerror(-r));

    if (port->ready && !self->has_edges && error)
        log_warning(
            "GPIO line %s has no interrupt, so it is polled: it acts up to pack.period and %d ms late",
            settings->name, HOLD_MS);

    self->level = -1;
    self->held_us = 0;
    port->fd = self->has_edges ? fcntl(gpio_edge_fd(self->request), F_DUPFD_CLOEXEC, 0)
                               : timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    if (port->fd < 0 || fcntl(port->fd, F_SETFL, O_NONBLOCK) < 0)
        return error_set(error, -errno, "cannot watch GPIO line %s: %s", settings->name, strerror(errno));
    return 0;
}

static void gpio_line_close(Port *port) {
    GpioLine *self = (GpioLine *)port;

    if (self->request && self->output)
        gpio_set(self->request, false);
    if (self->request)
        gpio_release(TAKE(self->request));
    if (self->chip)
        gpio_chip_close(TAKE(self->chip));
}

/* After an edge, the time that waking takes has outlasted a spike. A poll can land on one. */
static bool change_has_lasted(GpioLine *self) {
    if (self->has_edges || !self->port.ready)
        return true;

    int64_t now_us = clock_monotonic_us();
    if (self->held_us != 0)
        return now_us >= self->held_us;
    self->held_us = now_us + HOLD_MS * US_PER_MS;
    struct itimerspec timer = {.it_value = timespec_from_us(self->held_us)};
    return timerfd_settime(self->port.fd, TFD_TIMER_ABSTIME, &timer, NULL) < 0;
}

static int gpio_line_get(Line *line) {
    GpioLine *self = CONTAINER_OF(line, GpioLine, line);
    char edges[EDGE_QUEUE_SIZE];

    if (!port_is_usable(&self->port))
        return -ENODEV;
    /* Only the level matters, but a full queue of edges would wake nobody. */
    if (self->has_edges && read(self->port.fd, edges, sizeof(edges)) < 0 && errno != EAGAIN)
        return port_lose(&self->port, -errno);

    int r = gpio_get(self->request);
    if (r >= 0 && r != self->level)
        r = gpio_get(self->request);
    if (r < 0)
        return r == -ENODEV ? port_lose(&self->port, r) : r;

    if (r == self->level || self->level < 0 || change_has_lasted(self)) {
        self->level = r;
        self->held_us = 0;
    }
    return self->level;
}

static int gpio_line_set(Line *line, bool active) {
    GpioLine *self = CONTAINER_OF(line, GpioLine, line);

    if (!port_is_usable(&self->port))
        return -ENODEV;

    /* After a failure the level is unknown. Reopening makes it inactive. */
    int r = gpio_set(self->request, active);
    return r < 0 ? port_lose(&self->port, r) : 0;
}

Port *gpio_line_new(const LineSettings *settings, bool output, Line **ret) {
    static const PortType type = {.open = gpio_line_open, .close = gpio_line_close};
    GpioLine *self = port_new(&type, sizeof(*self), settings->name, NULL);
    if (!self)
        return NULL;

    self->line = (Line){.get = gpio_line_get, .set = gpio_line_set};
    self->settings = *settings;
    self->output = output;
    *ret = &self->line;
    return &self->port;
}
