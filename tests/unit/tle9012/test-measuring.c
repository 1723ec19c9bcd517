#include "rig.h"

static void give_sensors_their_own_temperatures(Rig *rig) {
    for (unsigned i = 0; i < rig->config->n_sensors; i++)
        rig_do(rig, "sensor %u temperature %uC", i + 1, 5 + 2 * (i % 23));
}

TEST(every_shape_of_chain_gives_every_reading_in_order) {
    static const struct {
        unsigned n_cells;
        const char *cells, *settings;
    } cases[] = {
        {4, "4", "tle9012.transceiver=no;tle9012.thermistors=5"},
        {14, "7, 7", "tle9012.baud=1 Mbit/s"},
        {28, "12, 5, 11", "tle9012.thermistors=1, 0, 4;tle9012.primary=top"},
        {59, "12, 3, 12, 12, 8, 12", "tle9012.thermistors=5, 0, 1, 2, 3, 4"},
        {56, "14 x 4", "tle9012.primary=top;" RING},
        {24, "12, 12",
         "tle9012.round_robin_period=8 ms;tle9012.settle_time=1 ms;tle9012.round_robin_sync=yes"},
        {24, "12, 12", "pack.period=20 ms;tle9012.round_robin_sync=yes;" RING},
    };
    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Rig *rig = rig_new(cases[i].n_cells, cases[i].cells, cases[i].settings);
        give_sensors_their_own_temperatures(rig);
        rig_open(rig);
        rig_run(rig, 700 * MS);
        rig_expect_healthy(rig, 0);
        assert_near(rig->measured->pack_v.value, world_pins(rig->world)->stack_v, 0.05);
        assert_int_equal(rig->health->timeouts + rig->health->crc_errors + rig->health->resets, 0);
        rig_free(rig);
    }
}

TEST(a_cycle_of_96_cells_stays_within_a_quarter_of_the_wire_s_limit) {
    const double least_us = 65536 / 14.0 + 5 * (6 + 8 * 64);
    Rig *rig = rig_start(96, "8 x 12", "tle9012.thermistors=3");
    rig_expect_healthy(rig, 0);
    print_message("# 96 cells: %.3f times the least\n", (double)rig->worst.cycle_us / least_us);
    assert_in_range(rig->worst.cycle_us, least_us, 1.25 * least_us);
    rig_free(rig);
}

TEST(a_cycle_of_744_cells_and_310_thermistors_takes_under_40_ms) {
    Rig *rig = rig_start(744, "62 x 12", "tle9012.thermistors=5");
    rig_expect_healthy(rig, 0);
    print_message("# 744 cells: %.1f ms, thermistors %.0f ms old\n", (double)rig->worst.cycle_us / MS,
                  (double)rig->worst.sensor_age_us / MS);
    assert_in_range(rig->worst.cycle_us, 0, 40 * MS);
    assert_string_equal(rig->health->identity, "62 x TLE9012DQU version 40");
    rig_free(rig);
}

TEST(every_resolution_is_true_to_its_step) {
    for (unsigned bits = 10; bits <= 17; bits++) {
        char setting[64] = "tle9012.resolution=long-running";
        if (bits <= 16)
            snprintf(setting, sizeof(setting), "tle9012.resolution=%u-bit", bits);
        Rig *rig = rig_start(60, "5 x 12", setting);
        rig_run(rig, 500 * MS);
        assert_in_range(rig->worst.cell_age_us, 0, 100 * MS);
        assert_near(rig->worst.cell_error_v, 0, 1.2e-3 + 2.5 / (1 << (bits <= 16 ? bits : 14)));
        assert_int_equal(rig->worst.alarm_kinds, 0);
        rig_free(rig);
    }
}

TEST(thermistors_are_true_through_all_four_ranges) {
    Rig *rig = rig_start(12, "12", "tle9012.thermistors=5");
    for (int temperature_c = -40; temperature_c <= 120; temperature_c += 20) {
        rig_do(rig, "sensor all temperature %dC", temperature_c);
        rig_run(rig, 600 * MS);
        for (size_t i = 0; i < 5; i++)
            assert_near(rig->measured->sensor_c[i].value, temperature_c, 0.5);
    }
    assert_false(rig->worst.alarm_kinds & (KIND(ALARM_SENSOR_OPEN) | KIND(ALARM_SENSOR_SHORT)));
    rig_free(rig);
}

