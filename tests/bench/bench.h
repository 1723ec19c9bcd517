#pragma once

/* What the benchmarks' small programs share. Each ends at its first error. */

#include <err.h>
#include <stdbool.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/clock.h"
#include "base/macro.h"

static inline struct sockaddr_un endpoint_address(const char *dir, const char *name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (snprintf(address.sun_path, sizeof(address.sun_path), "%s/%s", dir, name) >=
        (int)sizeof(address.sun_path))
        errx(EXIT_FAILURE, "the name of %s is too long", dir);
    return address;
}

static inline int endpoint_connect(const char *dir, const char *name) {
    struct sockaddr_un address = endpoint_address(dir, name);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);

    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        err(EXIT_FAILURE, "%s", address.sun_path);
    return fd;
}

static inline void sleep_us(int64_t duration_us) {
    struct timespec duration = timespec_from_us(duration_us);

    nanosleep(&duration, NULL);
}
