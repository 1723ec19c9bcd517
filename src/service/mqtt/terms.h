#pragma once

/* What the broker takes. With MQTT 5 it mostly says so. With 3.1.1 it just hangs up, so the terms are lowered
 * by trial. A broker also hangs up when it stops, so no term is lowered for good on one hang-up. */

#include <stdbool.h>
#include <stddef.h>

#include "service/mqtt/protocol.h"

typedef struct Terms {
    unsigned max_qos;
    bool retains;
    size_t packet_bytes;

    bool qos_stated;
    bool packet_guessed;
    unsigned will;       /* which of the four kinds of last will is being tried */
    unsigned will_taken; /* the kind that was last taken after better ones were not */
    unsigned n_unproven; /* connections in a row that ended before their largest message was acknowledged */
    struct {
        int id;
        size_t bytes;
        unsigned qos;
        bool acknowledged;
    } largest; /* of this connection */
    bool sent_qos_2;
} Terms;

/* Everything is allowed. */
Terms terms_best(void);

/* Each of these four returns whether to connect anew at once, on other terms. */
bool terms_take_answer(Terms *terms, int reason, bool version_5, const mosquitto_property *properties);
bool terms_take_receipt(Terms *terms, int id, int reason);
bool terms_take_silence(Terms *terms); /* a 3.1.1 broker hung up instead of answering */
bool terms_take_hang_up(Terms *terms); /* soon after joining */

/* The largest payload on this topic. */
size_t terms_room(const Terms *terms, const char *topic);
unsigned terms_choose_qos(const Terms *terms, unsigned wanted, size_t packet_bytes);
size_t terms_packet_bytes(const char *topic, const char *payload);
void terms_mark_sent(Terms *terms, int id, unsigned qos, size_t packet_bytes);

/* What is worth telling of them, for a user who wants `qos`; empty if nothing is. */
void terms_describe(const Terms *terms, unsigned qos, char *text, size_t size);

#define PACKET_TEXT_SIZE 72U
void terms_describe_packet(const Terms *terms, char text[PACKET_TEXT_SIZE]);
