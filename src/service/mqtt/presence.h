#pragma once

/* Keeps the topics `status` and `info` true, and listens on them for a second pack of the same name.
 *
 * The client id is new with each run, so that no other client evicts the daemon by taking it. The last will
 * of an earlier run may therefore come after this run's "online", which is then said again. */

#include "service/mqtt/broker.h"
#include "service/mqtt/document.h"
#include "service/mqtt/topics.h"
#include "service/outlet.h"

/* How often what should be retained is repeated, on a broker that does not retain. */
#define PRESENCE_REPEAT_US (10 * US_PER_S)

typedef struct Presence {
    Service *service;
    const Topics *topics;
    Identity identity;

    int64_t status_us; /* when each is next due */
    int64_t info_us;
    int64_t answered_us; /* when either last went out */
    int64_t wills_end_us;

    bool has_namesake;
    int64_t namesake_us;    /* when it was last heard */
    unsigned n_overwritten; /* joins in a row that found another run's info stored */
} Presence;

int presence_init(Presence *presence, Service *service, const Topics *topics);

void presence_join(Presence *presence, Broker *broker);
void presence_hear(Presence *presence, const struct mosquitto_message *message);
void presence_publish_due(Presence *presence, Broker *broker, const Report *report);
void presence_leave(Presence *presence, Broker *broker);
