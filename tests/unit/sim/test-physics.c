#include "bench.h"

#define WORLD(example, ...) \
    CLEANUP(world_freep) World *world = bench_world(example, 1, (const char *const[]){__VA_ARGS__})

TEST(a_seed_gives_the_same_cells_and_another_gives_others) {
    WORLD("house-16s", NULL);
    CLEANUP(world_freep) World *same = bench_world("house-16s", 1, NULL);
    CLEANUP(world_freep) World *other = bench_world("house-16s", 2, NULL);

    assert_memory_equal(world_pins(world)->cell_v, world_pins(same)->cell_v, 16 * sizeof(double));
    assert_memory_not_equal(world_pins(world)->cell_v, world_pins(other)->cell_v, 16 * sizeof(double));
    assert_true(world_pins(world)->cell_v[0] != world_pins(world)->cell_v[1]);
}

TEST(a_contactor_closes_late_and_bounces) {
    WORLD("house-16s", NULL);
    const Wire *feedback = world->feedbacks[CONTACTOR_POSITIVE];
    unsigned changes = 0;

    bench_coil(world, CONTACTOR_POSITIVE, true);
    bench_wait(world, 0.0249);
    assert_int_equal(world_path(world), DIRECTION_NONE);
    for (unsigned i = 0; i < 100; i++) {
        bool before = feedback->active;
        bench_wait(world, 0.0001);
        changes += feedback->active != before;
        assert_int_equal(world_path(world), DIRECTION_BOTH);
    }
    assert_int_equal(changes, 5);

    bench_coil(world, CONTACTOR_POSITIVE, false);
    bench_wait(world, 0.0099);
    assert_true(feedback->active);
    bench_wait(world, 0.0002);
    assert_false(feedback->active);
}

TEST(precharge_follows_its_time_constant_and_the_load_waits) {
    WORLD("house-16s", NULL);
    double stack_v = world_pins(world)->stack_v;

    bench_do(world, "current -100A");
    bench_coil(world, CONTACTOR_PRECHARGE, true);
    bench_wait(world, 0.027 + 8.2 * 0.020); /* it conducts for half of the bounce */
    assert_near(world_pins(world)->load_v, stack_v * (1 - exp(-1)), 0.1);
    assert_near(world_pins(world)->current_a, -stack_v * exp(-1) / 8.2, 0.01);
    bench_wait(world, 5);
    assert_near(world_pins(world)->charge_out_as, 0.020 * stack_v, 0.01);
}

TEST(precharge_into_a_short_gets_nowhere) {
    WORLD("house-16s", NULL);

    bench_do(world, "short");
    bench_coil(world, CONTACTOR_PRECHARGE, true);
    bench_wait(world, 2);
    assert_near(world_pins(world)->load_v, 0, 0.05);
    assert_near(world_pins(world)->current_a, -world_pins(world)->stack_v / 8.2, 0.01);
}

TEST(the_load_side_empties_unless_a_source_holds_it) {
    WORLD("house-16s", NULL);

    bench_connect(world);
    double stack_v = world_pins(world)->stack_v;
    bench_coil(world, CONTACTOR_POSITIVE, false);
    bench_wait(world, 20);
    assert_near(world_pins(world)->load_v, stack_v * exp(-1), 0.1);
    bench_do(world, "source 54V");
    bench_wait(world, 20);
    assert_near(world_pins(world)->load_v, 54, 1e-9);
}

TEST(a_current_moves_charge_voltage_and_temperature) {
    WORLD("house-16s", "simulator.capacity_spread=0%", "simulator.soc_spread=0%", NULL);

    bench_connect(world);
    double rest_v = world_pins(world)->cell_v[3];
    double before_as = world_pins(world)->charge_out_as;
    bench_do(world, "current -140A");
    assert_near(world_pins(world)->cell_v[3], rest_v - 140 * world->battery.cells[3].circuit.r0_ohm, 1e-6);
    bench_wait(world, 1800);
    assert_near(world_pins(world)->charge_out_as - before_as, 140 * 1800, 1e-3);
    assert_near(battery_soc(&world->battery), 0.60 - 0.25, 1e-3);
    assert_true(world_pins(world)->sensor_c[0] > 25.2 && world_pins(world)->sensor_c[0] < 35);
}

