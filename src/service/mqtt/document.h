#pragma once

/* The JSON documents that only MQTT has. Each is released with free(), and is NULL without memory. */

#include "service/mqtt/event-backlog.h"

#define HISTORY_EVENTS_MAX 30U

/* Of one run of the daemon. */
typedef struct Identity {
    char client_id[sizeof(((MqttSettings *)NULL)->client_id)];
    char instance[17];
    char host[65];
} Identity;

/* What does not change from cycle to cycle, and what a viewer needs to scale and to age the rest. */
char *document_info(const Report *report, const Identity *identity);

/* The state, less as many of its mildest problems as it takes to fit into `room` bytes. `faults` and
 * `warnings` still name them. */
char *document_state(const Report *report, size_t room);

/* The newest events that fit, oldest first. */
char *document_history(const EventBacklog *backlog, bool simulated, size_t room);
