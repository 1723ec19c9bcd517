/* Defaults that follow what the file gives, and values in the forms that people type. */

#include "loading.h"

static void expect_levels(const char *example, const char *overrides, Fault fault, double warning,
                          double trip, double release) {
    RESULT result = load_example(example, overrides);

    assert_string_equal(result.errors, "");
    assert_near(result.config->faults[fault].warning, warning, 1e-6);
    assert_near(result.config->faults[fault].trip, trip, 1e-6);
    assert_near(result.config->faults[fault].release, release, 1e-6);
}

TEST(the_cell_levels_follow_the_working_range) {
    expect_levels("house-16s", NULL, FAULT_CELL_OVERVOLTAGE, 3.6, 3.65, 3.45);
    expect_levels("house-16s", NULL, FAULT_CELL_UNDERVOLTAGE, 2.75, 2.5, 3);
    expect_levels("house-16s", "pack.cell_full=3.45V", FAULT_CELL_OVERVOLTAGE, 3.55, 3.65, 3.4);
    expect_levels("house-16s", "pack.cell_full=3.6V", FAULT_CELL_OVERVOLTAGE, 3.633, 3.65, 3.45);
    expect_levels("house-16s", "pack.cell_full=3.65V", FAULT_CELL_OVERVOLTAGE, 3.683, 3.7, 3.45);
    expect_levels("house-16s", "pack.cell_full=3.65V", FAULT_PACK_OVERVOLTAGE, 58.928, 59.2, 55.2);
    expect_levels("house-16s", "pack.cell_empty=2.7V", FAULT_CELL_UNDERVOLTAGE, 2.625, 2.5, 3);
    expect_levels("ebike-13s", "pack.cell_empty=2.8V", FAULT_CELL_UNDERVOLTAGE, 2.75, 2.7, 3.2);
    expect_levels("ebike-13s", "pack.cell_empty=3.3V", FAULT_CELL_UNDERVOLTAGE, 3.15, 2.8, 3.4);
}

TEST(no_default_trip_follows_beyond_what_the_chemistry_bears) {
    RESULT result = load_example("ebike-13s", "pack.cell_full=4.4V");

    assert_non_null(
        strstr(result.errors, "pack.cell_full (4.4 V) must be below cell-overvoltage.trip (4.3 V)"));
}

TEST(a_given_trip_takes_its_defaults_along) {
    expect_levels("house-16s", "charge-undertemperature.trip=5C", FAULT_CHARGE_UNDERTEMPERATURE, 7, 5, 8);
    expect_levels("house-16s", "overtemperature.trip=45C", FAULT_OVERTEMPERATURE, 40, 45, 35);
    expect_levels("house-16s", "overtemperature.trip=45C;overtemperature.release=43C", FAULT_OVERTEMPERATURE,
                  40, 45, 43);
    expect_levels("house-16s", "cell-spread.trip=100mV", FAULT_CELL_SPREAD, 0.06, 0.1, 0.05);
    expect_levels("house-16s", "cell-undervoltage.trip=3V", FAULT_CELL_UNDERVOLTAGE, 3.063, 3, 3.25);
    expect_levels("house-16s", "cell-undervoltage.trip=1.7V", FAULT_DEEP_DISCHARGE, 1.5, 1.5, 1.7);
    expect_levels("house-16s", "overcurrent.trip=200A", FAULT_OVERLOAD, 200 * 1.07 / 1.1, 200, 200 / 1.1);
    expect_levels("house-16s", "short-circuit.trip=300A", FAULT_OVERCURRENT, 270, 300, 150);
}

TEST(the_mismatch_trip_finds_a_module_that_is_left_out) {
    const Fault fault = FAULT_PACK_VOLTAGE_MISMATCH;
    const double trip = 75.0 * 8 / 416;

    expect_levels("house-16s", NULL, fault, 2, 4, 1.5);
    expect_levels("storage-416s", NULL, fault, 0.5 * trip, trip, 0.375 * trip);
    expect_levels("storage-416s", "tle9012.cells=34 x 12, 4;pack.cells=412", fault, 0.6, 1.2, 0.45);
    expect_levels("storage-416s", "pack-voltage-mismatch.warning=3%", fault, 3, 3, 1.125);
    expect_levels("storage-416s", "pack-voltage-mismatch.release=3.5%", fault, 2, 4, 3.5);
}

