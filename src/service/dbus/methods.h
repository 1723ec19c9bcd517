#pragma once

/* The pack's methods and its signal. A command is authorized and then goes to the control thread; a question
 * about the past goes to the store. Either is answered when its result comes. */

#include "service/dbus/peers.h"
#include "service/outlet.h"

typedef struct Methods Methods;

int methods_new(Methods **ret, Service *service, Peers *peers);
void methods_free(Methods *methods);

int methods_attach(Methods *methods, sd_bus *bus, const char *path);
/* Before the bus is closed. */
void methods_detach(Methods *methods);

bool methods_is_command(sd_bus_message *call);

int methods_emit_event(sd_bus *bus, const char *path, const LogEntry *entry);
