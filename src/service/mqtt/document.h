#pragma once

/* The JSON documents that only MQTT has. Each is released with free(), and is NULL without memory. */

#include "service/mqtt/event-backlog.h"

#define HISTORY_EVENTS_MAX 30U

/* What does not change from cycle to cycle, and what a viewer needs to scale and to age the rest. */
char *document_info(const Report *report);

/* The newest events, oldest first. */
char *document_history(const EventBacklog *backlog, bool simulated);
