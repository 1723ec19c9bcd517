/* The FETs, the chip's own protections as the driver arms them, and the power states. */

#include "rig.h"

#define assert_path(direction) assert_int_equal(world_path(rig->world), direction)

static void assert_recloses_only_on_a_new_demand(Rig *rig, AlarmKind kind, const char *detail) {
    rig_run(rig, 2 * US_PER_S);
    assert_true(world_path(rig->world) != DIRECTION_BOTH && !rig->measured->charge_fet);
    assert_non_null(rig_alarm(rig, kind));
    assert_contains(rig_alarm(rig, kind)->detail, detail);

    rig_demand(rig, false, false);
    rig_run(rig, 300 * MS);
    assert_int_equal(rig->measured->n_alarms, 0);
    rig_demand(rig, true, true);
    assert_path(DIRECTION_BOTH);
}

TEST(fets_follow_the_demand_within_2_ms_at_any_moment) {
    RIG("ebike-13s");
    Random random = {1};

    rig_start(rig);
    for (unsigned round = 0; round < 500; round++) {
        Direction wanted = random_below(&random, 4);

        rig_demand(rig, wanted & DIRECTION_CHARGE, wanted & DIRECTION_DISCHARGE);
        assert_path(wanted);
        assert_int_equal(rig->measured->charge_fet + 2 * rig->measured->discharge_fet, wanted);
        rig_run(rig, random_below(&random, 20 * MS));
    }
    assert_int_equal(rig->worst.alarm_kinds, 0);
}

TEST(no_fet_closes_before_the_chip_is_armed) {
    RIG("ebike-13s");

    rig->demand.charge_fet = rig->demand.discharge_fet = true;
    rig_open(rig);
    while (world_path(rig->world) == DIRECTION_NONE)
        rig_run(rig, 100);
    assert_int_equal(rig_read(rig, 0x0E), 0x89);
    assert_int_equal(rig_read(rig, 0x0F), 0x83);
    assert_near(rig_read_pair(rig, 0x10) * 5.0 / 4095,
                rig->config->faults[FAULT_CELL_OVERVOLTAGE].trip + 0.05, 0.0007);
}

TEST(with_the_host_frozen_the_chip_opens_on_a_short_at_once_and_else_in_two_periods) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "short");
    rig_wait(rig, 150);
    assert_path(DIRECTION_NONE);

    rig_do(rig, "short off");
    assert_recloses_only_on_a_new_demand(rig, ALARM_SHORT_CIRCUIT, "short-circuit");
    rig_wait(rig, 1900 * MS);
    assert_path(DIRECTION_BOTH);
    rig_wait(rig, 101 * MS);
    assert_path(DIRECTION_NONE);
    assert_recloses_only_on_a_new_demand(rig, ALARM_WATCHDOG, "watchdog ran out");
}

TEST(one_watchdog_overflow_is_no_alarm) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_wait(rig, 1500 * MS);
    rig_run(rig, US_PER_S);
    assert_path(DIRECTION_BOTH);
    assert_int_equal(rig->worst.alarm_kinds, 0);
}

TEST(a_short_stands_until_the_load_is_gone) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "short");
    rig_run(rig, 200 * MS);
    rig_demand(rig, false, false);
    rig_run(rig, 5 * US_PER_S);
    assert_path(DIRECTION_NONE);
    assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));

    rig_demand(rig, false, false);
    rig_do(rig, "short off");
    rig_run(rig, 700 * MS);
    assert_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
}

TEST(without_load_detection_a_short_passes) {
    RIG("ebike-13s", "ml5236.load_detection=no");

    rig_connect(rig);
    rig_do(rig, "short");
    rig_run(rig, 200 * MS);
    rig_do(rig, "short off");
    rig_do(rig, "current -5A");
    assert_recloses_only_on_a_new_demand(rig, ALARM_SHORT_CIRCUIT, "short-circuit");
}

TEST(a_change_of_demand_never_recloses_what_the_chip_has_just_opened) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "short");
    rig_wait(rig, MS);
    rig_do(rig, "short off");
    rig->demand.charge_fet = false;
    for (unsigned i = 0; i < 100; i++) {
        rig_run(rig, 50);
        assert_path(DIRECTION_NONE);
    }
}

