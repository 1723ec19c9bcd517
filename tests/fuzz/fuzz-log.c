/* A CSV file, both as a cell's log that is replayed through the estimator and as a simulated load. */

#include <math.h>
#include <string.h>

#include "cell/replay.h"
#include "config/cell-model-file.h"
#include "fuzz.h"
#include "sim/physics/profile.h"

static void replay_log(const CellModel *model) {
    LogOptions options = {.temperature_c = NAN, .notes = fuzz_sink()};
    CLEANUP(cell_log_freep) CellLog *log = NULL;
    CLEANUP(freep) char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    ReplayResult result;
    Error error = {""};

    int r = cell_log_open(&log, FUZZ_INPUT_PATH, &options, &error);
    if (r >= 0)
        r = replay(log, model, NAN, out, &result, &error);
    fclose(out);
    REQUIRE(r >= 0 || error.text[0] != '\0');
    REQUIRE(!strstr(text, "nan") && !strstr(text, "inf"));
}

static void load_profile(void) {
    CLEANUP(freep) Profile *profile = NULL;
    Error error = {""};

    REQUIRE(profile_load(FUZZ_INPUT_PATH, &profile, &error) >= 0 || error.text[0] != '\0');
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static CellModel model;

    if (model.n_temperatures == 0)
        REQUIRE(cell_model_load_generic(&model, CHEMISTRY_NCA, NULL) == 0);
    fuzz_serve(data, size);
    replay_log(&model);
    load_profile();
    return 0;
}
