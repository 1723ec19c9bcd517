/* What the driver measures, how it balances, and the wiring that its section refuses. */

#include "rig.h"

static void assert_cells_true(Rig *rig) {
    for (size_t cell = 0; cell < rig->measured->n_cells; cell++)
        assert_near(rig->measured->cell_v[cell].value, world_pins(rig->world)->cell_v[cell], 0.002);
}

TEST(every_count_of_cells_is_read_in_order) {
    for (unsigned n_cells = 5; n_cells <= 14; n_cells++) {
        char cells[32];

        snprintf(cells, sizeof(cells), "pack.cells=%u", n_cells);
        RIG("ebike-13s", cells);
        rig_do(rig, "cells ramp 3.5V 11mV");
        rig_start(rig);
        assert_int_equal(rig->measured->n_cells, n_cells);
        assert_cells_true(rig);
    }
}

TEST(a_cycle_ends_soon_after_its_scan_and_no_step_is_long) {
    static const struct {
        const char *timing;
        const char *line;
        int64_t limit_us;
    } cases[] = {
        {"typical", "ml5236.interrupt_line=", 32 * MS},
        {"slow", "ml5236.interrupt_line=", 41 * MS},
        {"fast", "ml5236.interrupt_line=gpiochip0:24 active-low", 27 * MS},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG("ebike-13s", "pack.cells=14", cases[i].line);

        rig_do(rig, "chip ml5236 timing %s", cases[i].timing);
        rig_connect(rig);
        rig->worst = (Record){0};
        rig->demand.balance[0] = rig->demand.balance[10] = true;
        rig_run(rig, 6 * US_PER_S);
        print_message("# %s: cycle %d us, step %d us\n", cases[i].timing, (int)rig->worst.cycle_us,
                      (int)rig->worst.step_us);
        assert_in_range(rig->worst.cycle_us, 20 * MS, cases[i].limit_us);
        assert_in_range(rig_oldest_us(rig), 0, cases[i].limit_us);
        assert_in_range(rig->worst.step_us, 0, MS);
        assert_int_equal(rig->monitor->health.retries + rig->monitor->health.timeouts, 0);
    }
}

TEST(cycles_back_to_back_starve_no_chore_and_cycles_far_apart_no_watchdog) {
    static const int64_t periods_us[] = {10 * MS, 5 * US_PER_S};

    for (size_t i = 0; i < ELEMENTSOF(periods_us); i++) {
        RIG("ebike-13s");

        rig_connect(rig);
        rig->config->pack.period_us = periods_us[i];
        rig_run(rig, 11 * US_PER_S);
        assert_in_range(rig_age_us(rig, rig->measured->sensor_c[1]), 0, 600 * MS);
        assert_int_equal(rig_operate(rig, "registers", ""), OUTCOME_DONE);
        assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
        assert_int_equal(rig->worst.alarm_kinds, 0);
    }
}

TEST(current_is_right_in_the_first_cycle_after_any_step) {
    static const double steps_a[] = {0, 0.05, -2, 4.9, 5.1, -24, -90, 0.3, 29, -1, -26, 0};
    RIG("ebike-13s");

    rig_connect(rig);
    rig_run(rig, rig->cycle_due_us - rig_now_us(rig) - MS);
    for (size_t i = 0; i < ELEMENTSOF(steps_a); i++) {
        rig_do(rig, "current %gA", steps_a[i]);
        rig_run(rig, 100 * MS);
        assert_near(rig->measured->current_a.value, steps_a[i], 0.08);
        rig_run(rig, 100 * MS);
        assert_near(rig->measured->current_a.value, steps_a[i], fabs(steps_a[i]) < 2.5 ? 0.015 : 0.08);
    }
    assert_in_range(rig->worst.cycle_us, 0, 35 * MS);
}

TEST(current_beyond_the_range_reads_as_its_end) {
    RIG("ebike-13s", "ml5236.current_range=fine", "pack.charge_current=2A", "pack.discharge_current=6A");

    rig_connect(rig);
    rig_do(rig, "current 20A");
    rig_run(rig, 200 * MS);
    assert_near(rig->measured->current_a.value, 5, 1e-9);
    rig_do(rig, "current -40A");
    rig_run(rig, 200 * MS);
    assert_near(rig->measured->current_a.value, -25, 1e-9);
}

