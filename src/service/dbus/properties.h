#pragma once

/* The pack's properties: one for each row of the table of quantities, and a few lists. Reading one gives the
 * newest value. A digest of each tells which have changed since the last signal. */

#include <systemd/sd-bus.h>

#include "service/outlet.h"

typedef struct Properties Properties;

int properties_new(Properties **ret, Service *service);
/* After every bus that it was attached to has been closed. */
void properties_free(Properties *properties);

int properties_attach(Properties *properties, sd_bus *bus, const char *path);

int properties_emit_changes(Properties *properties, sd_bus *bus, const char *path);
/* Makes the next signal carry every property. */
void properties_forget(Properties *properties);
