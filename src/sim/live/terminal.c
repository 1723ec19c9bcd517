#include "sim/live/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <termios.h>

#include "sim/live/socket.h"

static int open_slave(int master_fd, const char *link) {
    char path[PATH_MAX];
    struct termios settings = {0};

    if (unlockpt(master_fd) < 0 || ptsname_r(master_fd, path, sizeof(path)) != 0)
        return -errno;
    int fd = open(path, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return -errno;

    tcgetattr(fd, &settings);
    cfmakeraw(&settings);
    cfsetspeed(&settings, B2000000);
    if (tcsetattr(fd, TCSANOW, &settings) == 0 && symlink(path, link) == 0)
        return fd;

    int r = -errno;
    close(fd);
    return r;
}

int terminal_open(const char *dir, const char *name, int *ret_slave_fd, Error *error) {
    char link[PATH_MAX];

    snprintf(link, sizeof(link), "%s/%s", dir, name);
    socket_remove(dir, name);
    int master_fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    int r = master_fd < 0 ? -errno : open_slave(master_fd, link);
    if (r < 0) {
        closep(&master_fd);
        return error_set(error, r, "cannot make the pseudo-terminal %s: %s", link, strerror(-r));
    }
    *ret_slave_fd = r;
    return master_fd;
}
