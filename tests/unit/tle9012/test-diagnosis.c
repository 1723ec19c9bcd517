#include "rig.h"

#define CELLS 29, "12, 8, 9"

typedef struct Case {
    const char *cause;
    const char *cure;
    AlarmKind kind;
    int index;
    unsigned node;
    const char *detail; /* NULL for any */
    int64_t within_us;
} Case;

static const Case cases[] = {
    {"cell 14 voltage 3.9V", "cell 14 voltage 3.3V", ALARM_CELL_OVERVOLTAGE, 13, 2, NULL, 300 * MS},
    {"cell 29 voltage 2V", "cell 29 voltage 3.3V", ALARM_CELL_UNDERVOLTAGE, 28, 3, NULL, 300 * MS},
    {"sensor 4 temperature 80C", "sensor 4 temperature 25C", ALARM_OVERTEMPERATURE, 3, 2, NULL, 400 * MS},
    {"sensor 5 open", "sensor 5 restore", ALARM_SENSOR_OPEN, 4, 3, NULL, 500 * MS},
    {"sensor 1 short", "sensor 1 restore", ALARM_SENSOR_SHORT, 0, 1, NULL, 400 * MS},
    {"wire 15 open", "wire 15 restore", ALARM_OPEN_WIRE, 14, 2, NULL, 400 * MS},
    {"wire 0 open", "wire 0 restore", ALARM_OPEN_WIRE, 0, 1, NULL, 400 * MS},
    {"wire 12 open", "wire 12 restore", ALARM_OPEN_WIRE, 12, 2, NULL, 400 * MS},
    {"wire 29 open", "wire 29 restore", ALARM_OPEN_WIRE, 28, 3, NULL, 400 * MS},
    {"chip tle9012 node 2 die 140C", NULL, ALARM_DIE_OVERTEMPERATURE, ALARM_NO_INDEX, 2, NULL, 500 * MS},
    {"chip tle9012 node 1 defect adc", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 1, "ADC cross-check", 500 * MS},
    {"chip tle9012 node 2 defect secondary-adc", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 2, "secondary",
     400 * MS},
    {"chip tle9012 cell 2 error 200mV", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 1, "block voltage", 400 * MS},
    {"chip tle9012 node 3 defect frozen", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 3, "does not convert",
     400 * MS},
    {"chip tle9012 node 3 defect register", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 3, "register CRC",
     400 * MS},
    {"chip tle9012 node 2 defect internal", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 2, "internal", 300 * MS},
    {"chip tle9012 node 2 defect multiplexer", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 2, "pull-down",
     600 * MS},
    {"chip tle9012 node 1 defect reference", NULL, ALARM_SELF_TEST, ALARM_NO_INDEX, 1, "reference",
     4 * SECONDS},
};

TEST(each_fault_names_its_cell_or_sensor_stands_and_ends) {
    for (const Case *c = cases; c < cases + ELEMENTSOF(cases); c++) {
        Rig *rig = rig_start(CELLS, "");
        rig->demand.balance[5] = rig->demand.balance[16] = rig->demand.balance[25] = true;
        rig_do(rig, "%s", c->cause);
        rig_run(rig, c->within_us + 30 * MS);

        for (unsigned cycle = 0; cycle < 15; cycle++) {
            const Alarm *alarm = rig_alarm_at(rig, c->kind, c->index);
            if (!alarm || alarm->node != c->node || (c->detail && !strstr(alarm->detail, c->detail)))
                fail_msg("%s: %s in cycle %u", c->cause, alarm ? alarm->detail : "no alarm", cycle);
            assert_false(rig_is_bleeding(rig, ((const unsigned[]){5, 16, 25})[c->node - 1]));
            rig_run(rig, 100 * MS);
        }
        if (rig->worst.alarm_kinds != KIND(c->kind) || rig->worst.cell_error_v > 3e-3)
            fail_msg("%s: alarms %#x, a cell off by %g V", c->cause, rig->worst.alarm_kinds,
                     rig->worst.cell_error_v);

        rig_do(rig, "%s", c->cure ? c->cure : "chip tle9012 restore");
        rig_run(rig, 1500 * MS);
        rig_expect_healthy(rig, 0);
        assert_near(rig_signal(rig, "balancing"), 3, 0);
        rig_free(rig);
    }
}