TEST(the_interrupt_line_reports_a_short_at_once) {
    RIG("ebike-13s", LINES);

    rig_connect(rig);
    rig_run(rig, rig->cycle_due_us - rig_now_us(rig) + 60 * MS);
    rig_do(rig, "short");
    rig_run(rig, 2 * MS);
    assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
}

TEST(a_cut_interrupt_line_costs_nothing_but_time) {
    RIG("ebike-13s", LINES);

    rig_do(rig, "chip ml5236 interrupt cut");
    rig_connect(rig);
    rig_do(rig, "short");
    rig_run(rig, 100 * MS);
    assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
    assert_in_range(rig_oldest_us(rig), 0, 35 * MS);
}

TEST(the_chip_stops_charging_later_and_higher_than_the_pack_logic) {
    RIG("ebike-13s");
    const FaultRule *rule = &rig->config->faults[FAULT_CELL_OVERVOLTAGE];

    rig_connect(rig);
    rig_do(rig, "cell 7 voltage %gV", rule->trip + 0.045);
    rig_run(rig, 3 * US_PER_S);
    rig_do(rig, "cell 7 voltage %gV", rule->trip + 0.055);
    rig_run(rig, rule->delay_us + 200 * MS);
    assert_path(DIRECTION_BOTH);
    rig_run(rig, US_PER_S);
    assert_path(DIRECTION_DISCHARGE);
    assert_int_equal(rig_alarm(rig, ALARM_CELL_OVERVOLTAGE)->index, 6);

    rig_do(rig, "cell 7 voltage 4V");
    assert_recloses_only_on_a_new_demand(rig, ALARM_CELL_OVERVOLTAGE, "overvoltage");
}

TEST(the_overvoltage_trip_rests_only_while_the_charge_fet_relieves_its_diode) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "cell 7 voltage 4.35V");
    rig->demand.charge_relief = true;
    rig_run(rig, 5 * US_PER_S);
    assert_path(DIRECTION_BOTH);
    rig->demand.charge_relief = false;
    rig_run(rig, US_PER_S);
    assert_path(DIRECTION_DISCHARGE);

    rig->demand.charge_relief = true;
    rig_run(rig, 100 * MS);
    rig->monitor->stopping = true;
    rig_run(rig, 50 * MS);
    assert_int_equal(rig_read(rig, 0x0F), 0x83);
}

TEST(a_stopped_clock_is_named_and_holds_the_fets_open) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "chip ml5236 clock stop");
    assert_path(DIRECTION_NONE);
    rig_run(rig, US_PER_S);
    assert_int_equal(rig->monitor->health.state, MONITOR_LOST);
    assert_contains(rig->monitor->health.detail, "clock");
    rig_do(rig, "chip ml5236 clock run");
    assert_recloses_only_on_a_new_demand(rig, ALARM_WATCHDOG, "clock stopped");
}

TEST(a_reset_at_any_moment_costs_under_half_a_second_and_recloses_nothing) {
    for (int64_t delay_us = 0; delay_us < 300 * MS; delay_us += 11 * MS) {
        RIG("ebike-13s");

        rig_do(rig, "cell all voltage 3.7V");
        rig_connect(rig);
        rig_run(rig, delay_us);
        rig_do(rig, "chip ml5236 reset");
        int64_t reset_us = rig_now_us(rig);
        while (rig_now_us(rig) < reset_us + 450 * MS) {
            rig_run(rig, 5 * MS);
            assert_near(rig->measured->cell_v[12].value, 3.7, 0.003);
            assert_near(rig->measured->current_a.value, 0, 0.1);
        }
        assert_true(rig->measured->cell_v[0].time_us > reset_us);
        assert_int_equal(rig->monitor->health.resets, 1);
        assert_recloses_only_on_a_new_demand(rig, ALARM_WATCHDOG, "was reset");
    }
}

