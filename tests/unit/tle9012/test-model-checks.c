/* The model's round robin, with no driver. */

#include "host.h"

#define ROUND_US (51 * MS)

/* One round, at once. */
static void run_round(Host *host) {
    host_write(host, ALL, 0x3D, 0x7F);
    rig_wait(host->rig, 2 * MS);
}

static Host start_in_step(void) {
    Host host = host_start(12, "12", "");
    host_write(&host, ALL, 0x09, 0x80A4);
    run_round(&host);
    return host;
}

TEST(a_flag_needs_one_round_more_than_nr_err_and_then_latches) {
    Host host = start_in_step();
    host_write(&host, 1, 0x02, 0xFC00 | 717); /* 3.5 V */
    host_write(&host, 1, 0x16, 0x0001);
    rig_do(host.rig, "cell 3 voltage 3.51V");
    run_round(&host);
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x0B), 0x0004);
    run_round(&host);
    rig_do(host.rig, "cell 3 voltage 3.3V");
    run_round(&host);

    assert_int_equal(host_read(&host, 1, 0x0B), 0x2000);
    assert_int_equal(host_read(&host, 1, 0x0D), 0x0004);
    assert_int_equal(host_read(&host, 1, 0x13), 0x0004);
    assert_int_equal(host_write(&host, 1, 0x0D, 0), 0x0B);
    assert_int_equal(host_write(&host, 1, 0x0B, 0xFFE0), 0x0B);
    assert_int_equal(host_write(&host, 1, 0x0B, 0), 0x00);
    assert_int_equal(host_read(&host, 1, 0x13), 0);
    rig_free(host.rig);
}

TEST(the_mask_bit_bypasses_the_counter) {
    Host host = start_in_step();
    host_write(&host, 1, 0x09, 0x90A4);
    host_write(&host, 1, 0x03, 620); /* 3.03 V */
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x0C), 0x0041);
    rig_free(host.rig);
}

TEST(the_round_robin_leaves_the_results_alone) {
    Host host = host_start(12, "12", "");
    host_wait(&host, 200 * MS);
    assert_int_equal(host_read(&host, 1, 0x19), 0);
    assert_int_equal(host_read(&host, 1, 0x28), 0);
    rig_free(host.rig);
}

TEST(the_reset_partition_fails_the_adc_cross_check) {
    Host host = host_new(12, "12", "");
    host_wake(&host);
    rig_wait(host.rig, 3 * ROUND_US);
    assert_int_equal(host_read(&host, 0, 0x0B) & 0xFFE0, 0x0040);
    rig_free(host.rig);
}

TEST(thermistors_range_and_are_valid_once) {
    Host host = start_in_step();
    rig_do(host.rig, "sensor 1 temperature 25C");
    rig_do(host.rig, "sensor 2 temperature -20C");
    host_write(&host, 1, 0x04, 0x2000);
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x29), 0x2400 | 414);
    assert_int_equal(host_read(&host, 1, 0x29), 0x0400 | 414);
    assert_int_equal(host_read(&host, 1, 0x2A), 0x2400 | 1023);
    assert_int_equal(host_read(&host, 1, 0x2F) & 0x2FFF, 0x2400 | 459);
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x2A) & 0xFC00, 0x2800);

    host_write(&host, 1, 0x17, 0x0000); /* the pull-down on TMP0 */
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x29), 0x3400);
    rig_free(host.rig);
}

TEST(five_thermistors_take_three_rounds_and_none_the_first) {
    Host host = host_start(12, "12", "tle9012.thermistors=5");
    host_write(&host, 1, 0x04, 0x5000);
    host_write(&host, 1, 0x14, 0xC401);
    host_wake(&host);
    for (unsigned round = 0; round < 4; round++) {
        unsigned fresh = 0;
        for (unsigned pin = 0; pin < 5; pin++)
            fresh += (host_read(&host, 0, 0x29 + pin) & 0x2000) != 0;
        assert_int_equal(fresh, ((const unsigned[]){0, 2, 2, 1})[round]);
        rig_wait(host.rig, ROUND_US);
    }
    rig_free(host.rig);
}

