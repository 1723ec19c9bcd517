#include "unit.h"

#include "base/random.h"
#include "pack/protection/judge.h"

#define STEP_US (100 * US_PER_MS)

typedef struct Bench {
    EventSink sink;
    unsigned n_events;
    Event last;
    FaultRule rule;
    Case fault;
    Judge judge;
} Bench;

static void record(EventSink *sink, const Event *event) {
    Bench *bench = CONTAINER_OF(sink, Bench, sink);

    bench->n_events++;
    bench->last = *event;
}

static void bench_init(Bench *bench) {
    *bench = (Bench){
        .sink.emit = record,
        .rule = {.warning = 4.2,
                 .trip = 4.25,
                 .release = 4.1,
                 .delay_us = 2 * STEP_US,
                 .release_delay_us = 5 * STEP_US},
    };
    bench->fault =
        (Case){fault_info(FAULT_CELL_OVERVOLTAGE), &bench->rule, DIRECTION_CHARGE, 0, &bench->sink};
    judge_init(&bench->judge);
}

static Severity feed(Bench *bench, double value, unsigned count) {
    while (count-- > 0) {
        bench->fault.now_us += STEP_US;
        Evidence evidence = evidence_of_reading((Reading){value, bench->fault.now_us}, 7);
        judge_weigh(&bench->judge, &bench->fault, &evidence);
    }
    return bench->judge.status.severity;
}

/* Time passes, and the monitor shows its last sample again and again. */
static Severity freeze(Bench *bench, double value) {
    Evidence evidence = evidence_of_reading((Reading){value, bench->fault.now_us}, 7);

    for (unsigned i = 0; i < 100; i++) {
        bench->fault.now_us += STEP_US;
        judge_weigh(&bench->judge, &bench->fault, &evidence);
    }
    return bench->judge.status.severity;
}

TEST(trips_after_its_delay_and_says_why) {
    Bench bench;
    bench_init(&bench);

    assert_int_equal(feed(&bench, 4.35, 2), SEVERITY_NONE);
    assert_int_equal(feed(&bench, 4.35, 1), SEVERITY_TRIP);
    assert_int_equal(bench.n_events, 1);
    assert_int_equal(bench.last.kind, EVENT_FAULT);
    assert_int_equal(bench.last.number, 7);
    assert_string_equal(bench.last.text, "cell 7: 4.35 V is above 4.25 V");
}

TEST(one_bad_reading_never_trips_even_without_a_delay) {
    Bench bench;
    Random random = {1};
    bench_init(&bench);
    bench.rule.delay_us = 0;

    for (unsigned i = 0; i < 1000; i++) {
        feed(&bench, random_between(&random, 4.3, 1000), 1);
        feed(&bench, 3.7, 1 + random_below(&random, 3));
    }
    assert_int_equal(bench.n_events, 0);
}

TEST(a_frozen_reading_neither_trips_nor_releases) {
    Bench bench;
    bench_init(&bench);

    feed(&bench, 4.35, 1);
    assert_int_equal(freeze(&bench, 4.35), SEVERITY_NONE);
    assert_int_equal(feed(&bench, 4.35, 3), SEVERITY_TRIP);
    feed(&bench, 3.7, 1);
    assert_int_equal(freeze(&bench, 3.7), SEVERITY_TRIP);
}

TEST(an_unknown_value_releases_nothing) {
    Bench bench;
    bench_init(&bench);

    feed(&bench, 4.35, 3);
    feed(&bench, 3.7, 3);
    assert_int_equal(feed(&bench, NAN, 100), SEVERITY_TRIP);
    assert_int_equal(feed(&bench, 3.7, 5), SEVERITY_TRIP);
    assert_int_equal(feed(&bench, 3.7, 1), SEVERITY_NONE);
}

TEST(short_dips_do_not_hold_a_long_delay_off) {
    Bench bench;
    bench_init(&bench);
    bench.rule.delay_us = 100 * STEP_US;

    for (unsigned i = 0; i < 13; i++) {
        feed(&bench, 4.35, 10);
        feed(&bench, 3.7, 1);
    }
    assert_int_equal(bench.judge.status.severity, SEVERITY_TRIP);
}

TEST(a_trip_holds_between_the_release_and_trip_levels) {
    Bench bench;
    bench_init(&bench);

    feed(&bench, 4.35, 3);
    assert_int_equal(feed(&bench, 4.15, 100), SEVERITY_TRIP);
    assert_int_equal(feed(&bench, 4.05, 6), SEVERITY_NONE);
    assert_int_equal(bench.last.kind, EVENT_RELEASE);
}

TEST(a_fault_that_blocks_nothing_only_warns) {
    Bench bench;
    bench_init(&bench);
    bench.rule.latch = true;
    bench.fault.blocks = DIRECTION_NONE;

    assert_int_equal(feed(&bench, 4.35, 100), SEVERITY_WARNING);
    assert_false(bench.judge.status.latched);
}

TEST(a_latch_clears_only_when_its_cause_is_seen_to_be_gone) {
    Bench bench;
    bench_init(&bench);
    bench.rule.latch = true;

    feed(&bench, 4.35, 3);
    assert_false(judge_clear(&bench.judge, &bench.fault));
    assert_int_equal(feed(&bench, 3.7, 100), SEVERITY_TRIP);
    feed(&bench, NAN, 1);
    assert_false(judge_clear(&bench.judge, &bench.fault));
    feed(&bench, 3.7, 1);
    assert_true(judge_clear(&bench.judge, &bench.fault));
    assert_true(bench.last.latched);
    assert_int_equal(bench.judge.status.severity, SEVERITY_NONE);
}

TEST(repeats_latch_only_within_their_window) {
    Bench bench;
    bench_init(&bench);
    bench.rule.repeats = 2;

    feed(&bench, 4.35, 3);
    feed(&bench, 3.7, FAULT_REPEAT_WINDOW_US / STEP_US);
    feed(&bench, 4.35, 3);
    assert_false(bench.judge.status.latched);
    feed(&bench, 3.7, 10);
    feed(&bench, 4.35, 3);
    assert_true(bench.judge.status.latched);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(trips_after_its_delay_and_says_why),
        cmocka_unit_test(one_bad_reading_never_trips_even_without_a_delay),
        cmocka_unit_test(a_frozen_reading_neither_trips_nor_releases),
        cmocka_unit_test(an_unknown_value_releases_nothing),
        cmocka_unit_test(short_dips_do_not_hold_a_long_delay_off),
        cmocka_unit_test(a_trip_holds_between_the_release_and_trip_levels),
        cmocka_unit_test(a_fault_that_blocks_nothing_only_warns),
        cmocka_unit_test(a_latch_clears_only_when_its_cause_is_seen_to_be_gone),
        cmocka_unit_test(repeats_latch_only_within_their_window),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
