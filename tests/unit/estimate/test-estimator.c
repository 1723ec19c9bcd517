/* State of charge: starts, restarts, drift, the ends, and what is shown. */

#include <string.h>

#include "bench.h"
#include "unit.h"

#define BENCH(chemistry, soc) CLEANUP(bench_freep) Bench *bench = bench_new(chemistry, soc)

static void assert_right(const Bench *bench, double points) {
    assert_near(bench->pack->soc_percent, bench_soc_percent(bench), points);
}

static void tell(Bench *bench, double soc_percent) {
    bench_run(bench, 0, 1);
    estimator_set_soc(bench->estimator, soc_percent);
}

TEST(is_unknown_until_measured) {
    BENCH(CHEMISTRY_NCA, 0.6);

    bench->cells_lost = true;
    bench_run(bench, 0, 10);
    assert_true(isnan(bench->pack->soc_percent));
    assert_true(isnan(bench->pack->energy_left_wh));

    bench->cells_lost = false;
    bench->period_s = 0.1;
    bench_run(bench, 0, 0.1);
    assert_right(bench, 2);
}

TEST(admits_that_a_flat_curve_tells_little) {
    BENCH(CHEMISTRY_LFP, 0.5);

    bench_run(bench, 0, 600);
    assert_true(bench->pack->soc_uncertainty_percent > 10);
    assert_right(bench, bench->pack->soc_uncertainty_percent);
    assert_true(bench->pack->wants_full_charge);

    bench_charge_full(bench);
    assert_false(bench->pack->wants_full_charge);
}

TEST(trusts_the_stored_value_over_a_flat_curve) {
    static const double off_s[] = {5, 30 * S_PER_DAY, NAN};

    for (size_t i = 0; i < ELEMENTSOF(off_s); i++) {
        BENCH(CHEMISTRY_LFP, 0.97);
        bench_charge_full(bench);
        bench_run_to(bench, -50, 83);
        bench_restart(bench, off_s[i]);
        assert_right(bench, 1);

        bench_forget(bench);
        bench_run(bench, 0, S_PER_HOUR);
        assert_near(bench->largest_error, 0, 1.5);
    }
}

TEST(checks_the_stored_value_after_a_long_time_off) {
    static const Chemistry chemistries[] = {CHEMISTRY_NCA, CHEMISTRY_LFP};

    for (size_t i = 0; i < ELEMENTSOF(chemistries); i++) {
        BENCH(chemistries[i], 0.8);
        tell(bench, 80);
        bench_run(bench, -50, 600);
        bench_move_cells(bench, 0.06);
        bench_restart(bench, 90 * S_PER_DAY);
        bench_run(bench, 0, 1);
        assert_right(bench, fmin(5, bench->pack->soc_uncertainty_percent));
    }
}

TEST(keeps_what_it_learned_over_a_restart) {
    BENCH(CHEMISTRY_NCA, 0.9);
    bench->cells[2].soc = 0.85;
    bench->sensor_offset_a = 0.4;
    bench_run(bench, -50, S_PER_HOUR);
    PackEstimate before = *bench->pack;
    CellEstimate cell = bench->estimates[2];

    /* The first restart never measures. */
    bench_restart(bench, 1);
    bench_restart(bench, 1);
    bench_run(bench, 0, 1);
    assert_near(bench->pack->soc_percent, before.soc_percent, 0.2);
    assert_near(bench->pack->charge_out_ah, before.charge_out_ah, 1e-3);
    assert_near(bench->pack->energy_out_wh, before.energy_out_wh, 1e-2);
    assert_near(bench->pack->current_offset_a, before.current_offset_a, 0.05);
    assert_near(bench->pack->capacity_ah, before.capacity_ah, 0.3);
    assert_near(bench->estimates[2].soc_percent, cell.soc_percent, 0.5);
}

TEST(learns_the_offset_while_the_switches_are_open) {
    BENCH(CHEMISTRY_LFP, 0.5);
    tell(bench, 50);

    bench->sensor_offset_a = -0.8;
    bench->path_open = true;
    bench_run(bench, 0, 60);
    assert_near(bench->pack->current_offset_a, -0.8, 0.03);

    bench->path_open = false;
    bench->period_s = 5;
    bench_run(bench, 0, 12 * S_PER_HOUR);
    assert_near(bench->pack->soc_percent, 50, 1.5);
}

