/* The MQTT outlet: decides what is published when. Measurements are never queued: they are marked as due,
 * and the newest goes out when the broker is ready. Events wait in the backlog until they are acknowledged.
 */

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/random.h"
#include "service/json.h"
#include "service/mqtt/broker.h"
#include "service/mqtt/discovery.h"
#include "service/mqtt/document.h"
#include "service/mqtt/mqtt.h"
#include "service/mqtt/presence.h"
#include "service/mqtt/request.h"

#define CHIPS_INTERVAL_US (10 * US_PER_S)
#define HISTORY_GAP_US US_PER_S
#define STORED_DISCOVERY_WAIT_US (500 * US_PER_MS)
#define BIRTH_SPREAD_US US_PER_S /* so that not every device answers Home Assistant at once */
#define GOODBYE_US US_PER_S

static const WarningType too_large = {
    .code = "mqtt-too-large",
    .summary = "A message is too large for the MQTT broker, and is not published.",
    .advice = "Raise the broker's limit: for mosquitto, max_packet_size or message_size_limit.",
};

typedef struct Mqtt {
    Service *service;
    Broker *broker; /* NULL if MQTT is off */
    Topics topics;
    Presence presence;
    EventBacklog backlog;
    RequestGate gate;
    RequestGate disconnect_gate; /* apart, so that a chatty client cannot keep the pack closed */
    Random random;
    const char *oversize_topic; /* the one that the warning names, or NULL */
    Extent extent;              /* of the last announcement to Home Assistant */
    bool leaving;

    /* When each document is next due. */
    int64_t state_us;
    int64_t cells_us;
    int64_t chips_us;
    int64_t discovery_us;
    int64_t history_us;
    uint64_t n_in_history; /* the backlog's count when the history was last published */
} Mqtt;

/* A command that the control thread has not answered yet. */
typedef struct Pending {
    Mqtt *mqtt;
    Request request;
} Pending;

static const MqttSettings *settings_of(const Mqtt *mqtt) {
    return &service_config(mqtt->service)->mqtt;
}

static unsigned assured_qos(const Mqtt *mqtt) {
    return MAX(settings_of(mqtt)->qos, 1U);
}

/* Takes the text over. */
static int publish(Mqtt *mqtt, const char *topic, char *text, unsigned qos, bool retain) {
    int r = text ? broker_publish(mqtt->broker, topic, text, qos, retain) : -ENOMEM;

    if (r == -EMSGSIZE && !mqtt->oversize_topic && !mqtt->leaving) {
        char limit[PACKET_TEXT_SIZE];

        terms_describe_packet(broker_terms(mqtt->broker), limit);
        service_warn(mqtt->service, &too_large, "%s needs %zu bytes, but %s", topic,
                     terms_packet_bytes(topic, text), limit);
        mqtt->oversize_topic = topic;
    } else if (r >= 0 && mqtt->oversize_topic == topic) {
        service_unwarn(mqtt->service, &too_large);
        mqtt->oversize_topic = NULL;
    }
    free(text);
    return r;
}

static size_t room_on(const Mqtt *mqtt, const char *topic) {
    return terms_room(broker_terms(mqtt->broker), topic);
}

static char *make_discovery(Mqtt *mqtt, const Report *report) {
    Extent before = mqtt->extent;
    char *payload =
        discovery_payload(report, &mqtt->topics, room_on(mqtt, mqtt->topics.discovery), &mqtt->extent);

    if (mqtt->extent > before) {
        char limit[PACKET_TEXT_SIZE];

        terms_describe_packet(broker_terms(mqtt->broker), limit);
        log_warning("MQTT: Home Assistant gets no %s, since %s",
                    mqtt->extent == EXTENT_MAIN ? "diagnostic entities" : "entity for each cell and sensor",
                    limit);
    }
    return payload;
}

