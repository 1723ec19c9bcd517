#pragma once

/* Plays a scenario on the simulated hardware and the control code together, on the virtual clock. */

#include "sim/script/scenario.h"
#include "sim/trace/host.h"
#include "sim/world-private.h"

/* Follows a run from outside. It must not change the world. */
typedef struct Observer Observer;
struct Observer {
    void (*see)(Observer *observer, World *world, const Sighting *sighting);
    void (*hear)(Observer *observer, const World *world, const Event *event);
    bool has_seen_enough; /* ends the run */
};

typedef struct TraceOptions {
    const Config *config;
    const ConfigSource *source; /* of `config`, for reloads */
    uint64_t seed;
    int64_t sample_us;  /* between sample lines; 0 for none */
    FILE *out;          /* for the JSON lines; may be NULL */
    FILE *failures;     /* gets a line for each */
    Observer *observer; /* may be NULL */
} TraceOptions;

/* A pack's file, loaded with a scenario's `set` lines. It points into itself, so it cannot be copied. */
typedef struct TraceSettings {
    const char *overrides[SCENARIO_SETTINGS_MAX + HOST_OVERRIDES_MAX];
    ConfigSource source;
    Config *config;
} TraceSettings;

/* The source's own overrides win over `settings`. */
int trace_settings_load(TraceSettings *ret, const ConfigSource *source, const char *const *settings,
                        size_t n_settings, Error *error);
void trace_settings_finish(TraceSettings *settings);

/* Returns the count of failures, or a negative errno if the run could not begin: -EINVAL if the pack's file
 * does not load with the scenario's settings. */
int trace_run(const Scenario *scenario, const TraceOptions *options, Error *error);
