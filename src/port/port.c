#include "port/port.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/text.h"

void *port_new(const PortType *type, size_t size, const char *device, const char *simulated_dir) {
    Port *port = calloc(1, size);
    if (!port)
        return NULL;

    port->type = type;
    port->fd = -1;
    if (simulated_dir)
        snprintf(port->path, sizeof(port->path), "%s/%s", simulated_dir, text_base_name(device));
    else
        snprintf(port->path, sizeof(port->path), "%s", device);
    return port;
}

void port_close(Port *port) {
    if (port->type->close)
        port->type->close(port);
    closep(&port->fd);
    port->fd = -1;
}

bool port_is_usable(Port *port) {
    bool untold = port->loss_untold;

    port->loss_untold = false;
    return !untold && atomic_load(&port->up);
}

int port_lose(Port *port, int code) {
    atomic_store(&port->up, false);
    eventfd_write(port->wake_fd, 1);
    return code;
}

void port_hang_up(Port *port) {
    if (!atomic_load(&port->up))
        return;
    port->loss_untold = true;
    port_lose(port, 0);
}

int port_open_device(Port *port, const char *if_missing, const char *group, Error *error) {
    port->fd = open(port->path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port->fd >= 0 && flock(port->fd, LOCK_EX | LOCK_NB) == 0)
        return 0;

    switch (errno) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return error_set(error, -ENOENT, "%s does not exist; %s", port->path, if_missing);
    case EACCES:
        return error_set(error, -EACCES,
                         "no permission to open %s; add this user to the group that owns it (usually '%s')",
                         port->path, group);
    case EPERM:
        return error_set(error, -EPERM,
                         "%s is not allowed here; add it to the service's DeviceAllow=", port->path);
    case EBUSY:
    case EWOULDBLOCK:
        return error_set(
            error, -EBUSY,
            "%s is in use; stop the other program, such as a running bmsd ('fuser -v %s' names it)",
            port->path, port->path);
    default:
        return error_set(error, -errno, "cannot open %s: %s", port->path, strerror(errno));
    }
}

int port_connect(Port *port, Error *error) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    CLEANUP(closep) int path_fd = -1;

    if (strlen(port->path) < sizeof(address.sun_path)) {
        memcpy(address.sun_path, port->path, strlen(port->path));
    } else {
        /* Too long for a socket's address, so it goes by way of a descriptor. */
        path_fd = open(port->path, O_PATH | O_CLOEXEC);
        snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d", path_fd);
    }

    port->fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (port->fd < 0 || connect(port->fd, (const struct sockaddr *)&address, sizeof(address)) < 0)
        return error_set(error, -errno, "cannot connect to %s: %s", port->path, strerror(errno));
    return 0;
}
