/* The model against the datasheet's rules, through raw frames and with the datasheet's own numbers. */

#include "rig.h"

static void scan(Rig *rig) {
    rig_write(rig, 0x05, 0x9D);
    rig_wait(rig, 29 * MS);
}

static double input_v(Rig *rig, unsigned input) {
    return rig_read_pair(rig, 0x10 + 2 * input) * 5.0 / 4095;
}

TEST(registers_have_their_defaults_and_only_their_own_bits) {
    static const uint8_t kept[][3] = {
        {0x00, 0xFF, 0xFF}, {0x01, 0xFF, 0x0F}, {0x02, 0xFF, 0x1F}, {0x03, 0xFF, 0x00}, {0x04, 0xFF, 0x00},
        {0x05, 0x7F, 0x1F}, {0x06, 0x7F, 0x13}, {0x07, 0x7F, 0x03}, {0x08, 0x7F, 0x17}, {0x09, 0xFF, 0x03},
        {0x0B, 0xE0, 0x20}, {0x0C, 0xEE, 0x00}, {0x0E, 0xFF, 0xBB}, {0x11, 0xFF, 0x0F}, {0x0F, 0xFF, 0xB7},
    };
    RIG("ebike-13s");

    for (unsigned address = 0; address < 0x40; address++)
        assert_int_equal(rig_read(rig, address), address == 0x10 ? 0xFF : address == 0x11 ? 0x0F : 0);
    for (size_t i = 0; i < ELEMENTSOF(kept); i++) {
        rig_write(rig, kept[i][0], kept[i][1]);
        assert_int_equal(rig_read(rig, kept[i][0]), kept[i][2]);
    }
    assert_int_equal(rig_read(rig, 0x0D), 0x0B);
}

TEST(a_scan_takes_2_ms_a_cell_and_covers_the_top_inputs) {
    RIG("ebike-13s");

    rig_do(rig, "cells ramp 3.5V 10mV");
    rig_write(rig, 0x05, 0x94);
    rig_wait(rig, 9900);
    assert_int_equal(rig_read(rig, 0x05), 0x94);
    assert_int_equal(rig_read(rig, 0x03), 0);
    rig_wait(rig, 100);
    assert_int_equal(rig_read(rig, 0x05), 0x14);
    assert_int_equal(rig_read(rig, 0x03), 1);
    assert_near(input_v(rig, 9), 0, 0);
    assert_near(input_v(rig, 10), 3.58, 0.002);
    assert_near(input_v(rig, 14), 3.62, 0.002);

    scan(rig);
    assert_near(input_v(rig, 1), 0, 0);
    assert_near(input_v(rig, 2), 3.5, 0.002);
}

TEST(a_stopped_scan_ends_after_the_cell_in_hand) {
    RIG("ebike-13s");

    rig_write(rig, 0x05, 0x9C);
    rig_wait(rig, 3 * MS);
    rig_write(rig, 0x05, 0x00);
    assert_int_equal(rig_read(rig, 0x05), 0x9C);
    rig_wait(rig, MS);
    assert_int_equal(rig_read(rig, 0x05), 0x1C);
    assert_true(input_v(rig, 3) > 3 && input_v(rig, 4) == 0);
}

