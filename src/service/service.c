/* Whatever wakes the service, it takes one turn(): collect what the control thread has handed over, give it
 * to the store and to the outlets that cannot wait, and, unless a trip has yet to reach the disk,
 * publish it. A turn without news makes no system call. */

#include "service/service.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/eventfd.h>
#include <systemd/sd-daemon.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "build-config.h"
#include "service/dispatcher.h"
#include "service/notifier.h"
#include "service/reloader.h"
#include "service/reporter.h"
#include "service/store/entries.h"
#include "service/store/store.h"
#include "service/worker.h"

#define OUTLETS_MAX 8U
#define STALE_TURN_US (500 * US_PER_MS)
#define TIMER_ACCURACY_US (10 * US_PER_MS)
#define NOTABLE_CLOCK_STEP_US (2 * US_PER_S)

static const WarningType control_stalled = {
    .code = "control-stalled",
    .summary = "Control cycles have stopped, so only the chips' own protections act.",
    .advice = "Look in the journal for a device that hangs or a system that is overloaded, and restart bmsd.",
    .gravity = GRAVITY_DANGEROUS,
};

struct Service {
    Config *config;
    const char *simulated_dir;
    Handover *handover;

    sd_event *loop;
    sd_event_source *wake;
    pthread_t thread;
    int stop_fd;
    bool started;
    bool stopping;

    void *outlets[OUTLETS_MAX];
    size_t n_outlets;
    Store *store;
    Reloader *reloader;
    Dispatcher dispatcher;
    Notifier notifier;
    Reporter reporter;
    uint64_t unpublished; /* the first event that the outlets have not had */
    EventLog log;
};

sd_event *service_loop(const Service *service) {
    return service->loop;
}

const Config *service_config(const Service *service) {
    return service->config;
}

const char *service_simulated_dir(const Service *service) {
    return service->simulated_dir;
}

const Report *service_report(const Service *service, bool immediate) {
    return immediate ? &service->reporter.live : &service->reporter.published;
}

Store *service_store(const Service *service) {
    return service->store;
}

const Memory *service_memory(const Service *service) {
    return store_memory(service->store);
}

static void wake(Service *service) {
    sd_event_source_set_enabled(service->wake, SD_EVENT_ONESHOT);
}

static void log_own_event(Service *service, EventKind kind, const char *code, const char *text) {
    Event event = {.time_us = clock_monotonic_us(), .kind = kind, .code = code, .value = NAN};
    snprintf(event.text, sizeof event.text, "%s", text);
    event_log_append(&service->log, &event, &service->reporter.live);
    wake(service);
}

