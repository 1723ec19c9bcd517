#include "sim/live/socket.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#define BACKLOG 32

static int open_socket(const char *dir, const char *name, int flags, struct sockaddr_un *address,
                       Error *error) {
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if ((size_t)snprintf(address->sun_path, sizeof(address->sun_path), "%s/%s", dir, name) >=
        sizeof(address->sun_path))
        return error_set(error, -ENAMETOOLONG, "%s is too long a path for sockets; choose a shorter one",
                         dir);

    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | flags, 0);
    return fd >= 0 ? fd : error_set(error, -errno, "cannot make a socket: %s", strerror(errno));
}

int socket_listen(const char *dir, const char *name, Error *error) {
    struct sockaddr_un address;

    int fd = open_socket(dir, name, SOCK_NONBLOCK, &address, error);
    if (fd < 0)
        return fd;
    socket_remove(dir, name);
    if (bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(fd, BACKLOG) == 0)
        return fd;

    int r = error_set(error, -errno, "cannot listen on %s: %s", address.sun_path, strerror(errno));
    close(fd);
    return r;
}

int socket_connect(const char *dir, const char *name, Error *error) {
    struct sockaddr_un address;

    int fd = open_socket(dir, name, 0, &address, error);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;

    int r = error_set(error, -errno,
                      "no simulator answers in %s (%s); start one with `bmsim run CONFIG --dir %s`", dir,
                      strerror(errno), dir);
    close(fd);
    return r;
}

void socket_remove(const char *dir, const char *name) {
    char path[PATH_MAX];
    struct stat status;

    snprintf(path, sizeof(path), "%s/%s", dir, name);
    if (lstat(path, &status) == 0 && (S_ISSOCK(status.st_mode) || S_ISLNK(status.st_mode)))
        unlink(path);
}
