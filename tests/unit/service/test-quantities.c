#include <string.h>

#include "sample.h"
#include "service/json.h"
#include "service/quantity.h"
#include "service/store/history.h"
#include "service/text.h"

static bool ends_with(const char *text, const char *end) {
    return strlen(text) > strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

TEST(keys_are_unique_and_end_in_their_unit) {
    static const char *const endings[][2] = {{"V", "_v"},   {"A", "_a"},   {"W", "_w"},
                                             {"°C", "_c"},  {"Ω", "_ohm"}, {"Wh", "_wh"},
                                             {"Ah", "_ah"}, {"s", "_s"},   {"%", "_percent"}};
    size_t n_history = 0;

    for (const Quantity *quantity = quantities; quantity < quantities + n_quantities; quantity++) {
        for (const Quantity *other = quantities; other < quantity; other++) {
            assert_string_not_equal(other->key, quantity->key);
            assert_string_not_equal(other->property, quantity->property);
        }

        for (size_t i = 0; i < ELEMENTSOF(endings); i++)
            assert_int_equal(ends_with(quantity->key, endings[i][1]),
                             quantity->unit && strcmp(quantity->unit, endings[i][0]) == 0);
        assert_true(quantity->decimals <= DECIMALS_MAX);
        assert_int_equal(quantity->type == QUANTITY_WORD,
                         quantity->word || quantity->storage == STORAGE_TEXT);
        assert_false(quantity->history && (quantity_is_array(quantity) || quantity->type == QUANTITY_WORD));
        n_history += quantity->history;
    }
    assert_true(n_history <= HISTORY_COLUMNS_MAX);
}

TEST(the_options_of_the_state_are_its_names) {
    const Quantity *quantity = quantities;
    while (strcmp(quantity->key, "state") != 0)
        quantity++;
    for (PackState value = 0; value < PACK_STATE_COUNT; value++)
        assert_string_equal(quantity->options[value], pack_state_name(value));
}

TEST(an_unknown_number_is_null_and_never_zero) {
    CLEANUP(freep) Sample *sample = sample_new(96, 24);
    CLEANUP(freep) char *text = json_state(&sample->report);
    cJSON *document = cJSON_Parse(text);

    const char *const keys[] = {"voltage_v",       "current_a",      "soc_percent", "cell_spread_v",
                                "cell_min_number", "insulation_ohm", "energy_in_wh"};
    for (size_t i = 0; i < ELEMENTSOF(keys); i++)
        assert_true(cJSON_IsNull(cJSON_GetObjectItem(document, keys[i])));
    for (size_t i = 0; i < n_quantities; i++)
        assert_int_equal(cJSON_HasObjectItem(document, quantities[i].key),
                         quantities[i].document == DOCUMENT_STATE);
    cJSON_Delete(document);
}

TEST(counters_are_exact_beyond_32_bits) {
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    sample->snapshot.cycle = (UINT64_C(1) << 40) + 1;
    sample->snapshot.n_monitors = 1;
    sample->snapshot.monitors[0].health.frames = (UINT64_C(1) << 50) + 1;

    CLEANUP(freep) char *whole = json_state(&sample->report);
    CLEANUP(freep) char *chips = json_chips(&sample->report);
    CLEANUP(freep) char *event = json_event(&(LogEntry){.sequence = (UINT64_C(1) << 32) + 1}, false);
    assert_non_null(strstr(whole, "\"control_cycles\":1099511627777,"));
    assert_non_null(strstr(chips, "\"frames\":1125899906842625,"));
    assert_non_null(strstr(event, "\"sequence\":4294967297,"));
}

TEST(arrays_keep_their_order_and_gaps) {
    CLEANUP(freep) Sample *sample = sample_new(13, 2);
    sample->snapshot.cell_v[0] = 3.60004F;
    sample->snapshot.cell_v[2] = 4.1235F;
    sample->snapshot.cell_v[3] = INFINITY;
    sample->snapshot.temperatures_c[1] = -0.04F;
    sample->snapshot.balancing[1] = true;
    sample->snapshot.estimate.cells[1].resistance_ohm = 0.00125F;

    CLEANUP(freep) char *text = json_cells(&sample->report);
    assert_non_null(strstr(text, "\"time\":\"2026-01-31T12:00:00.000Z\""));
    assert_non_null(strstr(text, "\"voltages_v\":[3.6,null,4.1235,null,"));
    assert_non_null(strstr(text, "\"temperatures_c\":[null,0]"));
    assert_non_null(strstr(text, "\"balancing\":[false,true,false,"));
    assert_non_null(strstr(text, "\"resistances_ohm\":[null,0.00125,"));
    assert_non_null(strstr(text, "\"node_cells\":[13]"));
}

TEST(faults_and_warnings_are_listed_apart_and_their_text_stays_text) {
    static const WarningType type = {"store-failing", "Summary.", "Advice.", GRAVITY_MINOR};
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    sample->report.warnings = &(WarningList){{{&type, 0, "\"/tmp/\xE9\"\n"}}, 1};
    sample->snapshot.faults[FAULT_CELL_OVERVOLTAGE].severity = SEVERITY_WARNING;
    sample->snapshot.faults[FAULT_OPEN_WIRE].severity = SEVERITY_TRIP;

    CLEANUP(freep) char *text = json_state(&sample->report);
    assert_non_null(
        strstr(text, "\"faults\":[\"open-wire\"],\"warnings\":[\"cell-overvoltage\",\"store-failing\"]"));
    assert_non_null(strstr(text, "\"detail\":\"\\\"/tmp/?\\\"\\n\""));
    assert_non_null(strstr(text, "\"problem\":true"));
}

TEST(the_gravest_problem_comes_first_even_as_a_warning) {
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    FaultStatus *faults = sample->snapshot.faults;
    faults[FAULT_CELL_OVERVOLTAGE].severity = faults[FAULT_OVERLOAD].severity = SEVERITY_TRIP;
    faults[FAULT_CONTACTOR_WELDED].severity = SEVERITY_TRIP;
    faults[FAULT_TEMPERATURE_RISE].severity = faults[FAULT_CELL_UNDERVOLTAGE].severity = SEVERITY_WARNING;
    const char *const order[] = {"temperature-rise", "contactor-welded", "cell-overvoltage", "overload",
                                 "cell-undervoltage"};

    Problem problems[PROBLEMS_MAX];
    assert_int_equal(report_problems(&sample->report, problems), ELEMENTSOF(order));
    for (size_t i = 0; i < ELEMENTSOF(order); i++)
        assert_string_equal(problems[i].code, order[i]);
    CLEANUP(freep) char *text = json_state(&sample->report);
    assert_non_null(strstr(text, "\"problem\":true,\"gravity\":\"emergency\""));
}

TEST(an_open_pack_is_neither_running_empty_nor_filling) {
    CLEANUP(freep) Sample *sample = sample_new(14, 6);
    sample->snapshot.estimate.pack.time_to_empty_s = sample->snapshot.estimate.pack.time_to_full_s = 60;
    CLEANUP(freep) char *open = json_state(&sample->report);
    assert_non_null(strstr(open, "\"time_to_empty_s\":null,\"time_to_full_s\":null"));

    sample->snapshot.discharge_path = true;
    CLEANUP(freep) char *discharging = json_state(&sample->report);
    assert_non_null(strstr(discharging, "\"time_to_empty_s\":60,\"time_to_full_s\":null"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_are_unique_and_end_in_their_unit),
        cmocka_unit_test(the_options_of_the_state_are_its_names),
        cmocka_unit_test(an_unknown_number_is_null_and_never_zero),
        cmocka_unit_test(counters_are_exact_beyond_32_bits),
        cmocka_unit_test(arrays_keep_their_order_and_gaps),
        cmocka_unit_test(faults_and_warnings_are_listed_apart_and_their_text_stays_text),
        cmocka_unit_test(the_gravest_problem_comes_first_even_as_a_warning),
        cmocka_unit_test(an_open_pack_is_neither_running_empty_nor_filling),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
