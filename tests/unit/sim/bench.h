#pragma once

/* A world of one of the example packs, with the test in the place of the control code. */

#include <bmsd/monitor.h>

#include "sim/world-private.h"
#include "unit.h"

/* `settings` ends with NULL, and may be NULL. */
static inline World *bench_world(const char *example, uint64_t seed, const char *const *settings) {
    char path[PATH_SIZE];
    ConfigSource source = {.path = path, .overrides = settings, .chips = chip_sections};
    CLEANUP(freep) Config *config = NULL;
    World *world = NULL;

    snprintf(path, sizeof(path), SOURCE_ROOT "/conf/examples/%s.ini", example);
    while (settings && settings[source.n_overrides])
        source.n_overrides++;
    if (config_load(&source, stderr, &config) < 0 || world_new(&world, config, seed, NULL) < 0 || !world)
        abort();
    return world;
}

static inline void bench_do(World *world, const char *action) {
    Error error;

    if (world_do(world, action, &error) < 0)
        fail_msg("%s: %s", action, error.text);
}

static inline void bench_wait(World *world, double duration_s) {
    world_advance(world, world->now_us + us_from_seconds(duration_s));
}

static inline void bench_coil(World *world, Contactor contactor, bool active) {
    if (world->coils[contactor])
        world_set_output(world, world->coils[contactor], active);
}

/* Closes a contactor pack the proper way. */
static inline void bench_connect(World *world) {
    bench_coil(world, CONTACTOR_NEGATIVE, true);
    bench_coil(world, CONTACTOR_PRECHARGE, true);
    bench_wait(world, 2);
    bench_coil(world, CONTACTOR_POSITIVE, true);
    bench_wait(world, 0.1);
    bench_coil(world, CONTACTOR_PRECHARGE, false);
    bench_wait(world, 0.1);
    assert_int_equal(world_path(world), DIRECTION_BOTH);
}
