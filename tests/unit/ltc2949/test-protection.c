/* The chip's own protections as the driver arms them, and its self-checks. */

#include "rig.h"

TEST(with_the_daemon_frozen_each_limit_stops_the_heartbeat) {
    static const char *const causes[] = {"bypass -125A",          "bypass 38A",
                                         "cell all voltage 4.4V", "cell all voltage 1.5V",
                                         "chip ltc2949 die 145C", "chip ltc2949 supply 4.1V"};

    for (size_t i = 0; i < 2 * ELEMENTSOF(causes); i++) {
        RIG rig =
            rig_start("demo-14s", SET(i % 2 ? "ltc2949.shunt_inverted=yes" : "ltc2949.shunt_inverted=no"));
        rig_do(rig, "%s", causes[i / 2]);
        rig_wait(rig, 100 * MS);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
        rig_wait(rig, 230 * MS);
        assert_near(rig_signal(rig, "heartbeat"), 0, 0);
        assert_near(rig_signal(rig, "comparators"), 1, 0);
    }
}

TEST(the_chips_limits_lie_beyond_the_daemons) {
    static const char *const causes[] = {"bypass -110A", "bypass 33A", "cell all voltage 4.27V",
                                         "cell all voltage 2.3V"};

    for (size_t i = 0; i < ELEMENTSOF(causes); i++) {
        RIG rig = rig_start("demo-14s", NULL);
        rig_do(rig, "%s", causes[i]);
        rig_run(rig, 2000 * MS);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
        assert_int_equal(rig->measured->n_alarms, 0);
    }
}

TEST(a_silent_daemon_stops_the_heartbeat_until_it_is_back) {
    RIG rig = rig_start("house-16s", NULL);

    rig_wait(rig, 1800 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    rig_wait(rig, 600 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 0, 0);
    rig_run(rig, 1000 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 1, 0);
}

TEST(a_short_circuit_stops_both_heartbeats_after_the_deglitch_time) {
    for (int sign = -1; sign <= 1; sign += 2) {
        RIG rig = rig_start("demo-14s", NULL);
        rig_do(rig, "bypass %dA", 400 * sign);
        rig_wait(rig, 300);
        rig_do(rig, "bypass off");
        rig_run(rig, 300 * MS);
        assert_near(rig_signal(rig, "comparators"), 1, 0);

        rig_do(rig, "bypass %dA", 400 * sign);
        rig_wait(rig, 330);
        assert_near(rig_signal(rig, "comparators") + rig_signal(rig, "heartbeat"), 0, 0);
        rig_do(rig, "bypass off");
        rig_run(rig, 250 * MS);
        assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));

        rig_run(rig, 1000 * MS);
        assert_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
        assert_near(rig_signal(rig, "comparators") + rig_signal(rig, "heartbeat"), 2, 0);
    }
}

static void check_fresh(Rig *rig) {
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 3 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->load_v), 0, 360 * MS);
}

TEST(an_alert_stands_without_a_flicker_until_its_cause_is_gone) {
    static const struct {
        const char *cause;
        const char *cure;
        AlarmKind kind;
    } cases[] = {
        {"bypass -500A", "bypass -5A", ALARM_OVERCURRENT},
        {"bypass -1080A", "bypass -5A", ALARM_SHORT_CIRCUIT},
        {"cell all voltage 3.9V", "cell all voltage free", ALARM_CELL_OVERVOLTAGE},
        {"cell all voltage 1V", "cell all voltage free", ALARM_CELL_UNDERVOLTAGE},
        {"chip ltc2949 die 145C", "chip ltc2949 restore", ALARM_DIE_OVERTEMPERATURE},
        {"chip ltc2949 supply 14.4V", "chip ltc2949 restore", ALARM_SELF_TEST},
        {"chip ltc2949 supply 4.9V", "chip ltc2949 restore", ALARM_SELF_TEST},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_start("house-16s", NULL);
        rig->after_cycle = check_fresh;
        rig_do(rig, "bypass -5A"); /* at rest the wires' tests would age the load voltage */
        rig_do(rig, "%s", cases[i].cause);
        rig_run(rig, 450 * MS);
        for (unsigned k = 0; k < 200; k++) {
            assert_non_null(rig_alarm(rig, cases[i].kind));
            assert_near(rig_signal(rig, "heartbeat"), 0, 0);
            rig_run(rig, 10 * MS);
        }
        rig_do(rig, "%s", cases[i].cure);
        rig_run(rig, 1200 * MS);
        assert_int_equal(rig->measured->n_alarms, 0);
        assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    }
}