TEST(a_ripple_shows_in_the_current_and_not_in_its_mean) {
    WORLD("house-16s", NULL);

    bench_connect(world);
    double before_as = world_pins(world)->charge_out_as;
    bench_do(world, "current -100A");
    bench_do(world, "ripple 100% 100Hz");
    assert_near(world_pins(world)->current_a, -200, 1e-6);
    bench_wait(world, 0.005);
    assert_near(world_pins(world)->current_a, 0, 1e-6);
    bench_wait(world, 0.9975);
    assert_near(world_pins(world)->charge_out_as - before_as, 100.25 + 1 / (2 * M_PI), 1e-6);
}

TEST(bleeding_and_a_leak_drain_one_cell) {
    WORLD("house-16s", "simulator.capacity_spread=0%", "simulator.soc_spread=0%",
          "simulator.self_discharge=0%", NULL);
    const Cell *cells = world->battery.cells;

    board_set_bleed(&world->boards[0], 2, cells[2].source_v / 0.28);
    bench_do(world, "cell 5 leak 2.8A");
    bench_wait(world, 3600);
    assert_near(cells[0].soc, 0.60, 1e-9);
    assert_near(cells[2].soc, 0.599, 1e-5);
    assert_near(cells[4].soc, 0.59, 1e-5);
}

TEST(a_body_diode_passes_the_other_direction) {
    WORLD("ebike-13s", NULL);

    board_set_fets(&world->boards[0], false, true);
    bench_do(world, "current -10A");
    assert_int_equal(world_path(world), DIRECTION_DISCHARGE);
    assert_near(world->circuit.diode_a, 10, 0);
    assert_near(world_pins(world)->stack_v - world_pins(world)->load_v, 0.7, 0.05);

    bench_do(world, "current 5A");
    assert_near(world_pins(world)->current_a, 0, 0);
    assert_true(world_pins(world)->load_v > 55 && world_pins(world)->load_v < 80);
}

TEST(the_fuse_carries_its_rating_and_melts_at_ten_times) {
    WORLD("house-16s", "simulator.fuse_current=100A", NULL);

    bench_connect(world);
    bench_do(world, "current -100A");
    bench_wait(world, 60);
    bench_do(world, "current -1000A");
    bench_wait(world, 0.049);
    assert_int_equal(world_path(world), DIRECTION_BOTH);
    bench_wait(world, 0.003);
    assert_int_equal(world_path(world), DIRECTION_NONE);
}

TEST(breaking_too_much_welds_a_contactor) {
    WORLD("house-16s", "contactors.breaking_current=500A", NULL);

    bench_connect(world);
    bench_do(world, "current -550A");
    bench_coil(world, CONTACTOR_POSITIVE, false);
    bench_wait(world, 1);
    assert_int_equal(world_path(world), DIRECTION_BOTH);
}

TEST(the_chassis_settles_at_its_divider_ratio) {
    const InsulationSettings settings = {true, .resistance_ohm = 1e6, .divider_ohm = 6.53e6,
                                         .capacitance_f = 1e-6};
    Chassis chassis;

    chassis_init(&chassis, &settings, 400);
    chassis.leak_ohm[POLE_POSITIVE] = 2e6;
    chassis.leak_ohm[POLE_NEGATIVE] = 500e3;
    chassis.measuring[POLE_POSITIVE] = true;
    chassis_pass(&chassis, 400, 10);
    assert_near(chassis.voltage_v, 164.242, 1e-3);

    chassis.measuring[POLE_POSITIVE] = false;
    chassis.measuring[POLE_NEGATIVE] = true;
    chassis_pass(&chassis, 400, 1e-6 / (1 / 2e6 + 1 / 500e3 + 1 / 1e6 + 1 / 6.53e6));
    assert_near(chassis.voltage_v, 54.747 + (164.242 - 54.747) * exp(-1), 1e-3);
}

