#include <ctype.h>
#include <string.h>

#include "service/mqtt/topics.h"

static void name_topic(char topic[TOPIC_SIZE], const Config *config, const char *leaf) {
    snprintf(topic, TOPIC_SIZE, "%s/%s/%s", config->mqtt.prefix, config->pack.name, leaf);
}

void topics_init(Topics *topics, const Config *config) {
    char id[sizeof(topics->device_id)];

    name_topic(topics->status, config, "status");
    name_topic(topics->info, config, "info");
    name_topic(topics->state, config, "state");
    name_topic(topics->cells, config, "cells");
    name_topic(topics->chips, config, "chips");
    name_topic(topics->event, config, "event");
    name_topic(topics->history, config, "history");
    name_topic(topics->command, config, "command");
    name_topic(topics->reply, config, "reply");

    snprintf(id, sizeof(id), "%s_%s", config->mqtt.prefix, config->pack.name);
    for (char *c = id; *c; c++)
        if (!isalnum((unsigned char)*c) && *c != '_')
            *c = '-';
    memcpy(topics->device_id, id, sizeof(id));
    snprintf(topics->discovery, TOPIC_SIZE, "%s/device/%s/config", config->mqtt.home_assistant_prefix, id);
    snprintf(topics->birth, TOPIC_SIZE, "%s/status", config->mqtt.home_assistant_prefix);
}
