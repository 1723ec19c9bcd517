#pragma once

/* The pack's methods and its signal. A command is authorized and then goes to the control thread; a question
 * about the past goes to the store. Either is answered when its result comes. */

#include <systemd/sd-bus.h>

#include "service/outlet.h"

typedef struct Methods Methods;

int methods_new(Methods **ret, Service *service);
void methods_free(Methods *methods);

int methods_attach(Methods *methods, sd_bus *bus, const char *path);
/* Before the bus is closed. */
void methods_detach(Methods *methods);

int methods_emit_event(sd_bus *bus, const char *path, const LogEntry *entry);
