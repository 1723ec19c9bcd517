/* The model's bus, life cycle and converters, with no driver. */

#include "host.h"

TEST(a_command_to_a_sleeping_chain_only_wakes_it) {
    Host host = host_new(24, "12, 12", "");
    rig_wait(host.rig, 2 * SECONDS);
    assert_int_equal(host_read(&host, 0, 0x39), SILENCE);
    rig_expect_violation(host.rig, "before the chain was awake");
    assert_int_equal(host_read(&host, 0, 0x39), SILENCE);
    rig_expect_violation(host.rig, "before the chain was awake");
    rig_wait(host.rig, MS);
    assert_int_equal(host_read(&host, 0, 0x39), 0xC140);
    rig_free(host.rig);
}

TEST(too_few_edges_wake_nothing) {
    Host host = host_new(12, "12", "");
    host_send(&host, (const uint8_t[]){0x00, 0x00, 0x00}, 3);
    assert_near(rig_signal(host.rig, "awake"), 0, 0);
    rig_free(host.rig);
}

TEST(registers_start_at_their_reset_values) {
    static const unsigned resets[][2] = {{0x01, 0x0800}, {0x02, 0xFFFF}, {0x03, 0},      {0x08, 0x0002},
                                         {0x09, 0x8024}, {0x14, 0xC400}, {0x15, 0x00AC}, {0x17, 0x0007},
                                         {0x18, 0x0021}, {0x36, 0},      {0x39, 0xC140}};
    Host host = host_new(12, "12", "");
    host_wake(&host);
    for (size_t i = 0; i < ELEMENTSOF(resets); i++)
        assert_int_equal(host_read(&host, 0, resets[i][0]), resets[i][1]);
    rig_free(host.rig);
}

TEST(an_id_is_written_once_and_only_then_passes_commands_on) {
    Host host = host_new(24, "12, 12", "");
    host_wake(&host);
    host_read(&host, ALL, 0x39);
    assert_int_equal(host.size, 5);
    host_write(&host, 0, 0x36, 1);
    host_read(&host, ALL, 0x39);
    assert_int_equal(host.size, 10);
    host_write(&host, 1, 0x36, 7);
    assert_int_equal(host_read(&host, 1, 0x36), 1);
    assert_int_equal(host_read(&host, 7, 0x36), SILENCE);
    rig_free(host.rig);
}

TEST(a_pause_drops_half_a_command) {
    Host host = host_start(12, "12", "");
    host_send(&host, (const uint8_t[]){0x78, 0x80}, 2);
    rig_wait(host.rig, 100);
    assert_int_equal(host_send(&host, (const uint8_t[]){0x9C, 0xC8}, 2), 0);
    assert_int_equal(host_read(&host, 1, 0x39), 0xC140);
    rig_free(host.rig);
}

TEST(bad_writes_are_violations) {
    Host host = host_start(12, "12", "");
    assert_int_equal(host_write(&host, 1, 0x06, 0), 0x16);
    rig_expect_violation(host.rig, "no register");
    host_write(&host, 1, 0x39, 0);
    rig_expect_violation(host.rig, "read-only");
    host_write(&host, 1, 0x01, 0x1FFF);
    rig_expect_violation(host.rig, "reserved");
    rig_free(host.rig);
}

TEST(sending_into_an_answer_is_a_violation) {
    Host host = host_start(12, "12", "");
    host_send(&host, (const uint8_t[]){0x78, 0x80, 0x9C, 0xC8, 0x78, 0x80, 0x9C, 0xC8}, 8);
    rig_expect_violation(host.rig, "while a node answered");
    rig_free(host.rig);
}

TEST(other_traffic_does_not_feed_the_watchdog) {
    Host host = host_start(12, "12", "");
    host_write(&host, 1, 0x3A, 0x1234);
    host_write(&host, 1, 0x03, 0x0100);
    for (unsigned i = 0; i < 18; i++) {
        rig_wait(host.rig, 100 * MS);
        assert_int_equal(host_read(&host, 1, 0x3A), 0x1234);
    }
    rig_wait(host.rig, 500 * MS);
    rig_expect_violation(host.rig, "watchdog ran out");

    host_wake(&host);
    assert_int_equal(host_read(&host, 1, 0x3A), SILENCE);
    assert_int_equal(host_read(&host, 0, 0x3A), 0);
    assert_int_equal(host_read(&host, 0, 0x03), 0x0100);
    rig_free(host.rig);
}

