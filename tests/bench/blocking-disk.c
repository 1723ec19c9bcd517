/* A disk that blocks: while the file named by BMSD_WATCH_DISK exists, each of SQLite's writes and flushes
 * waits, on whichever thread it is made. Each such call adds a byte to that file, as proof. */

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "bench.h"

#define BLOCK_US (3 * US_PER_S)

static void block(void) {
    const char *path = getenv("BMSD_WATCH_DISK");
    CLEANUP(closep) int fd = path ? open(path, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;

    if (fd >= 0 && write(fd, ".", 1) == 1)
        sleep_us(BLOCK_US);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */
ssize_t pwrite64(int fd, const void *data, size_t size, off64_t offset) {
    block();
    return pwritev(fd, &(struct iovec){(void *)data, size}, 1, offset);
}

int fsync(int fd) {
    block();
    return (int)syscall(SYS_fsync, fd);
}

int fdatasync(int fd) {
    block();
    return (int)syscall(SYS_fdatasync, fd);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
