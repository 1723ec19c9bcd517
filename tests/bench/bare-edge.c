/* The baseline of edge_ratio: waits in epoll, and copies an input to an output. A closed loop is an inactive
 * cut-off, so the level is inverted. It ends with the endpoint. */

#include <string.h>
#include <sys/epoll.h>

#include "bench.h"

static int open_line(const char *dir, const char *greeting) {
    int fd = endpoint_connect(dir, "gpio");

    if (send(fd, greeting, strlen(greeting), 0) < 0)
        err(EXIT_FAILURE, "%s", greeting);
    return fd;
}

int main(int argc, char **argv) {
    if (argc != 2)
        errx(2, "usage: bare-edge DIR");

    int input = open_line(argv[1], "input bare-interlock");
    int output = open_line(argv[1], "output bare-cutoff");
    int epoll_fd = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN};
    char level;

    if (epoll_ctl(epoll_fd, EPOLL_CTL_ADD, input, &event) < 0)
        err(EXIT_FAILURE, "epoll");
    while (epoll_wait(epoll_fd, &event, 1, -1) == 1 && recv(input, &level, 1, 0) == 1)
        send(output, level == '1' ? "0" : "1", 1, MSG_NOSIGNAL);
    return EXIT_SUCCESS;
}
