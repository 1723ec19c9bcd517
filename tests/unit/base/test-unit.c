#include "unit.h"

#include <errno.h>
#include <string.h>

#include "base/random.h"
#include "base/spelling.h"
#include "base/unit.h"

TEST(reads_values_as_people_write_them) {
    static const struct {
        const char *text;
        Unit unit;
        double value;
    } cases[] = {
        {"4.2 V", UNIT_VOLT, 4.2},
        {"4200mV", UNIT_VOLT, 4.2},
        {"4,2 V", UNIT_VOLT, 4.2},
        {"0,125 V", UNIT_VOLT, 0.125},
        {" +4.2\tv ", UNIT_VOLT, 4.2},
        {"0", UNIT_AMPERE, 0},
        {"-40A", UNIT_AMPERE, -40},
        {"100 uOhm", UNIT_OHM, 100e-6},
        {"100 \u00B5\u03A9", UNIT_OHM, 100e-6},
        {"100 \u03BC\u2126", UNIT_OHM, 100e-6},
        {"1 mohm", UNIT_OHM, 1e-3},
        {"1 MOhm", UNIT_OHM, 1e6},
        {"10 KOhm", UNIT_OHM, 1e4},
        {"70C", UNIT_CELSIUS, 70},
        {"\u221220 °C", UNIT_CELSIUS, -20},
        {"5 deg C", UNIT_CELSIUS, 5},
        {"500 ms", UNIT_SECOND, 0.5},
        {"500 MS", UNIT_SECOND, 0.5},
        {"2 min", UNIT_SECOND, 120},
        {"1.5h", UNIT_SECOND, 5400},
        {"30 days", UNIT_SECOND, 2592000},
        {"6 K/min", UNIT_KELVIN_PER_SECOND, 0.1},
        {"3400 mAh", UNIT_AMPERE_HOUR, 3.4},
        {"60%", UNIT_PERCENT, 60},
        {"2 Mbit/s", UNIT_BIT_PER_SECOND, 2e6},
        {"1 mhz", UNIT_HERTZ, 1e6},
        {"16 MiB", UNIT_BYTE, 16777216},
        {"1e-4", UNIT_NONE, 1e-4},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        double value = NAN;
        Error error;
        if (unit_parse(cases[i].text, cases[i].unit, &value, &error) < 0)
            fail_msg("%s", error.text);
        assert_near(value, cases[i].value, fabs(cases[i].value) * 1e-15);
    }
}

TEST(refuses_what_could_be_misread_and_names_the_cause) {
    static const struct {
        const char *text;
        Unit unit;
        const char *cause;
    } cases[] = {
        {"4.2", UNIT_VOLT, "no unit"},          {"0", UNIT_CELSIUS, "no unit"},
        {"4.2 A", UNIT_VOLT, "not a voltage"},  {"140 F", UNIT_CELSIUS, "not a temperature"},
        {"4,200 mV", UNIT_VOLT, "ambiguous"},   {"4 200 mV", UNIT_VOLT, "well-formed"},
        {"4.2.1 V", UNIT_VOLT, "well-formed"},  {"nan V", UNIT_VOLT, "not a number"},
        {"inf V", UNIT_VOLT, "not a number"},   {"", UNIT_VOLT, "not a number"},
        {"0x10 V", UNIT_VOLT, "not a voltage"}, {"1e999 V", UNIT_VOLT, "too large"},
        {"5 m", UNIT_SECOND, "not a time"},     {"4.2 V max", UNIT_VOLT, "not a voltage"},
        {"3 V", UNIT_NONE, "plain number"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        double value = 7;
        Error error = {0};
        assert_int_equal(unit_parse(cases[i].text, cases[i].unit, &value, &error), -EINVAL);
        if (!strstr(error.text, cases[i].cause))
            fail_msg("'%s' lacks '%s'", error.text, cases[i].cause);
        assert_near(value, 7, 0);
    }
}

TEST(writes_values_with_a_fitting_prefix) {
    char text[32];

    assert_string_equal(unit_format(text, sizeof(text), 100e-6, UNIT_OHM), "100 uOhm");
    assert_string_equal(unit_format(text, sizeof(text), 1500, UNIT_VOLT), "1500 V");
    assert_string_equal(unit_format(text, sizeof(text), 0, UNIT_VOLT), "0 V");
    assert_string_equal(unit_format(text, sizeof(text), 90, UNIT_SECOND), "90 s");
    assert_string_equal(unit_format(text, sizeof(text), 7200, UNIT_SECOND), "2 h");
    assert_string_equal(unit_format(text, sizeof(text), 1048576, UNIT_BYTE), "1 MiB");
    assert_string_equal(unit_format(text, sizeof(text), NAN, UNIT_VOLT), "unknown");
}

TEST(reads_back_whatever_it_writes) {
    Random random = {1};

    for (unsigned i = 0; i < 5000; i++) {
        Unit unit = (Unit)random_below(&random, UNIT_COUNT);
        double value = pow(10, random_between(&random, -13, 13)) * (random_chance(&random, 0.2) ? -1 : 1);
        double read = NAN;
        char text[48];

        assert_int_equal(unit_parse(unit_format(text, sizeof(text), value, unit), unit, &read, NULL), 0);
        assert_near(read, value, fabs(value) * 1e-8);
    }
}

TEST(suggests_only_a_word_that_is_close) {
    static const char *const words[] = {"cells", "capacity", "charge_current", "discharge_current", NULL};

    assert_string_equal(spelling_nearest("cels", words), "cells");
    assert_string_equal(spelling_nearest("capcaity", words), "capacity");
    assert_string_equal(spelling_nearest("Discharge-Curent", words), "discharge_current");
    assert_string_equal(spelling_nearest("capacity_in_ampere_hours", words), "capacity");
    assert_null(spelling_nearest("banana", words));
    assert_null(spelling_nearest("", words));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_values_as_people_write_them),
        cmocka_unit_test(refuses_what_could_be_misread_and_names_the_cause),
        cmocka_unit_test(writes_values_with_a_fitting_prefix),
        cmocka_unit_test(reads_back_whatever_it_writes),
        cmocka_unit_test(suggests_only_a_word_that_is_close),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
