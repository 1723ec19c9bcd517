/* A cell model is refused with a message, or else it gives numbers everywhere and can be saved again. */

#include <math.h>

#include "config/cell-model-file.h"
#include "fuzz.h"

static void check_circuits(const CellModel *model) {
    CellStep step = cell_model_step(model, 0.1);

    for (int percent = -10; percent <= 110; percent += 15)
        for (int temperature_c = -60; temperature_c <= 120; temperature_c += 45) {
            CellCircuit circuit = cell_model_circuit(model, percent / 100.0, temperature_c);
            CellHistory history = {0};

            cell_history_advance(&history, &step, model->capacity_ah);
            REQUIRE(isfinite(cell_circuit_voltage_v(&circuit, &history, model->capacity_ah)));
            REQUIRE(circuit.r0_ohm >= 0 && circuit.error_v >= 0);

            double soc = cell_model_soc(model, circuit.ocv_v);
            REQUIRE(soc >= 0 && soc <= 1);
        }
}

static void check_printing(const CellModel *model) {
    CLEANUP(freep) char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    CellModel again;
    Error error;

    cell_model_print(model, out);
    fclose(out);
    fuzz_serve(text, size);
    if (cell_model_load(&again, FUZZ_INPUT_PATH, &error) < 0)
        fuzz_fail(__FILE__, __LINE__, error.text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CellModel model;
    Error error = {""};

    fuzz_serve(data, size);
    if (cell_model_load(&model, FUZZ_INPUT_PATH, &error) < 0) {
        REQUIRE(error.text[0] != '\0');
        return 0;
    }
    check_circuits(&model);
    check_printing(&model);
    return 0;
}