static void publish_events(Mqtt *mqtt, bool simulated) {
    const LogEntry *entry;

    while (broker_is_ready(mqtt->broker) && (entry = event_backlog_next(&mqtt->backlog))) {
        int id = publish(mqtt, mqtt->topics.event, json_event(entry, simulated), assured_qos(mqtt), false);
        if (id < 0 && id != -EMSGSIZE)
            return;
        event_backlog_mark_sent(&mqtt->backlog, id);
        /* No acknowledgement will come for these. */
        if (id < 0 || broker_terms(mqtt->broker)->max_qos == 0)
            event_backlog_acknowledge(&mqtt->backlog, id);
    }
    /* Only once there is room, or the notice itself would push an event out. */
    if (mqtt->backlog.n_dropped > 0 && mqtt->backlog.n_acknowledged == mqtt->backlog.n_added &&
        !mqtt->leaving) {
        service_notice(mqtt->service, "mqtt-events-dropped",
                       "%" PRIu64 " events were not published because the broker was away for too long",
                       mqtt->backlog.n_dropped);
        mqtt->backlog.n_dropped = 0;
    }
}

/* Reports come once a cycle, with jitter. Keeping to a grid makes the mean rate the configured one. */
static bool take_turn(const Mqtt *mqtt, int64_t *due_us, int64_t interval_us, int64_t now_us) {
    if (now_us < *due_us || !broker_is_ready(mqtt->broker))
        return false;
    *due_us = now_us - *due_us < interval_us ? *due_us + interval_us : now_us + interval_us;
    return true;
}

static bool take_single_turn(const Mqtt *mqtt, int64_t *due_us, int64_t now_us) {
    if (now_us < *due_us || !broker_is_ready(mqtt->broker))
        return false;
    *due_us = TIME_NEVER;
    return true;
}

static void publish_due(Mqtt *mqtt, const Report *report) {
    const MqttSettings *settings = &report->config->mqtt;
    const Topics *topics = &mqtt->topics;
    int64_t now_us = clock_monotonic_us();

    presence_publish_due(&mqtt->presence, mqtt->broker, report);
    if (take_single_turn(mqtt, &mqtt->discovery_us, now_us)) {
        publish(mqtt, topics->discovery, make_discovery(mqtt, report), 1, true);
        mqtt->state_us = mqtt->cells_us = TIME_LONG_AGO;
    }
    publish_events(mqtt, report->simulated);
    if (take_turn(mqtt, &mqtt->state_us, settings->state_interval_us, now_us))
        publish(mqtt, topics->state, document_state(report, room_on(mqtt, topics->state)), settings->qos,
                false);
    if (take_turn(mqtt, &mqtt->cells_us, settings->cells_interval_us, now_us))
        publish(mqtt, topics->cells, json_cells(report), settings->qos, false);
    if (take_turn(mqtt, &mqtt->chips_us, CHIPS_INTERVAL_US, now_us))
        publish(mqtt, topics->chips, json_chips(report), settings->qos, false);
    bool repeats = !broker_terms(mqtt->broker)->retains && now_us - PRESENCE_REPEAT_US >= mqtt->history_us;
    if ((mqtt->n_in_history != mqtt->backlog.n_added || repeats) &&
        take_turn(mqtt, &mqtt->history_us, HISTORY_GAP_US, now_us)) {
        publish(mqtt, topics->history,
                document_history(&mqtt->backlog, report->simulated, room_on(mqtt, topics->history)), 1, true);
        mqtt->n_in_history = mqtt->backlog.n_added;
    }
}

static void reply(Mqtt *mqtt, const Request *request, Outcome outcome, const char *text) {
    publish(mqtt, mqtt->topics.reply, request_reply(request, outcome, text), assured_qos(mqtt), false);
}

/* Refusals yield to a busy broker, so that a flood of bad commands leaves room for the real replies. */
static void refuse(Mqtt *mqtt, const Request *request, Outcome outcome, const char *text) {
    log_debug("MQTT: refused a command: %s", text);
    if (broker_is_ready(mqtt->broker))
        reply(mqtt, request, outcome, text);
}

