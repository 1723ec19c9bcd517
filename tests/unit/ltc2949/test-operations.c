/* What an operator can ask of the chip. */

#include "rig.h"

static void check_fresh(Rig *rig) {
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 5 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->die_c), 0, 600 * MS);
}

TEST(the_register_dump_is_decoded_and_disturbs_nothing) {
    RIG rig = rig_start("house-16s", NULL);

    rig->after_cycle = check_fresh;
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "register,address,raw,value\nC1,0x00,0x");
    assert_contains(rig->job.output, "\nOPCTRL,0xF0,0x08,CONT\n");
    assert_contains(rig->job.output, "\nOCC1CTRL,0xDE,0xA9,EN DAC=4 DGLT=2 POL=2\n");
    assert_contains(rig->job.output, "\nTBCTRL,0xE9,0xF2,PRE=2 DIV=30\n");
    assert_contains(rig->job.output, "\nSLOT2MUXP,0xEE,0x16,VREF2\n");
    assert_contains(rig->job.output, "\nBATGC,p1.0xB9,0x3F0000,1\n");
    assert_contains(rig->job.output, "\nANAINFO,p1.0xEF,0x26,38\n");
    assert_null(strstr(rig->job.output, "FIFO"));
    rig_run(rig, 500 * MS);
    assert_int_equal(rig_operate(rig, "registers", "all"), OUTCOME_INVALID);
}

static void step_current(Rig *rig) {
    check_fresh(rig);
    assert_near(rig->measured->current_a.value, world_pins(rig->world)->current_a, 0.3);
    rig_do(rig, "bypass %gA", world_pins(rig->world)->current_a - 2);
}

/* The current falls by 2 A every 100 ms. Returns the count of rows that have values. */
static unsigned check_staircase(const Rig *rig, unsigned n_rows) {
    const char *line = strchr(rig->job.output, '\n');
    double level_a = 0, step_s = NAN;
    unsigned rows = 0, filled = 0;

    assert_contains(rig->job.output, "time_s,current_a,voltage_v\n0.000000,");
    for (; line && line[1]; line = strchr(line + 1, '\n'), rows++) {
        char *end;
        double time_s = strtod(line + 1, &end);
        if (end[1] == ',')
            continue;
        double current_a = strtod(end + 1, &end);
        assert_near(strtod(end + 1, NULL), rig->measured->pack_v.value, 0.05 * rig->measured->pack_v.value);
        if (current_a < level_a - 1) {
            if (!isnan(step_s))
                assert_near(time_s - step_s, 0.1, filled == rows ? 0.004 : 0.04);
            step_s = time_s;
            level_a -= 2;
        }
        assert_near(current_a, level_a, 0.3);
        filled++;
    }
    assert_int_equal(rows, n_rows);
    assert_true(level_a < -10);
    return filled;
}

TEST(a_waveform_is_captured_while_the_cycles_go_on) {
    static const char *const examples[] = {"demo-14s", "traction-96s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = rig_start(examples[i], NULL);
        rig->after_cycle = step_current;
        assert_int_equal(rig_operate(rig, "waveform", ""), OUTCOME_DONE);
        assert_int_equal(check_staircase(rig, 1279), 1279);
        rig_run(rig, 1000 * MS);
        assert_string_equal(rig->monitor->health.detail, "");
    }
}

TEST(waveforms_in_a_row_do_not_stop_the_counting) {
    RIG rig = rig_start("traction-96s", NULL);

    rig_do(rig, "bypass 100A");
    rig_run(rig, 500 * MS);
    rig->after_cycle = check_fresh;
    for (unsigned i = 0; i < 20; i++)
        assert_int_equal(rig_operate(rig, "waveform", "1ms"), OUTCOME_DONE);
    rig_run(rig, 500 * MS);
    rig_do(rig, "bypass off");
    rig_run(rig, 400 * MS);
    assert_near(rig->measured->charge_in_as.value, world_pins(rig->world)->charge_in_as, 1);
    assert_string_equal(rig->monitor->health.detail, "");
}

