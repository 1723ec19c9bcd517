#pragma once

/* Reads the pack's file again, in three steps: a worker loads and checks it, the control thread takes it, and
 * only then the service does. A refusal at any step leaves the running configuration in place. */

#include "service/outlet.h"

typedef struct Reloader Reloader;

typedef struct ReloaderCalls {
    /* Passes the checked configuration to the control thread, as service_send() would. */
    int (*send)(Service *service, const Command *command, ReplyHandler handler, void *userdata);
    /* Takes ownership of a configuration that the control thread now runs. */
    void (*adopt)(Service *service, Config *config);
} ReloaderCalls;

int reloader_new(Reloader **ret, Service *service, const ConfigSource *source, ReloaderCalls calls);
void reloader_free(Reloader *reloader);

/* `handler` is as for service_send(). If it is NULL, a reload that is under way is followed by another, in
 * place of the refusal -EBUSY. */
int reloader_start(Reloader *reloader, const char *origin, ReplyHandler handler, void *userdata);