TEST(every_trip_can_be_tightened_alone) {
    RESULT example = load_example("traction-96s", NULL);

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        const FaultRule *rule = &example.config->faults[fault];
        char value[48], override[128];

        /* At the default release, or for the overloads at the rating. */
        double level = fault == FAULT_SHORT_CIRCUIT ? 2 * rule->release : rule->release;
        if (isnan(level))
            continue;
        snprintf(override, sizeof(override), "%s.trip=%s", fault_info(fault)->code,
                 unit_format(value, sizeof(value), level, fault_info(fault)->unit));
        RESULT result = load_example("traction-96s", override);
        assert_string_equal(result.errors, "");
    }
}

TEST(a_usual_form_means_the_same_as_the_plain_one) {
    static const char *const pairs[][2] = {
        {"pack.chemistry=LiFePO4", "pack.chemistry=LFP"},
        {"pack.chemistry=Lithium Iron-Phosphate", "pack.chemistry=LFP"},
        {"pack.chemistry=ncm;inverter.profile=Pylon", "pack.chemistry=NMC"},
        {"pack.cells=16s", "pack.cells=16"},
        {"pack.cells=16S2P", "pack.cells=16"},
        {"pack.cells=2p 16s", "pack.cells=16"},
        {"pack.cells=16 cells", "pack.cells=16"},
        {"pack.charge_current=0.25C", "pack.charge_current=70A"},
        {"pack.charge_current=0,25 c", "pack.charge_current=70A"},
        {"pack.capacity=100Ah;pack.discharge_current=1C", "pack.capacity=100Ah;pack.discharge_current=100A"},
        {"limits.tail_current=C/20", "limits.tail_current=14A"},
        {"overcurrent.trip=2C", "overcurrent.trip=560A"},
        {"inverter.profile=Sunny Island", "inverter.profile=sma"},
        {"tle9012.resolution=14 bit", "tle9012.resolution=14-bit"},
        {"ltc2949.deglitch=80 us", "ltc2949.deglitch=80us"},
        {"pack.auto_connect=Enabled", "pack.auto_connect=yes"},
        {"limits.absorption_max=3 hrs", "limits.absorption_max=3h"},
    };

    for (size_t i = 0; i < ELEMENTSOF(pairs); i++) {
        RESULT typed = load_example("house-16s", pairs[i][0]);
        RESULT plain = load_example("house-16s", pairs[i][1]);
        CLEANUP(freep) char *actual = print(&typed);
        CLEANUP(freep) char *expected = print(&plain);
        assert_string_equal(actual, expected);
    }
}

TEST(what_is_not_certain_gets_one_error_with_a_hint) {
    static const char *const cases[][2] = {
        {"pack.chemistry=Li-ion", "Write NMC or NCA for"},
        {"pack.chemistry=lipo", "write NMC"},
        {"pack.chemistry=Lead Acid", "lithium cells only"},
        {"inverter.profile=deye", "write pylontech"},
        {"inverter.profile=SolArk", "write pylontech"},
        {"pack.name=garden shed", "like garden-shed"},
        {"pack.name=-48v", "like garden-shed"},
        {"pack.cells=2p", "not a whole number"},
        {"pack.cells=16s2", "not a whole number"},
        {"pack.charge_current=50C", "'50C' is 14000 A"},
        {"pack.charge_current=C/0", "not a number"},
        {"pack.capacity=lots;pack.charge_current=0.5C", "pack.capacity"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RESULT result = load_example("house-16s", cases[i][0]);
        if (!strstr(result.errors, cases[i][1]) || strchr(result.errors, '\n')[1] != '\0')
            fail_msg("%s gave '%s'", cases[i][0], result.errors);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_cell_levels_follow_the_working_range),
        cmocka_unit_test(no_default_trip_follows_beyond_what_the_chemistry_bears),
        cmocka_unit_test(a_given_trip_takes_its_defaults_along),
        cmocka_unit_test(the_mismatch_trip_finds_a_module_that_is_left_out),
        cmocka_unit_test(every_trip_can_be_tightened_alone),
        cmocka_unit_test(a_usual_form_means_the_same_as_the_plain_one),
        cmocka_unit_test(what_is_not_certain_gets_one_error_with_a_hint),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
