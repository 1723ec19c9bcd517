#include "service/reloader.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/text.h"
#include "service/worker.h"

static const WarningType reload_refused = {
    .code = "reload-refused",
    .summary = "The pack's file was not reloaded, and the previous settings still apply.",
    .advice = "Check the file with bmsd --check and reload again, or restart for a change that needs it.",
};

struct Reloader {
    Service *service;
    const ConfigSource *source;
    ReloaderCalls calls;
    Worker *worker; /* made on first use */

    bool active;
    bool again;
    Command command;
    ReplyHandler handler;
    void *userdata;

    /* The worker's, while it runs. */
    Config *running;
    Config *next; /* NULL if it was refused */
    char *errors;
};

static void finish(Reloader *reloader, const Reply *reply) {
    if (reply->outcome == OUTCOME_DONE) {
        reloader->calls.adopt(reloader->service, TAKE(reloader->next));
        service_unwarn(reloader->service, &reload_refused);
    } else {
        service_warn(reloader->service, &reload_refused, "%s", reply->text);
    }
    free(TAKE(reloader->next));
    reloader->active = false;
    sd_notify(false, "READY=1");

    if (reloader->handler)
        reloader->handler(reloader->userdata, reply);
    if (reloader->again) {
        reloader->again = false;
        reloader_start(reloader, "SIGHUP", NULL, NULL);
    }
}

static void refuse(Reloader *reloader, Outcome outcome, const char *text) {
    Reply reply = {.outcome = outcome};
    text_copy(reply.text, sizeof reply.text, text);
    finish(reloader, &reply);
}

static void on_reply(void *userdata, const Reply *reply) {
    finish(userdata, reply);
}

static void load(void *userdata) {
    Reloader *reloader = userdata;
    size_t size;
    CLEANUP(fclosep) FILE *errors = open_memstream(&reloader->errors, &size);

    if (errors && config_load(reloader->source, errors, &reloader->next) >= 0 &&
        !config_can_reload(reloader->running, reloader->next, errors))
        free(TAKE(reloader->next));
}

static void on_loaded(void *userdata) {
    Reloader *reloader = userdata;
    CLEANUP(freep) char *errors = TAKE(reloader->errors);
    free(TAKE(reloader->running));

    if (reloader->next) {
        reloader->command.config = reloader->next;
        if (reloader->calls.send(reloader->service, &reloader->command, on_reply, reloader) < 0)
            refuse(reloader, OUTCOME_BUSY, "the control thread takes no commands now");
        return;
    }

    /* The journal gets every error, and the reply the first. */
    char *rest = errors;
    for (const char *line; (line = strsep(&rest, "\n"));)
        if (*line)
            log_error("not reloaded: %s", line);
    refuse(reloader, OUTCOME_INVALID, errors && *errors ? errors : "the file could not be loaded");
}

int reloader_start(Reloader *reloader, const char *origin, ReplyHandler handler, void *userdata) {
    if (reloader->active) {
        reloader->again |= !handler;
        return handler ? -EBUSY : 0;
    }

    int r =
        reloader->worker ? 0 : worker_new(&reloader->worker, service_loop(reloader->service), "bmsd-reload");
    if (r < 0)
        return r;
    reloader->running = malloc(sizeof *reloader->running);
    if (!reloader->running)
        return -ENOMEM;
    *reloader->running = *service_config(reloader->service);

    reloader->active = true;
    reloader->command = (Command){.kind = COMMAND_RELOAD};
    text_copy(reloader->command.origin, sizeof reloader->command.origin, origin);
    reloader->handler = handler;
    reloader->userdata = userdata;

    sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%" PRIi64, clock_monotonic_us());
    worker_run(reloader->worker, load, on_loaded, reloader);
    return 0;
}

int reloader_new(Reloader **ret, Service *service, const ConfigSource *source, ReloaderCalls calls) {
    Reloader *reloader = malloc(sizeof *reloader);
    if (!reloader)
        return -ENOMEM;
    *reloader = (Reloader){.service = service, .source = source, .calls = calls};
    *ret = reloader;
    return 0;
}

void reloader_free(Reloader *reloader) {
    if (!reloader)
        return;

    reloader->again = false;
    if (reloader->worker && !worker_wait(reloader->worker, US_PER_S) && reloader->handler)
        reloader->handler(reloader->userdata,
                          &(Reply){.outcome = OUTCOME_FAILED, .text = "the daemon is stopping"});
    if (worker_free(reloader->worker))
        free(reloader);
}
