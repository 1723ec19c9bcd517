#pragma once

/* The connection to the broker. It is made again whenever it fails, for ever, with back-off, and nothing
 * but broker_flush() and broker_free() ever waits. Each connection is a fresh client with a clean session, so
 * nothing old survives a failure: what must be delivered is the user's to keep until it is acknowledged. */

#include <stdbool.h>
#include <systemd/sd-event.h>

#include "service/mqtt/dial.h"

typedef struct Broker Broker;

typedef struct BrokerHandlers {
    void (*connected)(void *userdata);
    void (*message)(void *userdata, const struct mosquitto_message *message);
    /* The broker has a message; with a quality of service of 0, the socket has. */
    void (*delivered)(void *userdata, int id);
    /* After each exchange with the broker, outside the library's callbacks. */
    void (*idle)(void *userdata);
} BrokerHandlers;

typedef enum Retention {
    RETENTION_STORED,       /* `retain` marks a message that the broker had stored before we subscribed */
    RETENTION_AS_PUBLISHED, /* it also marks a fresh one that was sent to be stored; needs MQTT 5 */
} Retention;

int broker_new(Broker **ret, sd_event *loop, const MqttSettings *settings, const char *will_topic,
               const BrokerHandlers *handlers, void *userdata);
void broker_free(Broker *broker);

/* Whether it is connected and keeps up. Holding back while it does not is what bounds the queue. */
bool broker_is_ready(const Broker *broker);

const Terms *broker_terms(const Broker *broker);

/* `qos` and `retain` are lowered to the broker's terms. Returns the message's id, or a negative errno:
 * -ENOBUFS if the broker is far behind, and -EMSGSIZE if it takes no message of this size. */
int broker_publish(Broker *broker, const char *topic, const char *payload, unsigned qos, bool retain);
void broker_subscribe(Broker *broker, const char *topic, Retention retention);

/* For when the loop no longer runs: exchanges packets until every message is delivered, or the deadline. */
void broker_flush(Broker *broker, int64_t deadline_us);
