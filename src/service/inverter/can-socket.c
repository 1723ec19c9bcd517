#include <errno.h>
#include <linux/can.h>
#include <linux/can/error.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "service/inverter/can-socket.h"

static int connect_simulated(int fd, const char *interface, const char *dir, Error *error) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if ((size_t)snprintf(address.sun_path, sizeof(address.sun_path), "%s/%s", dir, interface) >=
        sizeof(address.sun_path))
        return error_set(error, -ENAMETOOLONG, "the simulator's folder has too long a path for a socket");
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        return error_set(error, -errno, "the simulator has no %s: %s", interface, strerror(errno));
    return 0;
}

static int bind_interface(int fd, const char *interface, Error *error) {
    can_err_mask_t errors = CAN_ERR_BUSOFF;
    struct ifreq request = {0};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", interface);
    if (ioctl(fd, SIOCGIFFLAGS, &request) < 0)
        return error_set(error, -errno, "there is no interface %s", interface);
    if (!(request.ifr_flags & IFF_UP))
        return error_set(error, -ENETDOWN, "%s is down", interface);
    if (!(request.ifr_flags & IFF_RUNNING))
        return error_set(error, -ENETDOWN, "%s is bus-off", interface);

    if (ioctl(fd, SIOCGIFINDEX, &request) < 0 ||
        setsockopt(fd, SOL_CAN_RAW, CAN_RAW_ERR_FILTER, &errors, sizeof(errors)) < 0 ||
        bind(fd,
             (struct sockaddr *)&(struct sockaddr_can){.can_family = AF_CAN,
                                                       .can_ifindex = request.ifr_ifindex},
             sizeof(struct sockaddr_can)) < 0)
        return error_set(error, -errno, "cannot use %s as a CAN interface: %s", interface, strerror(errno));
    return 0;
}

int can_socket_open(const char *interface, const char *simulated_dir, Error *error) {
    int flags = SOCK_NONBLOCK | SOCK_CLOEXEC;
    int fd = simulated_dir ? socket(AF_UNIX, SOCK_SEQPACKET | flags, 0)
                           : socket(PF_CAN, SOCK_RAW | flags, CAN_RAW);
    if (fd < 0)
        return error_set(error, -errno, "cannot open a CAN socket: %s", strerror(errno));

    int r = simulated_dir ? connect_simulated(fd, interface, simulated_dir, error)
                          : bind_interface(fd, interface, error);
    if (r < 0) {
        close(fd);
        return r;
    }
    return fd;
}
