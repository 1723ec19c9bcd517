#pragma once

/* A thread for work that may block, one job at a time. While a job runs, its data belongs to the worker. */

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <systemd/sd-event.h>

typedef struct Worker Worker;
typedef void (*WorkerCall)(void *userdata);

int worker_new(Worker **ret, sd_event *loop, const char *name);

/* Returns false if a job is stuck. The thread is then abandoned, and the job's data must stay allocated. */
bool worker_free(Worker *worker);

bool worker_is_busy(const Worker *worker);

/* Runs `work` on the worker's thread, and then `done` on the loop's. The worker must be idle. */
void worker_run(Worker *worker, WorkerCall work, WorkerCall done, void *userdata);

/* For when the loop no longer runs: finishes the running job and any that `done` starts. Returns whether the
 * worker is idle. */
bool worker_wait(Worker *worker, int64_t timeout_us);

/* Starts a thread at ordinary priority, with a stack small enough for a process whose memory is locked. */
int thread_start(pthread_t *ret, const char *name, void *(*run)(void *), void *userdata);