TEST(a_reload_arms_new_limits_without_a_gap) {
    RIG rig = rig_start("house-16s", NULL);

    rig->after_cycle = check_fresh;
    rig_do(rig, "bypass -300A");
    rig_run(rig, 1000 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    rig->config->faults[FAULT_OVERCURRENT].trip = 220;
    rig->monitor->rearm = true;
    rig_run(rig, 500 * MS);
    assert_false(rig->monitor->rearm);
    assert_non_null(rig_alarm(rig, ALARM_OVERCURRENT));
}

TEST(the_heartbeats_can_be_left_off) {
    RIG rig = rig_start("demo-14s", SET("ltc2949.heartbeat=no", "ltc2949.comparators=no"));

    assert_near(rig_signal(rig, "gpio4") + rig_signal(rig, "gpio5"), 0, 0);
    assert_int_equal(rig_operate(rig, "gpio", "5=high"), OUTCOME_DONE);
    assert_near(rig_signal(rig, "gpio5"), 3, 0);
}

TEST(stopping_ends_the_heartbeats_and_lets_the_chip_sleep) {
    for (int64_t running_us = 5 * MS; running_us < 900 * MS; running_us += 13 * MS) {
        RIG rig = rig_new("traction-96s", NULL);
        rig->demand.insulation_positive = true;
        rig_open(rig);
        rig_run(rig, running_us);
        rig->monitor->stopping = true;
        rig_run(rig, 30 * MS);
        assert_false(rig->monitor->stopping);
        assert_near(rig_signal(rig, "heartbeat") + rig_signal(rig, "comparators") + rig_signal(rig, "gpio1"),
                    0, 0);
        rig_run(rig, 800 * MS);
        assert_near(rig_signal(rig, "awake"), 0, 0);
    }
}

TEST(a_fault_that_lasts_is_an_alarm_until_it_ends) {
    static const char *const cases[][2] = {
        {"fault vref", "VREF is not"},      {"fault vref2", "references disagree"},
        {"fault romerr", "internal error"}, {"fault faerr", "internal error"},
        {"fault crcmem", "internal error"}, {"supply 4.4V", "supply"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_start("traction-96s", NULL);
        rig_do(rig, "chip ltc2949 %s", cases[i][0]);
        rig_run(rig, 12000 * MS);
        assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
        assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, cases[i][1]);
        rig_do(rig, "chip ltc2949 restore");
        rig_run(rig, 3000 * MS);
        assert_int_equal(rig->measured->n_alarms, 0);
        assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 100 * MS);
    }
}

static void check_no_alarm(Rig *rig) {
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(one_internal_error_is_forgiven) {
    static const char *const errors[] = {"intcommerr", "hd1biterr", "crccfg"};

    for (size_t i = 0; i < ELEMENTSOF(errors); i++) {
        RIG rig = rig_start("house-16s", NULL);
        rig->after_cycle = check_no_alarm;
        rig_do(rig, "chip ltc2949 fault %s", errors[i]);
        rig_wait(rig, 100 * MS);
        rig_do(rig, "chip ltc2949 restore");
        rig_run(rig, 3000 * MS);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
        assert_contains(rig->job.output, "EXTFAULTS,0xDC,0x00,none\nFAULTS,0xDD,0x00");
    }
}

TEST(a_sense_wire_that_breaks_under_load_is_found) {
    static const char *const cases[][2] = {{"i1m", "channel 1"}, {"i2p", "channel 2"}};

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_start("house-16s", NULL);
        rig_do(rig, "bypass -50A");
        rig_run(rig, 1000 * MS);
        rig_do(rig, "chip ltc2949 pin %s open", cases[i][0]);
        rig_run(rig, 4000 * MS);
        assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
        assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, cases[i][1]);
    }
}