TEST(a_charger_obeys_late_and_overshoots) {
    WORLD("house-16s", NULL);

    bench_connect(world);
    load_hear(&world->load, &(Limits){.charge_a = 10, .charge_v = 56}, world->now_us);
    bench_wait(world, 1);
    bench_do(world, "obey lag 2s");
    bench_do(world, "charger 100A");
    assert_near(world_pins(world)->current_a, 10, 1e-9);

    bench_do(world, "obey overshoot 50%");
    load_hear(&world->load, &(Limits){.charge_a = 30, .charge_v = 56}, world->now_us);
    bench_wait(world, 1.95);
    assert_near(world_pins(world)->current_a, 10, 1e-9);
    bench_wait(world, 0.15);
    assert_near(world_pins(world)->current_a, 40, 1);
    bench_wait(world, 10);
    assert_near(world_pins(world)->current_a, 30, 0.01);
}

TEST(a_charger_holds_its_voltage) {
    WORLD("traction-96s", "simulator.soc=85%", NULL);

    bench_connect(world);
    bench_do(world, "charger 150A 393.6V");
    bench_wait(world, 600);
    assert_near(world_pins(world)->load_v, 393.6, 0.05);
    assert_true(world_pins(world)->current_a > 1 && world_pins(world)->current_a < 100);
    assert_true(world->highest_cell_v < 4.13);
}

TEST(a_watchdog_relay_needs_the_heartbeat) {
    WORLD("house-16s", NULL);

    bench_connect(world);
    world_set_output(world, world->heartbeat, true);
    bench_do(world, "watchdog-relay 500ms");
    bench_wait(world, 0.45);
    assert_int_equal(world_path(world), DIRECTION_BOTH);
    bench_wait(world, 0.2);
    assert_int_equal(world_path(world), DIRECTION_NONE);
}

TEST(a_skew_misleads_one_chip_alone) {
    WORLD("demo-14s", NULL);

    bench_do(world, "skew ltc2949 current 2A");
    bench_do(world, "skew ltc2949 cell 3 50mV");
    bench_wait(world, 10);
    assert_near(board_pins(&world->boards[0])->charge_in_as, 20, 1e-6);
    assert_near(board_pins(&world->boards[0])->cell_v[2] - world_pins(world)->cell_v[2], 0.05, 1e-9);
    assert_near(board_pins(&world->boards[1])->current_a, 0, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_seed_gives_the_same_cells_and_another_gives_others),
        cmocka_unit_test(a_contactor_closes_late_and_bounces),
        cmocka_unit_test(precharge_follows_its_time_constant_and_the_load_waits),
        cmocka_unit_test(precharge_into_a_short_gets_nowhere),
        cmocka_unit_test(the_load_side_empties_unless_a_source_holds_it),
        cmocka_unit_test(a_current_moves_charge_voltage_and_temperature),
        cmocka_unit_test(a_ripple_shows_in_the_current_and_not_in_its_mean),
        cmocka_unit_test(bleeding_and_a_leak_drain_one_cell),
        cmocka_unit_test(a_body_diode_passes_the_other_direction),
        cmocka_unit_test(the_fuse_carries_its_rating_and_melts_at_ten_times),
        cmocka_unit_test(breaking_too_much_welds_a_contactor),
        cmocka_unit_test(the_chassis_settles_at_its_divider_ratio),
        cmocka_unit_test(a_charger_obeys_late_and_overshoots),
        cmocka_unit_test(a_charger_holds_its_voltage),
        cmocka_unit_test(a_watchdog_relay_needs_the_heartbeat),
        cmocka_unit_test(a_skew_misleads_one_chip_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