TEST(a_drifting_zero_is_followed_under_load_but_a_gain_error_stays) {
    RIG("ebike-13s", "ml5236.zero_interval=1s", "ml5236.current_range=wide", "ml5236.wide_gain=12.5");

    rig_connect(rig);
    rig_do(rig, "current -20A");
    rig_do(rig, "chip ml5236 offset 0.5mV");
    rig_run(rig, 200 * MS);
    assert_near(rig->measured->current_a.value, -20.5, 0.08);
    rig_run(rig, 8 * US_PER_S);
    assert_near(rig->measured->current_a.value, -20, 0.08);
    rig_do(rig, "chip ml5236 gain 5%%");
    rig_run(rig, 8 * US_PER_S);
    assert_near(rig->measured->current_a.value, -21, 0.08);
}

TEST(a_zero_out_of_range_fails_the_self_test_and_yields_no_current) {
    RIG("ebike-13s", "ml5236.zero_interval=1s");

    rig_start(rig);
    rig_do(rig, "chip ml5236 offset 20mV");
    rig_run(rig, 3 * US_PER_S);
    assert_non_null(rig_alarm(rig, ALARM_SELF_TEST));
    assert_true(rig_age_us(rig, rig->measured->current_a) > 600 * MS);
    assert_int_equal(rig_operate(rig, "zero", ""), OUTCOME_FAILED);

    rig_do(rig, "chip ml5236 offset 0mV");
    assert_int_equal(rig_operate(rig, "zero", ""), OUTCOME_DONE);
    rig_run(rig, 200 * MS);
    assert_null(rig_alarm(rig, ALARM_SELF_TEST));
    assert_near(rig->measured->current_a.value, 0, 0.08);
}

TEST(zeroing_that_is_cut_short_leaves_no_gap_in_the_current) {
    RIG("ebike-13s", "ml5236.zero_interval=1h");

    rig_connect(rig);
    rig_run(rig, rig->cycle_due_us - rig_now_us(rig) + 80 * MS);
    rig_begin_job(rig, "zero", "");
    rig_run(rig, MS);
    rig_do(rig, "link spidev0.0 cut");
    rig_run(rig, 10 * MS);
    rig_do(rig, "link spidev0.0 restore");
    assert_int_equal(rig->monitor->job_reply.outcome, OUTCOME_FAILED);
    rig_run(rig, SECONDS);
    assert_in_range(rig->worst.current_age_us, 0, 300 * MS);
}

TEST(thermistors_are_read_over_their_range_and_their_faults_named) {
    RIG("ebike-13s");

    rig_start(rig);
    for (int celsius = -40; celsius <= 100; celsius += 20) {
        rig_do(rig, "sensor 1 temperature %dC", celsius);
        rig_do(rig, "sensor 2 temperature %dC", 60 - celsius);
        rig_run(rig, 400 * MS);
        assert_near(rig->measured->sensor_c[0].value, celsius, 0.6);
        assert_near(rig->measured->sensor_c[1].value, 60 - celsius, 0.6);
    }
    assert_int_equal(rig->worst.alarm_kinds, 0);

    rig_do(rig, "sensor 1 short");
    rig_do(rig, "sensor 2 open");
    rig_run(rig, US_PER_S);
    assert_int_equal(rig_alarm(rig, ALARM_SENSOR_SHORT)->index, 0);
    assert_int_equal(rig_alarm(rig, ALARM_SENSOR_OPEN)->index, 1);
    assert_true(rig_age_us(rig, rig->measured->sensor_c[0]) >= US_PER_S);
    rig_do(rig, "sensor all restore");
    rig_run(rig, 400 * MS);
    assert_int_equal(rig->measured->n_alarms, 0);
}