static void on_reply(void *userdata, const Reply *answer) {
    Pending *pending = userdata;

    reply(pending->mqtt, &pending->request, answer->outcome, answer->text);
    free(pending);
}

static void take_command(Mqtt *mqtt, const struct mosquitto_message *message) {
    Request request;
    Error error;
    int r = request_parse(&request, message->payload, (size_t)message->payloadlen, &error);
    RequestGate *gate = request.kind == COMMAND_DISCONNECT ? &mqtt->disconnect_gate : &mqtt->gate;

    if (message->retain) {
        /* An empty one only deletes the stored message. */
        if (message->payloadlen > 0)
            refuse(mqtt, &request, OUTCOME_INVALID, "a retained command is never executed");
    } else if (r < 0) {
        refuse(mqtt, &request, OUTCOME_INVALID, error.text);
    } else if (mqtt->presence.has_namesake && request.kind != COMMAND_DISCONNECT) {
        refuse(mqtt, &request, OUTCOME_BLOCKED,
               "another pack has this name, so the command may be meant for that");
    } else if (!request_gate_admit(gate, clock_monotonic_us())) {
        refuse(mqtt, &request, OUTCOME_BUSY, "too many commands; wait a second");
    } else {
        Command command = {.kind = request.kind, .origin = "MQTT", .value = request.value};
        Pending *pending = malloc(sizeof(*pending));

        if (pending)
            *pending = (Pending){.mqtt = mqtt, .request = request};
        if (!pending || service_send(mqtt->service, &command, on_reply, pending) < 0) {
            free(pending);
            refuse(mqtt, &request, OUTCOME_BUSY, "the daemon is busy with other commands");
        }
    }
}

/* The broker remembers what was announced last, even by another run with other cells. */
static void take_stored_discovery(Mqtt *mqtt, const struct mosquitto_message *message) {
    if (!settings_of(mqtt)->home_assistant) {
        broker_publish(mqtt->broker, mqtt->topics.discovery, "", 1, true);
        return;
    }

    CLEANUP(freep) char *current = make_discovery(mqtt, service_report(mqtt->service, false));
    char *removal =
        current ? discovery_removal(current, message->payload, (size_t)message->payloadlen) : NULL;

    if (removal)
        publish(mqtt, mqtt->topics.discovery, removal, 1, true);
    mqtt->discovery_us = TIME_LONG_AGO;
}

static void on_message(void *userdata, const struct mosquitto_message *message) {
    Mqtt *mqtt = userdata;
    const MqttSettings *settings = settings_of(mqtt);
    const char *text = message->payloadlen > 0 ? message->payload : ""; /* the library terminates it */

    if (mqtt->leaving)
        return;
    presence_hear(&mqtt->presence, message);
    if (settings->commands && strcmp(message->topic, mqtt->topics.command) == 0)
        take_command(mqtt, message);
    else if (strcmp(message->topic, mqtt->topics.discovery) == 0 && message->retain && text[0])
        take_stored_discovery(mqtt, message);
    else if (settings->home_assistant && strcmp(message->topic, mqtt->topics.birth) == 0 &&
             strcmp(text, "online") == 0)
        mqtt->discovery_us =
            MIN(mqtt->discovery_us,
                clock_monotonic_us() + random_below(&mqtt->random, (unsigned)BIRTH_SPREAD_US));
}

static void on_connected(void *userdata) {
    Mqtt *mqtt = userdata;
    const MqttSettings *settings = settings_of(mqtt);

    if (settings->commands)
        broker_subscribe(mqtt->broker, mqtt->topics.command, RETENTION_AS_PUBLISHED);
    if (settings->home_assistant)
        broker_subscribe(mqtt->broker, mqtt->topics.birth, RETENTION_STORED);
    broker_subscribe(mqtt->broker, mqtt->topics.discovery, RETENTION_STORED);
    presence_join(&mqtt->presence, mqtt->broker);

    event_backlog_rewind(&mqtt->backlog);
    mqtt->state_us = mqtt->cells_us = mqtt->chips_us = mqtt->history_us = TIME_LONG_AGO;
    mqtt->n_in_history = UINT64_MAX;
    mqtt->discovery_us =
        settings->home_assistant ? clock_monotonic_us() + STORED_DISCOVERY_WAIT_US : TIME_NEVER;
}

