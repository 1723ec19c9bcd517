#pragma once

/* One attempt to reach the broker. libmosquitto blocks while it looks a name up, connects, or reads
 * certificates, so an attempt has a short-lived thread of its own. The client belongs to that thread until
 * the descriptor turns readable, and to the caller afterwards; they never use it at once. */

#include <mosquitto.h>

#include <bmsd/settings/mqtt.h>

#include "base/error.h"
#include "service/mqtt/terms.h"

#define TOPIC_SIZE 256U

typedef struct Dial Dial;

/* The last will is "offline" on `will_topic`, retained and at QoS 1 as far as the terms allow. */
int dial_start(Dial **ret, const MqttSettings *settings, const char *will_topic, const Terms *terms);

/* Gives up on the address that the attempt is waiting for, if it is; it goes on to the host's next one. */
void dial_hurry(Dial *dial);

/* Gives an attempt that is still under way a second to end, and then leaves it to clean up after itself. */
void dial_free(Dial *dial);

int dial_fd(const Dial *dial);

/* Once the descriptor is readable: the client, with its socket open and its CONNECT under way, or NULL with
 * the cause in `error`. */
struct mosquitto *dial_take(Dial *dial, Error *error);

/* Keeps the first error that the library logs, which says more than its return codes do. */
void dial_keep_log(Error *error, int level, const char *text);