TEST(counts_a_current_that_passes_open_switches) {
    BENCH(CHEMISTRY_LFP, 0.6);
    tell(bench, 60);

    bench->path_open = true;
    bench_run(bench, -20, S_PER_HOUR / 2);
    assert_right(bench, 2);
    assert_near(bench->pack->current_offset_a, 0, 0.3);
}

TEST(does_not_drift_in_a_month_on_the_plateau) {
    BENCH(CHEMISTRY_LFP, 0.8);
    tell(bench, bench_soc_percent(bench));

    bench->period_s = 30;
    bench->sensor_offset_a = 0.3; /* 7 points a day */
    bench_forget(bench);
    for (unsigned day = 0; day < 30; day++) {
        bench_run(bench, -5, 10 * S_PER_HOUR);
        bench_run(bench, 0, 4 * S_PER_HOUR);
        bench_run(bench, 10, 5 * S_PER_HOUR);
        bench_run(bench, 0, 5 * S_PER_HOUR);
    }
    assert_near(bench->largest_error, 0, 5);
    assert_true(bench->n_covered > 0.95 * bench->n_cycles);
    assert_near(bench->pack->current_offset_a, 0.3, 0.05);
}

TEST(corrects_smoothly_and_never_against_a_large_current) {
    BENCH(CHEMISTRY_NCA, 0.9);
    tell(bench, 50);

    bench_forget(bench);
    for (unsigned i = 0; i < 30; i++) {
        bench_run(bench, -80, 20);
        bench_run(bench, 0, 40);
    }
    assert_right(bench, 2);
    assert_near(bench->largest_step, 0, 0.15);
    assert_true(bench->largest_step_against_current == 0);
}

TEST(finds_full_from_voltage_and_tail_current_alone) {
    static const Chemistry chemistries[] = {CHEMISTRY_NCA, CHEMISTRY_LFP};

    for (size_t i = 0; i < ELEMENTSOF(chemistries); i++) {
        BENCH(chemistries[i], 0.85);
        bench->cells[1].soc = 0.88;
        tell(bench, 60);
        assert_true(isnan(bench->pack->since_full_s));

        bench_charge_full(bench);
        assert_true(bench->pack->soc_percent == 100);
        assert_true(bench->pack->since_full_s == 0);
        bench_run(bench, 0, S_PER_HOUR);
        assert_near(bench->pack->soc_percent, 100, 0.5);
        bench_run(bench, -50, S_PER_HOUR / 2);
        assert_right(bench, 2);
    }
}

TEST(a_high_voltage_under_a_large_current_is_not_full) {
    BENCH(CHEMISTRY_NCA, 0.75);

    bench_run(bench, 0, 10);
    bench_run(bench, 200, 120);
    assert_true(bench->view.cell_v[3] > bench->config.pack.cell_full_v);
    assert_true(isnan(bench->pack->since_full_s));
    assert_right(bench, 2);
}

TEST(saturates_at_both_ends) {
    BENCH(CHEMISTRY_NCA, 0.05);

    bench_run(bench, -4, 1.5 * S_PER_HOUR);
    assert_true(bench->pack->soc_percent == 0);
    assert_true(bench->pack->energy_left_wh == 0);
    assert_true(bench->pack->time_to_empty_s == 0);

    bench_run_to(bench, 100, 90);
    bench_run_to(bench, 4, 104);
    assert_true(bench->pack->soc_percent == 100);
    assert_true(bench->pack->time_to_full_s == 0);
    assert_near(bench->pack->energy_left_wh, BENCH_CELLS * 3.7 * 97, 30);
}

TEST(is_empty_when_its_weakest_cell_is) {
    BENCH(CHEMISTRY_NCA, 0.6);
    bench->cells[2].soc = 0.5;

    bench_run(bench, 0, 60);
    assert_near(bench->estimates[0].soc_percent - bench->estimates[2].soc_percent, 10, 1);
    assert_near(bench->pack->capacity_ah, 90, 1.5);
    bench_run_to(bench, -30, 0);
    assert_near(bench->pack->soc_percent, 0, 1);
    assert_true(bench->estimates[0].soc_percent > 9);
}

