#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "service/mqtt/broker.h"
#include "service/mqtt/protocol.h"

#define BACKOFF_FIRST_US (250 * US_PER_MS)
#define BACKOFF_MAX_US (5 * US_PER_S)
/* A connection that ends sooner does not reset the back-off: two clients with one id would fight at speed. */
#define SETTLED_US (10 * US_PER_S)
#define BRIEF_STREAK 3U /* so many such connections in a row get one message, instead of two each */
#define CONNECT_TIMEOUT_US (4 * US_PER_S)
#define GREETING_TIMEOUT_US (10 * US_PER_S)
#define TICK_US (2 * US_PER_S)
#define TIMER_SLACK_US (50 * US_PER_MS)
#define UNDELIVERED_READY 16U
#define UNDELIVERED_MAX 64U

struct Broker {
    sd_event *loop;
    MqttSettings settings;
    char will_topic[TOPIC_SIZE];
    const BrokerHandlers *handlers;
    void *userdata;

    /* At most one of the two is set, and `io` watches it. With neither, the timer counts the back-off. */
    Dial *dial;
    struct mosquitto *client;
    sd_event_source *io;
    sd_event_source *timer;

    Terms terms;
    bool renegotiating; /* the connection is to be replaced at once, by one on other terms */
    bool answered;
    bool connected;
    bool announced; /* the log has heard of this connection */
    unsigned n_brief;
    bool refusal_reported;
    int64_t opened_us;
    unsigned n_undelivered;
    int64_t backoff_us;
    Error cause;    /* why the present connection is failing, where a callback knows better than a code */
    Error reported; /* the last failure in the log */
};

static void arm(Broker *broker, int64_t delay_us) {
    sd_event_source_set_time(broker->timer, (uint64_t)(clock_monotonic_us() + delay_us));
    sd_event_source_set_enabled(broker->timer, SD_EVENT_ONESHOT);
}

static void hang_up(Broker *broker) {
    broker->io = sd_event_source_disable_unref(broker->io);
    dial_free(TAKE(broker->dial));
    mosquitto_destroy(TAKE(broker->client));
    broker->renegotiating = broker->answered = broker->connected = broker->announced = false;
    broker->refusal_reported = false;
    broker->n_undelivered = 0;
}

static void report_failure(Broker *broker, const char *cause) {
    if (strcmp(cause, broker->reported.text) == 0)
        return;
    log_warning("MQTT: %s %s port %u, and will keep trying: %s", broker->connected ? "lost" : "cannot join",
                broker->settings.host, broker->settings.port, cause);
    error_set(&broker->reported, 0, "%s", cause);
}

static bool is_settled(const Broker *broker) {
    return broker->connected && clock_monotonic_us() - broker->opened_us >= SETTLED_US;
}

/* Returns whether the failure has taught other terms. A broker that was away may be another when it is back.
 */
static bool learn_from_failure(Broker *broker) {
    if (broker->renegotiating)
        return true;
    if (!broker->client || is_settled(broker)) {
        broker->terms = terms_best();
        broker->n_brief = 0;
        return false;
    }
    if (broker->connected) {
        broker->n_brief++;
        return terms_take_hang_up(&broker->terms);
    }
    return !broker->answered && broker->settings.version != MQTT_VERSION_5 &&
           terms_take_silence(&broker->terms);
}

static void fail(Broker *broker, const char *fallback) {
    bool at_once = learn_from_failure(broker);

    if (is_settled(broker))
        broker->backoff_us = BACKOFF_FIRST_US;
    if (!at_once && broker->connected && broker->n_brief >= BRIEF_STREAK)
        report_failure(broker,
                       "the broker keeps hanging up soon after we join; another client may use the same "
                       "mqtt.client_id, or its log may name a limit or a forbidden topic");
    else if (!at_once)
        report_failure(broker, broker->cause.text[0] ? broker->cause.text : fallback);
    hang_up(broker);
    broker->cause.text[0] = '\0';
    arm(broker, at_once ? BACKOFF_FIRST_US : broker->backoff_us);
    if (!at_once)
        broker->backoff_us = MIN(2 * broker->backoff_us, BACKOFF_MAX_US);
}

static uint32_t wanted_events(const Broker *broker) {
    return EPOLLIN | EPOLLRDHUP | (mosquitto_want_write(broker->client) ? EPOLLOUT : 0);
}

static void watch(Broker *broker) {
    sd_event_source_set_io_events(broker->io, wanted_events(broker));
}

static void announce(Broker *broker) {
    char terms[160];

    terms_describe(&broker->terms, broker->settings.qos, terms, sizeof(terms));
    log_info("MQTT: joined %s port %u%s", broker->settings.host, broker->settings.port, terms);
    broker->announced = true;
    broker->reported.text[0] = '\0';
}

