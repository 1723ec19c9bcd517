#include "rig.h"

#define CELLS 20, "12, 8"
#define WATCHED "tle9012.error_line=ERRQ;tle9012.error_reset_line=RES;tle9012.sleep_check_period=15 s"

static void expect_done(Rig *rig, const char *operation, const char *argument, const char *output) {
    if (rig_operate(rig, operation, argument) != OUTCOME_DONE)
        fail_msg("%s %s: %s", operation, argument, rig->monitor->job_reply.text);
    assert_contains(rig->job.output, output);
}

static void expect_refusal(Rig *rig, const char *operation, const char *argument, Outcome outcome,
                           const char *words) {
    assert_int_equal(rig_operate(rig, operation, argument), outcome);
    assert_contains(rig->monitor->job_reply.text, words);
}

TEST(the_dump_is_decoded_and_disturbs_nothing) {
    Rig *rig = rig_start(416, "34 x 12, 8", "");
    rig->demand.balance[415] = true;
    expect_done(rig, "registers", "",
                "node,address,register,value,meaning\n1,0x01,PART_CONFIG,0x0FFF,CELLS=0xFFF\n");
    assert_contains(rig->job.output, "\n35,0x16,BAL_SETTINGS,0x0800,CELLS=0x800\n");
    assert_contains(rig->job.output, "\n35,0x36,CONFIG,0x0823,FN=1 NODE_ID=35\n");
    assert_contains(rig->job.output, "\n35,0x3B,CUSTOMER_ID_0,0x1023");
    assert_in_range(rig->worst.cell_age_us, 1, 30 * MS);
    assert_in_range(rig->worst.sensor_age_us, 1, 100 * MS);

    expect_done(rig, "registers", "7", "\n7,0x39,ICVID,0xC140,MANUFACTURER_ID=193 VERSION_ID=64\n");
    assert_null(strstr(rig->job.output, "\n8,"));
    rig_free(rig);
}