TEST(no_cell_beside_an_open_wire_is_ever_published_wrong) {
    for (int64_t phase_us = 0; phase_us < 100 * MS; phase_us += 9 * MS) {
        Rig *rig = rig_start(60, "5 x 12", "");
        rig_run(rig, phase_us);
        rig_do(rig, "wire %d open", 24 + (int)(phase_us / (9 * MS)));
        rig_run(rig, 400 * MS);
        assert_int_equal(rig->worst.alarm_kinds, KIND(ALARM_OPEN_WIRE));
        rig_open(rig);
        rig_run(rig, 400 * MS);
        assert_near(rig->worst.cell_error_v, 0, 3e-3);
        rig_free(rig);
    }
}

TEST(the_chip_s_thresholds_lie_beyond_the_software_s_and_follow_a_reload) {
    Rig *rig = rig_start(CELLS, "");
    FaultRule *faults = rig->config->faults;
    rig_do(rig, "cell 1 voltage %gV", faults[FAULT_CELL_OVERVOLTAGE].trip + 0.04);
    rig_do(rig, "cell 2 voltage %gV", faults[FAULT_CELL_UNDERVOLTAGE].trip - 0.04);
    rig_do(rig, "sensor 1 temperature %gC", faults[FAULT_OVERTEMPERATURE].trip + 3);
    rig_run(rig, 300 * MS);
    rig_expect_healthy(rig, 0);

    faults[FAULT_CELL_OVERVOLTAGE].trip -= 0.04;
    faults[FAULT_CELL_UNDERVOLTAGE].trip += 0.04;
    faults[FAULT_OVERTEMPERATURE].trip -= 4;
    rig->monitor->rearm = true;
    rig_run(rig, 400 * MS);
    assert_false(rig->monitor->rearm);
    assert_non_null(rig_alarm_at(rig, ALARM_CELL_OVERVOLTAGE, 0));
    assert_non_null(rig_alarm_at(rig, ALARM_CELL_UNDERVOLTAGE, 1));
    assert_non_null(rig_alarm_at(rig, ALARM_OVERTEMPERATURE, 0));
    rig_free(rig);
}

TEST(a_cell_beyond_either_end_of_the_range_is_still_published) {
    Rig *rig = rig_start(CELLS, "");
    rig_do(rig, "cell 3 voltage 5.5V");
    rig_do(rig, "cell 15 voltage 0V");
    rig_run(rig, 200 * MS);
    assert_near(rig->measured->cell_v[2].value, 5, 1e-3);
    assert_near(rig->measured->cell_v[14].value, 0, 1e-3);
    rig_free(rig);
}

TEST(a_wrong_balancing_current_stops_that_cell_alone_and_is_tried_again) {
    static const struct {
        const char *defect;
        AlarmKind kind;
    } defects[] = {{"short", ALARM_BALANCING_OVERCURRENT}, {"open", ALARM_BALANCING_UNDERCURRENT}};

    for (size_t i = 0; i < ELEMENTSOF(defects); i++) {
        Rig *rig = rig_start(8, "8", "tle9012.balancing_resistance=41 Ohm");
        rig_do(rig, "chip tle9012 cell 3 bleed %s", defects[i].defect);
        rig->demand.balance[2] = rig->demand.balance[5] = true;
        rig_run(rig, 350 * MS);
        assert_near(rig_signal(rig, "balancing"), 1, 0);
        for (unsigned second = 0; second < 25; second++) {
            assert_non_null(rig_alarm_at(rig, defects[i].kind, 2));
            assert_true(rig_is_bleeding(rig, 5));
            rig_run(rig, SECONDS);
        }

        rig_do(rig, "chip tle9012 cell 3 bleed restore");
        rig_run(rig, 21 * SECONDS);
        rig_expect_healthy(rig, 0);
        assert_true(rig_is_bleeding(rig, 2));
        rig_free(rig);
    }
}