TEST(a_damaged_part_of_a_waveform_stays_empty) {
    RIG rig = rig_start("house-16s", NULL);

    rig->after_cycle = step_current;
    rig_do(rig, "link spidev0.1 noise 2e-5");
    assert_int_equal(rig_operate(rig, "waveform", "5 s"), OUTCOME_DONE);
    assert_in_range(check_staircase(rig, 6394), 6000, 6393);
    assert_int_equal(rig_operate(rig, "waveform", "6s"), OUTCOME_INVALID);
    assert_int_equal(rig_operate(rig, "waveform", "100"), OUTCOME_INVALID);
}

static void reset_once(Rig *rig) {
    rig->after_cycle = NULL;
    rig_do(rig, "chip ltc2949 reset");
}

static void stall_once(Rig *rig) {
    rig->after_cycle = NULL;
    rig_wait(rig, 900 * MS);
}

TEST(a_waveform_with_a_hole_in_time_fails) {
    RIG rig = rig_start("demo-14s", NULL);

    rig->after_cycle = reset_once;
    assert_int_equal(rig_operate(rig, "waveform", "2s"), OUTCOME_FAILED);
    rig_run(rig, 1000 * MS);
    rig->after_cycle = stall_once;
    assert_int_equal(rig_operate(rig, "waveform", "2s"), OUTCOME_FAILED);
    assert_contains(rig->monitor->job_reply.text, "overflowed");
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "FACTRL,0xF5,0x08");
}

TEST(an_operation_that_the_control_thread_gave_up_does_not_answer_the_next) {
    RIG rig = rig_start("demo-14s", NULL);

    rig_begin_job(rig, "waveform", "");
    rig_run(rig, 100 * MS);
    monitor_finish_job(rig->monitor, OUTCOME_FAILED, "too late");
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "register,address,raw,value\n");
}

TEST(a_free_gpio_can_be_driven_and_measured) {
    static const char *const refused[] = {"",        "3",      "0=high", "6=low", "3=on",
                                          "V3=high", "1=high", "4=low",  "5=low"};
    RIG rig = rig_start("traction-96s", SET("ltc2949.supply=5 V", "ltc2949.load_divider=250"));

    rig->after_cycle = check_fresh;
    assert_int_equal(rig_operate(rig, "gpio", "3=high"), OUTCOME_DONE);
    assert_int_equal(rig_operate(rig, "input", "V10"), OUTCOME_DONE);
    assert_contains(rig->job.output, "input,voltage_v\nV10,4.99");
    assert_int_equal(rig_operate(rig, "input", "V8-V10"), OUTCOME_DONE);
    assert_contains(rig->job.output, "V8-V10,-4.99");
    assert_int_equal(rig_operate(rig, "gpio", "3=toggle"), OUTCOME_DONE);
    assert_near(rig_signal(rig, "gpio3"), 2, 0);

    for (size_t i = 0; i < ELEMENTSOF(refused); i++)
        assert_int_equal(rig_operate(rig, "gpio", refused[i]), OUTCOME_INVALID);
    assert_int_equal(rig_operate(rig, "input", "V13"), OUTCOME_INVALID);
    assert_int_equal(rig_operate(rig, "input", "V1-"), OUTCOME_INVALID);
}

TEST(the_self_test_finds_a_wire_that_broke_later) {
    RIG rig = rig_start("demo-14s", NULL);

    rig_do(rig, "chip ltc2949 pin i2m open");
    assert_int_equal(rig_operate(rig, "self-test", ""), OUTCOME_FAILED);
    assert_contains(rig->job.output, "wire I2M,1.");
    assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
    rig_do(rig, "chip ltc2949 restore");
    assert_int_equal(rig_operate(rig, "self-test", ""), OUTCOME_DONE);
    assert_null(strstr(rig->job.output, "fail"));
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(the_chip_sleeps_until_it_is_woken) {
    RIG rig = rig_start("traction-96s", NULL);

    assert_int_equal(rig_operate(rig, "sleep", ""), OUTCOME_DONE);
    rig_run(rig, 3000 * MS);
    assert_near(rig_signal(rig, "awake"), 0, 0);
    assert_int_equal(rig->monitor->health.state, MONITOR_ASLEEP);
    assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_WRONG_STATE);

    assert_int_equal(rig_operate(rig, "wake", ""), OUTCOME_DONE);
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 100 * MS);
    assert_near(rig_signal(rig, "heartbeat"), 1, 0);
    assert_int_equal(rig->monitor->health.resets, 0);
}