static void on_connect(struct mosquitto *client, void *userdata, int reason, int flags UNUSED,
                       const mosquitto_property *properties) {
    Broker *broker = userdata;

    if (broker->answered)
        return;
    broker->answered = true;
    broker->renegotiating =
        terms_take_answer(&broker->terms, reason, broker->settings.version == MQTT_VERSION_5, properties);
    if (broker->renegotiating) {
        mosquitto_disconnect(client);
    } else if (reason == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION) {
        error_set(&broker->cause, 0, "the broker lacks MQTT 5; set mqtt.version = 3.1.1");
    } else if (reason != 0) {
        error_set(&broker->cause, 0, "the broker refuses: %s",
                  reason < MQTT_RC_UNSPECIFIED ? mosquitto_connack_string(reason)
                                               : mosquitto_reason_string(reason));
    } else {
        if (broker->n_brief < BRIEF_STREAK)
            announce(broker);
        broker->connected = true;
        broker->handlers->connected(broker->userdata);
    }
}

static void on_disconnect(struct mosquitto *client UNUSED, void *userdata, int reason) {
    Broker *broker = userdata;

    if (reason == MOSQ_ERR_KEEPALIVE)
        error_set(&broker->cause, 0, "the broker does not answer");
    else if (reason >= MQTT_RC_UNSPECIFIED)
        error_set(&broker->cause, 0, "the broker hung up: %s", mosquitto_reason_string(reason));
}

static void on_message(struct mosquitto *client UNUSED, void *userdata,
                       const struct mosquitto_message *message) {
    Broker *broker = userdata;

    broker->handlers->message(broker->userdata, message);
}

/* Once for each connection, since a refusal repeats with every message. */
static void report_refusal(Broker *broker, const char *cause) {
    if (!broker->refusal_reported)
        log_warning("MQTT: the broker does not take a message: %s", cause);
    broker->refusal_reported = true;
}

/* Only this form of the callback hears of a message that was refused at quality 2. */
static void on_publish(struct mosquitto *client, void *userdata, int id, int reason,
                       const mosquitto_property *properties UNUSED) {
    Broker *broker = userdata;

    if (terms_take_receipt(&broker->terms, id, reason)) {
        broker->renegotiating = true;
        mosquitto_disconnect(client);
    } else if (reason >= MQTT_RC_UNSPECIFIED) {
        report_refusal(broker, mosquitto_reason_string(reason));
    }
    if (broker->n_undelivered > 0)
        broker->n_undelivered--;
    broker->handlers->delivered(broker->userdata, id);
}

static void on_log(struct mosquitto *client UNUSED, void *userdata, int level, const char *text) {
    dial_keep_log(&((Broker *)userdata)->cause, level, text);
}

/* Ends a turn with the library. */
static void conclude(Broker *broker, int result) {
    if (result != MOSQ_ERR_SUCCESS || mosquitto_socket(broker->client) < 0) {
        if (broker->settings.tls && !broker->connected)
            fail(broker, "the broker ended TLS early; check the port and the client certificate");
        else
            fail(broker, result == MOSQ_ERR_SUCCESS ? "the broker hung up" : mosquitto_strerror(result));
        return;
    }
    if (broker->connected)
        broker->handlers->idle(broker->userdata);
    watch(broker);
}

static void exchange(Broker *broker, uint32_t events) {
    /* Reading also drives a TLS handshake, whichever way that is waiting. */
    int result = mosquitto_loop_read(broker->client, 1);

    if (result == MOSQ_ERR_SUCCESS && mosquitto_socket(broker->client) >= 0 &&
        mosquitto_want_write(broker->client))
        result = mosquitto_loop_write(broker->client, 1);
    /* The library takes a peer that hangs up during the handshake for one that is slow. */
    if (result == MOSQ_ERR_SUCCESS && (events & (EPOLLHUP | EPOLLERR)) && !(events & EPOLLIN))
        result = MOSQ_ERR_CONN_LOST;
    if (result == MOSQ_ERR_SUCCESS && !broker->connected && (events & EPOLLRDHUP))
        result = MOSQ_ERR_CONN_LOST;
    conclude(broker, result);
}

static int on_socket(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events, void *userdata) {
    exchange(userdata, events);
    return 0;
}

/* Watches a copy of `fd`, since the library closes its own whenever it likes. */
static int watch_copy(Broker *broker, int fd, uint32_t events, sd_event_io_handler_t handler) {
    int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (copy < 0)
        return -errno;

    int r = sd_event_add_io(broker->loop, &broker->io, copy, events, handler, broker);
    if (r < 0) {
        close(copy);
        return r;
    }
    return sd_event_source_set_io_fd_own(broker->io, true);
}

static int on_dialled(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED, void *userdata) {
    Broker *broker = userdata;
    Error error;
    struct mosquitto *client = dial_take(broker->dial, &error);

    hang_up(broker);
    if (!client) {
        fail(broker, error.text);
        return 0;
    }
    broker->client = client;
    broker->opened_us = clock_monotonic_us();
    mosquitto_user_data_set(client, broker);
    mosquitto_log_callback_set(client, on_log);
    mosquitto_connect_v5_callback_set(client, on_connect);
    mosquitto_disconnect_callback_set(client, on_disconnect);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_publish_v5_callback_set(client, on_publish);

    int r = watch_copy(broker, mosquitto_socket(client), wanted_events(broker), on_socket);
    if (r < 0)
        fail(broker, strerror(-r));
    else
        arm(broker, TICK_US);
    return 0;
}