TEST(writing_zero_to_the_watchdog_is_sleep) {
    Host host = host_start(12, "12", "");
    host_write(&host, 1, 0x3D, 0);
    assert_near(rig_signal(host.rig, "awake"), 0, 0);
    rig_free(host.rig);
}

TEST(results_read_zero_until_the_conversion_ends) {
    Host host = host_start(12, "12", "");
    for (unsigned mode = 0; mode <= 6; mode++) {
        double nominal_us = (1024 << mode) / 14.0 + 36.6;
        rig_wait(host.rig, 2 * MS);
        host_write(&host, ALL, 0x18, 0x8021 | mode << 12);
        rig_wait(host.rig, (int64_t)(nominal_us * 0.96) - 70);
        assert_int_equal(host_read(&host, 1, 0x19), 0);
        rig_expect_violation(host.rig, "before its conversion ended");
        rig_wait(host.rig, (int64_t)(nominal_us * 0.08) + 50);

        int code = host_read(&host, 1, 0x19);
        assert_near(code * 5.0 / 65536, 3.0, 3.5e-3);
        assert_int_equal(code % (64 >> mode), 0);
        assert_int_equal(host_read(&host, 1, 0x18), 0x0021 | mode << 12);
    }
    rig_free(host.rig);
}

TEST(long_running_keeps_the_old_result_until_it_ends) {
    Host host = host_start(12, "12", "");
    host_write(&host, ALL, 0x18, 0xE021);
    rig_wait(host.rig, 7 * MS);
    rig_do(host.rig, "cell 1 voltage 3.5V");
    host_write(&host, ALL, 0x18, 0xF021);
    rig_wait(host.rig, 47 * MS);
    assert_true(host_read(&host, 1, 0x18) & 0x8000);
    rig_wait(host.rig, 6 * MS);
    assert_near(host_read(&host, 1, 0x19) * 5.0 / 65536, 3.5, 2e-3);
    rig_free(host.rig);
}

TEST(a_start_is_ignored_until_the_held_back_round_has_run) {
    Host host = host_start(12, "12", "");
    host_write(&host, ALL, 0x09, 0x80A4);
    host_write(&host, ALL, 0x3D, 0x7F); /* starts a round */
    assert_true(host_read(&host, 1, 0x0B) & 0x0010);
    host_write(&host, ALL, 0x18, 0xE021);
    rig_wait(host.rig, 5 * MS);
    assert_int_equal(host_read(&host, 1, 0x0B), 0x0018);
    host_write(&host, ALL, 0x18, 0xE021);
    rig_expect_violation(host.rig, "LOCK_MEAS");
    rig_wait(host.rig, 1200);
    assert_int_equal(host_read(&host, 1, 0x0B), 0);
    rig_free(host.rig);
}

TEST(secondary_and_block_results_follow_the_cells) {
    Host host = host_start(4, "4", ""); /* 3.00, 3.07, 3.14 and 3.21 V */
    host_write(&host, ALL, 0x18, 0xEE61);
    rig_wait(host.rig, 7 * MS);
    assert_near((host_read(&host, 1, 0x25) >> 5) * 5.0 / 2048, 3.21, 0.01);
    assert_near((host_read(&host, 1, 0x26) >> 5) * 5.0 / 2048, 3.00, 0.01);
    assert_int_equal(host_read(&host, 1, 0x26) & 3, 1);
    assert_near(host_read(&host, 1, 0x28) * 60.0 / 65536, 12.42, 0.01);
    assert_int_equal(host_read(&host, 1, 0x19), 0);
    assert_near(host_read(&host, 1, 0x21) * 5.0 / 65536, 3.0, 2e-3);

    host_write(&host, ALL, 0x3E, 0x0FFF);
    host_write(&host, ALL, 0x18, 0xEE61);
    rig_expect_violation(host.rig, "SCVM_CONFIG");
    rig_free(host.rig);
}

