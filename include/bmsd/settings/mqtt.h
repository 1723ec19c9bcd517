#pragma once

#include <bmsd/config-key.h>

typedef struct MqttSettings {
    bool placeholder;
} MqttSettings;

extern const ConfigSection mqtt_section;
