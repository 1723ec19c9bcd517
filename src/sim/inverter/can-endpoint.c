#include "sim/inverter/can-endpoint.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "sim/live/socket.h"

#define CLIENTS_MAX 8
#define FRAMES_PER_TURN 64U

struct CanEndpoint {
    InverterModel inverter;
    const char *dir;
    int epoll_fd;
    int listen_fd;
    int client_fds[CLIENTS_MAX];
};

static int watch(CanEndpoint *endpoint, int fd) {
    return epoll_ctl(endpoint->epoll_fd, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN});
}

int can_endpoint_new(CanEndpoint **ret, const char *dir, const InverterSettings *settings, Error *error) {
    CLEANUP(can_endpoint_freep) CanEndpoint *endpoint = calloc(1, sizeof(*endpoint));
    if (!endpoint)
        return error_set(error, -ENOMEM, "out of memory");
    inverter_model_init(&endpoint->inverter, settings);
    for (int i = 0; i < CLIENTS_MAX; i++)
        endpoint->client_fds[i] = -1;
    endpoint->dir = dir;
    endpoint->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    endpoint->listen_fd = socket_listen(dir, settings->interface, error);
    if (endpoint->listen_fd < 0)
        return endpoint->listen_fd;
    if (watch(endpoint, endpoint->listen_fd) < 0)
        return error_set(error, -errno, "cannot watch %s: %s", settings->interface, strerror(errno));

    *ret = TAKE(endpoint);
    return 0;
}

void can_endpoint_free(CanEndpoint *endpoint) {
    for (int i = 0; i < CLIENTS_MAX; i++)
        closep(&endpoint->client_fds[i]);
    closep(&endpoint->listen_fd);
    closep(&endpoint->epoll_fd);
    socket_remove(endpoint->dir, endpoint->inverter.settings.interface);
    free(endpoint);
}

int can_endpoint_fd(const CanEndpoint *endpoint) {
    return endpoint->epoll_fd;
}

static void accept_client(CanEndpoint *endpoint) {
    int fd = accept4(endpoint->listen_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;

    for (int i = 0; i < CLIENTS_MAX; i++)
        if (endpoint->client_fds[i] < 0 && watch(endpoint, fd) == 0) {
            endpoint->client_fds[i] = fd;
            return;
        }
    close(fd);
}

static void broadcast(CanEndpoint *endpoint, const struct can_frame *frame, int sender_fd) {
    for (int i = 0; i < CLIENTS_MAX; i++)
        if (endpoint->client_fds[i] >= 0 && endpoint->client_fds[i] != sender_fd)
            send(endpoint->client_fds[i], frame, sizeof(*frame), MSG_NOSIGNAL);
}

/* Returns false when the client has gone. */
static bool read_client(CanEndpoint *endpoint, int fd, int64_t now_us) {
    for (unsigned i = 0; i < FRAMES_PER_TURN; i++) {
        struct can_frame frame;
        ssize_t size = recv(fd, &frame, sizeof(frame), MSG_TRUNC);

        if (size <= 0)
            return size < 0 && errno == EAGAIN;
        if ((size_t)size != sizeof(frame))
            continue;
        inverter_model_receive(&endpoint->inverter, now_us, &frame);
        broadcast(endpoint, &frame, fd);
    }
    return true;
}

InverterLimits can_endpoint_run(CanEndpoint *endpoint, int64_t now_us) {
    struct can_frame frames[INVERTER_MODEL_FRAMES_MAX];
    size_t n_frames = inverter_model_transmit(&endpoint->inverter, now_us, frames);
    struct epoll_event ready;

    if (epoll_wait(endpoint->epoll_fd, &ready, 1, 0) > 0) {
        accept_client(endpoint);
        for (int i = 0; i < CLIENTS_MAX; i++)
            if (endpoint->client_fds[i] >= 0 && !read_client(endpoint, endpoint->client_fds[i], now_us)) {
                close(endpoint->client_fds[i]);
                endpoint->client_fds[i] = -1;
            }
    }
    for (size_t i = 0; i < n_frames; i++)
        broadcast(endpoint, &frames[i], -1);
    return inverter_model_limits(&endpoint->inverter, now_us);
}
