/* A scenario is refused with a message, or else its beginning is played. */

#include <bmsd/monitor.h>

#include "fuzz.h"
#include "sim/script/agenda.h"
#include "sim/trace/trace.h"

#define PLAYED_US (1500 * US_PER_MS)
#define PLAYED_STEPS_MAX 64U

static const ConfigSource source = {.path = FUZZ_EXAMPLE("demo-14s"), .chips = chip_sections};

bool __real_agenda_is_over(const Agenda *agenda);

bool __wrap_agenda_is_over(const Agenda *agenda) {
    return world_now_us(agenda->world) >= PLAYED_US || __real_agenda_is_over(agenda);
}

static void play_beginning(Scenario *scenario, const Config *config) {
    TraceOptions options = {config, &source, scenario->seed, PLAYED_US, fuzz_sink(), fuzz_sink(), NULL};

    scenario->n_steps = MIN(scenario->n_steps, PLAYED_STEPS_MAX);
    REQUIRE(trace_run(scenario, &options, NULL) >= 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static Config *config;
    CLEANUP(scenario_freep) Scenario *scenario = NULL;
    CLEANUP(freep) char *message = NULL;
    size_t message_size = 0;
    FILE *errors = open_memstream(&message, &message_size);

    if (!config)
        config = fuzz_load_config(&source);
    fuzz_serve(data, size);
    int r = scenario_load(&scenario, FUZZ_INPUT_PATH, config, errors);
    fclose(errors);
    REQUIRE((r < 0) == (message_size > 0));
    if (r >= 0)
        play_beginning(scenario, config);
    return 0;
}
