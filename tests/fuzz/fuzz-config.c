/* A pack's file is refused with a message, or else it prints back to itself and the control code runs on it.
 */

#include <string.h>

#include <bmsd/monitor.h>

#include "fuzz.h"
#include "sim/trace/host.h"

#define RUN_US (300 * US_PER_MS)

static const ConfigSource source = {.path = FUZZ_INPUT_PATH, .chips = chip_sections};

static char *print(const Config *config) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    config_print(config, out);
    fclose(out);
    return text;
}

static void check_printing(const Config *config) {
    CLEANUP(freep) char *text = print(config);

    fuzz_serve(text, strlen(text));
    CLEANUP(freep) Config *again = fuzz_load_config(&source);
    CLEANUP(freep) char *text_again = print(again);
    REQUIRE(strcmp(text, text_again) == 0);
    REQUIRE(config_can_reload(config, again, stderr));
}

static void run(const Config *config) {
    CLEANUP(world_freep) World *world = NULL;
    CLEANUP(host_freep) Host *host = NULL;
    Error error;

    if (world_new(&world, config, 1, &error) < 0 || host_new(&host, world, &source, NULL, &error) < 0)
        return;
    while (world_now_us(world) < RUN_US)
        host_run(host, RUN_US);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(freep) Config *config = NULL;
    CLEANUP(freep) char *message = NULL;
    size_t message_size = 0;
    FILE *errors = open_memstream(&message, &message_size);

    fuzz_serve(data, size);
    int r = config_load(&source, errors, &config);
    fclose(errors);
    if (r < 0) {
        REQUIRE(strncmp(message, FUZZ_INPUT_PATH ":", strlen(FUZZ_INPUT_PATH ":")) == 0);
        return 0;
    }
    check_printing(config);
    run(config);
    return 0;
}
