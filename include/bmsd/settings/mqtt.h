#pragma once

#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/config-key.h>

#define MQTT_PREFIX_SIZE 96U

typedef enum MqttVersion {
    MQTT_VERSION_5,
    MQTT_VERSION_3_1_1,
} MqttVersion;

typedef struct MqttSettings {
    char host[254]; /* empty: MQTT is off */
    unsigned port;
    MqttVersion version;
    char client_id[128]; /* empty: each run makes one up */
    int64_t keepalive_us;

    char username[128];
    char password_file[PATH_SIZE];
    bool tls;
    char ca_file[PATH_SIZE];
    char certificate_file[PATH_SIZE];
    char key_file[PATH_SIZE];

    char prefix[MQTT_PREFIX_SIZE];
    unsigned qos;
    int64_t state_interval_us;
    int64_t cells_interval_us;
    unsigned event_backlog;
    bool commands;

    bool home_assistant;
    char home_assistant_prefix[MQTT_PREFIX_SIZE];
} MqttSettings;

extern const ConfigSection mqtt_section;