TEST(what_the_start_finds_stands_until_the_chip_passes_again) {
    static const char *const cases[][2] = {
        {"pin i1p open", "channel 1"}, {"pin i1m open", "channel 1"}, {"pin i2p open", "channel 2"},
        {"pin i2m open", "channel 2"}, {"fault leakage", "leaks"},    {"fault hwbist", "internal error"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_new("demo-14s", NULL);
        rig_do(rig, "chip ltc2949 %s", cases[i][0]);
        rig_open(rig);
        rig_run(rig, 1000 * MS);
        for (unsigned k = 0; k < 50; k++) {
            assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
            assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, cases[i][1]);
            rig_run(rig, 100 * MS);
        }
        rig_do(rig, "chip ltc2949 restore");
        rig_run(rig, 4000 * MS);
        /* Only a boot repeats the memory tests. */
        if (strstr(cases[i][0], "hwbist")) {
            assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
            assert_int_equal(rig_operate(rig, "reset", ""), OUTCOME_DONE);
        }
        assert_int_equal(rig->measured->n_alarms, 0);
    }
}

TEST(no_comparator_can_act_on_a_permitted_peak) {
    /* The steps of 52 and 78 mV are good to 5 mV, and the shunt is 500 uOhm. */
    static const char *const cases[][2] = {
        {"overcurrent.trip=90 A", "DAC=2"},
        {"overcurrent.trip=96 A", "DAC=3"},
        {"charge-overcurrent.trip=110 A", "DAC=3"},
        {"ltc2949.shunt_gain=0.9", "DAC=3"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_start("house-16s",
                            SET("ltc2949.shunt=500 uOhm", "pack.charge_current=20 A",
                                "pack.discharge_current=45 A", "short-circuit.trip=100 A", cases[i][0]));
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
        assert_contains(rig->job.output, cases[i][1]);
    }
}

TEST(a_long_charge_peak_above_the_short_circuit_level_keeps_the_heartbeat) {
    RIG rig = rig_start("house-16s", SET("pack.discharge_current=40 A", "charge-overcurrent.delay=1 s"));

    rig_do(rig, "bypass 270A");
    rig_run(rig, 900 * MS);
    assert_near(rig_signal(rig, "heartbeat") + rig_signal(rig, "comparators"), 2, 0);
    rig_do(rig, "bypass 345A");
    rig_wait(rig, 330 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 0, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_the_daemon_frozen_each_limit_stops_the_heartbeat),
        cmocka_unit_test(the_chips_limits_lie_beyond_the_daemons),
        cmocka_unit_test(a_silent_daemon_stops_the_heartbeat_until_it_is_back),
        cmocka_unit_test(a_short_circuit_stops_both_heartbeats_after_the_deglitch_time),
        cmocka_unit_test(an_alert_stands_without_a_flicker_until_its_cause_is_gone),
        cmocka_unit_test(a_reload_arms_new_limits_without_a_gap),
        cmocka_unit_test(the_heartbeats_can_be_left_off),
        cmocka_unit_test(stopping_ends_the_heartbeats_and_lets_the_chip_sleep),
        cmocka_unit_test(a_fault_that_lasts_is_an_alarm_until_it_ends),
        cmocka_unit_test(one_internal_error_is_forgiven),
        cmocka_unit_test(a_sense_wire_that_breaks_under_load_is_found),
        cmocka_unit_test(what_the_start_finds_stands_until_the_chip_passes_again),
        cmocka_unit_test(no_comparator_can_act_on_a_permitted_peak),
        cmocka_unit_test(a_long_charge_peak_above_the_short_circuit_level_keeps_the_heartbeat),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
