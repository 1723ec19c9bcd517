/* Preloaded into the daemon: a gateway with a wrong wall clock and a failing disk. Each is set by the target
 * of a symbolic link in the folder $GATEWAY, which a test can replace at any moment:
 *
 *     clock    seconds to add to the wall clock
 *     disk     the errno with which SQLite's writes fail; with EROFS, so does opening the state to write it
 */

#undef _FILE_OFFSET_BITS

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long long setting(const char *name) {
    char path[PATH_MAX], text[32] = "";
    int saved = errno;

    snprintf(path, sizeof(path), "%s/%s", getenv("GATEWAY"), name);
    ssize_t size = readlink(path, text, sizeof(text) - 1);
    errno = saved;
    return size > 0 ? strtoll(text, NULL, 10) : 0;
}

int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    int r = (int)syscall(SYS_clock_gettime, clock_id, tp);

    if (r == 0 && clock_id == CLOCK_REALTIME)
        tp->tv_sec += setting("clock");
    return r;
}

ssize_t pwrite64(int fd, const void *buf, size_t n, off64_t offset) {
    __typeof__(pwrite64) *real = dlsym(RTLD_NEXT, "pwrite64");
    int failure = (int)setting("disk");

    if (failure == 0)
        return real(fd, buf, n, offset);
    errno = failure;
    return -1;
}

int open64(const char *file, int oflag, ...) {
    va_list arguments;

    va_start(arguments, oflag);
    mode_t mode = oflag & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);

    if (oflag & (O_WRONLY | O_RDWR | O_CREAT) && strstr(file, "/state.") && setting("disk") == EROFS) {
        errno = EROFS;
        return -1;
    }
    return openat64(AT_FDCWD, file, oflag, mode);
}
