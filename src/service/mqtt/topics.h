#pragma once

/* Every topic that one pack uses. */

#include <bmsd/config.h>

#include "service/mqtt/dial.h"

typedef struct Topics {
    char status[TOPIC_SIZE];
    char info[TOPIC_SIZE];
    char state[TOPIC_SIZE];
    char cells[TOPIC_SIZE];
    char chips[TOPIC_SIZE];
    char event[TOPIC_SIZE];
    char history[TOPIC_SIZE];
    char command[TOPIC_SIZE];
    char reply[TOPIC_SIZE];

    /* Home Assistant's. The id holds only what its topics allow: "bmsd_house". */
    char device_id[MQTT_PREFIX_SIZE + NAME_SIZE];
    char discovery[TOPIC_SIZE];
    char birth[TOPIC_SIZE];
} Topics;

void topics_init(Topics *topics, const Config *config);