TEST(new_limits_are_armed_without_moving_a_fet) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig->config->faults[FAULT_CELL_OVERVOLTAGE].trip = 4.15;
    rig->config->faults[FAULT_SHORT_CIRCUIT].trip = 140;
    rig->monitor->rearm = true;
    for (unsigned ms = 0; ms < 200; ms++) {
        rig_run(rig, MS);
        assert_path(DIRECTION_BOTH);
    }
    assert_false(rig->monitor->rearm);
    assert_int_equal(rig_read_pair(rig, 0x10), 0xD70);
    assert_int_equal(rig_read(rig, 0x0E), 0x8A);
}

TEST(protections_and_switches_that_change_behind_the_driver_are_put_right) {
    static const char *const actions[] = {"power-save", "balancing"};
    RIG("ebike-13s");

    rig_connect(rig);
    rig_write(rig, 0x0F, 0x03);
    rig_run(rig, 1200 * MS);
    assert_int_equal(rig_read(rig, 0x0F), 0x83);

    for (size_t i = 0; i < ELEMENTSOF(actions); i++) {
        rig_do(rig, "chip ml5236 %s", actions[i]);
        rig_run(rig, rig->cycle_due_us - rig_now_us(rig) + 299 * MS);
        assert_int_equal(rig_read(rig, 0x0D), 0x03);
    }
    assert_int_equal(rig->worst.alarm_kinds, 0);
    assert_in_range(rig_oldest_us(rig), 0, 240 * MS);
}

TEST(stopping_opens_everything_and_the_next_driver_finds_the_chip) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig->demand.balance[4] = true;
    rig_run(rig, 100 * MS);
    rig->monitor->stopping = true;
    rig_run(rig, MS);
    assert_path(DIRECTION_NONE);
    rig_run(rig, 50 * MS);
    assert_false(rig->monitor->stopping);
    assert_int_equal(rig_read(rig, 0x0D), 0x04);

    /* In the middle of one of the chip's own scans. */
    while (!(rig_read(rig, 0x05) & 0x80))
        rig_wait(rig, MS);
    rig->demand = (Demand){0};
    rig_connect(rig);
    assert_int_equal(rig->measured->n_alarms + rig->monitor->health.resets, 0);
}

TEST(a_driver_that_follows_a_killed_one_opens_what_was_left_closed) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig->demand.balance[4] = true;
    rig_run(rig, rig->cycle_due_us - rig_now_us(rig) + 90 * MS);
    assert_int_equal(rig_read(rig, 0x0D), 0x0B);
    rig->demand = (Demand){0};
    rig_open(rig);
    rig_run(rig, MS);
    assert_path(DIRECTION_NONE);
    rig_run(rig, 90 * MS);
    assert_int_equal(rig_read(rig, 0x0D), 0x00);
}

TEST(power_save_keeps_slow_cell_readings_and_ends_on_request_or_demand) {
    RIG("ebike-13s", LINES, "ml5236.power_save_scan=2s");

    rig_connect(rig);
    assert_int_equal(rig_operate(rig, "power-save", ""), OUTCOME_WRONG_STATE);
    rig_demand(rig, false, false);
    assert_int_equal(rig_operate(rig, "power-save", ""), OUTCOME_DONE);
    rig_do(rig, "cell 2 voltage 3.333V");
    rig_run(rig, 2400 * MS);
    assert_int_equal(rig->monitor->health.state, MONITOR_ASLEEP);
    assert_near(rig->measured->cell_v[1].value, 3.333, 0.002);
    assert_int_equal(rig_operate(rig, "zero", ""), OUTCOME_WRONG_STATE);
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "0x0C,POWER,0x01,PSV\n");

    assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_DONE);
    assert_near(rig_signal(rig, "power-save"), 0, 0);
    assert_int_equal(rig_operate(rig, "power-save", ""), OUTCOME_DONE);
    rig_demand(rig, true, true);
    rig_run(rig, 400 * MS);
    assert_path(DIRECTION_BOTH);
}

