/* The shunts' sense wires: one that opens is found, and looking for it costs a sound pack nothing. */

#include "rig.h"

static bool finds_open_wire(const Rig *rig) {
    const Alarm *alarm = rig_alarm(rig, ALARM_SELF_TEST);

    return alarm && strstr(alarm->detail, "sense wire");
}

static void expect_finding_within(Rig *rig, int64_t limit_us) {
    int64_t began_us = rig_now_us(rig);

    while (!finds_open_wire(rig)) {
        assert_in_range(rig_now_us(rig) - began_us, 0, limit_us);
        rig_run(rig, 50 * MS);
    }
}

TEST(a_missing_plug_is_found_at_the_start_from_any_supply) {
    static const char *const supplies[] = {"ltc2949.supply=5 V", "ltc2949.supply=12 V"};

    for (size_t i = 0; i < ELEMENTSOF(supplies); i++) {
        RIG rig = rig_new("house-16s", SET(supplies[i]));

        rig_do(rig, "chip ltc2949 plug open");
        rig_expect_probe(rig, false, "self-test: a sense wire");
        rig_open(rig);
        rig_run(rig, 1500 * MS);
        assert_true(finds_open_wire(rig));
        assert_true(isnan(rig->measured->current_a.value));
    }
}

TEST(wires_that_open_under_load_make_the_current_unknown_until_they_are_mended) {
    static const char *const examples[] = {"house-16s", "traction-96s"};
    static const char *const breaks[][2] = {
        {"plug open", "plug open"}, {"pin i1p open", "pin i2p open"}, {"pin i1m open", "pin i2m open"}};

    for (size_t i = 0; i < 2 * ELEMENTSOF(breaks); i++) {
        RIG rig = rig_start(examples[i % 2], NULL);

        rig_do(rig, "bypass -100A");
        rig_run(rig, 3000 * MS);
        rig_do(rig, "chip ltc2949 %s", breaks[i / 2][0]);
        rig_do(rig, "chip ltc2949 %s", breaks[i / 2][1]);
        expect_finding_within(rig, 2000 * MS);
        rig_run(rig, 5000 * MS);
        assert_true(rig_age_us(rig, rig->measured->current_a) >= 5000 * MS);
        assert_true(rig_age_us(rig, rig->measured->mean_current_a) >= 5000 * MS);

        rig_do(rig, "chip ltc2949 restore");
        rig_run(rig, 2500 * MS);
        assert_int_equal(rig->worst.alarm_kinds, KIND(ALARM_SELF_TEST));
        assert_int_equal(rig->measured->n_alarms, 0);
        assert_near(rig->measured->current_a.value, -100, 0.3);
    }
}

TEST(a_plug_that_comes_off_at_rest_is_found_in_time_and_sooner_once_a_load_starts) {
    RIG resting = rig_start("traction-96s", NULL);
    rig_do(resting, "current-sensor ltc2949 unplugged");
    expect_finding_within(resting, 10 * SECONDS);

    RIG loaded = rig_start("house-16s", NULL);
    rig_do(loaded, "chip ltc2949 plug open");
    rig_run(loaded, 2000 * MS);
    rig_do(loaded, "bypass -100A");
    expect_finding_within(loaded, 1500 * MS);
}

TEST(a_channel_with_whole_wires_goes_on_measuring) {
    static const char *const examples[] = {"house-16s", "traction-96s"};

    for (size_t i = 0; i < 4; i++) {
        RIG rig = rig_start(examples[i % 2], NULL);

        rig_do(rig, "bypass -100A");
        rig_do(rig, "chip ltc2949 pin i%zup open", 1 + i / 2);
        expect_finding_within(rig, 2500 * MS);
        rig_run(rig, 1000 * MS);
        assert_near(rig->measured->current_a.value, -100, 0.3);
        assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 300 * MS);
    }
}

static void check_undisturbed(Rig *rig) {
    const Measurements *measured = rig->measured;
    int64_t stale_us = us_from_seconds(rig->config->faults[FAULT_STALE_VALUE].trip);
    int64_t *oldest_load_us = rig->context;

    assert_int_equal(measured->n_alarms, 0);
    assert_near(measured->current_a.value, -0.5, 0.3);
    assert_near(measured->lowest_current_a.value, -0.5, 0.1);
    assert_near(measured->highest_current_a.value, -0.5, 0.1);
    assert_in_range(rig_age_us(rig, measured->current_a), 0,
                    rig->config->pack.period_us < 100 * MS ? 70 * MS : 3 * MS);
    for (size_t i = 0; i < measured->n_sensors; i++)
        assert_in_range(rig_age_us(rig, measured->sensor_c[i]), 0, stale_us - 50 * MS);
    *oldest_load_us = MAX(*oldest_load_us, rig_age_us(rig, measured->load_v));
}

