#include "sim/live/live.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "sim/inverter/can-endpoint.h"
#include "sim/live/endpoints.h"
#include "sim/live/remote.h"
#include "sim/script/agenda.h"
#include "sim/trace/json-line.h"

#define TIMER_SLACK_NS 1000 /* a UART's answer is due within tens of microseconds */
#define NICENESS (-10)      /* hardware does not wait for the scheduler */
#define SLEEP_MAX_US (100 * US_PER_MS)

enum {
    SLOT_SIGNALS,
    SLOT_CAN,
    SLOT_REMOTE,
    SLOT_ENDPOINTS = SLOT_REMOTE + REMOTE_FDS,
};

typedef struct Live {
    Watcher watcher;
    World *world;
    Endpoints *endpoints;
    Remote *remote;
    CanEndpoint *can;
    int signal_fd;
    int lock_fd;
    int64_t start_us;
    Agenda agenda;
} Live;

static void live_finish(Live *live) {
    if (live->world)
        live->world->watcher = NULL;
    can_endpoint_freep(&live->can);
    remote_freep(&live->remote);
    endpoints_freep(&live->endpoints);
    world_freep(&live->world);
    closep(&live->signal_fd);
    closep(&live->lock_fd);
}

/* The hardware must not stop because nobody reads its output. */
static bool can_print(void) {
    struct pollfd out = {.fd = STDOUT_FILENO, .events = POLLOUT};

    return poll(&out, 1, 0) == 1 && out.revents == POLLOUT;
}

static void see(Watcher *watcher, const Sighting *sighting) {
    Live *live = CONTAINER_OF(watcher, Live, watcher);

    if (sighting->happening != HAPPENING_CURRENT && sighting->happening != HAPPENING_SIGNAL && can_print())
        json_print_happening(live->world, sighting, stdout);
    remote_judge(live->remote);
    agenda_judge(&live->agenda, true);
}

static int claim_folder(const char *dir, Error *error) {
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/", dir);
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, 0777) < 0 && errno != EEXIST)
            return error_set(error, -errno, "cannot make the folder %.300s: %s", path, strerror(errno));
        *slash = '/';
    }

    int fd = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return error_set(error, -errno, "cannot use %s as a folder: %s", dir, strerror(errno));
    close(fd);

    snprintf(path, sizeof(path), "%s/bmsim.lock", dir);
    fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (fd < 0)
        return error_set(error, -errno, "cannot write in %s: %s", dir, strerror(errno));
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    close(fd);
    return error_set(error, -EBUSY, "another simulator is running in %s", dir);
}

static int open_signals(Error *error) {
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);

    int fd = signalfd(-1, &signals, SFD_CLOEXEC);
    return fd >= 0 ? fd : error_set(error, -errno, "cannot take signals: %s", strerror(errno));
}

/* Steps for the control code are left out, so that one scenario serves here and in a trace. */
static void play_due_steps(Live *live) {
    const Step *step;
    ParsedStep parsed;

    while ((step = agenda_next(&live->agenda, &parsed)))
        if (parsed.kind == STEP_ACTION)
            agenda_act(&live->agenda, step, &parsed);
        else
            fprintf(stderr, "%s:%u: skipped '%s': the daemon runs by itself here; use bmsctl\n",
                    live->agenda.scenario->name, step->line, step->text);
}

static void catch_up(Live *live) {
    int64_t now_us = clock_monotonic_us() - live->start_us;
    int64_t late_us = now_us - live->world->now_us - SLEEP_MAX_US;

    /* If the simulator itself was stopped, the host had no way to feed the watchdogs. */
    for (unsigned i = 0; late_us > SLEEP_MAX_US && i < live->world->config.n_monitors; i++)
        board_excuse(&live->world->boards[i], late_us + SLEEP_MAX_US);
    do {
        world_advance(live->world, MIN(now_us, agenda_next_us(&live->agenda)));
        agenda_judge(&live->agenda, true);
        play_due_steps(live);
    } while (live->world->now_us < now_us);
    remote_judge(live->remote);
}

static void run_inverter(Live *live) {
    InverterLimits held = can_endpoint_run(live->can, live->world->now_us);
    Limits limits = {.charge_a = held.charge_a, .discharge_a = held.discharge_a, .charge_v = held.charge_v};

    load_hear(&live->world->load, &limits, live->world->now_us);
}

static bool has_ended(const Live *live) {
    const Scenario *scenario = live->agenda.scenario;

    return live->remote->ended || (scenario->has_end && agenda_is_over(&live->agenda));
}

static int serve(Live *live, Error *error) {
    struct pollfd fds[SLOT_ENDPOINTS + ENDPOINTS_MAX];
    int64_t inverter_us = 0;

    while (!has_ended(live)) {
        fds[SLOT_SIGNALS] = (struct pollfd){.fd = live->signal_fd, .events = POLLIN};
        fds[SLOT_CAN] = (struct pollfd){.fd = live->can ? can_endpoint_fd(live->can) : -1, .events = POLLIN};
        remote_prepare(live->remote, fds + SLOT_REMOTE);
        size_t n_endpoints = endpoints_prepare(live->endpoints, fds + SLOT_ENDPOINTS);

        int64_t due_us = live->start_us + MIN(live->world->next_us, agenda_next_us(&live->agenda));
        int64_t sleep_us = due_us - clock_monotonic_us();
        struct timespec timeout = timespec_from_us(CLAMP(sleep_us, 0, SLEEP_MAX_US));
        if (ppoll(fds, SLOT_ENDPOINTS + n_endpoints, &timeout, NULL) < 0 && errno != EINTR)
            return error_set(error, -errno, "cannot wait: %s", strerror(errno));
        if (fds[SLOT_SIGNALS].revents)
            break;

        catch_up(live);
        endpoints_dispatch(live->endpoints, fds + SLOT_ENDPOINTS, n_endpoints);
        remote_dispatch(live->remote, fds + SLOT_REMOTE);
        if (live->can && (fds[SLOT_CAN].revents || live->world->now_us >= inverter_us)) {
            run_inverter(live);
            inverter_us = live->world->now_us + SLEEP_MAX_US / 2;
        }
    }
    return live->agenda.n_failures;
}

int live_run(const Config *config, uint64_t seed, const char *dir, const Scenario *scenario, Error *error) {
    static const Scenario no_scenario;
    CLEANUP(live_finish) Live live = {.watcher = {see}, .signal_fd = -1, .lock_fd = -1};
    int r;

    if ((r = live.signal_fd = open_signals(error)) < 0 || (r = live.lock_fd = claim_folder(dir, error)) < 0 ||
        (r = world_new(&live.world, config, seed, error)) < 0 ||
        (r = endpoints_new(&live.endpoints, live.world, dir, error)) < 0 ||
        (r = remote_new(&live.remote, live.world, dir, error)) < 0 ||
        (config->inverter.present && (r = can_endpoint_new(&live.can, dir, &config->inverter, error)) < 0))
        return r;

    agenda_init(&live.agenda, scenario ? scenario : &no_scenario, live.world, NULL, NULL, stderr);
    play_due_steps(&live);
    if (getpriority(PRIO_PROCESS, 0) == 0)
        setpriority(PRIO_PROCESS, 0, NICENESS);
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS, 0, 0, 0);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready");

    live.world->watcher = &live.watcher;
    live.world->is_live = true;
    live.start_us = clock_monotonic_us();
    return serve(&live, error);
}
