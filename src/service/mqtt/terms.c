#include "service/mqtt/terms.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "base/macro.h"
#include "base/text.h"

#define QOS_BEST 2U
#define PUBLISH_OVERHEAD_BYTES 10U /* the fixed header, the topic's length, an id and no properties */
#define PACKET_BYTES_MIN 256U
#define PACKET_STEPS 16U /* a guess lies this fraction below the packet that failed */

enum {
    WILL_UNRETAINED = 1,
    WILL_QOS_0 = 2,
    WILL_KINDS = 4,
};

Terms terms_best(void) {
    return (Terms){.max_qos = QOS_BEST, .retains = true, .packet_bytes = SIZE_MAX};
}

static void choose_will(Terms *terms, unsigned will) {
    terms->will = will;
    terms->retains = !(will & WILL_UNRETAINED);
    terms->max_qos = will & WILL_QOS_0 ? 0 : QOS_BEST;
}

static void read_properties(Terms *terms, const mosquitto_property *properties) {
    uint32_t bytes;
    uint8_t value;

    if (mosquitto_property_read_byte(properties, MQTT_PROP_MAXIMUM_QOS, &value, false))
        terms->max_qos = MIN(terms->max_qos, value);
    if (mosquitto_property_read_byte(properties, MQTT_PROP_RETAIN_AVAILABLE, &value, false) && !value)
        terms->retains = false;
    if (mosquitto_property_read_int32(properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, &bytes, false))
        terms->packet_bytes = MIN(terms->packet_bytes, bytes);
    terms->qos_stated = true;
}

bool terms_take_answer(Terms *terms, int reason, bool version_5, const mosquitto_property *properties) {
    unsigned will = terms->will;

    memset(&terms->largest, 0, sizeof(terms->largest));
    terms->sent_qos_2 = false;
    if (reason == MQTT_RC_RETAIN_NOT_SUPPORTED) {
        will |= WILL_UNRETAINED;
    } else if (reason == MQTT_RC_QOS_NOT_SUPPORTED) {
        will |= WILL_QOS_0;
    } else if (reason == MQTT_RC_SUCCESS && version_5) {
        read_properties(terms, properties);
    } else if (reason == MQTT_RC_SUCCESS && will != terms->will_taken) {
        /* The broker may only have been starting while the better ones were tried. */
        terms->will_taken = will;
        will = 0;
    }
    if (will == terms->will)
        return false;
    choose_will(terms, will);
    return true;
}

bool terms_take_silence(Terms *terms) {
    choose_will(terms, (terms->will + 1) % WILL_KINDS);
    return terms->will > 0;
}

static bool guess_packet_limit(Terms *terms) {
    if (terms->largest.bytes <= PACKET_BYTES_MIN)
        return false;
    terms->packet_bytes = terms->largest.bytes - terms->largest.bytes / PACKET_STEPS;
    terms->packet_guessed = true;
    return true;
}

bool terms_take_receipt(Terms *terms, int id, int reason) {
    if (id != terms->largest.id || terms->largest.qos == 0)
        return false;
    terms->largest.acknowledged = true;
    return reason == MQTT_RC_PACKET_TOO_LARGE && guess_packet_limit(terms);
}

bool terms_take_hang_up(Terms *terms) {
    terms->n_unproven = terms->largest.acknowledged ? 0 : terms->n_unproven + 1;
    if (terms->n_unproven < 2 || terms->largest.qos == 0)
        return false;

    if (terms->sent_qos_2 && !terms->qos_stated) {
        terms->max_qos = 1;
        return true;
    }
    return guess_packet_limit(terms);
}

size_t terms_packet_bytes(const char *topic, const char *payload) {
    return PUBLISH_OVERHEAD_BYTES + strlen(topic) + strlen(payload);
}

size_t terms_room(const Terms *terms, const char *topic) {
    return terms->packet_bytes - MIN(terms->packet_bytes, terms_packet_bytes(topic, ""));
}

/* Once a size is under suspicion, each new record needs an acknowledgement to clear it. */
unsigned terms_choose_qos(const Terms *terms, unsigned wanted, size_t packet_bytes) {
    bool on_trial = terms->n_unproven > 0 && packet_bytes > terms->largest.bytes;

    return MIN(on_trial ? MAX(wanted, 1U) : wanted, terms->max_qos);
}

void terms_mark_sent(Terms *terms, int id, unsigned qos, size_t packet_bytes) {
    terms->sent_qos_2 |= qos == QOS_BEST;
    if (packet_bytes <= terms->largest.bytes)
        return;
    terms->largest.id = id;
    terms->largest.bytes = packet_bytes;
    terms->largest.qos = qos;
    terms->largest.acknowledged = false;
}

void terms_describe(const Terms *terms, unsigned qos, char *text, size_t size) {
    *text = '\0';
    if (!terms->retains)
        text_append(text, size, "; no retained messages");
    if (terms->max_qos < MAX(qos, 1U))
        text_append(text, size, "; no QoS above %u", terms->max_qos);
    if (terms->packet_guessed)
        text_append(text, size, "; no packets above about %zu bytes", terms->packet_bytes);
    if (*text && (terms->packet_guessed || !terms->qos_stated))
        text_append(text, size, " (guessed from its refusals)");
}

void terms_describe_packet(const Terms *terms, char text[PACKET_TEXT_SIZE]) {
    snprintf(text, PACKET_TEXT_SIZE,
             terms->packet_guessed ? "the broker's limit seems to be %zu bytes or less"
                                   : "the broker takes %zu bytes",
             terms->packet_bytes);
}
