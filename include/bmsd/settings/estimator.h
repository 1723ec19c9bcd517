#pragma once

#include <bmsd/config-key.h>

typedef struct EstimatorSettings {
    bool placeholder;
} EstimatorSettings;

extern const ConfigSection estimator_section;
