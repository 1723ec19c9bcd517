#include "port/reopener.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#define RETRY_MS 50
#define STACK_SIZE ((size_t)128 * 1024) /* small, because the daemon locks its memory */

struct Reopener {
    _Atomic(Port *) ports; /* only ever grows */
    int epoll_fd;
    int wake_fd;
    atomic_bool ending;
    pthread_t thread;
};

/* Up first, then watched: the other way round, an edge could come while it would still be ignored. */
static void hand_back(const Reopener *reopener, Port *port) {
    struct epoll_event event = {.events = EPOLLET | (port->ready ? EPOLLIN : 0), .data.ptr = port};

    atomic_store(&port->up, true);
    if (port->watched)
        epoll_ctl(reopener->epoll_fd, EPOLL_CTL_ADD, port->fd, &event);
}

/* A port that was just lost is only closed, so that one that fails at every use is not reopened in a spin.
 * Returns whether the port is still down. */
static bool tend(const Reopener *reopener, Port *port) {
    if (atomic_load(&port->up))
        return false;
    if (port->fd >= 0 || port->type->open(port, NULL) < 0) {
        port_close(port);
        return true;
    }
    hand_back(reopener, port);
    return false;
}

static void *run(void *argument) {
    Reopener *reopener = argument;
    bool any_down = false;
    eventfd_t count;

    pthread_setname_np(pthread_self(), "bmsd-reopen");
    if (sched_getscheduler(0) != SCHED_OTHER)
        pthread_setschedparam(pthread_self(), SCHED_OTHER, &(struct sched_param){0});

    while (!atomic_load(&reopener->ending)) {
        if (any_down)
            poll(NULL, 0, RETRY_MS);
        else
            eventfd_read(reopener->wake_fd, &count);

        any_down = false;
        for (Port *port = atomic_load(&reopener->ports); port && !atomic_load(&reopener->ending);
             port = port->next)
            any_down |= tend(reopener, port);
    }
    return NULL;
}

static int start_thread(Reopener *reopener) {
    pthread_attr_t attributes;
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int r = pthread_create(&reopener->thread, &attributes, run, reopener);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return -r;
}

int reopener_new(Reopener **ret, int epoll_fd) {
    CLEANUP(freep) Reopener *reopener = calloc(1, sizeof(*reopener));
    if (!reopener)
        return -ENOMEM;

    reopener->epoll_fd = epoll_fd;
    reopener->wake_fd = eventfd(0, EFD_CLOEXEC);
    int r = reopener->wake_fd < 0 ? -errno : start_thread(reopener);
    if (r < 0) {
        closep(&reopener->wake_fd);
        return r;
    }
    *ret = TAKE(reopener);
    return 0;
}

void reopener_free(Reopener *reopener) {
    atomic_store(&reopener->ending, true);
    eventfd_write(reopener->wake_fd, 1);
    pthread_join(reopener->thread, NULL);

    for (Port *port = atomic_load(&reopener->ports), *next; port; port = next) {
        next = port->next;
        port_close(port);
        free(port);
    }
    close(reopener->wake_fd);
    free(reopener);
}

void reopener_add(Reopener *reopener, Port *port) {
    bool is_open = port->fd >= 0;

    port->wake_fd = reopener->wake_fd;
    if (is_open)
        hand_back(reopener, port);
    port->next = atomic_load(&reopener->ports);
    atomic_store(&reopener->ports, port);
    if (!is_open)
        eventfd_write(reopener->wake_fd, 1);
}
