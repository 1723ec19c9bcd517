/* Capacity, resistance, self-discharge and the totals. */

#include "bench.h"
#include "unit.h"

static void run_deep_cycles(Bench *bench, unsigned count) {
    bench->period_s = 10;
    for (unsigned i = 0; i < count; i++) {
        bench_charge_full(bench);
        bench_run_to(bench, -30, 5);
        bench_run(bench, 0, S_PER_HOUR / 2);
    }
}

static void run_steps(Bench *bench, unsigned count) {
    for (unsigned i = 0; i < count; i++) {
        bench_run(bench, -50, 10);
        bench_run(bench, 0, 10);
    }
}

TEST(learns_a_faded_capacity_in_ten_cycles) {
    static const Chemistry chemistries[] = {CHEMISTRY_NCA, CHEMISTRY_LFP};

    for (size_t c = 0; c < ELEMENTSOF(chemistries); c++) {
        CLEANUP(bench_freep) Bench *bench = bench_new(chemistries[c], 0.9);
        for (unsigned i = 0; i < BENCH_CELLS; i++)
            bench->cells[i].capacity_ah = 80;

        run_deep_cycles(bench, 10);
        assert_near(bench->pack->health_percent, 80, 3);
        assert_near(bench->pack->capacity_ah, 80, 3);
        assert_int_equal(bench->pack->self_discharge_outlier, -1);
    }
}

TEST(learns_one_small_cell_and_does_not_take_it_for_a_leak) {
    static const Chemistry chemistries[] = {CHEMISTRY_NCA, CHEMISTRY_LFP};

    for (size_t c = 0; c < ELEMENTSOF(chemistries); c++) {
        CLEANUP(bench_freep) Bench *bench = bench_new(chemistries[c], 0.99);
        bench->cells[1].capacity_ah = 85;

        run_deep_cycles(bench, 10);
        assert_near(bench->estimates[1].capacity_ah, 85, 2.5);
        assert_near(bench->estimates[2].capacity_ah, 100, 2.5);
        assert_near(bench->pack->health_percent, 85, 2.5);
        assert_int_equal(bench->pack->self_discharge_outlier, -1);
    }
}

TEST(names_a_cell_with_twice_the_resistance_until_it_is_replaced) {
    CLEANUP(bench_freep) Bench *bench = bench_new(CHEMISTRY_NCA, 0.8);

    run_steps(bench, 10);
    assert_int_equal(bench->pack->resistance_outlier, -1);

    bench->cells[2].resistance_factor *= 2;
    run_steps(bench, 15);
    assert_int_equal(bench->pack->resistance_outlier, 2);
    double true_ohm =
        bench->cells[2].resistance_factor * cell_model_resistance_ohm(&bench->config.cell_model, 0.7, 25, 1);
    assert_near(bench->estimates[2].resistance_ohm, true_ohm, 0.05 * true_ohm);
    assert_near(bench->estimates[2].soc_percent, bench->estimates[0].soc_percent, 1.5);

    bench_restart(bench, 10);
    bench_run(bench, 0, 1);
    assert_int_equal(bench->pack->resistance_outlier, 2);

    bench->cells[2].resistance_factor /= 2;
    run_steps(bench, 10);
    assert_int_equal(bench->pack->resistance_outlier, -1);
}

TEST(names_a_leaking_cell_but_not_one_that_is_bled) {
    CLEANUP(bench_freep) Bench *bench = bench_new(CHEMISTRY_NCA, 0.7);
    bench->period_s = 30;

    bench->bleed_a[0] = 0.04F;
    bench_run(bench, 0, 3 * S_PER_DAY);
    assert_int_equal(bench->pack->self_discharge_outlier, -1);

    bench->cells[3].leak_a = 0.04; /* a point a day */
    bench_run(bench, 0, 7 * S_PER_DAY);
    assert_int_equal(bench->pack->self_discharge_outlier, 3);
    assert_near(bench->estimates[3].self_discharge_a - bench->estimates[1].self_discharge_a, 0.04, 0.015);
}

TEST(names_a_leaking_lfp_cell_from_its_full_charges) {
    CLEANUP(bench_freep) Bench *bench = bench_new(CHEMISTRY_LFP, 0.95);

    bench->cells[0].leak_a = 0.08;
    run_deep_cycles(bench, 25); /* a week */
    assert_int_equal(bench->pack->self_discharge_outlier, 0);
}

TEST(reading_offsets_on_a_flat_curve_are_not_a_difference_in_charge) {
    CLEANUP(bench_freep) Bench *bench = bench_new(CHEMISTRY_LFP, 0.5);

    bench->period_s = 10;
    bench_run(bench, 0, S_PER_DAY);
    double difference = bench->estimates[3].soc_percent - bench->estimates[0].soc_percent;
    assert_near(difference, 0,
                bench->estimates[3].soc_uncertainty_percent + bench->estimates[0].soc_uncertainty_percent);
    assert_int_equal(bench->pack->self_discharge_outlier, -1);
}

TEST(totals_and_times_follow_the_current) {
    CLEANUP(bench_freep) Bench *bench = bench_new(CHEMISTRY_NCA, 0.9);

    bench_run(bench, 0, 10);
    bench_run(bench, -40, S_PER_HOUR);
    assert_near(bench->pack->charge_out_ah, 40, 0.01);
    assert_near(bench->pack->cycles, 0.4, 1e-3);
    assert_near(bench->pack->energy_out_wh, 40 * BENCH_CELLS * 3.8, 10);
    assert_near(bench->pack->time_to_empty_s, 48.8 / 40 * S_PER_HOUR, 150);
    assert_true(isnan(bench->pack->time_to_full_s));

    bench_run(bench, 20, S_PER_HOUR / 2);
    assert_near(bench->pack->charge_in_ah, 10, 0.01);
    assert_near(bench->pack->time_to_full_s, 38.3 / 20 * S_PER_HOUR, 300);
    assert_true(isnan(bench->pack->time_to_empty_s));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(learns_a_faded_capacity_in_ten_cycles),
        cmocka_unit_test(learns_one_small_cell_and_does_not_take_it_for_a_leak),
        cmocka_unit_test(names_a_cell_with_twice_the_resistance_until_it_is_replaced),
        cmocka_unit_test(names_a_leaking_cell_but_not_one_that_is_bled),
        cmocka_unit_test(names_a_leaking_lfp_cell_from_its_full_charges),
        cmocka_unit_test(reading_offsets_on_a_flat_curve_are_not_a_difference_in_charge),
        cmocka_unit_test(totals_and_times_follow_the_current),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