TEST(the_tests_at_rest_falsify_nothing_and_let_nothing_go_stale) {
    static const char *const cases[][3] = {
        {"house-16s", "ltc2949.thermistors=4, 5, 6", "cycle 110ms"},
        {"house-16s", "pack.period=20 ms", "cycle 100ms"},
        {"traction-96s", "ltc2949.thermistors=4, 5", "cycle 90ms"},
        {"traction-96s", "ltc2949.thermistors=4, 5", "cycle 110ms"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_new(cases[i][0], SET(cases[i][1], "ltc2949.thermistor_pullup=20 kOhm"));
        int64_t oldest_load_us = 0;

        rig_do(rig, "chip ltc2949 %s", cases[i][2]);
        rig_do(rig, "bypass -0.5A");
        rig_open(rig);
        rig_run(rig, 3 * SECONDS);
        double before_as = rig->measured->charge_out_as.value;
        rig->context = &oldest_load_us;
        rig->after_cycle = check_undisturbed;
        rig_run(rig, 100 * SECONDS);
        assert_in_range(oldest_load_us, 500 * MS, 850 * MS);
        assert_near(rig->measured->charge_out_as.value - before_as, 50, 0.5);
        assert_near(rig->measured->charge_in_as.value, 0, 0.01);
    }
}

static void run_into_a_test(Rig *rig, int64_t delay_us) {
    while (rig_signal(rig, "source") < 1) {
        assert_true(rig_now_us(rig) < 12 * SECONDS);
        rig_run(rig, 2 * MS);
    }
    rig_run(rig, delay_us);
}

TEST(a_short_circuit_in_the_middle_of_a_test_is_no_open_wire) {
    for (int64_t delay_us = 0; delay_us < 40 * MS; delay_us += 5 * MS) {
        RIG rig = rig_start("house-16s", SET("ltc2949.shunt_inverted=yes"));

        run_into_a_test(rig, delay_us);
        rig_do(rig, "bypass -6000A");
        rig_run(rig, 300 * MS);
        assert_false(finds_open_wire(rig));
        assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
        assert_true(rig->measured->current_a.value < -1000);
    }
}

TEST(a_link_that_fails_during_a_test_leaves_no_source_on) {
    for (int64_t delay_us = 0; delay_us < 45 * MS; delay_us += 4 * MS) {
        RIG rig = rig_start("traction-96s", NULL);

        run_into_a_test(rig, delay_us);
        rig_do(rig, "link spidev0.1 cut");
        rig_run(rig, 30 * MS);
        rig_do(rig, "link spidev0.1 restore");
        rig_run(rig, 1200 * MS);
        assert_near(rig_signal(rig, "source"), 0, 0);
        assert_int_equal(rig->worst.alarm_kinds, 0);
        assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 100 * MS);
        assert_near(rig->measured->charge_in_as.value + rig->measured->charge_out_as.value, 0, 0.1);
    }
}

TEST(a_host_that_stalls_during_a_test_gets_its_next_sample_and_no_alarm) {
    static const char *const examples[] = {"house-16s", "traction-96s", "scooter-20s", "storage-416s"};

    for (unsigned i = 0; i < 12 * ELEMENTSOF(examples); i++) {
        RIG rig = rig_start(examples[i % ELEMENTSOF(examples)], NULL);

        run_into_a_test(rig, (int64_t)(i / ELEMENTSOF(examples)) * 4 * MS);
        rig_wait(rig, 700 * MS);
        rig_run(rig, 25 * MS);
        assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 25 * MS);
        assert_near(rig->measured->current_a.value, 0, 0.5);
        rig_run(rig, 1000 * MS);
        assert_int_equal(rig->worst.alarm_kinds, 0);
        assert_near(rig->measured->charge_in_as.value + rig->measured->charge_out_as.value, 0, 0.1);
    }
}

TEST(no_test_pauses_the_load_voltage_while_switches_are_closing) {
    RIG rig = rig_start("traction-96s", NULL);

    rig->demand.hurry = true;
    for (unsigned i = 0; i < 150; i++) {
        rig_run(rig, 100 * MS);
        assert_in_range(rig_age_us(rig, rig->measured->load_v), 0, 360 * MS);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_missing_plug_is_found_at_the_start_from_any_supply),
        cmocka_unit_test(wires_that_open_under_load_make_the_current_unknown_until_they_are_mended),
        cmocka_unit_test(a_plug_that_comes_off_at_rest_is_found_in_time_and_sooner_once_a_load_starts),
        cmocka_unit_test(a_channel_with_whole_wires_goes_on_measuring),
        cmocka_unit_test(the_tests_at_rest_falsify_nothing_and_let_nothing_go_stale),
        cmocka_unit_test(a_short_circuit_in_the_middle_of_a_test_is_no_open_wire),
        cmocka_unit_test(a_link_that_fails_during_a_test_leaves_no_source_on),
        cmocka_unit_test(a_host_that_stalls_during_a_test_gets_its_next_sample_and_no_alarm),
        cmocka_unit_test(no_test_pauses_the_load_voltage_while_switches_are_closing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
