/* The daemon proper: the main thread is the control thread, and the service gets one of its own. */

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>

#include "base/log.h"
#include "cli/bmsd/modes.h"
#include "control/control.h"
#include "port/linux-ports.h"
#include "service/service.h"

/* Below the kernel's interrupt threads, on which the ports depend. */
#define CONTROL_PRIORITY 40

/* For this thread alone. The unit file does it too, and then forbids the call. */
int become_real_time(void) {
    struct sched_param priority;
    int policy = SCHED_OTHER;

    prctl(PR_SET_TIMERSLACK, 1UL);
    pthread_getschedparam(pthread_self(), &policy, &priority);
    if ((policy & ~SCHED_RESET_ON_FORK) == SCHED_FIFO)
        return 0;
    priority = (struct sched_param){.sched_priority = CONTROL_PRIORITY};
    errno = pthread_setschedparam(pthread_self(), SCHED_FIFO | SCHED_RESET_ON_FORK, &priority);
    return -errno;
}

/* Under a small limit, locking future pages would make later allocations fail instead. */
static void lock_memory(void) {
    struct rlimit limit;
    bool unlimited =
        geteuid() == 0 || (getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY);

    if (mlockall(MCL_CURRENT | MCL_ONFAULT | (unlimited ? MCL_FUTURE : 0)) < 0)
        log_warning("running without locked memory (%m): paging can delay protection");
}

static int open_stop_signals(void) {
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
}

static void control_run(Control *control, Ports *ports, const bool *stop) {
    for (;;) {
        if (*stop)
            control_stop(control);

        int64_t next_us = control_step(control);
        if (control_is_stopped(control))
            return;
        ports_wait(ports, next_us);
    }
}

int run_daemon(const Options *options, const Config *config, Ports *ports, Ports *monitored) {
    CLEANUP(closep) int signal_fd = open_stop_signals();
    CLEANUP(handover_freep) Handover *handover = NULL;
    CLEANUP(control_freep) Control *control = NULL;
    CLEANUP(service_freep) Service *service = NULL;
    bool stop = false, commanded = false;
    Error error;

    if (signal_fd < 0 || handover_new(&handover, config, true) < 0 ||
        linux_ports_watch(ports, signal_fd, &stop) < 0 ||
        linux_ports_watch(ports, handover_control_fd(handover), &commanded) < 0) {
        log_error("cannot set the control thread up: %m");
        return EXIT_FAILURE;
    }

    const ServiceOptions service_options = {
        .config = config,
        .source = &options->source,
        .handover = handover,
        .simulated_dir = options->simulated_dir,
    };
    if (service_new(&service, &service_options, &error) < 0 ||
        control_new(&control, config, service_memory(service), monitored, handover, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }

    if (!options->simulated_dir)
        lock_memory();
    if (become_real_time() < 0 && !options->simulated_dir)
        log_warning("running without real-time priority (%m): a busy system can delay protection");
    if (service_start(service) < 0) {
        log_error("cannot start the service thread");
        return EXIT_FAILURE;
    }

    control_run(control, monitored, &stop);
    return EXIT_SUCCESS;
}