TEST(each_broken_rule_is_a_violation) {
    /* Frames without a CRC, between semicolons. */
    static const char *const cases[][2] = {
        {"0C 10;0A 9D;0C 90", "while another ran"},
        {"0C 80", "circuit stopped"},
        {"10 80", "circuit stopped"},
        {"0C 11;0C 91", "within 2 ms"},
        {"0E 81;0E 03", "its own conversion"},
        {"0A 9D;25 02 FF FF", "being converted"},
        {"0A 8E", "leaves blank"},
        {"14 03", "too close"},
        {"14 05", "too close"},
        {"14 40;16 01", "too close"},
        {"1C 08;1C 09", "threshold was changed"},
        {"1C 80;1C 90", "period was changed"},
        {"1E 80;20 00", "detection ran"},
        {"1E 80;1E 81", "detection ran"},
        {"0A 9D;18 01", "cut a conversion short"},
        {"18 01;14 01", "in power-save"},
        {"18 01;18 00;0A 80", "within 1 ms"},
        {"12 01;18 10", "with a FET on"},
        {"18 10;00 55", "in power-down"},
        {"1A 00", "cannot be written"},
        {"80 AA", "before its CRC"},
        {"81 02 FF FF", "ended early"},
        {"81", "after one byte"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG("ebike-13s");
        CLEANUP(freep) char *frames = strdup(cases[i][0]);
        char *rest = NULL;

        for (char *frame = strtok_r(frames, ";", &rest); frame; frame = strtok_r(NULL, ";", &rest)) {
            assert_int_equal(world_violations(rig->world), 0);
            rig_send(rig, frame);
        }
        rig_expect_violation(rig, cases[i][1]);
    }
}

TEST(another_spi_mode_or_a_fast_clock_gets_no_answer) {
    static const SpiSettings wrong[] = {{"/dev/spidev0.0", 1, 500000}, {"/dev/spidev0.0", 0, 2000000}};

    for (size_t i = 0; i < ELEMENTSOF(wrong); i++) {
        RIG("ebike-13s");

        assert_int_equal(rig->ports->open_spi(rig->ports, &wrong[i], &rig->wire, NULL), 0);
        assert_string_equal(rig_send(rig, "81 01 FF FF"), "FF FF FF FF");
        rig_expect_violation(rig, "mode 0");
    }
}

TEST(flags_clear_on_zero_and_drive_the_pin_only_when_enabled) {
    RIG("ebike-13s");

    rig_write(rig, 0x07, 0x81);
    rig_wait(rig, 2 * MS);
    scan(rig);
    assert_int_equal(rig_read(rig, 0x03), 0x05);
    assert_int_equal(rig_read(rig, 0x0D), 0x00);
    rig_write(rig, 0x01, 0x01);
    assert_int_equal(rig_read(rig, 0x0D), 0x80);
    rig_write(rig, 0x03, 0xFE);
    assert_int_equal(rig_read(rig, 0x03), 0x04);
    assert_int_equal(rig_read(rig, 0x0D), 0x00);
}

TEST(the_watchdog_opens_the_fets_at_its_second_overflow_and_leaves_balancing_on) {
    for (unsigned code = 0; code < 4; code++) {
        RIG("ebike-13s");
        int64_t period_us = US_PER_S << code;

        rig_write(rig, 0x0E, 0x80 | code << 4);
        rig_write(rig, 0x0A, 0x02);
        rig_write(rig, 0x09, 0x03);
        rig_wait(rig, period_us + MS);
        assert_int_equal(rig_read(rig, 0x04), 0x10);

        rig_wait(rig, 2 * period_us - MS);
        rig_send(rig, "80 AA 00");
        rig_expect_violation(rig, "wrong CRC");
        assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
        rig_wait(rig, 2 * MS);
        assert_int_equal(world_path(rig->world), DIRECTION_NONE);
        assert_int_equal(rig_read(rig, 0x0D), 0x28);
    }
}

TEST(a_short_circuit_trips_at_each_threshold_after_the_capacitor_charges) {
    for (unsigned code = 0; code < 4; code++) {
        RIG("ebike-13s", "ml5236.short_circuit_capacitance=10nF");

        rig_write(rig, 0x0E, 0x08 | code);
        rig_write(rig, 0x09, 0x03);
        rig_do(rig, "current -%uA", 50 * code + 51);
        rig_wait(rig, 900);
        rig_do(rig, "current -%uA", 50 * code + 49);
        rig_wait(rig, 10 * MS);
        rig_do(rig, "current -%uA", 50 * code + 51);
        rig_wait(rig, 990);
        assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
        rig_wait(rig, 20);
        assert_int_equal(world_path(rig->world), DIRECTION_NONE);
        assert_int_equal(rig_read(rig, 0x04), 0x02);
    }
}

TEST(overvoltage_counts_scans_in_a_row_above_the_threshold_on_any_cell) {
    RIG("ebike-13s");

    rig_do(rig, "chip ml5236 ideal");
    rig_write(rig, 0x10, 0x70);
    rig_write(rig, 0x11, 0x0D);
    rig_write(rig, 0x0F, 0x81);
    rig_write(rig, 0x09, 0x03);
    rig_do(rig, "cell 3 voltage 4.201V");
    scan(rig);
    rig_do(rig, "cell 3 voltage 4.2V");
    scan(rig);
    rig_do(rig, "cell 3 voltage 4.201V");
    scan(rig);
    rig_wait(rig, 10 * US_PER_S);
    assert_int_equal(rig_read(rig, 0x0D), 0x03);

    rig_do(rig, "cell 3 voltage 4V");
    rig_do(rig, "cell 9 voltage 4.3V");
    scan(rig);
    assert_int_equal(rig_read(rig, 0x0D), 0x11);
    assert_int_equal(rig_read(rig, 0x04), 0x01);
}

TEST(power_save_halts_watchdog_and_balancing_but_guards_the_cells) {
    RIG("ebike-13s");

    rig_write(rig, 0x0E, 0x80);
    rig_write(rig, 0x11, 0x0C);
    rig_write(rig, 0x0F, 0xA0);
    rig_write(rig, 0x0A, 0x02);
    rig_write(rig, 0x09, 0x03);
    rig_do(rig, "cell 3 voltage 4.3V");
    rig_write(rig, 0x0C, 0x01);
    rig_wait(rig, 4010 * MS);
    assert_int_equal(rig_read(rig, 0x0D), 0x07);

    rig_write(rig, 0x0C, 0x00);
    assert_int_equal(rig_read(rig, 0x05), 0x80);
    rig_wait(rig, 20 * MS);
    assert_int_equal(rig_read(rig, 0x0D), 0x11);
}

TEST(power_down_waits_for_pupin_and_ends_with_it_or_a_charger) {
    RIG("ebike-13s");

    rig_write(rig, 0x00, 0x55);
    rig_do(rig, "chip ml5236 button pressed");
    rig_write(rig, 0x0C, 0x10);
    assert_int_equal(rig_read(rig, 0x0C), 0x90);
    rig_do(rig, "chip ml5236 button released");
    assert_int_equal(rig_read(rig, 0x00), 0xFF);

    rig_do(rig, "chip ml5236 button pressed");
    rig_wait(rig, 5 * MS);
    assert_int_equal(rig_read(rig, 0x00), 0x00);

    rig_do(rig, "chip ml5236 button released");
    rig_write(rig, 0x0C, 0x10);
    rig_do(rig, "current 2A");
    rig_wait(rig, 30 * MS);
    assert_int_equal(rig_read(rig, 0x10), 0xFF);
    assert_int_equal(rig_read(rig, 0x11), 0x0F);
}

TEST(a_closed_switch_falsifies_its_cell_and_both_neighbours) {
    RIG("ebike-13s");

    rig_do(rig, "cell all voltage 3V");
    rig_write(rig, 0x0A, 0x10);
    assert_near(world_bleed_ohm(rig->world, 3), 306, 1e-6);
    scan(rig);
    assert_near(input_v(rig, 5), 3.0 * 6 / 306, 0.002);
    assert_near(input_v(rig, 4), 3.0 + 3.0 * 150 / 306, 0.002);
    assert_near(input_v(rig, 6), 3.0 + 3.0 * 150 / 306, 0.002);
}

TEST(an_open_wire_reads_well_until_a_switch_empties_it) {
    RIG("ebike-13s");

    rig_do(rig, "cell all voltage 2.4V");
    scan(rig);
    rig_do(rig, "wire 4 open");
    scan(rig);
    assert_near(input_v(rig, 5), 2.4, 0.002);

    rig_write(rig, 0x0A, 0x10);
    assert_true(isinf(world_bleed_ohm(rig->world, 3)));
    rig_write(rig, 0x0A, 0x00);
    scan(rig);
    assert_near(input_v(rig, 5), 0, 0.002);
    assert_near(input_v(rig, 6), 4.8, 0.002);
}

TEST(inputs_recover_as_slowly_as_the_ladder_does) {
    RIG("ebike-13s", "ml5236.input_resistance=1 kOhm", "ml5236.input_capacitance=1 uF", "pack.period=1 s");

    rig_do(rig, "cell all voltage 4.2V");
    rig_do(rig, "chip ml5236 ideal");
    rig_write(rig, 0x0A, 0x92);
    rig_write(rig, 0x0B, 0x24);
    rig_write(rig, 0x0A, 0x00);
    rig_write(rig, 0x0B, 0x00);
    rig_wait(rig, 19 * MS);
    rig_write(rig, 0x05, 0x87);
    rig_wait(rig, 3 * MS);
    /* After 21 RC. A time constant of 2RC would leave 0.1 mV. */
    assert_near(input_v(rig, 8), 4.2 - 0.006, 0.003);
}

TEST(a_switch_between_very_full_cells_passes_the_absolute_maximum) {
    RIG("ebike-13s");

    rig_do(rig, "cell all voltage 4.35V");
    rig_write(rig, 0x0A, 0x10);
    rig_write(rig, 0x0A, 0x00);
    assert_int_equal(world_violations(rig->world), 0);
    rig_do(rig, "cell all voltage 4.37V");
    rig_write(rig, 0x0A, 0x10);
    rig_expect_violation(rig, "puts 6.51 V on the input of cell 5");
}

TEST(a_thermistor_can_be_converted_in_the_write_that_drives_it) {
    RIG("ebike-13s");

    rig_do(rig, "sensor 1 temperature 25C");
    rig_write(rig, 0x07, 0x81);
    rig_wait(rig, 2 * MS);
    assert_near(rig_read_pair(rig, 0x30), 2048, 4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(registers_have_their_defaults_and_only_their_own_bits),
        cmocka_unit_test(a_scan_takes_2_ms_a_cell_and_covers_the_top_inputs),
        cmocka_unit_test(a_stopped_scan_ends_after_the_cell_in_hand),
        cmocka_unit_test(each_broken_rule_is_a_violation),
        cmocka_unit_test(another_spi_mode_or_a_fast_clock_gets_no_answer),
        cmocka_unit_test(flags_clear_on_zero_and_drive_the_pin_only_when_enabled),
        cmocka_unit_test(the_watchdog_opens_the_fets_at_its_second_overflow_and_leaves_balancing_on),
        cmocka_unit_test(a_short_circuit_trips_at_each_threshold_after_the_capacitor_charges),
        cmocka_unit_test(overvoltage_counts_scans_in_a_row_above_the_threshold_on_any_cell),
        cmocka_unit_test(power_save_halts_watchdog_and_balancing_but_guards_the_cells),
        cmocka_unit_test(power_down_waits_for_pupin_and_ends_with_it_or_a_charger),
        cmocka_unit_test(a_closed_switch_falsifies_its_cell_and_both_neighbours),
        cmocka_unit_test(an_open_wire_reads_well_until_a_switch_empties_it),
        cmocka_unit_test(inputs_recover_as_slowly_as_the_ladder_does),
        cmocka_unit_test(a_switch_between_very_full_cells_passes_the_absolute_maximum),
        cmocka_unit_test(a_thermistor_can_be_converted_in_the_write_that_drives_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
