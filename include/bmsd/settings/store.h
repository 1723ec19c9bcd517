#pragma once

#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/config-key.h>

typedef struct StoreSettings {
    char directory[PATH_SIZE]; /* empty for the default */
    int64_t save_interval_us;
    int64_t history_interval_us;
    double recordings_bytes;
} StoreSettings;

extern const ConfigSection store_section;
