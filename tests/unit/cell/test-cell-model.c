#include "config/cell-model-file.h"
#include "scratch.h"

static const char small_model[] = "[model]\n"
                                  "version = 1\n"
                                  "chemistry = NMC\n"
                                  "capacity = 2 Ah\n"
                                  "time_constants = 1 s, 10 s, 100 s, 1000 s\n"
                                  "hysteresis_charge = 2 %\n"
                                  "[ocv]\n"
                                  "0 % = 3 V\n"
                                  "100 % = 4 V\n"
                                  "[circuit 0 degC]\n"
                                  "0 % = -4 10 60 8 0 0 0 20\n"
                                  "100 % = -4 10 40 8 0 0 0 20\n"
                                  "[circuit 20 degC]\n"
                                  "0 % = 0 10 30 4 0 0 0 10\n"
                                  "100 % = 0 10 10 4 0 0 0 10\n";

static int load_text(CellModel *model, const char *text, Error *error) {
    char path[32];
    UNUSED CLEANUP(closep) int fd = scratch_open(text, path);

    return cell_model_load(model, path, error);
}

TEST(interpolates_over_charge_and_temperature) {
    CellModel model;
    assert_int_equal(load_text(&model, small_model, NULL), 0);

    CellCircuit circuit = cell_model_circuit(&model, 0.25, 5);
    assert_near(circuit.ocv_v, 3.25 - 0.003, 1e-6);
    assert_near(circuit.r0_ohm, 0.0475, 1e-7);
    assert_near(cell_model_soc(&model, 3.3), 0.3, 1e-6);
    assert_near(cell_model_resistance_ohm(&model, 1, 20, 1), 0.010 + 0.004 * (1 - exp(-1)), 1e-7);

    cell_model_scale(&model, 20);
    assert_near(cell_model_circuit(&model, 0.25, 5).r0_ohm, 0.00475, 1e-8);
}

TEST(extrapolates_with_more_resistance_in_the_cold_and_more_doubt) {
    CellModel model;
    assert_int_equal(load_text(&model, small_model, NULL), 0);

    CellCircuit cold = cell_model_circuit(&model, 1, -15);
    CellCircuit warm = cell_model_circuit(&model, 1, 35);
    assert_near(cold.r0_ohm / 0.040, 2.3, 0.3);
    assert_near(warm.r0_ohm / 0.010, 0.7, 0.1);
    assert_true(cold.error_v > 0.03 && warm.error_v > 0.015);
    assert_true(isfinite(cell_model_circuit(&model, NAN, NAN).r0_ohm));
    assert_true(cell_model_ocv_v(&model, 1.02) > 4.1 && cell_model_ocv_v(&model, -0.02) < 2.9);
}

TEST(a_model_that_reaches_extreme_temperatures_has_no_step_at_its_ends) {
    CellModel model;
    assert_int_equal(load_text(&model, small_model, NULL), 0);
    model.temperature_c[0] = -50;
    model.temperature_c[1] = 70;

    assert_near(cell_model_circuit(&model, 1, -50.1).r0_ohm, 0.040, 1e-3);
    assert_near(cell_model_circuit(&model, 1, 70.1).r0_ohm, 0.010, 1e-4);
}

TEST(a_short_reversal_leaves_no_trace_in_the_hysteresis) {
    CellModel model;
    assert_int_equal(load_text(&model, small_model, NULL), 0);
    CellStep step = cell_model_step(&model, 36);
    CellHistory history = {.hysteresis = -1};

    cell_history_advance(&history, &step, 2);
    assert_near(history.hysteresis, -0.5, 1e-9);
    cell_history_advance(&history, &step, -2);
    assert_near(history.hysteresis, -1, 1e-9);
}

TEST(every_shipped_model_loads_and_prints_back_to_itself) {
    for (const ShippedCellModel *shipped = shipped_cell_models; shipped->name; shipped++) {
        CellModel model;
        CellModel again;
        CLEANUP(freep) char *text = NULL;
        size_t size;
        Error error;

        if (cell_model_load_shipped(&model, shipped->name, &error) < 0)
            fail_msg("%s", error.text);
        assert_true(*model.credit || strstr(shipped->name, "generic"));
        FILE *out = open_memstream(&text, &size);
        cell_model_print(&model, out);
        assert_int_equal(fclose(out), 0);

        assert_int_equal(load_text(&again, text, NULL), 0);
        assert_string_equal(again.credit, model.credit);
        assert_near(cell_model_ocv_v(&again, 0.37), cell_model_ocv_v(&model, 0.37), 1e-5);
        double resistance_ohm = cell_model_resistance_ohm(&model, 0.37, 7, 60);
        assert_near(cell_model_resistance_ohm(&again, 0.37, 7, 60), resistance_ohm, 1e-3 * resistance_ohm);
    }
}

TEST(each_chemistry_has_a_generic_model) {
    for (Chemistry chemistry = 0; chemistry < CHEMISTRY_COUNT; chemistry++) {
        CellModel model;
        assert_int_equal(cell_model_load_generic(&model, chemistry, NULL), 0);
        assert_int_equal(model.chemistry, chemistry);
    }
}

TEST(refuses_with_the_line_and_the_cause) {
    static const char *const changes[][3] = {
        {"version = 1", "version = 3", ":2: the model's format is version 3"},
        {"version = 1", "version = 2", "a row of a circuit takes 9 numbers"},
        {"version = 1", "version = 1,5", "format is version 1,5"},
        {"version = 1", "# version", "lacks the key version"},
        {"capacity = 2 Ah", "capacity = 0 Ah", ":4: 0 Ah is outside"},
        {"capacity", "capacty", "no key \"capacty\""},
        {"10 s, 100 s", "100 s, 10 s", "must rise"},
        {"100 % = 4 V", "100 % = 2 V", ":9: the open-circuit voltage must rise"},
        {"100 % = 4 V", "90 % = 4 V", "must run from 0 % to 100 %"},
        {"60 8 0 0 0 20", "60 8 0 0 20", ":11: a row of a circuit takes 8 numbers"},
        {"60 8", "60 -8", "-8 is outside"},
        {"circuit 20", "circuit -5", "rising temperature"},
        {"100 % = 0 10 10 4 0 0 0 10\n", "", "must run from 0 % to 100 %"},
        {"[model]", "[pack]", "not [pack]"},
    };

    for (size_t i = 0; i < ELEMENTSOF(changes); i++) {
        const char *at = strstr(small_model, changes[i][0]);
        char text[2 * sizeof small_model];
        CellModel model;
        Error error;

        snprintf(text, sizeof text, "%.*s%s%s", (int)(at - small_model), small_model, changes[i][1],
                 at + strlen(changes[i][0]));
        assert_true(load_text(&model, text, &error) < 0);
        assert_says(error.text, changes[i][2]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(interpolates_over_charge_and_temperature),
        cmocka_unit_test(extrapolates_with_more_resistance_in_the_cold_and_more_doubt),
        cmocka_unit_test(a_model_that_reaches_extreme_temperatures_has_no_step_at_its_ends),
        cmocka_unit_test(a_short_reversal_leaves_no_trace_in_the_hysteresis),
        cmocka_unit_test(every_shipped_model_loads_and_prints_back_to_itself),
        cmocka_unit_test(each_chemistry_has_a_generic_model),
        cmocka_unit_test(refuses_with_the_line_and_the_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