void service_notice(Service *service, const char *code, const char *format, ...) {
    char text[MEMBER_SIZE(Event, text)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    log_own_event(service, EVENT_NOTICE, code, text);
}

void service_warn(Service *service, const WarningType *type, const char *format, ...) {
    char text[MEMBER_SIZE(Event, text)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    if (reporter_warn(&service->reporter, type, text, clock_monotonic_us()))
        log_own_event(service, EVENT_WARNING, type->code, text);
}

void service_unwarn(Service *service, const WarningType *type) {
    const char *detail = reporter_warning_detail(&service->reporter, type);
    if (!detail)
        return;

    char text[MEMBER_SIZE(Event, text)] = "";
    text_append(text, sizeof text, "back to normal; it was: %s", detail);
    reporter_unwarn(&service->reporter, type);
    log_own_event(service, EVENT_RELEASE, type->code, text);
}

static int send_to_control(Service *service, const Command *command, ReplyHandler handler, void *userdata) {
    /* A command that waited out a stall would act when nobody expects it any more. */
    if (service->stopping || (service->reporter.live.stale && command->kind != COMMAND_DISCONNECT))
        return -EBUSY;
    /* The store hears of a disconnect even if the control thread never answers. */
    if (command->kind == COMMAND_DISCONNECT)
        wake(service);
    return dispatcher_send(&service->dispatcher, command, handler, userdata);
}

int service_send(Service *service, const Command *command, ReplyHandler handler, void *userdata) {
    if (command->kind == COMMAND_RELOAD && !service->stopping)
        return reloader_start(service->reloader, command->origin, handler, userdata);
    return send_to_control(service, command, handler, userdata);
}

static void adopt_config(Service *service, Config *config) {
    free(service->config);
    service->config = config;
    reporter_set_config(&service->reporter, config);

    for (size_t i = 0; i < service->n_outlets && !service->stopping; i++)
        if (outlet_types[i]->reload)
            outlet_types[i]->reload(service->outlets[i]);
}

static void follow_clock(Service *service, int64_t now_us) {
    int64_t step_us = reporter_read_clock(&service->reporter, now_us);
    if (llabs(step_us) < NOTABLE_CLOCK_STEP_US)
        return;
    store_clock_stepped(service->store, step_us);
    service_notice(service, "clock-step", "the wall clock stepped by %+.0f s", seconds_from_us(step_us));
}

static void collect(Service *service) {
    Reporter *reporter = &service->reporter;
    int64_t now_us = clock_monotonic_us();
    follow_clock(service, now_us);

    /* In this order, any later snapshot shows what the replies tell, and none is ahead of its events. */
    dispatcher_take_replies(&service->dispatcher);
    const Snapshot *snapshot = handover_snapshot(service->handover);
    dispatcher_date_replies(&service->dispatcher, snapshot->cycle);
    for (Event event; handover_next_event(service->handover, &event);)
        store_event(service->store, event_log_append(&service->log, &event, &reporter->live), event.time_us);
    unsigned lost = handover_take_lost_events(service->handover);
    if (lost > 0)
        service_notice(service, "events-lost", "%u events came faster than they could be logged", lost);

    bool was_stale = reporter->live.stale;
    reporter_update(reporter, snapshot, now_us);
    if (reporter->live.stale)
        service_warn(service, &control_stalled, "no control cycle for %.0f s",
                     seconds_from_us(now_us - reporter->fresh_us));
    else if (was_stale)
        service_unwarn(service, &control_stalled);
}

static void pass_report(Service *service, bool immediate) {
    for (size_t i = 0; i < service->n_outlets; i++)
        if (outlet_types[i]->immediate == immediate)
            outlet_types[i]->report(service->outlets[i], service_report(service, immediate));
}

static void publish(Service *service) {
    reporter_publish(&service->reporter);

    service->unpublished = MAX(service->unpublished, service->log.first);
    for (uint64_t end = service->log.next; service->unpublished < end; service->unpublished++)
        for (size_t i = 0; i < service->n_outlets; i++)
            if (outlet_types[i]->event)
                outlet_types[i]->event(service->outlets[i],
                                       event_log_at(&service->log, service->unpublished));

    pass_report(service, false);
    notifier_show(&service->notifier, &service->reporter.published);
    if (dispatcher_deliver(&service->dispatcher, &service->reporter.published))
        reporter_hurry(&service->reporter);
}

static void turn(Service *service) {
    collect(service);
    pass_report(service, true);
    notifier_feed(&service->notifier, &service->reporter.live);
    store_report(service->store, &service->reporter.live, dispatcher_is_disconnecting(&service->dispatcher));
    if (!store_is_behind(service->store))
        publish(service);
}

static int on_handover(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                       void *userdata) {
    turn(userdata);
    return 0;
}

static int on_wake(sd_event_source *source UNUSED, void *userdata) {
    turn(userdata);
    return 0;
}

/* The timer is moved only when it fires, so that a cycle does not have to. */
static int on_stale_timer(sd_event_source *source, uint64_t due_us UNUSED, void *userdata) {
    Service *service = userdata;
    int64_t now_us = clock_monotonic_us();

    if (now_us >= reporter_stale_at_us(&service->reporter))
        turn(service);
    int64_t next_us =
        service->reporter.live.stale ? now_us + STALE_TURN_US : reporter_stale_at_us(&service->reporter);
    sd_event_source_set_time(source, (uint64_t)next_us);
    return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

static int on_hangup(sd_event_source *source UNUSED, const struct signalfd_siginfo *info UNUSED,
                     void *userdata) {
    Service *service = userdata;
    int r = reloader_start(service->reloader, "SIGHUP", NULL, NULL);
    if (r < 0)
        log_error("cannot reload: %s", strerror(-r));
    return 0;
}

static int on_stop(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED, void *userdata) {
    Service *service = userdata;
    service->stopping = true;
    return 0;
}

static int watch(Service *service, int fd, uint32_t events, sd_event_io_handler_t handler) {
    CLEANUP(sd_event_source_unrefp) sd_event_source *source = NULL;
    int r = sd_event_add_io(service->loop, &source, fd, events, handler, service);
    if (r >= 0)
        r = sd_event_source_set_priority(source, SD_EVENT_PRIORITY_IMPORTANT);
    return r < 0 ? r : sd_event_source_set_floating(source, true);
}

static int make_loop(Service *service, const ConfigSource *source) {
    service->stop_fd = eventfd(0, EFD_CLOEXEC);
    if (service->stop_fd < 0)
        return -errno;

    int r = sd_event_new(&service->loop);
    if (r >= 0)
        r = watch(service, service->stop_fd, EPOLLIN, on_stop);
    if (r >= 0)
        r = watch(service, handover_service_fd(service->handover), EPOLLIN | EPOLLET, on_handover);
    if (r >= 0)
        r = sd_event_add_defer(service->loop, &service->wake, on_wake, service);
    if (r >= 0)
        r = sd_event_add_time(service->loop, NULL, CLOCK_MONOTONIC, 0, TIMER_ACCURACY_US, on_stale_timer,
                              service);
    if (r >= 0)
        r = sd_event_add_signal(service->loop, NULL, SIGHUP, on_hangup, service);
    if (r >= 0)
        r = reloader_new(&service->reloader, service, source, (ReloaderCalls){send_to_control, adopt_config});
    return r;
}

static int set_up(Service *service, const ServiceOptions *options, Error *error) {
    service->stop_fd = -1;
    service->simulated_dir = options->simulated_dir;
    service->handover = service->dispatcher.handover = options->handover;

    service->config = malloc(sizeof *service->config);
    int r = service->config ? make_loop(service, options->source) : -ENOMEM;
    if (r < 0)
        return error_set(error, r, "cannot set up the service thread: %s", strerror(-r));
    *service->config = *options->config;
    reporter_init(&service->reporter, service->config, options->simulated_dir != NULL, clock_monotonic_us());

    r = store_new(&service->store, service, &service->log, wake, error);
    if (r >= 0)
        service->reporter.live.totals = service->reporter.published.totals = store_totals(service->store);
    for (const OutletType *const *type = outlet_types; r >= 0 && *type; type++) {
        r = (*type)->create(&service->outlets[service->n_outlets], service, error);
        service->n_outlets += r >= 0;
    }
    return r;
}

int service_new(Service **ret, const ServiceOptions *options, Error *error) {
    Service *service = calloc(1, sizeof *service);
    if (!service)
        return error_set(error, -ENOMEM, "out of memory");

    int r = set_up(service, options, error);
    if (r < 0)
        service_free(service);
    else
        *ret = service;
    return r;
}

static void *run(void *userdata) {
    Service *service = userdata;

    service->reporter.fresh_us = clock_monotonic_us();
    notifier_start(&service->notifier);
    service_notice(service, "started", "bmsd " BMSD_VERSION " has started%s",
                   service->simulated_dir ? STARTED_SIMULATED : "");

    while (!service->stopping) {
        int r = sd_event_run(service->loop, UINT64_MAX);
        if (r < 0 && r != -EINTR) {
            /* Protection goes on, and the unfed watchdog gets the daemon restarted. */
            log_error("the service thread has failed: %s", strerror(-r));
            break;
        }
    }
    return NULL;
}

int service_start(Service *service) {
    int r = thread_start(&service->thread, "bmsd-service", run, service);
    service->started = r >= 0;
    return r;
}

static void stop(Service *service) {
    sd_notify(false, "STOPPING=1");
    eventfd_write(service->stop_fd, 1);
    pthread_join(service->thread, NULL);
    service->stopping = true;

    collect(service);
    service_notice(service, "stopped", "bmsd has stopped");
    service->reporter.live.urgent = service->reporter.unpublished = true;
    pass_report(service, true);
    store_report(service->store, &service->reporter.live, dispatcher_is_disconnecting(&service->dispatcher));
    store_finish(service->store);
    publish(service);
    dispatcher_finish(&service->dispatcher);
}

void service_free(Service *service) {
    if (!service)
        return;

    if (service->started)
        stop(service);
    reloader_free(service->reloader);
    while (service->n_outlets > 0) {
        size_t i = --service->n_outlets;
        outlet_types[i]->free(service->outlets[i]);
    }
    store_free(service->store);
    sd_event_source_disable_unref(service->wake);
    sd_event_unref(service->loop);
    closep(&service->stop_fd);
    free(service->config);
    free(service);
}
