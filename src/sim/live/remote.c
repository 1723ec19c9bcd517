#include "sim/live/remote.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "sim/live/socket.h"
#include "sim/script/scenario.h"
#include "sim/trace/json-line.h"

#define SOCKET_NAME "bmsim"
#define REQUEST_SIZE (PATH_SIZE + WORDS_TEXT_SIZE)
#define ANSWER_SIZE 65536U
#define ANSWER_TIMEOUT_S 30

enum {
    STATUS_DONE,
    STATUS_FAILED,
    STATUS_BAD_ACTION,
    STATUS_WAITING,
};

int remote_new(Remote **ret, World *world, const char *dir, Error *error) {
    CLEANUP(freep) Remote *remote = calloc(1, sizeof(*remote));
    if (!remote)
        return error_set(error, -ENOMEM, "out of memory");

    remote->world = world;
    remote->dir = dir;
    for (size_t i = 0; i < REMOTE_CALLERS_MAX; i++)
        remote->callers[i].fd = -1;
    remote->fd = socket_listen(dir, SOCKET_NAME, error);
    if (remote->fd < 0)
        return remote->fd;
    *ret = TAKE(remote);
    return 0;
}

void remote_free(Remote *remote) {
    for (size_t i = 0; i < REMOTE_CALLERS_MAX; i++)
        closep(&remote->callers[i].fd);
    socket_remove(remote->dir, SOCKET_NAME);
    close(remote->fd);
    free(remote);
}

static void answer(Caller *caller, int status, const char *text) {
    char digit = (char)('0' + status);
    struct iovec parts[] = {{&digit, 1}, {(char *)text, strlen(text)}};

    sendmsg(caller->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = ELEMENTSOF(parts)}, MSG_NOSIGNAL);
    caller->waiting = status == STATUS_WAITING;
    if (!caller->waiting) {
        close(caller->fd);
        caller->fd = -1;
    }
}

static void judge(Remote *remote, Caller *caller) {
    Verdict verdict = expectation_judge(&caller->expectation, remote->world, NULL);

    if (verdict != VERDICT_OPEN)
        answer(caller, verdict == VERDICT_MET ? STATUS_DONE : STATUS_FAILED,
               verdict == VERDICT_MET ? "" : caller->expectation.found);
}

void remote_judge(Remote *remote) {
    for (Caller *caller = remote->callers; caller < remote->callers + REMOTE_CALLERS_MAX; caller++)
        if (caller->waiting)
            judge(remote, caller);
}

static void answer_truth(Remote *remote, Caller *caller) {
    CLEANUP(freep) char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    if (out) {
        json_print_truth(remote->world, out);
        fclose(out);
    }
    answer(caller, text ? STATUS_DONE : STATUS_FAILED, text ? text : "out of memory");
}

static int expect(Remote *remote, Caller *caller, const Match *match, Error *error) {
    int r = expectation_parse(&caller->expectation, match->config, match->rest, match->n_rest, error);
    if (r < 0)
        return r;
    if (!expectation_is_about_truth(&caller->expectation))
        return error_set(error, -EINVAL,
                         "the live simulator knows only the truth; ask the daemon with bmsctl");

    expectation_start(&caller->expectation, remote->world, NULL);
    answer(caller, STATUS_WAITING, "");
    judge(remote, caller);
    return 0;
}

static int act(Remote *remote, Caller *caller, const char *text, Error *error) {
    ParsedStep step;

    int r = words_split(&step.words, text, error);
    if (r < 0)
        return r;
    Match truth = {.words = step.words.at, .n_words = step.words.count};
    if (match_forms(&truth, (const Form[]){{0, "truth", ""}, {0}})) {
        answer_truth(remote, caller);
        return 0;
    }
    if (truth.reached > 0)
        return match_explain(&truth, error);

    r = step_parse(&step, &remote->world->config, text, error);
    if (r < 0)
        return r;
    if (step.kind == STEP_COMMAND)
        return error_set(error, -EINVAL, "'%s' is a command to the daemon; give it with bmsctl",
                         step.words.at[0]);
    if (step.kind == STEP_RUN && step.match.id == RUN_EXPECT)
        return expect(remote, caller, &step.match, error);

    if (step.kind == STEP_RUN && step.match.id == RUN_END)
        remote->ended = true;
    else if (step.kind != STEP_ACTION)
        return error_set(error, -EINVAL, "'%s' works only in `bmsim trace`", step.words.at[0]);
    else if ((r = action_apply(step.group, remote->world, &step.match, error)) < 0)
        return r;
    answer(caller, STATUS_DONE, "");
    return 0;
}

