#pragma once

/* What every kind of port shares: a descriptor that can be lost and opened again.
 *
 * Opening and closing a device can block and allocate, so after start both happen on the reopener's thread.
 * `up` says whose turn it is. While it is true the port belongs to the control thread, which gives it away
 * with port_lose(); while it is false it belongs to the reopener, and every call on it fails at once. */

#include <stdatomic.h>

#include <bmsd/port.h>

typedef struct Port Port;

typedef struct PortType {
    /* Sets `fd`. `error` is NULL when reopening. After a failure close() is called. */
    int (*open)(Port *port, Error *error);
    /* What must happen before `fd` is closed, if it is open at all. May be NULL. */
    void (*close)(Port *port);
} PortType;

/* The first member of each kind's structure, which is released with free(). */
struct Port {
    const PortType *type;
    char path[2 * PATH_SIZE];
    int fd;
    bool watched; /* for a hang-up, and for input if there is a `ready` */
    bool *ready;

    atomic_bool up;
    bool loss_untold; /* the control thread's own */
    bool has_news;    /* likewise: a wait has reported the port since it was last read */
    int wake_fd;      /* the reopener's */
    Port *next;
};

/* Allocates `size` zeroed bytes that start with a Port. With `simulated_dir`, the path becomes the endpoint
 * that stands for `device`. */
void *port_new(const PortType *type, size_t size, const char *device, const char *simulated_dir);
void port_close(Port *port);

/* For the control thread. At least one call fails after each loss, however quick the reopening, so that a
 * contactor that dropped out is never closed again unnoticed. */
bool port_is_usable(Port *port);

/* Hands the port to the reopener. Returns `code`, for the failing call to return. */
int port_lose(Port *port, int code);
/* The same for a loss that no call has seen. */
void port_hang_up(Port *port);

/* Opens `path` and locks it against other programs. `if_missing` and `group` make the advice in `error`. */
int port_open_device(Port *port, const char *if_missing, const char *group, Error *error);

/* Connects to the simulator's packet socket at `path`, without waiting. */
int port_connect(Port *port, Error *error);

/* The kinds. Each returns a closed port, or NULL without memory. */
Port *spidev_new(const SpiSettings *settings, Spi **ret);
Port *serial_new(const UartSettings *settings, const char *simulated_dir, Uart **ret);
Port *gpio_line_new(const LineSettings *settings, bool output, Line **ret);
Port *simulated_spi_new(const SpiSettings *settings, const char *simulated_dir, Spi **ret);
Port *simulated_line_new(const LineSettings *settings, bool output, const char *simulated_dir, Line **ret);