static void assert_open_wire_is_found(Rig *rig, unsigned wire, unsigned n_wires, double cell_v) {
    for (unsigned i = 0; i < n_wires; i++)
        rig_do(rig, "wire %u open", wire + i);
    for (unsigned i = 0; i < 30; i++) {
        rig_run(rig, 50 * MS);
        for (size_t cell = 0; cell < rig->measured->n_cells; cell++)
            assert_near(rig->measured->cell_v[cell].value, cell_v, 0.003);
        if (i >= 20)
            assert_non_null(rig_alarm(rig, ALARM_OPEN_WIRE));
    }
    if (n_wires == 1)
        assert_int_equal(rig_alarm(rig, ALARM_OPEN_WIRE)->index, wire ? wire - 1 : 0);
    assert_int_equal(rig->worst.alarm_kinds, 1U << ALARM_OPEN_WIRE);

    for (unsigned i = 0; i < n_wires; i++)
        rig_do(rig, "wire %u restore", wire + i);
    rig_run(rig, 310 * MS);
    assert_int_equal(rig->measured->n_alarms, 0);
}

TEST(each_open_wire_is_named_within_1050_ms_and_no_false_voltage_gets_out) {
    static const struct {
        const char *cells;
        double cell_v;
    } packs[] = {{"pack.cells=14", 3.7}, {"pack.cells=12", 2.1}, {"pack.cells=5", 4.1}};

    for (size_t i = 0; i < ELEMENTSOF(packs); i++) {
        RIG("ebike-13s", packs[i].cells);

        rig_do(rig, "cell all voltage %gV", packs[i].cell_v);
        rig_start(rig);
        for (unsigned n_wires = 1; n_wires <= 3; n_wires++)
            for (unsigned wire = 0; wire + n_wires <= rig->measured->n_cells + 1; wire++)
                assert_open_wire_is_found(rig, wire, n_wires, packs[i].cell_v);
    }
}

TEST(a_wire_that_is_open_at_start_is_known_from_the_first_scan) {
    RIG("ebike-13s");

    rig_wait(rig, MS);
    rig_do(rig, "wire 13 open");
    rig_open(rig);
    while (isnan(rig->measured->cell_v[0].value))
        rig_run(rig, MS);
    assert_int_equal(rig_alarm(rig, ALARM_OPEN_WIRE)->index, 12);
}

TEST(a_dead_cell_beside_a_full_one_is_no_open_wire) {
    RIG("ebike-13s");

    rig_start(rig);
    rig_do(rig, "cell all voltage 3.1V");
    rig_do(rig, "cell 7 voltage 0.5V");
    rig_do(rig, "cell 8 voltage 4.25V");
    rig_run(rig, US_PER_S);
    assert_int_equal(rig->worst.alarm_kinds, 0);
    assert_cells_true(rig);
}

TEST(whatever_is_asked_switches_keep_their_distance_and_spoil_no_reading) {
    RIG("ebike-13s", "pack.cells=14", "ml5236.input_capacitance=2uF", "ml5236.open_wire_check=no");
    Random random = {1};

    rig_do(rig, "cells ramp 3.5V 11mV");
    rig_start(rig);
    for (unsigned round = 0; round < 300; round++) {
        for (unsigned cell = 0; cell < 14; cell++)
            rig->demand.balance[cell] = random_chance(&random, 0.5);
        rig_run(rig, 5 * MS + random_below(&random, 60 * MS));
        assert_cells_true(rig);
        for (unsigned cell = 0; cell < 14; cell++)
            assert_true(rig->demand.balance[cell] || isinf(world_bleed_ohm(rig->world, cell)));
    }
}

TEST(cells_bleed_between_scans_and_neighbours_take_turns) {
    RIG("ebike-13s", "ml5236.bleed_resistance=34Ohm");
    unsigned bled_ms[13] = {0};

    rig_start(rig);
    rig->demand.balance[0] = rig->demand.balance[6] = rig->demand.balance[7] = true;
    for (unsigned ms = 0; ms < 2600; ms++) {
        rig_run(rig, MS);
        for (unsigned cell = 0; cell < 13; cell++)
            bled_ms[cell] +=
                fabs(world_bleed_ohm(rig->world, cell) - rig->wiring->balancing.resistance_ohm) < 1e-6;
    }
    assert_near(rig->wiring->balancing.resistance_ohm, 30.6, 1e-6);
    assert_in_range(bled_ms[0], 1600, 1900);
    assert_in_range(bled_ms[6] + bled_ms[7], 1600, 1900);
    assert_true(bled_ms[6] > 100 && bled_ms[7] > 100 && bled_ms[3] < 20);
}

