/* Serves DIR/gpio in the simulator's place, and times how long an interlock that opens takes to reach a
 * cut-off line. The daemon and bare-edge take turns, so both meet the same machine. The end of each sample is
 * the kernel's stamp on the output's packet: this program's own waking up is not in it.
 *
 * It prints a line for each pair of samples: the daemon's nanoseconds, then the bare program's. */

#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/epoll.h>

#include "base/random.h"
#include "bench.h"

#define QUIET_MS 3000 /* for the programs to connect and start */
#define ANSWER_MS 20000
#define RECLOSE_MS 2
#define PAUSE_MIN_US 8000
#define PAUSE_SPREAD_US 20000 /* so that edges fall on all parts of the cycle alike */
#define NS_PER_S 1000000000

typedef struct Subject {
    const char *input_greeting;
    const char *output_greeting;
    int input;
    int output;
} Subject;

static bool is_readable(int fd, int timeout_ms) {
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms) == 1;
}

static void send_level(int fd, const char *level) {
    if (send(fd, level, 1, MSG_NOSIGNAL) != 1)
        err(EXIT_FAILURE, "an input has gone");
}

/* Outputs that are not timed, such as the heartbeat, join the epoll set `others`. */
static void accept_line(int listener, Subject subjects[2], int others) {
    char greeting[128] = "";
    int fd = accept(listener, NULL, NULL);

    if (fd < 0 || recv(fd, greeting, sizeof(greeting) - 1, 0) <= 0)
        err(EXIT_FAILURE, "a line has no name");
    for (Subject *subject = subjects; subject < subjects + 2; subject++) {
        if (strcmp(greeting, subject->output_greeting) == 0) {
            setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int));
            subject->output = fd;
            return;
        }
        if (strcmp(greeting, subject->input_greeting) == 0) {
            send_level(fd, "1");
            subject->input = fd;
            return;
        }
    }
    if (strncmp(greeting, "input ", strlen("input ")) == 0)
        send_level(fd, "0");
    else
        epoll_ctl(others, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN, .data.fd = fd});
}

static void drain(int others) {
    struct epoll_event event;
    char level;

    while (epoll_wait(others, &event, 1, 0) == 1)
        if (recv(event.data.fd, &level, 1, 0) != 1)
            errx(EXIT_FAILURE, "an output has gone");
}

static int64_t ns_from_timespec(struct timespec time) {
    return (int64_t)time.tv_sec * NS_PER_S + time.tv_nsec;
}

/* Returns when the output was written, or 0 if that was not the level, or nothing came. */
static int64_t receive_level(int fd, char wanted, int timeout_ms) {
    char level, control[CMSG_SPACE(sizeof(struct timespec))];
    struct msghdr message = {.msg_iov = &(struct iovec){&level, 1},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof(control)};
    struct timespec stamp;

    if (!is_readable(fd, timeout_ms))
        return 0;
    if (recvmsg(fd, &message, 0) != 1 || !CMSG_FIRSTHDR(&message))
        errx(EXIT_FAILURE, "an output has gone");
    memcpy(&stamp, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(stamp));
    return level == wanted ? ns_from_timespec(stamp) : 0;
}

/* The daemon releases a fault once it has seen the closed loop twice. */
static void close_loop(const Subject *subject) {
    for (int waited_ms = 0; waited_ms < ANSWER_MS; waited_ms += RECLOSE_MS) {
        send_level(subject->input, "1");
        if (receive_level(subject->output, '0', RECLOSE_MS) != 0)
            return;
    }
    errx(EXIT_FAILURE, "%s stays active", subject->output_greeting);
}

static int64_t time_edge(const Subject *subject) {
    struct timespec start;

    while (is_readable(subject->output, 0))
        receive_level(subject->output, '0', 0);
    clock_gettime(CLOCK_REALTIME, &start);
    send_level(subject->input, "0");

    int64_t written_ns = receive_level(subject->output, '1', ANSWER_MS);
    if (written_ns == 0)
        errx(EXIT_FAILURE, "%s did not follow the edge", subject->output_greeting);
    close_loop(subject);
    return written_ns - ns_from_timespec(start);
}

int main(int argc, char **argv) {
    if (argc != 5)
        errx(2, "usage: edge-timer DIR 'input INTERLOCK' 'output CUTOFF' SECONDS");

    Subject subjects[2] = {{argv[2], argv[3], -1, -1},
                           {"input bare-interlock", "output bare-cutoff", -1, -1}};
    struct sockaddr_un address = endpoint_address(argv[1], "gpio");
    int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    int others = epoll_create1(0);
    Random random = {1};

    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        listen(listener, SOMAXCONN) < 0)
        err(EXIT_FAILURE, "%s", address.sun_path);
    puts("ready");
    fflush(stdout);
    while (is_readable(listener, subjects[0].input < 0 || subjects[1].input < 0 ? ANSWER_MS : QUIET_MS))
        accept_line(listener, subjects, others);
    if (MIN(subjects[0].output, subjects[1].output) < 0)
        errx(EXIT_FAILURE, "a program has not opened its lines");

    int64_t end_us = clock_monotonic_us() + us_from_seconds(strtod(argv[4], NULL));
    while (clock_monotonic_us() < end_us)
        for (int i = 0; i < 2; i++) {
            drain(others);
            sleep_us(PAUSE_MIN_US + random_below(&random, PAUSE_SPREAD_US));
            printf("%" PRId64 "%c", time_edge(&subjects[i]), i == 0 ? ' ' : '\n');
        }
    return EXIT_SUCCESS;
}
