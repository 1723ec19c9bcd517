#pragma once

/* Home Assistant's device discovery: one payload that declares an entity for each row of the table of
 * quantities. Results are released with free(). */

#include "service/mqtt/topics.h"
#include "service/report.h"

typedef enum Extent {
    EXTENT_ALL,
    EXTENT_NO_ITEMS, /* without an entity for each cell and sensor */
    EXTENT_MAIN,     /* nor the diagnostic ones */
} Extent;

/* The fullest that fits into `room` bytes, or else the smallest. NULL without memory. */
char *discovery_payload(const Report *report, const Topics *topics, size_t room, Extent *ret_extent);

/* The payload that removes the entities which `previous` declares and `current` does not. NULL if there are
 * none. `previous` comes from the broker, and may be anything. */
char *discovery_removal(const char *current, const char *previous, size_t previous_size);
