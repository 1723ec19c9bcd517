#pragma once

/* One example pack's LTC2949. */

#include "chip-rig.h"

#define RIG CLEANUP(rig_freep) Rig *

/* A sleeping model. */
Rig *rig_new(const char *example, const char *const *overrides);
/* Also opens the driver, and runs it until it delivers everything. */
Rig *rig_start(const char *example, const char *const *overrides);

void assert_hex(const uint8_t *bytes, size_t size, const char *hex);
