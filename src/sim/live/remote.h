#pragma once

/* Both ends of `bmsim do`. A request is one packet: the client's working directory, a zero byte, and the
 * action. The answer is one packet: the exit status as a digit, and the text to print. */

#include <poll.h>

#include "sim/script/expectation.h"

#define REMOTE_CALLERS_MAX 16U
#define REMOTE_FDS (REMOTE_CALLERS_MAX + 1)

typedef struct Caller {
    int fd;       /* negative for a free place */
    bool waiting; /* for its expectation to be decided */
    Expectation expectation;
} Caller;

typedef struct Remote {
    World *world;
    const char *dir;
    int fd;
    Caller callers[REMOTE_CALLERS_MAX];
    bool ended; /* by the action "end" */
} Remote;

int remote_new(Remote **ret, World *world, const char *dir, Error *error);
void remote_free(Remote *remote);
DEFINE_CLEANUP(Remote *, remote_free)

/* Answers the expectations that are decided. Call it whenever the world has changed. */
void remote_judge(Remote *remote);
void remote_prepare(Remote *remote, struct pollfd fds[REMOTE_FDS]);
void remote_dispatch(Remote *remote, const struct pollfd fds[REMOTE_FDS]);

/* Prints the answer, and returns the exit status. */
int remote_call(const char *dir, const char *action);