TEST(the_die_reads_by_the_formula) {
    Host host = start_in_step();
    rig_do(host.rig, "chip tle9012 die 25.3C");
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x30), 0x2000 | 788);
    assert_int_equal(host_read(&host, 1, 0x35), 0x2000 | 788);
    rig_free(host.rig);
}

TEST(a_flipped_register_is_named_and_shows_in_the_reply) {
    Host host = host_start(12, "12", "");
    rig_do(host.rig, "chip tle9012 node 1 flip 5 0");
    rig_wait(host.rig, ROUND_US);
    assert_int_equal(host_read(&host, 1, 0x11), 0x05);
    assert_int_equal(host_write(&host, 1, 0x3A, 0), 0x2C);
    rig_free(host.rig);
}

TEST(sleep_keeps_flags_but_those_of_balancing) {
    Host host = start_in_step();
    host_write(&host, 1, 0x15, 0x0001);
    host_write(&host, 1, 0x16, 0x0010);
    run_round(&host);
    assert_int_equal(host_read(&host, 1, 0x33), 0x0010);
    assert_int_equal(host_read(&host, 1, 0x16), 0);

    rig_do(host.rig, "chip tle9012 node 1 supply-fault");
    host_wake(&host);
    assert_int_equal(host_read(&host, 0, 0x0B), 0x0020);
    assert_int_equal(host_read(&host, 0, 0x33), 0);
    rig_free(host.rig);
}

TEST(a_fault_in_sleep_holds_the_err_pin_until_the_watchdog_ends) {
    Host host = host_start(12, "12", "");
    host_write(&host, 1, 0x03, 620);
    host_write(&host, 1, 0x08, 1 << 6);
    host_write(&host, 1, 0x0A, 0x1020);
    host_write(&host, 1, 0x14, 0xC401);
    rig_wait(host.rig, 14 * SECONDS);
    assert_near(rig_signal(host.rig, "err-pin"), 0, 0);
    for (unsigned i = 0; rig_signal(host.rig, "err-pin") == 0; i++) {
        assert_in_range(i, 0, 20);
        rig_wait(host.rig, 100 * MS);
    }
    rig_wait(host.rig, 1700 * MS);
    assert_near(rig_signal(host.rig, "err-pin"), 1, 0);
    rig_wait(host.rig, 600 * MS);
    assert_near(rig_signal(host.rig, "err-pin"), 0, 0);
    rig_free(host.rig);
}

TEST(each_balancing_timer_ends_its_own_cell) {
    Host host = host_start(12, "12", "tle9012.balancing_resistance=41 Ohm");
    host_write(&host, 1, 0x09, 0x807F);
    host_write(&host, 1, 0x5D, 2 << 5 | 1);
    host_write(&host, 1, 0x16, 0x0018);
    host_write(&host, 1, 0x14, 0xC402);
    host_write(&host, 1, 0x3D, 2);
    rig_wait(host.rig, 430 * SECONDS);
    assert_near(rig_signal(host.rig, "balancing"), 2, 0);
    rig_wait(host.rig, 45 * SECONDS);
    assert_false(rig_is_bleeding(host.rig, 3));
    assert_true(rig_is_bleeding(host.rig, 4));
    rig_free(host.rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_flag_needs_one_round_more_than_nr_err_and_then_latches),
        cmocka_unit_test(the_mask_bit_bypasses_the_counter),
        cmocka_unit_test(the_round_robin_leaves_the_results_alone),
        cmocka_unit_test(the_reset_partition_fails_the_adc_cross_check),
        cmocka_unit_test(thermistors_range_and_are_valid_once),
        cmocka_unit_test(five_thermistors_take_three_rounds_and_none_the_first),
        cmocka_unit_test(the_die_reads_by_the_formula),
        cmocka_unit_test(a_flipped_register_is_named_and_shows_in_the_reply),
        cmocka_unit_test(sleep_keeps_flags_but_those_of_balancing),
        cmocka_unit_test(a_fault_in_sleep_holds_the_err_pin_until_the_watchdog_ends),
        cmocka_unit_test(each_balancing_timer_ends_its_own_cell),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
