#pragma once

#include <string.h>
#include <sys/mman.h>

#include "unit.h"

/* A file in memory with a path, which goes when its descriptor is closed. */
static inline int scratch_open(const char *text, char path[static 32]) {
    int fd = memfd_create("scratch", MFD_CLOEXEC);

    assert_true(fd >= 0);
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
    snprintf(path, 32, "/proc/self/fd/%d", fd);
    return fd;
}

static inline void assert_says(const char *message, const char *part) {
    if (!strstr(message, part))
        fail_msg("\"%s\" does not say \"%s\"", message, part);
}
