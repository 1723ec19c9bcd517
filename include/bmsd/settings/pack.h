#pragma once

#include <stdint.h>

#include <bmsd/bounds.h>
#include <bmsd/config-key.h>

#include "base/duration.h"

typedef struct PackSettings {
    char name[NAME_SIZE]; /* ASCII letters, digits, underscores and hyphens; it starts with no hyphen */
    Chemistry chemistry;
    unsigned n_cells; /* in series */
    double capacity_ah;
    double charge_current_a; /* continuous ratings; both positive */
    double discharge_current_a;
    double cell_full_v; /* the working range, inside the protections */
    double cell_empty_v;
    int64_t period_us; /* 20 ms to 5 s */
    bool auto_connect;
} PackSettings;

extern const ConfigSection pack_section;

/* "LFP", "NMC", ...: as stored and published, so the spellings never change. */
const char *chemistry_name(Chemistry chemistry);

static inline double pack_capacity_as(const PackSettings *pack) {
    return pack->capacity_ah * S_PER_HOUR;
}

/* The period for timeouts that count in periods. The chips' slow conversions take 100 ms however short the
 * cycle is, so a faster cycle must not shorten them. */
static inline int64_t pack_wait_period_us(const PackSettings *pack) {
    return MAX(pack->period_us, 100 * US_PER_MS);
}