TEST(gains_go_into_the_eeprom_and_come_back) {
    RIG rig = rig_start("house-16s", SET("ltc2949.pack_gain=1.0625"));

    assert_int_equal(rig_operate(rig, "eeprom-restore", ""), OUTCOME_FAILED);
    assert_int_equal(rig_operate(rig, "eeprom-save", ""), OUTCOME_DONE);
    assert_int_equal(rig_operate(rig, "reset", ""), OUTCOME_DONE);
    assert_int_equal(rig_operate(rig, "eeprom-restore", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, "\npack_gain,1.06250\n");
    assert_int_equal(rig->monitor->health.resets, 1);

    rig_do(rig, "chip ltc2949 eeprom absent");
    assert_int_equal(rig_operate(rig, "eeprom-save", ""), OUTCOME_FAILED);
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(a_board_brings_its_calibration_in_the_eeprom) {
    RIG rig = rig_new("house-16s", SET("ltc2949.gains=eeprom"));

    rig_do(rig, "chip ltc2949 gain 1.1");
    rig_do(rig, "chip ltc2949 gain pack 0.97");
    rig_do(rig, "chip ltc2949 eeprom calibrated");
    rig_do(rig, "bypass 100A");
    rig_open(rig);
    rig_run(rig, 2500 * MS);
    rig_do(rig, "chip ltc2949 reset");
    rig_run(rig, 500 * MS);
    assert_in_range(rig_age_us(rig, rig->measured->current_a), 0, 100 * MS);
    assert_near(rig->measured->current_a.value, 100, 0.2);
    assert_near(rig->measured->pack_v.value, world_pins(rig->world)->stack_v, 0.02);
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(the_eeprom_does_not_hide_a_failed_memory_test) {
    RIG rig = rig_new("house-16s", SET("ltc2949.gains=eeprom"));

    rig_do(rig, "chip ltc2949 poke 0xDC 0x82");
    rig_open(rig);
    rig_run(rig, 2500 * MS);
    assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
}

TEST(a_missing_calibration_is_an_alarm) {
    RIG rig = rig_new("house-16s", SET("ltc2949.gains=eeprom"));

    rig_do(rig, "chip ltc2949 eeprom blank");
    rig_open(rig);
    rig_run(rig, 2500 * MS);
    assert_contains(rig_alarm(rig, ALARM_SELF_TEST)->detail, "EEPROM");
    assert_int_equal(rig_operate(rig, "eeprom-save", ""), OUTCOME_DONE);
    assert_int_equal(rig->measured->n_alarms, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_register_dump_is_decoded_and_disturbs_nothing),
        cmocka_unit_test(a_waveform_is_captured_while_the_cycles_go_on),
        cmocka_unit_test(waveforms_in_a_row_do_not_stop_the_counting),
        cmocka_unit_test(a_damaged_part_of_a_waveform_stays_empty),
        cmocka_unit_test(a_waveform_with_a_hole_in_time_fails),
        cmocka_unit_test(an_operation_that_the_control_thread_gave_up_does_not_answer_the_next),
        cmocka_unit_test(a_free_gpio_can_be_driven_and_measured),
        cmocka_unit_test(the_self_test_finds_a_wire_that_broke_later),
        cmocka_unit_test(the_chip_sleeps_until_it_is_woken),
        cmocka_unit_test(gains_go_into_the_eeprom_and_come_back),
        cmocka_unit_test(a_board_brings_its_calibration_in_the_eeprom),
        cmocka_unit_test(the_eeprom_does_not_hide_a_failed_memory_test),
        cmocka_unit_test(a_missing_calibration_is_an_alarm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