static int on_timer(sd_event_source *source UNUSED, uint64_t time_us UNUSED, void *userdata) {
    Broker *broker = userdata;

    if (broker->dial) {
        dial_hurry(broker->dial);
        arm(broker, CONNECT_TIMEOUT_US);
    } else if (!broker->client) {
        arm(broker, CONNECT_TIMEOUT_US);
        int r = dial_start(&broker->dial, &broker->settings, broker->will_topic, &broker->terms);
        if (r >= 0)
            r = watch_copy(broker, dial_fd(broker->dial), EPOLLIN, on_dialled);
        if (r < 0)
            fail(broker, strerror(-r));
    } else if (!broker->connected && clock_monotonic_us() - broker->opened_us >= GREETING_TIMEOUT_US) {
        fail(broker, "the broker does not answer");
    } else {
        if (!broker->announced && is_settled(broker))
            announce(broker);
        arm(broker, TICK_US);
        conclude(broker, mosquitto_loop_misc(broker->client));
    }
    return 0;
}

int broker_new(Broker **ret, sd_event *loop, const MqttSettings *settings, const char *will_topic,
               const BrokerHandlers *handlers, void *userdata) {
    CLEANUP(freep) Broker *broker = malloc(sizeof(*broker));

    if (!broker)
        return -ENOMEM;
    *broker = (Broker){
        .loop = loop,
        .settings = *settings,
        .handlers = handlers,
        .userdata = userdata,
        .terms = terms_best(),
        .backoff_us = BACKOFF_FIRST_US,
    };
    snprintf(broker->will_topic, sizeof(broker->will_topic), "%s", will_topic);

    int r = sd_event_add_time(loop, &broker->timer, CLOCK_MONOTONIC, 0, TIMER_SLACK_US, on_timer, broker);
    if (r < 0)
        return r;
    /* There is no matching clean-up: an abandoned attempt may still be inside the library at exit. */
    mosquitto_lib_init();
    *ret = TAKE(broker);
    return 0;
}

void broker_free(Broker *broker) {
    if (!broker)
        return;
    /* A polite end cancels the last will, so it is only for a broker that has heard everything. */
    if (broker->connected && broker->n_undelivered == 0)
        mosquitto_disconnect(broker->client);
    hang_up(broker);
    sd_event_source_disable_unref(broker->timer);
    free(broker);
}

bool broker_is_ready(const Broker *broker) {
    return broker->connected && broker->n_undelivered < UNDELIVERED_READY;
}

const Terms *broker_terms(const Broker *broker) {
    return &broker->terms;
}

int broker_publish(Broker *broker, const char *topic, const char *payload, unsigned qos, bool retain) {
    size_t bytes = terms_packet_bytes(topic, payload);
    int id = 0;

    if (!broker->connected)
        return -ENOTCONN;
    if (broker->n_undelivered >= UNDELIVERED_MAX)
        return -ENOBUFS;
    if (bytes > broker->terms.packet_bytes)
        return -EMSGSIZE;

    qos = terms_choose_qos(&broker->terms, qos, bytes);
    broker->n_undelivered++;
    int result = mosquitto_publish(broker->client, &id, topic, (int)strlen(payload), payload, (int)qos,
                                   retain && broker->terms.retains);
    terms_mark_sent(&broker->terms, id, qos, bytes);
    watch(broker);
    if (result == MOSQ_ERR_SUCCESS)
        return id;

    /* A broken socket shows at the next exchange. */
    broker->n_undelivered--;
    return -EIO;
}

void broker_subscribe(Broker *broker, const char *topic, Retention retention) {
    int options = 0;

    if (broker->settings.version == MQTT_VERSION_5)
        options = MQTT_SUB_OPT_NO_LOCAL |
                  (retention == RETENTION_AS_PUBLISHED ? MQTT_SUB_OPT_RETAIN_AS_PUBLISHED : 0);
    /* At quality 0 an incoming message needs no answer, so a flood cannot fill our queue. */
    mosquitto_subscribe_v5(broker->client, NULL, topic, 0, options, NULL);
    watch(broker);
}

void broker_flush(Broker *broker, int64_t deadline_us) {
    while (broker->connected && broker->n_undelivered > 0) {
        /* Linux gives poll and epoll the same event bits. */
        struct pollfd socket = {.fd = mosquitto_socket(broker->client),
                                .events = (short)wanted_events(broker)};
        int64_t left_ms = (deadline_us - clock_monotonic_us()) / US_PER_MS;

        if (left_ms <= 0 || poll(&socket, 1, (int)left_ms) <= 0)
            return;
        exchange(broker, (uint16_t)socket.revents);
    }
}
