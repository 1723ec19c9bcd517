#include "service/worker.h"

#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "base/macro.h"

#define STACK_SIZE (512U * 1024U)

struct Worker {
    pthread_t thread;
    sem_t start;
    atomic_bool finished; /* hands the job's data back; the descriptor only wakes the loop */
    int finished_fd;
    sd_event_source *source;

    bool busy;
    WorkerCall work; /* NULL ends the thread */
    WorkerCall done;
    void *userdata;
};

int thread_start(pthread_t *ret, const char *name, void *(*run)(void *), void *userdata) {
    pthread_attr_t attributes;
    int r = pthread_attr_init(&attributes);
    if (r != 0)
        return -r;

    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int policy = sched_getscheduler(0);
    if (policy == SCHED_FIFO || policy == SCHED_RR) {
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
        pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
        pthread_attr_setschedparam(&attributes, &(struct sched_param){0});
    }
    r = pthread_create(ret, &attributes, run, userdata);
    pthread_attr_destroy(&attributes);
    if (r == 0)
        pthread_setname_np(*ret, name);
    return -r;
}

static void *serve(void *userdata) {
    Worker *worker = userdata;

    for (;;) {
        if (sem_wait(&worker->start) < 0)
            continue;
        if (!worker->work)
            return NULL;
        worker->work(worker->userdata);
        atomic_store(&worker->finished, true);
        eventfd_write(worker->finished_fd, 1);
    }
}

static void collect(Worker *worker) {
    eventfd_t count;
    eventfd_read(worker->finished_fd, &count);
    if (!atomic_exchange(&worker->finished, false))
        return;
    worker->busy = false;
    worker->done(worker->userdata);
}

static int on_finished(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                       void *userdata) {
    collect(userdata);
    return 0;
}

static void release(Worker *worker) {
    sd_event_source_disable_unref(worker->source);
    closep(&worker->finished_fd);
    sem_destroy(&worker->start);
    free(worker);
}

int worker_new(Worker **ret, sd_event *loop, const char *name) {
    Worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return -ENOMEM;
    sem_init(&worker->start, 0, 0);

    worker->finished_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int r = worker->finished_fd < 0
                ? -errno
                : sd_event_add_io(loop, &worker->source, worker->finished_fd, EPOLLIN, on_finished, worker);
    if (r >= 0)
        r = thread_start(&worker->thread, name, serve, worker);
    if (r < 0) {
        release(worker);
        return r;
    }
    *ret = worker;
    return 0;
}

bool worker_free(Worker *worker) {
    if (!worker)
        return true;
    if (worker->busy) {
        worker->source = sd_event_source_disable_unref(worker->source);
        pthread_detach(worker->thread);
        return false;
    }

    worker->work = NULL;
    sem_post(&worker->start);
    pthread_join(worker->thread, NULL);
    release(worker);
    return true;
}

bool worker_is_busy(const Worker *worker) {
    return worker->busy;
}

void worker_run(Worker *worker, WorkerCall work, WorkerCall done, void *userdata) {
    worker->busy = true;
    worker->work = work;
    worker->done = done;
    worker->userdata = userdata;
    sem_post(&worker->start);
}

bool worker_wait(Worker *worker, int64_t timeout_us) {
    int64_t deadline_us = clock_monotonic_us() + timeout_us;

    while (worker->busy && timeout_us > 0) {
        struct timespec timeout = timespec_from_us(timeout_us);
        if (ppoll(&(struct pollfd){.fd = worker->finished_fd, .events = POLLIN}, 1, &timeout, NULL) > 0)
            collect(worker);
        timeout_us = deadline_us - clock_monotonic_us();
    }
    return !worker->busy;
}
