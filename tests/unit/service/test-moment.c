#include <errno.h>
#include <time.h>

#include "base/duration.h"
#include "cli/bmsctl/moment.h"
#include "unit.h"

#define NOON_US (INT64_C(1769860800) * US_PER_S) /* 2026-01-31 12:00 UTC */

static int64_t minutes_from_noon(const char *text) {
    int64_t wall_us = 0;
    setenv("TZ", "CET-1", 1);
    tzset();
    assert_int_equal(moment_parse(text, NOON_US, &wall_us), 0);
    return (wall_us - NOON_US) / US_PER_MIN;
}

TEST(durations_count_back) {
    assert_int_equal(minutes_from_noon("2h"), -120);
    assert_int_equal(minutes_from_noon("-2h"), -120);
    assert_int_equal(minutes_from_noon("30 min ago"), -30);
    assert_int_equal(minutes_from_noon("1m"), -1);
    assert_int_equal(minutes_from_noon("5 m ago"), -5);
    assert_int_equal(minutes_from_noon("1d"), -1440);
}

TEST(times_are_local_unless_they_have_a_zone) {
    assert_int_equal(minutes_from_noon("14:30"), 90);
    assert_int_equal(minutes_from_noon("today"), -780);
    assert_int_equal(minutes_from_noon("yesterday"), -780 - 1440);
    assert_int_equal(minutes_from_noon("2026-01-31"), -780);
    assert_int_equal(minutes_from_noon("2026-01-31 13:05:00"), 5);
    assert_int_equal(minutes_from_noon("2026-01-31T12:05:00.250Z"), 5);
    assert_int_equal(minutes_from_noon("2026-01-31T14:05+02:00"), 5);
}

TEST(a_date_past_2038_is_right_or_refused) {
    const char *const texts[] = {"2040-01-01 01:00", "2040-01-01T02:00+02:00"};
    for (size_t i = 0; i < ELEMENTSOF(texts); i++)
        if (sizeof(time_t) < sizeof(int64_t))
            assert_int_equal(moment_parse(texts[i], NOON_US, &(int64_t){0}), -ERANGE);
        else
            assert_int_equal(minutes_from_noon(texts[i]),
                             (INT64_C(2208988800) * US_PER_S - NOON_US) / US_PER_MIN);
}

TEST(anything_else_is_refused) {
    const char *const texts[] = {"", "2", "soon", "2026-02-31", "2026-01-31 noon", "25:00", "5 V", "1e300 h"};
    int64_t wall_us;
    for (size_t i = 0; i < ELEMENTSOF(texts); i++)
        assert_true(moment_parse(texts[i], NOON_US, &wall_us) < 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(durations_count_back),
        cmocka_unit_test(times_are_local_unless_they_have_a_zone),
        cmocka_unit_test(a_date_past_2038_is_right_or_refused),
        cmocka_unit_test(anything_else_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
