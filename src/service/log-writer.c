#include "service/log-writer.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/worker.h"

#define QUEUE_SIZE 256U
#define FINISH_US US_PER_S

typedef struct Queued {
    unsigned n_lost_after; /* for lack of room, between this message and the next */
    LogRecord record;
} Queued;

struct LogWriter {
    LogSink sink;
    pthread_t thread;
    pthread_mutex_t lock; /* never held while writing */
    pthread_cond_t changed;
    Queued *queue[QUEUE_SIZE];
    size_t first;
    size_t count;
    bool ending;
    bool ended;
};

static void take_record(LogSink *sink, const LogRecord *record) {
    LogWriter *writer = CONTAINER_OF(sink, LogWriter, sink);
    Queued *queued = malloc(sizeof *queued);
    if (queued)
        *queued = (Queued){.record = *record};

    pthread_mutex_lock(&writer->lock);
    if (queued && writer->count < QUEUE_SIZE)
        writer->queue[(writer->first + writer->count++) % QUEUE_SIZE] = TAKE(queued);
    else if (writer->count > 0)
        writer->queue[(writer->first + writer->count - 1) % QUEUE_SIZE]->n_lost_after++;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    free(queued);
}

/* Waits for a message. Returns NULL at the end. */
static Queued *next_record(LogWriter *writer) {
    Queued *queued = NULL;

    pthread_mutex_lock(&writer->lock);
    while (writer->count == 0 && !writer->ending)
        pthread_cond_wait(&writer->changed, &writer->lock);
    if (writer->count > 0) {
        queued = writer->queue[writer->first];
        writer->first = (writer->first + 1) % QUEUE_SIZE;
        writer->count--;
    } else {
        writer->ended = true;
        pthread_cond_broadcast(&writer->changed);
    }
    pthread_mutex_unlock(&writer->lock);
    return queued;
}

static void *run(void *userdata) {
    for (Queued *queued; (queued = next_record(userdata)); free(queued)) {
        log_write(&queued->record);
        if (queued->n_lost_after == 0)
            continue;

        queued->record = (LogRecord){.level = LOG_WARNING};
        snprintf(queued->record.message, sizeof queued->record.message,
                 "%u messages are missing here, because the log was not being read; bmsctl events has the "
                 "events among them",
                 queued->n_lost_after);
        log_write(&queued->record);
    }
    return NULL;
}

static void release(LogWriter *writer) {
    pthread_cond_destroy(&writer->changed);
    pthread_mutex_destroy(&writer->lock);
    free(writer);
}

/* The thread takes no signal, whichever ones the program goes on to block. */
static int start_thread(LogWriter *writer) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int r = thread_start(&writer->thread, "bmsd-log", run, writer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return r;
}

int log_writer_new(LogWriter **ret) {
    LogWriter *writer = calloc(1, sizeof *writer);
    if (!writer)
        return -ENOMEM;

    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&writer->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    pthread_mutex_init(&writer->lock, NULL);
    writer->sink.take = take_record;

    int r = start_thread(writer);
    if (r < 0) {
        release(writer);
        return r;
    }
    log_set_sink(&writer->sink);
    *ret = writer;
    return 0;
}

void log_writer_free(LogWriter *writer) {
    struct timespec deadline = timespec_from_us(clock_monotonic_us() + FINISH_US);

    pthread_mutex_lock(&writer->lock);
    writer->ending = true;
    pthread_cond_broadcast(&writer->changed);
    for (int r = 0; r == 0 && !writer->ended;)
        r = pthread_cond_timedwait(&writer->changed, &writer->lock, &deadline);
    bool ended = writer->ended;
    pthread_mutex_unlock(&writer->lock);

    /* A thread that is stuck keeps the queue, and goes with the process. */
    if (!ended) {
        pthread_detach(writer->thread);
        return;
    }
    log_set_sink(NULL);
    pthread_join(writer->thread, NULL);
    release(writer);
}