static void on_delivered(void *userdata, int id) {
    event_backlog_acknowledge(&((Mqtt *)userdata)->backlog, id);
}

static void on_idle(void *userdata) {
    Mqtt *mqtt = userdata;

    publish_due(mqtt, service_report(mqtt->service, false));
}

static const BrokerHandlers handlers = {
    .connected = on_connected,
    .message = on_message,
    .delivered = on_delivered,
    .idle = on_idle,
};

static void mqtt_report(void *outlet, const Report *report) {
    Mqtt *mqtt = outlet;

    if (!mqtt->broker)
        return;
    if (report->urgent)
        mqtt->state_us = mqtt->cells_us = TIME_LONG_AGO;
    publish_due(mqtt, report);
}

static void mqtt_event(void *outlet, const LogEntry *entry) {
    Mqtt *mqtt = outlet;

    if (!mqtt->broker)
        return;
    event_backlog_add(&mqtt->backlog, entry);
    if (entry->kind == EVENT_MONITOR)
        mqtt->chips_us = TIME_LONG_AGO;
    publish_events(mqtt, service_simulated_dir(mqtt->service) != NULL);
}

static void mqtt_reload(void *outlet) {
    Mqtt *mqtt = outlet;

    mqtt->presence.info_us = mqtt->state_us = mqtt->cells_us = TIME_LONG_AGO;
}

static void say_goodbye(Mqtt *mqtt) {
    int64_t deadline_us = clock_monotonic_us() + GOODBYE_US;

    mqtt->leaving = true;
    mqtt->history_us = TIME_LONG_AGO;
    on_idle(mqtt);
    broker_flush(mqtt->broker, deadline_us);
    mqtt->state_us = mqtt->cells_us = mqtt->chips_us = mqtt->discovery_us = TIME_NEVER;
    presence_leave(&mqtt->presence, mqtt->broker);
    broker_flush(mqtt->broker, deadline_us);
}

static void mqtt_free(void *outlet) {
    Mqtt *mqtt = outlet;

    if (mqtt->broker)
        say_goodbye(mqtt);
    broker_free(mqtt->broker);
    event_backlog_release(&mqtt->backlog);
    free(mqtt);
}

static int start(Mqtt *mqtt) {
    MqttSettings settings = *settings_of(mqtt);

    int r = event_backlog_init(&mqtt->backlog, settings.event_backlog);
    if (r >= 0)
        r = presence_init(&mqtt->presence, mqtt->service, &mqtt->topics);
    if (r < 0)
        return r;
    memcpy(settings.client_id, mqtt->presence.identity.client_id, sizeof(settings.client_id));
    return broker_new(&mqtt->broker, service_loop(mqtt->service), &settings, mqtt->topics.status, &handlers,
                      mqtt);
}

static int mqtt_create(void **ret, Service *service, Error *error) {
    const Config *config = service_config(service);
    Mqtt *mqtt = calloc(1, sizeof(*mqtt));

    if (!mqtt)
        return error_set(error, -ENOMEM, "out of memory");
    mqtt->service = service;
    mqtt->random.state = (uint64_t)clock_wall_us();
    topics_init(&mqtt->topics, config);

    int r = config->mqtt.host[0] ? start(mqtt) : 0;
    if (r < 0) {
        mqtt_free(mqtt);
        return error_set(error, r, "cannot start MQTT: %s", strerror(-r));
    }
    *ret = mqtt;
    return 0;
}

const OutletType mqtt_outlet = {
    .create = mqtt_create,
    .report = mqtt_report,
    .event = mqtt_event,
    .reload = mqtt_reload,
    .free = mqtt_free,
};
