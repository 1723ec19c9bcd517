#include "service/mqtt/presence.h"

#include <ctype.h>
#include <string.h>
#include <systemd/sd-id128.h>

#include "base/clock.h"
#include "service/json.h"
#include "service/text.h"

#define ANSWER_GAP_US US_PER_S /* or two packs of one name would answer each other at speed */
#define NAMESAKE_GONE_US (5 * PRESENCE_REPEAT_US / 2)
/* The first join finds the last run's info, and a restarted broker may bring that back once more. */
#define OVERWRITTEN_JOINS 3U

static const WarningType name_taken = {
    .code = "mqtt-name-taken",
    .summary = "Another pack has the same name on the MQTT broker, so their values are mixed up there.",
    .advice = "Give one of them another pack.name or mqtt.prefix, and restart it.",
    .gravity = GRAVITY_MODERATE,
};

int presence_init(Presence *presence, Service *service, const Topics *topics) {
    const Config *config = service_config(service);
    Identity *identity = &presence->identity;
    char digits[SD_ID128_STRING_MAX];
    sd_id128_t random;

    *presence = (Presence){.service = service, .topics = topics};
    int r = sd_id128_randomize(&random);
    if (r < 0)
        return r;
    sd_id128_to_string(random, digits);

    /* The instance is published, so the id takes other digits. */
    text_copy(identity->instance, sizeof(identity->instance),
              digits + sizeof(digits) - sizeof(identity->instance));
    if (config->mqtt.client_id[0])
        text_copy(identity->client_id, sizeof(identity->client_id), config->mqtt.client_id);
    else
        snprintf(identity->client_id, sizeof(identity->client_id), "%.80s-%s-%.8s", config->mqtt.prefix,
                 config->pack.name, digits);
    gethostname(identity->host, sizeof(identity->host) - 1);
    text_mend(identity->host);
    return 0;
}

void presence_join(Presence *presence, Broker *broker) {
    broker_subscribe(broker, presence->topics->status, RETENTION_STORED);
    broker_subscribe(broker, presence->topics->info, RETENTION_STORED);
    presence->status_us = presence->info_us = TIME_LONG_AGO;
    /* For a broker that does not let us read the status. */
    presence->wills_end_us = clock_monotonic_us() + 2 * service_config(presence->service)->mqtt.keepalive_us;
}

static void answer(const Presence *presence, int64_t *due_us) {
    *due_us = MIN(*due_us, presence->answered_us + ANSWER_GAP_US);
}

static const char *text_of(const cJSON *object, const char *key) {
    const char *text = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, key));
    return text ? text : "";
}

/* Anyone may publish anything, and this goes to terminals and logs. */
static bool is_host_name(const char *text) {
    const char *at = text;

    while (isalnum((unsigned char)*at) || (*at && strchr("-._", *at)))
        at++;
    return at > text && !*at;
}

static void hear_info(Presence *presence, const struct mosquitto_message *message) {
    CLEANUP(cJSON_Deletep) cJSON *info = cJSON_ParseWithLength(message->payload, (size_t)message->payloadlen);
    bool foreign = strcmp(text_of(info, "software"), "bmsd") == 0 &&
                   strcmp(text_of(info, "instance"), presence->identity.instance) != 0;
    const char *host = text_of(info, "host");

    /* Two that share a client id are never there together, and only find each other's traces. */
    if (message->retain)
        presence->n_overwritten = foreign ? presence->n_overwritten + 1 : 0;
    if (!foreign || (message->retain && presence->n_overwritten < OVERWRITTEN_JOINS))
        return;

    service_warn(presence->service, &name_taken, "a daemon on %.64s also publishes %s",
                 is_host_name(host) ? host : "another host", presence->topics->state);
    if (!presence->has_namesake)
        answer(presence, &presence->info_us);
    presence->has_namesake = true;
    presence->namesake_us = clock_monotonic_us();
}

void presence_hear(Presence *presence, const struct mosquitto_message *message) {
    if (message->payloadlen == 0)
        return;
    if (strcmp(message->topic, presence->topics->info) == 0)
        hear_info(presence, message);
    else if (strcmp(message->topic, presence->topics->status) == 0 && !message->retain &&
             strcmp(message->payload, "offline") == 0)
        answer(presence, &presence->status_us);
}

void presence_publish_due(Presence *presence, Broker *broker, const Report *report) {
    int64_t now_us = clock_monotonic_us();

    if (presence->has_namesake && now_us - presence->namesake_us > NAMESAKE_GONE_US) {
        service_unwarn(presence->service, &name_taken);
        presence->has_namesake = false;
    }
    if (!broker_is_ready(broker))
        return;

    bool retains = broker_terms(broker)->retains;
    if (now_us >= presence->status_us) {
        broker_publish(broker, presence->topics->status, "online", 1, true);
        presence->status_us = !retains                          ? now_us + PRESENCE_REPEAT_US
                              : now_us < presence->wills_end_us ? presence->wills_end_us
                                                                : TIME_NEVER;
        presence->answered_us = now_us;
    }
    if (now_us >= presence->info_us) {
        CLEANUP(freep) char *info = document_info(report, &presence->identity);

        if (info)
            broker_publish(broker, presence->topics->info, info, 1, true);
        presence->info_us = !retains || presence->has_namesake ? now_us + PRESENCE_REPEAT_US : TIME_NEVER;
        presence->answered_us = now_us;
    }
}

void presence_leave(Presence *presence, Broker *broker) {
    presence->status_us = presence->info_us = TIME_NEVER;
    broker_publish(broker, presence->topics->status, "offline", 1, true);
}