TEST(a_multi_read_brings_what_is_selected) {
    static const unsigned bursts[][2] = {{0x000C, 12}, {0x001C, 13}, {0x02BC, 19}, {0x0FBC, 23}, {0x040D, 2}};
    Host host = host_start(12, "12", "");
    for (size_t i = 0; i < ELEMENTSOF(bursts); i++) {
        host_write(&host, ALL, 0x32, bursts[i][0]);
        host_read(&host, 1, 0x31);
        assert_int_equal(host.size, 5 * bursts[i][1]);
    }
    rig_free(host.rig);
}

TEST(balancing_without_a_pause_shifts_two_readings) {
    Host host = host_start(12, "12", "tle9012.balancing_resistance=41 Ohm");
    double drop_v = 3.07 * 10 / 53.6;
    host_write(&host, 1, 0x16, 0x0002);
    host_write(&host, ALL, 0x18, 0xE000);
    rig_wait(host.rig, 7 * MS);
    assert_near(host_read(&host, 1, 0x1A) * 5.0 / 65536, 3.07 - drop_v, 3e-3);
    assert_near(host_read(&host, 1, 0x19) * 5.0 / 65536, 3.00 + drop_v, 3e-3);

    host_write(&host, ALL, 0x18, 0xE021);
    assert_false(rig_is_bleeding(host.rig, 1));
    rig_wait(host.rig, 7 * MS);
    assert_near(host_read(&host, 1, 0x1A) * 5.0 / 65536, 3.07, 3e-3);
    assert_near(world_bleed_ohm(host.rig->world, 1), 53.6, 1e-9);
    rig_free(host.rig);
}

TEST(the_forced_diagnostic_current_drops_across_the_top_filter) {
    Host host = host_start(4, "4", "");
    host_write(&host, 1, 0x14, 0xC408);
    host_write(&host, ALL, 0x18, 0xE021);
    rig_wait(host.rig, 7 * MS);
    assert_near(host_read(&host, 1, 0x24) * 5.0 / 65536, 3.21 - 0.15, 3e-3);
    rig_free(host.rig);
}

TEST(unknown_actions_are_refused_with_a_cause) {
    static const char *const refused[][2] = {
        {"chip tle9012 rest", "did you mean 'reset'"}, {"chip tle9012 cut 3", "0 to 2"},
        {"chip tle9012 node 0 reset", "1 to 2"},       {"chip tle9012 cell 25 error 1V", "no cell 25"},
        {"chip tle9012 node 1 flip 6 0", "no such"},   {"chip tle9012 nodes 63", "1 to 62"},
    };
    Rig *rig = rig_new(24, "12, 12", "");
    for (size_t i = 0; i < ELEMENTSOF(refused); i++) {
        Error error;
        assert_true(world_do(rig->world, refused[i][0], &error) < 0);
        assert_contains(error.text, refused[i][1]);
    }
    rig_free(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_to_a_sleeping_chain_only_wakes_it),
        cmocka_unit_test(too_few_edges_wake_nothing),
        cmocka_unit_test(registers_start_at_their_reset_values),
        cmocka_unit_test(an_id_is_written_once_and_only_then_passes_commands_on),
        cmocka_unit_test(a_pause_drops_half_a_command),
        cmocka_unit_test(bad_writes_are_violations),
        cmocka_unit_test(sending_into_an_answer_is_a_violation),
        cmocka_unit_test(other_traffic_does_not_feed_the_watchdog),
        cmocka_unit_test(writing_zero_to_the_watchdog_is_sleep),
        cmocka_unit_test(results_read_zero_until_the_conversion_ends),
        cmocka_unit_test(long_running_keeps_the_old_result_until_it_ends),
        cmocka_unit_test(a_start_is_ignored_until_the_held_back_round_has_run),
        cmocka_unit_test(secondary_and_block_results_follow_the_cells),
        cmocka_unit_test(a_multi_read_brings_what_is_selected),
        cmocka_unit_test(balancing_without_a_pause_shifts_two_readings),
        cmocka_unit_test(the_forced_diagnostic_current_drops_across_the_top_filter),
        cmocka_unit_test(unknown_actions_are_refused_with_a_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