TEST(a_flipped_bit_in_a_setting_is_mended_without_an_alarm) {
    Rig *rig = rig_start(CELLS, "");
    rig_do(rig, "chip tle9012 node 2 flip 5 9");
    rig_run(rig, 300 * MS);
    rig_expect_healthy(rig, 0);
    assert_int_equal(rig_operate(rig, "registers", "2"), OUTCOME_DONE);
    assert_contains(rig->job.output, "2,0x05,INT_OT_WARN_CONF,0x0285");
    rig_free(rig);
}

TEST(a_ladder_needs_the_open_wire_check_off) {
    Rig *rig = rig_start(CELLS, "tle9012.open_wire_check=no");
    rig_do(rig, "chip tle9012 mistake ladder");
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(a_load_step_in_the_open_load_check_is_no_open_wire_unless_it_recurs) {
    static const char *const harmless[] = {"2V", "-2V", "1V 4", "300mV 100", "-100mV 100", "-1V 100"};
    Rig *rig = rig_start(CELLS, "");

    for (size_t i = 0; i < ELEMENTSOF(harmless); i++) {
        rig_do(rig, "chip tle9012 load-step %s", harmless[i]);
        rig_expect_healthy(rig, 0);
    }
    rig_do(rig, "chip tle9012 load-step 1V 6");
    rig_run(rig, 500 * MS);
    assert_non_null(rig_alarm(rig, ALARM_OPEN_WIRE));

    /* A wire at a node's end needs the lower limit. */
    rig_run(rig, 2 * SECONDS);
    assert_null(rig_alarm(rig, ALARM_OPEN_WIRE));
    rig_do(rig, "wire 0 open");
    rig_run(rig, SECONDS);
    assert_non_null(rig_alarm_at(rig, ALARM_OPEN_WIRE, 0));
    rig_free(rig);
}

TEST(an_open_wire_is_named_alone_behind_any_filter_and_at_any_voltage) {
    static const char *const filters[] = {
        "tle9012.filter_capacitance=100 nF", "", "tle9012.filter_capacitance=2.2 uF",
        "tle9012.filter_resistance=5 Ohm;tle9012.balancing_resistance=41 Ohm",
        "tle9012.filter_resistance=30 Ohm;tle9012.filter_capacitance=1 uF"};
    static const char *const wires[][2] = {{"0", "0"}, {"3", "3"}, {"4", "5"}, {"8", "8"}, {"16", "16"}};

    for (size_t i = 0; i < ELEMENTSOF(filters) * ELEMENTSOF(wires); i++) {
        Rig *rig = rig_start(16, "8, 8", filters[i / ELEMENTSOF(wires)]);
        rig_do(rig, "cell all voltage %gV", 2.6 + 0.04 * (double)i);
        rig_run(rig, 500 * MS + (int64_t)i * 4 * MS);
        rig->worst = (Record){0};
        rig_do(rig, "wire %s open", wires[i % ELEMENTSOF(wires)][0]);
        rig_do(rig, "wire %s open", wires[i % ELEMENTSOF(wires)][1]);
        rig_run(rig, 1500 * MS);
        if (rig->worst.alarm_kinds != KIND(ALARM_OPEN_WIRE) || !rig_alarm(rig, ALARM_OPEN_WIRE) ||
            rig->worst.cell_error_v > 0.1)
            fail_msg("case %zu: alarms %#x, a cell off by %g V", i, rig->worst.alarm_kinds,
                     rig->worst.cell_error_v);
        rig_free(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_names_its_cell_or_sensor_stands_and_ends),
        cmocka_unit_test(no_cell_beside_an_open_wire_is_ever_published_wrong),
        cmocka_unit_test(the_chip_s_thresholds_lie_beyond_the_software_s_and_follow_a_reload),
        cmocka_unit_test(a_cell_beyond_either_end_of_the_range_is_still_published),
        cmocka_unit_test(a_wrong_balancing_current_stops_that_cell_alone_and_is_tried_again),
        cmocka_unit_test(a_flipped_bit_in_a_setting_is_mended_without_an_alarm),
        cmocka_unit_test(a_ladder_needs_the_open_wire_check_off),
        cmocka_unit_test(a_load_step_in_the_open_load_check_is_no_open_wire_unless_it_recurs),
        cmocka_unit_test(an_open_wire_is_named_alone_behind_any_filter_and_at_any_voltage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