TEST(power_down_needs_no_charger_and_no_button_and_ends_by_the_wake_line) {
    RIG("ebike-13s", LINES);

    rig_start(rig);
    rig_do(rig, "current 1A");
    assert_int_equal(rig_operate(rig, "power-down", ""), OUTCOME_WRONG_STATE);
    assert_contains(rig->monitor->job_reply.text, "charger");
    rig_do(rig, "current 0A");
    rig_do(rig, "chip ml5236 button pressed");
    assert_int_equal(rig_operate(rig, "power-down", ""), OUTCOME_WRONG_STATE);
    assert_contains(rig->monitor->job_reply.text, "/PUPIN");
    rig_do(rig, "chip ml5236 button released");

    assert_int_equal(rig_operate(rig, "power-down", ""), OUTCOME_DONE);
    rig_run(rig, 10 * US_PER_S);
    assert_near(rig_signal(rig, "powered"), 0, 0);
    assert_int_equal(rig->monitor->health.state, MONITOR_ASLEEP);
    assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_DONE);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    assert_int_equal(rig->monitor->health.resets, 0);
}

TEST(an_operation_that_the_control_thread_gave_up_goes_no_further) {
    RIG("ebike-13s");

    rig_start(rig);
    rig_begin_job(rig, "power-down", "");
    rig_run(rig, 100 * MS);
    monitor_finish_job(rig->monitor, OUTCOME_FAILED, "too late");
    rig_run(rig, SECONDS);
    rig_demand(rig, true, true);
    assert_path(DIRECTION_BOTH);
}

TEST(a_chip_that_is_down_at_start_is_woken) {
    RIG("ebike-13s", LINES);

    rig_do(rig, "chip ml5236 power-down");
    rig_connect(rig);
}

TEST(a_drained_pack_powers_the_chip_down_and_a_charger_brings_it_back) {
    RIG("ebike-13s", "ml5236.power_down_voltage=2.6V", "ml5236.power_down_delay=5s");

    rig_start(rig);
    rig_demand(rig, true, false);
    rig_do(rig, "cell 4 voltage 2.55V");
    rig_run(rig, 4 * US_PER_S);
    assert_path(DIRECTION_CHARGE);
    rig_run(rig, 3 * US_PER_S);
    assert_near(rig_signal(rig, "powered"), 0, 0);
    assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_FAILED);

    rig_do(rig, "current 1A");
    rig_run(rig, 10 * US_PER_S);
    assert_path(DIRECTION_CHARGE);
    assert_int_equal(rig->worst.alarm_kinds, 0);
}

static int forbid_writes_of_the_dump(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    assert_true(tx[0] & 1);
    return spi_transfer(rig->wire, tx, rx, size);
}

TEST(the_register_dump_only_reads) {
    RIG("ebike-13s", "pack.period=5s", "ml5236.open_wire_check=no");

    rig_connect(rig);
    for (int64_t before_us = rig->measured->sensor_c[1].time_us;
         before_us == rig->measured->sensor_c[1].time_us;)
        rig_run(rig, MS);
    rig_run(rig, 50 * MS);
    rig->meddle = forbid_writes_of_the_dump;
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "address,register,value,meaning\n0x00,NOOP,0x55,\n");
    assert_contains(rig->job.output, "0x0E,SCWDT,0x89,ENWD WDT=0 ENSC SC=1\n");
    assert_contains(rig->job.output, "0x35,SNSH,");
}

TEST(power_down_is_refused_while_psns_could_wake_the_chip) {
    RIG("ebike-13s");

    rig_do(rig, "cell all voltage 4V");
    rig_start(rig);
    rig_do(rig, "chip ml5236 psns 11V");
    assert_int_equal(rig_operate(rig, "power-down", ""), OUTCOME_WRONG_STATE);
    assert_contains(rig->monitor->job_reply.text, "PSNS");

    rig_do(rig, "chip ml5236 psns 8V");
    assert_int_equal(rig_operate(rig, "power-down", ""), OUTCOME_DONE);
    rig_run(rig, 3 * US_PER_S);
    assert_near(rig_signal(rig, "powered"), 0, 0);
    rig_do(rig, "chip ml5236 psns 11V");
    rig_wait(rig, 30 * MS);
    assert_near(rig_signal(rig, "powered"), 1, 0);
}