TEST(a_charger_and_a_load_are_seen_while_the_discharge_fet_is_open) {
    RIG("ebike-13s", LINES);

    rig_start(rig);
    rig_run(rig, US_PER_S);
    assert_true(rig->measured->charger == PRESENCE_ABSENT && rig->measured->load == PRESENCE_ABSENT);
    rig_do(rig, "current -5A");
    rig_run(rig, US_PER_S);
    assert_true(rig->measured->charger == PRESENCE_ABSENT && rig->measured->load == PRESENCE_PRESENT);
    assert_int_equal(rig_operate(rig, "terminals", ""), OUTCOME_DONE);
    assert_contains(rig->job.output, ",load,yes\n");
    rig_do(rig, "current 2A");
    rig_run(rig, US_PER_S);
    assert_true(rig->measured->charger == PRESENCE_PRESENT && rig->measured->load == PRESENCE_UNKNOWN);

    rig_demand(rig, true, true);
    assert_true(rig->measured->charger == PRESENCE_UNKNOWN && rig->measured->load == PRESENCE_UNKNOWN);
    assert_int_equal(rig_operate(rig, "terminals", ""), OUTCOME_WRONG_STATE);
}

TEST(one_cell_can_be_converted_alone) {
    RIG("ebike-13s");

    rig_do(rig, "chip ml5236 ideal");
    rig_do(rig, "cell 3 voltage 4V");
    rig_start(rig);
    assert_int_equal(rig_operate(rig, "cell", "3"), OUTCOME_DONE);
    assert_string_equal(rig->job.output, "cell,input,voltage_v\n3,4,4.0000\n");
    assert_int_equal(rig_operate(rig, "cell", "14"), OUTCOME_INVALID);
    assert_int_equal(rig_operate(rig, "cell", ""), OUTCOME_INVALID);
    assert_int_equal(rig_operate(rig, "zero", "1"), OUTCOME_INVALID);
}