TEST(the_hottest_die_is_named) {
    Rig *rig = rig_start(60, "5 x 12", "");
    rig_do(rig, "chip tle9012 node 4 die 90C");
    rig_run(rig, 200 * MS);
    assert_near(rig->measured->die_c.value, 90, 0.7);
    assert_int_equal(rig->measured->die_node, 4);
    rig_free(rig);
}

TEST(cycles_far_apart_keep_the_chain_awake) {
    Rig *rig = rig_start(24, "12, 12", "pack.period=5 s");
    rig_run(rig, 11 * SECONDS);
    assert_in_range(rig->worst.cell_age_us, 1, 10 * MS);
    assert_in_range(rig->worst.sensor_age_us, 1, 100 * MS);
    assert_int_equal(rig->health->resets, 0);
    rig_free(rig);
}

TEST(a_usb_adapter_only_makes_cycles_longer) {
    static const struct {
        unsigned n_cells;
        const char *cells, *period;
    } cases[] = {{16, "8, 8", "pack.period=125 ms"},
                 {96, "8 x 12", "pack.period=250 ms"},
                 {416, "34 x 12, 8", "pack.period=400 ms"}};

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Rig *rig = rig_new(cases[i].n_cells, cases[i].cells, cases[i].period);
        rig_do(rig, "link ttyS1 usb");
        rig_open(rig);
        rig_run(rig, 3 * SECONDS);
        rig->worst = (Record){0};
        rig_run(rig, 2 * SECONDS);
        print_message("# %u cells behind USB: %.0f ms\n", cases[i].n_cells, (double)rig->worst.cycle_us / MS);
        assert_in_range(rig->worst.cycle_us, 1, rig->config->pack.period_us);
        assert_in_range(rig->worst.cell_age_us, 1, rig->config->pack.period_us);
        assert_near(rig->worst.cell_error_v, 0, 3e-3);
        assert_int_equal(rig->worst.alarm_kinds, 0);
        assert_int_equal(rig->health->timeouts + rig->health->resets, 0);
        rig_free(rig);
    }
}

TEST(balancing_bleeds_the_chosen_cells_and_shifts_no_reading) {
    Rig *rig = rig_start(20, "12, 8",
                         "tle9012.primary=top;tle9012.balancing_duty=25 %;tle9012.balancing_cells_max=2");
    rig->demand.balance[0] = rig->demand.balance[12] = rig->demand.balance[13] = rig->demand.balance[19] =
        true;
    rig_expect_healthy(rig, 0);

    for (unsigned cell = 0; cell < 20; cell++)
        assert_int_equal(rig_is_bleeding(rig, cell), cell == 0 || cell == 12 || cell == 13);
    assert_near(world_bleed_ohm(rig->world, 0), rig->config->monitors[0].balancing.resistance_ohm, 1e-9);

    rig->demand = (Demand){0};
    rig_run(rig, MS);
    assert_near(rig_signal(rig, "balancing"), 0, 0);
    rig_free(rig);
}

TEST(external_transistors_pass_the_current_checks) {
    Rig *rig = rig_start(12, "12",
                         "tle9012.external_bleed_resistance=3 Ohm;tle9012.external_sense_resistance=1 Ohm");
    rig->demand.balance[5] = true;
    rig_expect_healthy(rig, 0);
    assert_near(world_bleed_ohm(rig->world, 5), 1 / (1 / 4.0 + 1 / 22.6), 1e-9);
    rig_free(rig);
}

TEST(a_chain_that_does_not_balance_ignores_the_demand) {
    Rig *rig = rig_start(12, "12", "tle9012.balancing=no");
    rig->demand.balance[5] = true;
    rig_run(rig, 200 * MS);
    assert_near(rig_signal(rig, "balancing"), 0, 0);
    rig_free(rig);
}

TEST(the_watchdog_ends_balancing_when_the_host_freezes) {
    Rig *rig = rig_start(24, "12, 12", "");
    rig->demand.balance[3] = rig->demand.balance[20] = true;
    rig_run(rig, 200 * MS);
    assert_near(rig_signal(rig, "balancing"), 2, 0);
    rig_wait(rig, 2300 * MS);
    assert_false(rig_is_bleeding(rig, 3) || rig_is_bleeding(rig, 20));

    rig_run(rig, 500 * MS);
    rig_expect_healthy(rig, 0);
    assert_near(rig_signal(rig, "balancing"), 2, 0);
    rig_free(rig);
}