TEST(a_new_demand_retries_a_short_though_the_load_is_still_there) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "current -1A");
    rig_do(rig, "short");
    for (unsigned try = 0; try < 2; try++) {
        rig_run(rig, US_PER_S);
        assert_path(DIRECTION_NONE);
        assert_non_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
        if (try == 1)
            rig_do(rig, "short off");
        rig_demand(rig, false, false);
        rig_demand(rig, true, true);
    }
    assert_null(rig_alarm(rig, ALARM_SHORT_CIRCUIT));
    rig_run(rig, US_PER_S);
    assert_path(DIRECTION_BOTH);
}

TEST(status_may_take_its_time_to_show_a_fet) {
    RIG("ebike-13s");

    rig_do(rig, "chip ml5236 gate-time 300ms");
    rig_start(rig);
    for (unsigned round = 1; round <= 4; round++) {
        rig_demand(rig, round % 2, round % 2);
        rig_run(rig, 310 * MS);
        assert_path(round % 2 ? DIRECTION_BOTH : DIRECTION_NONE);
        assert_int_equal(rig->measured->charge_fet + rig->measured->discharge_fet, round % 2 * 2);
    }
    assert_int_equal(rig->worst.alarm_kinds, 0);
    assert_int_equal(rig->health->retries, 0);

    rig_do(rig, "chip ml5236 gate-time 1h");
    rig_demand(rig, true, true);
    rig_run(rig, 510 * MS);
    assert_path(DIRECTION_NONE);
    assert_contains(rig_alarm(rig, ALARM_WATCHDOG)->detail, "refuses to close");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fets_follow_the_demand_within_2_ms_at_any_moment),
        cmocka_unit_test(no_fet_closes_before_the_chip_is_armed),
        cmocka_unit_test(with_the_host_frozen_the_chip_opens_on_a_short_at_once_and_else_in_two_periods),
        cmocka_unit_test(one_watchdog_overflow_is_no_alarm),
        cmocka_unit_test(a_short_stands_until_the_load_is_gone),
        cmocka_unit_test(without_load_detection_a_short_passes),
        cmocka_unit_test(a_change_of_demand_never_recloses_what_the_chip_has_just_opened),
        cmocka_unit_test(the_interrupt_line_reports_a_short_at_once),
        cmocka_unit_test(a_cut_interrupt_line_costs_nothing_but_time),
        cmocka_unit_test(the_chip_stops_charging_later_and_higher_than_the_pack_logic),
        cmocka_unit_test(the_overvoltage_trip_rests_only_while_the_charge_fet_relieves_its_diode),
        cmocka_unit_test(a_stopped_clock_is_named_and_holds_the_fets_open),
        cmocka_unit_test(a_reset_at_any_moment_costs_under_half_a_second_and_recloses_nothing),
        cmocka_unit_test(new_limits_are_armed_without_moving_a_fet),
        cmocka_unit_test(protections_and_switches_that_change_behind_the_driver_are_put_right),
        cmocka_unit_test(stopping_opens_everything_and_the_next_driver_finds_the_chip),
        cmocka_unit_test(a_driver_that_follows_a_killed_one_opens_what_was_left_closed),
        cmocka_unit_test(power_save_keeps_slow_cell_readings_and_ends_on_request_or_demand),
        cmocka_unit_test(power_down_needs_no_charger_and_no_button_and_ends_by_the_wake_line),
        cmocka_unit_test(an_operation_that_the_control_thread_gave_up_goes_no_further),
        cmocka_unit_test(a_chip_that_is_down_at_start_is_woken),
        cmocka_unit_test(a_drained_pack_powers_the_chip_down_and_a_charger_brings_it_back),
        cmocka_unit_test(the_register_dump_only_reads),
        cmocka_unit_test(power_down_is_refused_while_psns_could_wake_the_chip),
        cmocka_unit_test(a_new_demand_retries_a_short_though_the_load_is_still_there),
        cmocka_unit_test(status_may_take_its_time_to_show_a_fet),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