TEST(wiring_that_cannot_work_is_refused) {
    static const char *const cases[][2] = {
        {"pack.cells=15", "5 to 14 cells"},
        {"pack.cells=4", "5 to 14 cells"},
        {"cell-overvoltage.trip=4.48V", "measures only up to 4.5 V"},
        {"ml5236.overvoltage_margin=260mV", "measures only up to 4.5 V"},
        {"pack.period=40ms", "needs up to 43.8 ms"},
        {"ml5236.shunt=5mOhm", "reads only up to 6 A"},
        {"ml5236.current_range=fine", "reads only up to 5 A"},
        {"ml5236.input_resistance=15Ohm", "bears 100 mA"},
        {"ml5236.input_resistance=10kOhm", "to recover"},
        {"ml5236.watchdog=3s", "1 s, 2 s, 4 s or 8 s"},
        {"ml5236.thermistor_pullup=470kOhm", "cannot measure from"},
        {"ml5236.power_down_voltage=3.5V", "below an empty cell"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        CLEANUP(freep) char *errors = NULL;
        CLEANUP(freep)
        Config *config = rig_load("ebike-13s", SET(cases[i][0]), &errors);

        assert_null(config);
        assert_contains(errors, cases[i][1]);
    }
}

TEST(mains_ripple_leaves_the_mean_alone_and_other_ripple_averages_out) {
    static const struct {
        const char *period;
        double ripple_hz;
        double each_a; /* the error allowed in one mean */
    } cases[] = {
        {"pack.period=100ms", 100, 0.3},  {"pack.period=100ms", 120.02, 0.3}, {"pack.period=100ms", 110, 0.6},
        {"pack.period=100ms", 95, 0.7},   {"pack.period=45ms", 100, 0.3},     {"pack.period=1s", 120, 0.3},
        {"pack.period=100ms", 50.01, 13}, {"pack.period=100ms", 200, 20},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG("ebike-13s", cases[i].period);
        double sum_a = 0;

        rig_connect(rig);
        rig_do(rig, "ripple 100%% %gHz", cases[i].ripple_hz);
        rig_do(rig, "current -20A");
        rig_run(rig, US_PER_S);
        for (unsigned n = 0; n < 300; n++) {
            rig_run(rig, 200 * MS);
            assert_near(rig->measured->mean_current_a.value, -20, cases[i].each_a);
            assert_in_range(rig_age_us(rig, rig->measured->mean_current_a), 0, 590 * MS);
            sum_a += rig->measured->mean_current_a.value;
        }
        assert_near(sum_a / 300, -20, 2);
    }
}

TEST(no_switch_closes_that_would_overstress_an_input) {
    RIG("ebike-13s");

    rig_do(rig, "cell all voltage 4.45V");
    rig->demand.balance[3] = rig->demand.balance[9] = true;
    rig_start(rig);
    rig_run(rig, US_PER_S);
    assert_int_equal(world_violations(rig->world), 0);

    /* Away from a cell that is too full, balancing and the open-wire test go on. */
    rig_do(rig, "cell all voltage 4.2V");
    rig_do(rig, "cell 5 voltage 4.49V");
    rig_run(rig, US_PER_S);
    while (isinf(world_bleed_ohm(rig->world, 9)) && rig_now_us(rig) < 5 * US_PER_S)
        rig_run(rig, MS);
    assert_true(isfinite(world_bleed_ohm(rig->world, 9)) && isinf(world_bleed_ohm(rig->world, 3)));
    rig_do(rig, "wire 3 open");
    rig_run(rig, 1050 * MS);
    assert_non_null(rig_alarm(rig, ALARM_OPEN_WIRE));
}

TEST(a_scan_waits_for_the_slowest_filter) {
    RIG("ebike-13s", "ml5236.input_resistance=1 kOhm", "ml5236.input_capacitance=4.7 uF",
        "pack.period=500 ms");

    rig_do(rig, "cell all voltage 4.2V");
    rig_do(rig, "chip ml5236 ideal");
    for (unsigned cell = 1; cell < 13; cell += 3)
        rig->demand.balance[cell] = true;
    rig_open(rig);
    rig_run(rig, 5 * US_PER_S);
    assert_cells_true(rig);
    assert_true(rig->worst.cell_error_v < 0.001);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_count_of_cells_is_read_in_order),
        cmocka_unit_test(a_cycle_ends_soon_after_its_scan_and_no_step_is_long),
        cmocka_unit_test(cycles_back_to_back_starve_no_chore_and_cycles_far_apart_no_watchdog),
        cmocka_unit_test(current_is_right_in_the_first_cycle_after_any_step),
        cmocka_unit_test(current_beyond_the_range_reads_as_its_end),
        cmocka_unit_test(a_drifting_zero_is_followed_under_load_but_a_gain_error_stays),
        cmocka_unit_test(a_zero_out_of_range_fails_the_self_test_and_yields_no_current),
        cmocka_unit_test(zeroing_that_is_cut_short_leaves_no_gap_in_the_current),
        cmocka_unit_test(thermistors_are_read_over_their_range_and_their_faults_named),
        cmocka_unit_test(each_open_wire_is_named_within_1050_ms_and_no_false_voltage_gets_out),
        cmocka_unit_test(a_wire_that_is_open_at_start_is_known_from_the_first_scan),
        cmocka_unit_test(a_dead_cell_beside_a_full_one_is_no_open_wire),
        cmocka_unit_test(whatever_is_asked_switches_keep_their_distance_and_spoil_no_reading),
        cmocka_unit_test(cells_bleed_between_scans_and_neighbours_take_turns),
        cmocka_unit_test(a_charger_and_a_load_are_seen_while_the_discharge_fet_is_open),
        cmocka_unit_test(one_cell_can_be_converted_alone),
        cmocka_unit_test(wiring_that_cannot_work_is_refused),
        cmocka_unit_test(mains_ripple_leaves_the_mean_alone_and_other_ripple_averages_out),
        cmocka_unit_test(no_switch_closes_that_would_overstress_an_input),
        cmocka_unit_test(a_scan_waits_for_the_slowest_filter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
