/* The model's converters, accumulators and corrections, against the datasheet's examples. */

#include "host.h"

TEST(a_single_shot_measures_once_and_counts_nothing) {
    RIG rig = host_in_standby();

    rig_do(rig, "bypass 20A");
    host_put(rig, 0xF0, "04");
    rig_wait(rig, 150 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);
    host_expect_registers(rig, 0x80, "1F");
    assert_near(host_get(rig, 0x90, 3), 10526, 2);
    assert_near(host_get(rig, 0xA4, 2) * 2.26e-3, 12, 0.01);
    assert_near(host_get(rig, 0x00, 16), 0, 0);
}

TEST(history_tracking_sums_and_their_clearing) {
    RIG rig = host_in_standby();

    host_configure(rig, 0xB3, "3F06243847AE"); /* RS2GC 1.024, RSRATIO 0.01 */
    host_measure(rig, "3.8A");
    rig_wait(rig, 500 * MS);
    assert_near(host_get(rig, 0x9C, 3) * 237.5e-9, 1.9e-3, 1e-6);
    assert_near(host_get(rig, 0xC0, 3) * 237.5e-9, 1.9e-3 * 1.024, 1e-6);
    assert_near(host_get(rig, 0x24, 8), host_get(rig, 0x00, 6) + 0.01 * host_get(rig, 0x10, 6), 5);
    rig_do(rig, "bypass -11.4A");
    rig_wait(rig, 250 * MS);
    assert_near(host_get(rig, 0x40, 2), 0x01F4, 1);
    assert_near(host_get(rig, 0x42, 2), -1500, 1);
    assert_near(host_get(rig, 0xBC, 3), 2000, 2);

    host_put(rig, 0xF0, "02");
    rig_wait(rig, 250 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);
    host_ask(rig, CONTINUE, 0);
    host_put(rig, 0xF0, "02");
    rig_wait(rig, 20 * MS);
    host_expect_registers(rig, 0x3C, "0000000080007FFF");
}

TEST(settings_wait_for_adjupd_and_float24_is_the_datasheets) {
    RIG rig = host_in_standby();

    host_ask(rig, PAGE_1, 0);
    host_put(rig, 0xB0, "3EF5F5");
    host_ask(rig, PAGE_0, 0);
    host_measure(rig, "20A");
    assert_near(host_get(rig, 0x90, 3), 10526, 2);

    host_put(rig, 0xF0, "00");
    rig_wait(rig, 110 * MS);
    host_put(rig, 0xEB, "00001600");
    host_configure(rig, 0xB9, "3EE6660016");
    host_configure(rig, 0xC0, "3ECCCC");
    host_measure(rig, "20A");
    assert_near(host_get(rig, 0x90, 3), 10526 * 100 / 102.0, 2);
    assert_near(host_get(rig, 0xA0, 2) * 375e-6 * 16, 0.95 * world_pins(rig->world)->stack_v, 0.02);
    assert_near(host_get(rig, 0xA8, 2) * 375e-6, -0.9 * 2.39, 0.001);
}

TEST(the_datasheets_thermistor_and_copper_shunt) {
    RIG rig = rig_new("demo-14s", SET("ltc2949.shunt_thermistor=1", "ltc2949.shunt_tempco=3900 ppm/K",
                                      "ltc2949.thermistor_a=1.1382e-3", "ltc2949.thermistor_b=2.3267e-4",
                                      "ltc2949.thermistor_c=0.93243e-7"));

    assert_int_equal(
        rig->ports->open_spi(rig->ports, &(SpiSettings){"/dev/spidev0.1", 3, 1000000}, &rig->wire, NULL), 0);
    rig_do(rig, "chip ltc2949 shunt 70C");
    host_ask(rig, "FF", 0);
    rig_wait(rig, 100 * MS);
    host_put(rig, 0xEB, "0001");
    host_configure(rig, 0xAA, "4C3880");
    host_configure(rig, 0xD0, "352A5F32E7F127907936FF2E43400008");
    host_measure(rig, "20A");
    assert_near(host_get(rig, 0xA6, 2) * 0.2, 70, 0.01);
    assert_near(host_get(rig, 0x90, 3), 10526, 2);
    assert_near(host_get(rig, 0x96, 3), 10526 * 1.195, 2);
}

TEST(fast_results_wrap_above_full_scale_and_slow_ones_clip) {
    RIG rig = host_in_standby();

    host_measure(rig, "300A");
    assert_near(host_get(rig, 0x90, 3), 131071, 0);
    host_put(rig, 0xF5, "08");
    Answer answer = host_single_shot(rig, MUX_V1);
    assert_true(answer_code(&answer, 2) < 0);
    rig_do(rig, "bypass -300A");
    answer = host_single_shot(rig, MUX_V1);
    assert_near(answer_code(&answer, 2), -16384, 2);
}

TEST(fast_use_stalls_what_the_datasheet_says) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_ask(rig, FACTRL_0E, 0);
    host_single_shot(rig, MUX_V1);
    rig_wait(rig, 100 * MS);
    double time = host_get(rig, 0x0C, 4), die = host_get(rig, 0xA2, 2);
    rig_do(rig, "chip ltc2949 die 90C");
    for (unsigned i = 0; i < 10; i++) {
        host_single_shot(rig, MUX_V1);
        rig_wait(rig, 100 * MS);
    }
    assert_near(host_get(rig, 0x0C, 4), time, 0);

    host_put(rig, 0xF5, "00");
    rig_wait(rig, 300 * MS);
    assert_true(host_get(rig, 0x0C, 4) > time);
    assert_near(host_get(rig, 0xA2, 2), die, 0);
    rig_wait(rig, 230 * MS);
    assert_near(host_get(rig, 0xA2, 2), 450, 0);

    host_put(rig, 0xF1, "3000");
    rig_wait(rig, 230 * MS);
    assert_near(host_get(rig, 0xAA, 2) * 375e-6, 4, 0.01);
}

TEST(a_full_fifo_says_so_and_adcv_empties_it) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_ask(rig, FACTRL_0F, 0);
    rig_wait(rig, 900 * MS);
    host_ask(rig, FACTRL_0E, 0);
    rig_wait(rig, 1300);
    Answer answer = host_fetch(rig, 0xF8, 6);
    assert_int_equal(answer.bytes[2], 0xAA);
    assert_int_equal(answer.bytes[5], 0x00);
    host_ask(rig, ADCV, 0);
    assert_int_equal(host_fetch(rig, 0xF8, 3).bytes[2], 0x55);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_single_shot_measures_once_and_counts_nothing),
        cmocka_unit_test(history_tracking_sums_and_their_clearing),
        cmocka_unit_test(settings_wait_for_adjupd_and_float24_is_the_datasheets),
        cmocka_unit_test(the_datasheets_thermistor_and_copper_shunt),
        cmocka_unit_test(fast_results_wrap_above_full_scale_and_slow_ones_clip),
        cmocka_unit_test(fast_use_stalls_what_the_datasheet_says),
        cmocka_unit_test(a_full_fifo_says_so_and_adcv_empties_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