static void serve(Remote *remote, Caller *caller) {
    char request[REQUEST_SIZE + 2] = "";
    char folder[PATH_SIZE];
    World *world = remote->world;
    Error error;

    ssize_t size = recv(caller->fd, request, REQUEST_SIZE, 0);
    if (size < 0 && errno == EAGAIN)
        return;
    if (size <= 0 || caller->waiting) {
        answer(caller, STATUS_FAILED, "");
        return;
    }

    const char *action = request + strlen(request) + 1;
    memcpy(folder, world->folder, sizeof(folder));
    snprintf(world->folder, sizeof(world->folder), "%.*s/", (int)PATH_SIZE - 2, request);
    if (act(remote, caller, action, &error) < 0)
        answer(caller, STATUS_BAD_ACTION, error.text);
    memcpy(world->folder, folder, sizeof(folder));
}

void remote_prepare(Remote *remote, struct pollfd fds[REMOTE_FDS]) {
    bool has_room = false;

    for (size_t i = 0; i < REMOTE_CALLERS_MAX; i++) {
        fds[i] = (struct pollfd){.fd = remote->callers[i].fd, .events = POLLIN};
        has_room = has_room || fds[i].fd < 0;
    }
    fds[REMOTE_CALLERS_MAX] = (struct pollfd){.fd = has_room ? remote->fd : -1, .events = POLLIN};
}

void remote_dispatch(Remote *remote, const struct pollfd fds[REMOTE_FDS]) {
    bool ringing = fds[REMOTE_CALLERS_MAX].revents != 0;

    for (size_t i = 0; i < REMOTE_CALLERS_MAX; i++) {
        Caller *caller = &remote->callers[i];

        if (caller->fd >= 0 && fds[i].revents) {
            serve(remote, caller);
        } else if (caller->fd < 0 && ringing) {
            caller->fd = accept4(remote->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
            ringing = false;
        }
    }
}

static int await_answer(int fd, char *text, Error *error) {
    int timeout_ms = ANSWER_TIMEOUT_S * 1000;

    for (;; timeout_ms = -1) {
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms) == 0)
            return error_set(error, -ETIMEDOUT, "the simulator does not answer; is it stopped?");

        ssize_t size = recv(fd, text, ANSWER_SIZE - 1, 0);
        if (size <= 0)
            return error_set(error, -EPIPE, "the simulator ended before it answered");
        text[size] = '\0';
        if (text[0] != '0' + STATUS_WAITING)
            return text[0] - '0';
    }
}

int remote_call(const char *dir, const char *action) {
    char request[REQUEST_SIZE];
    char text[ANSWER_SIZE] = "";
    Error error = {"cannot reach the simulator"};

    if (!getcwd(request, PATH_SIZE - 1))
        memcpy(request, ".", sizeof("."));
    size_t size = strlen(request) + 1;
    size += (size_t)snprintf(request + size, WORDS_TEXT_SIZE, "%.*s", (int)WORDS_TEXT_SIZE - 1, action);

    CLEANUP(closep) int fd = socket_connect(dir, SOCKET_NAME, &error);
    int status = fd < 0 || send(fd, request, size, MSG_NOSIGNAL) < 0 ? -EIO : await_answer(fd, text, &error);
    if (status == STATUS_DONE)
        fputs(text + 1, stdout);
    else if (status < 0)
        fprintf(stderr, "bmsim: %s\n", error.text);
    else
        fprintf(stderr, "bmsim: %s: %s\n", action, text + 1);
    return status < 0 ? STATUS_FAILED : status;
}
