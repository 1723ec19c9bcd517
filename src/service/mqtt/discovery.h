#pragma once

/* Home Assistant's device discovery: one payload that declares an entity for each row of the table of
 * quantities. Results are released with free(). */

#include "service/mqtt/topics.h"
#include "service/report.h"

/* NULL without memory. */
char *discovery_payload(const Report *report, const Topics *topics);

/* The payload that removes the entities which `previous` declares and `current` does not. NULL if there are
 * none. `previous` comes from the broker, and may be anything. */
char *discovery_removal(const char *current, const char *previous, size_t previous_size);
