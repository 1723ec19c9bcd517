#include <string.h>

#include "base/random.h"
#include "service/text.h"
#include "unit.h"

static void assert_decimal(double value, unsigned decimals, const char *expected) {
    char text[DECIMAL_SIZE];
    assert_int_equal(text_from_decimal(text, value, decimals), strlen(expected));
    assert_string_equal(text, expected);
}

TEST(decimals_are_as_short_as_they_can_be) {
    assert_decimal(0, 3, "0");
    assert_decimal(-0.0004, 3, "0");
    assert_decimal(100, 2, "100");
    assert_decimal(3.70004, 4, "3.7");
    assert_decimal(-0.05, 3, "-0.05");
    assert_decimal(9.9996, 3, "10");
    assert_decimal(-1e300, 6, "-1e+300");
}

TEST(decimals_read_back) {
    Random random = {1};
    for (int i = 0; i < 20000; i++) {
        unsigned decimals = random_below(&random, DECIMALS_MAX + 1);
        double value = random_normal(&random) * pow(10, random_between(&random, -7, 25));
        char text[DECIMAL_SIZE];
        text_from_decimal(text, value, decimals);
        assert_near(strtod(text, NULL), value, 0.5001 / decimal_scale(decimals) + 1e-14 * fabs(value));
    }
}

TEST(times_are_utc) {
    char text[TIMESTAMP_SIZE];
    assert_string_equal(text_from_wall_time(text, INT64_C(1769860800012999)), "2026-01-31T12:00:00.012Z");
    assert_string_equal(text_from_wall_time(text, -5), "1970-01-01T00:00:00.000Z");
}

TEST(text_is_always_valid_utf8) {
    char text[32];
    assert_string_equal(text_copy(text, sizeof text, "25 °C, 5 Ω, 🔋"), "25 °C, 5 Ω, 🔋");
    assert_string_equal(text_copy(text, 5, "25 °C"), "25 ?");
    assert_string_equal(text_copy(text, sizeof text, "caf\xE9!"), "caf?!");
    assert_string_equal(text_copy(text, sizeof text, "\xC0\xAF \xED\xA0\x80 \xEF\xBF\xBF"), "?? ??? ???");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decimals_are_as_short_as_they_can_be),
        cmocka_unit_test(decimals_read_back),
        cmocka_unit_test(times_are_utc),
        cmocka_unit_test(text_is_always_valid_utf8),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
