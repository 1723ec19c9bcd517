#pragma once

/* For every test program that sets up a simulated pack and acts on it, with or without cmocka. */

#include <stdarg.h>

#include <bmsd/monitor.h>

#include "sim/world.h"

/* `overrides` are "section.key=value" and end with NULL; there need be none. */
static inline ConfigSource simulated_source(const char *path, const char *const *overrides) {
    ConfigSource source = {.path = path, .overrides = overrides, .chips = chip_sections};

    while (overrides && overrides[source.n_overrides])
        source.n_overrides++;
    return source;
}

/* One scenario action. A refused one is a mistake in the test, and ends the program. */
static inline PRINTF(2, 3) void simulated_act(World *world, const char *format, ...) {
    char action[128];
    va_list arguments;
    Error error;

    va_start(arguments, format);
    vsnprintf(action, sizeof(action), format, arguments);
    va_end(arguments);
    if (world_do(world, action, &error) < 0) {
        fprintf(stderr, "%s: %s\n", action, error.text);
        abort();
    }
}