TEST(a_threshold_ends_balancing_before_the_watchdog_does) {
    Rig *rig = rig_start(12, "12", "");
    rig->demand.balance[3] = true;
    rig_run(rig, 200 * MS);
    rig_do(rig, "cell 4 voltage 2V");
    rig_wait(rig, 200 * MS);
    assert_false(rig_is_bleeding(rig, 3));
    rig_free(rig);
}

TEST(stopping_ends_balancing_and_leaves_the_chain_asleep) {
    for (int64_t phase_us = 0; phase_us < 20 * MS; phase_us += 3 * MS) {
        Rig *rig = rig_start(24, "12, 12", RING);
        rig->demand.balance[3] = true;
        rig_run(rig, 5 * MS + phase_us);
        rig->monitor->stopping = true;
        rig_run(rig, 10 * MS);
        assert_false(rig->monitor->stopping);
        assert_near(rig_signal(rig, "awake"), 0, 0);
        rig_free(rig);
    }
}

TEST(the_settling_time_follows_the_filter) {
    for (unsigned is_short = 0; is_short < 2; is_short++) {
        Rig *rig = rig_start(
            8, "8",
            is_short
                ? "tle9012.filter_capacitance=4.7 uF;tle9012.settle_time=36 us;tle9012.open_wire_check=no"
                : "tle9012.filter_capacitance=4.7 uF");
        rig->demand.balance[3] = true;
        rig_run(rig, SECONDS);
        assert_true(is_short ? rig->worst.cell_error_v > 0.01 : rig->worst.cell_error_v < 2e-3);
        rig_free(rig);
    }
}

TEST(a_resistor_across_each_thermistor_is_allowed_for) {
    Rig *rig = rig_start(8, "8", "");
    rig_do(rig, "sensor all temperature 24C");
    rig_do(rig, "chip tle9012 parallel 5.2kOhm");
    rig_run(rig, SECONDS);
    assert_near(rig->measured->sensor_c[0].value, 55, 1); /* as seen on Infineon's board */
    rig_free(rig);

    rig = rig_start(8, "8", "tle9012.thermistor_parallel_resistance=5.2 kOhm");
    for (int celsius = -10; celsius <= 50; celsius += 20) {
        rig_do(rig, "sensor all temperature %dC", celsius);
        rig_run(rig, 300 * MS);
        rig_expect_healthy(rig, 0);
    }
    rig_do(rig, "sensor 1 temperature 80C");
    rig_do(rig, "sensor 2 open");
    rig_run(rig, 500 * MS);
    assert_non_null(rig_alarm_at(rig, ALARM_OVERTEMPERATURE, 0));
    assert_non_null(rig_alarm_at(rig, ALARM_SENSOR_OPEN, 1));
    assert_near(rig->measured->sensor_c[1].value, 50, 0.5);
    rig_free(rig);

    rig = rig_start(8, "8",
                    "tle9012.thermistor_resistance=100 kOhm;tle9012.thermistor_parallel_resistance=330 kOhm");
    rig_do(rig, "sensor all temperature -20C");
    rig_run(rig, SECONDS);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_shape_of_chain_gives_every_reading_in_order),
        cmocka_unit_test(a_cycle_of_96_cells_stays_within_a_quarter_of_the_wire_s_limit),
        cmocka_unit_test(a_cycle_of_744_cells_and_310_thermistors_takes_under_40_ms),
        cmocka_unit_test(every_resolution_is_true_to_its_step),
        cmocka_unit_test(thermistors_are_true_through_all_four_ranges),
        cmocka_unit_test(the_hottest_die_is_named),
        cmocka_unit_test(cycles_far_apart_keep_the_chain_awake),
        cmocka_unit_test(a_usb_adapter_only_makes_cycles_longer),
        cmocka_unit_test(balancing_bleeds_the_chosen_cells_and_shifts_no_reading),
        cmocka_unit_test(external_transistors_pass_the_current_checks),
        cmocka_unit_test(a_chain_that_does_not_balance_ignores_the_demand),
        cmocka_unit_test(the_watchdog_ends_balancing_when_the_host_freezes),
        cmocka_unit_test(a_threshold_ends_balancing_before_the_watchdog_does),
        cmocka_unit_test(stopping_ends_balancing_and_leaves_the_chain_asleep),
        cmocka_unit_test(the_settling_time_follows_the_filter),
        cmocka_unit_test(a_resistor_across_each_thermistor_is_allowed_for),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