TEST(bad_arguments_are_refused_with_their_cause) {
    static const char *const cases[][3] = {
        {"registers", "3", "from 1 to 2"},
        {"registers", "1 2", "[NODE]"},
        {"gpio", "", "NODE"},
        {"gpio", "1 pwm2 high", "gpio0|gpio1"},
        {"gpio", "1 pwm0", "input|low|high"},
        {"gpio", "1 gpio0 high", "serves as its UART"},
        {"pwm", "1 gpio0 10us 50%", "pwm0|pwm1"},
        {"pwm", "1 pwm0 1ms 50%", "not between"},
        {"pwm", "1 pwm0 10us 50", "unit"},
        {"pwm", "1 2 3 4 5 6", "PERIOD"},
        {"auxiliary", "1", "has thermistors"},
        {"bipolar", "2", "has thermistors"},
        {"error-test", "", "error_line"},
        {"sleep", "0s", "not between"},
        {"timed-balance", "21 1h", "from 1 to 20"},
        {"timed-balance", "3;4 1h", "from 1 to 20"},
        {"timed-balance", "3 5h", "not between"},
        {"timed-balance", "1-4 1h", "balancing_cells_max"},
    };
    Rig *rig =
        rig_start(CELLS, "tle9012.transceiver=no;tle9012.thermistors=5, 4;tle9012.balancing_cells_max=3");
    for (size_t i = 0; i < ELEMENTSOF(cases); i++)
        expect_refusal(rig, cases[i][0], cases[i][1], OUTCOME_INVALID, cases[i][2]);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(an_operation_ends_when_the_chain_is_lost) {
    Rig *rig = rig_start(CELLS, "");
    rig_do(rig, "chip tle9012 cut 1");
    expect_refusal(rig, "registers", "", OUTCOME_FAILED, "stopped answering");
    rig_run(rig, SECONDS);
    expect_refusal(rig, "gpio", "2", OUTCOME_FAILED, "node 2 does not answer");
    expect_refusal(rig, "sleep", "", OUTCOME_FAILED, "1 of 2 nodes");
    rig_free(rig);
}

TEST(an_operation_that_the_control_thread_gave_up_does_not_answer_the_next) {
    Rig *rig = rig_start(CELLS, "");
    rig_begin_job(rig, "registers", "");
    rig_run(rig, 2 * MS);
    monitor_finish_job(rig->monitor, OUTCOME_FAILED, "too late");
    expect_done(rig, "gpio", "1", "pin,mode,level\n");
    rig_free(rig);
}

TEST(pins_are_read_driven_and_kept_through_a_reset) {
    Rig *rig = rig_start(CELLS, "");
    rig_do(rig, "chip tle9012 node 2 pwm1 high");
    expect_done(rig, "gpio", "2 gpio1 high", "gpio0,input,0\ngpio1,output,1\npwm0,input,0\npwm1,input,1\n");
    expect_done(rig, "gpio", "2 pwm1 low", "pwm1,output,0");
    expect_done(rig, "pwm", "2 pwm0 20 us 25 %", "pwm0,pwm");
    assert_near(rig_signal(rig, "pwm-period-us"), 20, 0);
    assert_near(rig_signal(rig, "pwm-duty-percent"), 25, 1e-9);

    rig_do(rig, "chip tle9012 reset");
    rig_run(rig, 500 * MS);
    expect_done(rig, "gpio", "2", "gpio1,output,1\npwm0,pwm");
    expect_done(rig, "gpio", "1", "gpio1,input,0\npwm0,input,0");

    rig_do(rig, "chip tle9012 node 2 defect vio");
    expect_refusal(rig, "gpio", "2", OUTCOME_FAILED, "VIO");
    rig_do(rig, "chip tle9012 restore");
    expect_done(rig, "gpio", "2 gpio1 input", "gpio1,input,0");
    rig_free(rig);
}

TEST(spare_inputs_are_measured_between_cycles) {
    Rig *rig = rig_start(CELLS, "tle9012.primary=top");
    rig_do(rig, "chip tle9012 node 2 tmp2 0.5V");
    rig_do(rig, "chip tle9012 node 2 tmp3 1.5V");
    rig_do(rig, "chip tle9012 node 2 tmp4 0.25V");
    for (unsigned i = 0; i < 12; i++) {
        expect_done(rig, "auxiliary", "2", "input,voltage_v\nTMP2,0.500\nTMP3,1.500\nTMP4,0.250\n");
        expect_done(rig, "bipolar", "2", "input,voltage_v\nTMP4-TMP3,-1.2500\n");
    }
    assert_in_range(rig->worst.cell_age_us, 1, 100 * MS);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(a_fast_oscillator_is_found) {
    for (unsigned sync = 0; sync < 2; sync++) {
        Rig *rig = rig_start(CELLS, sync ? "tle9012.round_robin_sync=yes" : "");
        expect_done(rig, "clocks", "", "node,error_percent,doubt_percent\n1,");
        rig_do(rig, "chip tle9012 node 2 defect fast-clock");
        expect_refusal(rig, "clocks", "", OUTCOME_FAILED, "node 2");
        rig_free(rig);
    }
}

TEST(the_clocks_are_judged_across_the_wrap_of_the_main_counter) {
    Rig *rig = rig_start(CELLS, "");
    /* Each reading spans 100 ms of a counter that wraps after 150. */
    for (unsigned i = 0; i < 6; i++)
        expect_done(rig, "clocks", "", "node,error_percent,doubt_percent\n1,");
    rig_free(rig);
}

TEST(sleep_ends_on_time_or_on_request) {
    Rig *rig = rig_start(CELLS, RING);
    expect_done(rig, "sleep", "5 s", "");
    rig_run(rig, 4900 * MS);
    assert_int_equal(rig->health->state, MONITOR_ASLEEP);
    assert_near(rig_signal(rig, "awake"), 0, 0);
    rig_run(rig, 400 * MS);
    rig_expect_healthy(rig, 0);

    expect_done(rig, "sleep", "", "");
    expect_refusal(rig, "registers", "", OUTCOME_WRONG_STATE, "asleep");
    expect_done(rig, "wake", "", "");
    rig_run(rig, 400 * MS);
    rig_expect_healthy(rig, 0);
    assert_int_equal(rig->health->resets, 0);
    rig_free(rig);
}

TEST(the_err_pin_wakes_the_chain_for_a_hot_thermistor) {
    Rig *rig = rig_start(CELLS, "pack.period=500 ms;tle9012.error_signal=err-pin;" WATCHED);
    expect_done(rig, "sleep", "", "");
    rig_do(rig, "sensor 3 temperature 80C");
    rig_run(rig, 50 * SECONDS);
    assert_contains(rig->health->detail, "woken by the error line");
    assert_non_null(rig_alarm_at(rig, ALARM_OVERTEMPERATURE, 2));
    rig_free(rig);
}

TEST(the_error_test_finds_the_mask_s_sense_and_raises_no_alarm) {
    Rig *rig = rig_start(CELLS, WATCHED);
    expect_refusal(rig, "error-test", "", OUTCOME_DONE, "fault_mask_inverted = no");
    rig_do(rig, "chip tle9012 assume mask-silences");
    expect_refusal(rig, "error-test", "", OUTCOME_DONE, "fault_mask_inverted = yes");
    rig_run(rig, 300 * MS);
    assert_int_equal(rig->worst.alarm_kinds, 0);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(the_chain_does_not_sleep_on_an_error_line_that_is_dead) {
    Rig *rig = rig_start(CELLS, WATCHED);
    rig_do(rig, "chip tle9012 mistake no-error-line");
    expect_refusal(rig, "sleep", "", OUTCOME_FAILED, "did not reach the error line");
    rig_run(rig, 300 * MS);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(timed_balancing_outlasts_the_daemon_and_ends_by_itself) {
    for (unsigned assume = 0; assume < 2; assume++) {
        Rig *rig = rig_start(CELLS, "tle9012.round_robin_period=155 ms;" RING);
        if (assume)
            rig_do(rig, "chip tle9012 assume zero-timer-runs");
        expect_done(rig, "timed-balance", "3,12-13 8 min", "");
        rig->monitor->stopping = true;
        rig_run(rig, 10 * MS);
        assert_false(rig->monitor->stopping);

        rig_wait(rig, 430 * SECONDS);
        for (unsigned cell = 0; cell < 20; cell++)
            assert_int_equal(rig_is_bleeding(rig, cell), cell == 2 || cell == 11 || cell == 12);
        rig_wait(rig, 45 * SECONDS);
        assert_near(rig_signal(rig, "balancing"), 0, 0);
        rig_free(rig);
    }
}

TEST(waking_ends_timed_balancing_and_the_extended_watchdog) {
    Rig *rig = rig_start(CELLS, "");
    expect_done(rig, "timed-balance", "5 1h", "");
    rig_run(rig, 5 * SECONDS);
    assert_true(rig_is_bleeding(rig, 4));
    expect_done(rig, "wake", "", "");
    rig_run(rig, 400 * MS);
    assert_false(rig_is_bleeding(rig, 4));
    rig_expect_healthy(rig, 0);
    rig_wait(rig, 2300 * MS);
    assert_near(rig_signal(rig, "awake"), 0, 0);
    rig_free(rig);
}

TEST(errq_latches_until_its_reset_line_is_pulsed) {
    Rig *rig = rig_start(CELLS, "tle9012.error_line=ERRQ;tle9012.sleep_check_period=15 s");
    expect_refusal(rig, "error-test", "", OUTCOME_FAILED, "needs tle9012.error_reset_line");
    assert_near(rig_signal(rig, "emergency"), 0, 0);
    assert_near(rig_signal(rig, "errq"), 1, 0);
    expect_refusal(rig, "sleep", "", OUTCOME_WRONG_STATE, "ERRQ is latched");
    expect_done(rig, "timed-balance", "3 8 min", "");
    rig_run(rig, SECONDS);
    assert_int_equal(rig->health->state, MONITOR_ASLEEP);
    rig_free(rig);

    rig = rig_start(CELLS, WATCHED);
    rig->monitor->is_switched_on = true;
    rig_do(rig, "cell 3 voltage 2V");
    rig_run(rig, 400 * MS);
    rig_do(rig, "cell 3 voltage 3.3V");
    rig_run(rig, SECONDS);
    assert_near(rig_signal(rig, "errq"), 1, 0);
    rig->monitor->is_switched_on = false;
    expect_done(rig, "sleep", "", "");
    rig_run(rig, 20 * SECONDS);
    assert_int_equal(rig->health->state, MONITOR_ASLEEP);
    assert_near(rig_signal(rig, "errq"), 0, 0);
    rig_free(rig);
}

TEST(errq_is_released_only_with_the_pack_open_and_the_fault_gone) {
    Rig *rig = rig_start(CELLS, WATCHED);

    rig_do(rig, "cell 3 voltage 2V");
    rig_run(rig, 2 * SECONDS);
    rig->monitor->is_switched_on = true;
    rig_do(rig, "cell 3 voltage 3.3V");
    rig_run(rig, 3 * SECONDS);
    assert_near(rig_signal(rig, "errq"), 1, 0);
    rig_do(rig, "chip tle9012 reset");
    rig_run(rig, 3 * SECONDS);
    assert_near(rig_signal(rig, "errq"), 1, 0);
    rig->monitor->is_switched_on = false;
    rig_run(rig, 200 * MS);
    assert_near(rig_signal(rig, "errq"), 0, 0);

    rig_do(rig, "cell 3 voltage 2V");
    rig_run(rig, 400 * MS);
    assert_near(rig_signal(rig, "errq"), 1, 0);
    rig_free(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_dump_is_decoded_and_disturbs_nothing),
        cmocka_unit_test(bad_arguments_are_refused_with_their_cause),
        cmocka_unit_test(an_operation_ends_when_the_chain_is_lost),
        cmocka_unit_test(an_operation_that_the_control_thread_gave_up_does_not_answer_the_next),
        cmocka_unit_test(pins_are_read_driven_and_kept_through_a_reset),
        cmocka_unit_test(spare_inputs_are_measured_between_cycles),
        cmocka_unit_test(a_fast_oscillator_is_found),
        cmocka_unit_test(the_clocks_are_judged_across_the_wrap_of_the_main_counter),
        cmocka_unit_test(sleep_ends_on_time_or_on_request),
        cmocka_unit_test(the_err_pin_wakes_the_chain_for_a_hot_thermistor),
        cmocka_unit_test(the_error_test_finds_the_mask_s_sense_and_raises_no_alarm),
        cmocka_unit_test(the_chain_does_not_sleep_on_an_error_line_that_is_dead),
        cmocka_unit_test(timed_balancing_outlasts_the_daemon_and_ends_by_itself),
        cmocka_unit_test(waking_ends_timed_balancing_and_the_extended_watchdog),
        cmocka_unit_test(errq_latches_until_its_reset_line_is_pulsed),
        cmocka_unit_test(errq_is_released_only_with_the_pack_open_and_the_fault_gone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