TEST(grows_unsure_while_the_current_is_unknown_and_then_recovers) {
    BENCH(CHEMISTRY_NCA, 0.8);
    bench_run(bench, -30, 600);

    bench->current_lost = true;
    bench_run(bench, -30, S_PER_HOUR / 2);
    assert_right(bench, bench->pack->soc_uncertainty_percent);
    assert_true(bench->pack->soc_uncertainty_percent > 10);

    bench->current_lost = false;
    bench_run(bench, 0, 1200);
    assert_right(bench, 2);
}

static double wild_number(Random *random) {
    static const double numbers[] = {NAN, 0, -1, 1e-9, 1, 50, 100, 1e9, -1e9, INFINITY};
    return numbers[random_below(random, ELEMENTSOF(numbers))];
}

static void make_wild_view(Random *random, View *view) {
    static const double periods_s[] = {0, 0.1, 1, 5, 1e5};

    view->elapsed_s = periods_s[random_below(random, ELEMENTSOF(periods_s))];
    view->cells_whole = random_chance(random, 0.8);
    for (unsigned i = 0; i < BENCH_CELLS; i++)
        view->cell_v[i] = view->cells_whole ? random_between(random, 0, 6) : NAN;
    view->current_a.value = random_chance(random, 0.8) ? random_between(random, -2000, 2000) : NAN;
    view->temperature_c = random_chance(random, 0.8) ? random_between(random, -60, 150) : NAN;
    view->charge_in_as = fmax(view->current_a.value * view->elapsed_s, 0);
    view->charge_out_as = fmax(-view->current_a.value * view->elapsed_s, 0);
}

TEST(stays_in_range_whatever_it_is_given) {
    for (uint64_t seed = 0; seed < 60; seed++) {
        BENCH((Chemistry)(seed % CHEMISTRY_COUNT), 0.5);
        CLEANUP(estimator_freep) Estimator *estimator = NULL;
        Random random = {seed};
        Estimate stored;

        estimate_clear(&stored);
        for (const EstimateField *field = estimate_pack_fields; field->name; field++)
            memcpy((char *)&stored.pack + field->offset, &(double){wild_number(&random)}, sizeof(double));
        for (const EstimateField *field = estimate_cell_fields; field->name; field++)
            memcpy((char *)&stored.cells[1] + field->offset, &(float){wild_number(&random)}, sizeof(float));
        assert_int_equal(estimator_new(&estimator, &bench->config, &stored, wild_number(&random)), 0);

        const Estimate *estimate = estimator_estimate(estimator);
        bool measured = false;
        for (unsigned cycle = 0; cycle < 300; cycle++) {
            make_wild_view(&random, &bench->view);
            estimator_update(estimator, &bench->view, NULL, random_chance(&random, 0.1));
            if (random_chance(&random, 0.02))
                estimator_set_soc(estimator, wild_number(&random));
            measured = measured || !isnan(estimate->pack.capacity_ah);
            if (!measured)
                continue;
            assert_near(estimate->pack.soc_percent, 50, 50);
            assert_near(estimate->pack.soc_uncertainty_percent, 50, 50);
            assert_near(estimate->pack.capacity_ah, BENCH_CAPACITY_AH, BENCH_CAPACITY_AH);
            assert_near(estimate->pack.energy_left_wh, 5e3, 5e3);
            assert_near(estimate->cells[1].soc_percent, 50, 50);
            assert_true(estimate->cells[1].resistance_ohm > 0);
        }
        assert_true(measured);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(is_unknown_until_measured),
        cmocka_unit_test(admits_that_a_flat_curve_tells_little),
        cmocka_unit_test(trusts_the_stored_value_over_a_flat_curve),
        cmocka_unit_test(checks_the_stored_value_after_a_long_time_off),
        cmocka_unit_test(keeps_what_it_learned_over_a_restart),
        cmocka_unit_test(learns_the_offset_while_the_switches_are_open),
        cmocka_unit_test(counts_a_current_that_passes_open_switches),
        cmocka_unit_test(does_not_drift_in_a_month_on_the_plateau),
        cmocka_unit_test(corrects_smoothly_and_never_against_a_large_current),
        cmocka_unit_test(finds_full_from_voltage_and_tail_current_alone),
        cmocka_unit_test(a_high_voltage_under_a_large_current_is_not_full),
        cmocka_unit_test(saturates_at_both_ends),
        cmocka_unit_test(is_empty_when_its_weakest_cell_is),
        cmocka_unit_test(grows_unsure_while_the_current_is_unknown_and_then_recovers),
        cmocka_unit_test(stays_in_range_whatever_it_is_given),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
