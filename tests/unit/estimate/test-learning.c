/* Cells that are not the generic model: the doubt, and what is learned and forgotten. */

#include "bench.h"
#include "unit.h"

#define UNLIKE(chemistry, soc, seed) \
    CLEANUP(bench_freep) Bench *bench = bench_new_unlike(chemistry, soc, seed)
#define SEEDS 4U

static const Chemistry chemistries[] = {CHEMISTRY_NMC, CHEMISTRY_LFP};

/* A base load with a kettle now and then. */
static void use_down_to(Bench *bench, double soc_percent) {
    while (bench_soc_percent(bench) > soc_percent) {
        bench_run(bench, -4, 600);
        bench_run(bench, -30, 120);
    }
}

static void run_days(Bench *bench, unsigned count, double lowest_percent) {
    for (unsigned i = 0; i < count; i++) {
        use_down_to(bench, lowest_percent);
        bench_run(bench, 0, 1800);
        bench_charge_full(bench);
        bench_run(bench, 0, 1800);
    }
}

static CellModel learned_model(const Bench *bench) {
    CellModel model;

    estimate_learned_model(estimator_estimate(bench->estimator), &bench->config.cell_model, &model);
    return model;
}

/* Over the part that the days pass, RMS. */
static double curve_error_v(const Bench *bench, const CellModel *model) {
    double sum = 0;

    for (unsigned percent = 45; percent < 95; percent++) {
        double miss_v =
            cell_model_ocv_v(model, percent / 100.0) - cell_model_ocv_v(&bench->type, percent / 100.0);
        sum += miss_v * miss_v;
    }
    return sqrt(sum / 50);
}

static double curve_percent(const Bench *bench) {
    return estimate_curve_percent(estimator_estimate(bench->estimator));
}

TEST(does_no_harm_from_a_right_start) {
    for (unsigned i = 0; i < 2 * SEEDS; i++) {
        UNLIKE(chemistries[i % 2], 0.9, i);
        bench_charge_full(bench);
        bench_run(bench, 0, 600);

        bench_forget(bench);
        use_down_to(bench, 15);
        assert_near(bench->largest_error, 0, 3.5);
        assert_true(bench->n_covered > 0.95 * bench->n_cycles);
    }
}

TEST(admits_what_it_does_not_know_after_a_blind_start) {
    for (unsigned i = 0; i < 2 * SEEDS; i++) {
        UNLIKE(chemistries[i % 2], 0.55, i);

        use_down_to(bench, 15);
        assert_true(bench->n_covered > 0.9 * bench->n_cycles);
    }
}

TEST(an_operators_word_holds_over_restarts_against_a_curve_that_differs) {
    for (unsigned i = 0; i < 2 * SEEDS; i++) {
        UNLIKE(chemistries[i % 2], 0.6, i);
        bench_run(bench, 0, 60);
        estimator_set_soc(bench->estimator, bench_soc_percent(bench));

        for (unsigned restart = 0; restart < 20; restart++) {
            bench_run(bench, 0, 1200);
            bench_restart(bench, 600);
        }
        assert_near(bench->pack->soc_percent, bench_soc_percent(bench), 2.5);
    }
}

TEST(learns_curve_and_resistance_in_a_week) {
    for (unsigned i = 0; i < 2 * SEEDS; i++) {
        UNLIKE(chemistries[i % 2], 0.9, i);
        bench_charge_full(bench);
        run_days(bench, 7, 40);

        CellModel model = learned_model(bench);
        double true_ohm = 1.1 * cell_model_resistance_ohm(&bench->type, 0.7, 25, 10);
        assert_near(curve_error_v(bench, &model), 0, chemistries[i % 2] == CHEMISTRY_LFP ? 0.003 : 0.008);
        assert_near(cell_model_resistance_ohm(&model, 0.7, 25, 10), true_ohm, 0.15 * true_ohm);
        assert_true(cell_model_circuit(&model, 0.7, 25).doubt_soc < 0.02);
        assert_true(cell_model_circuit(&model, 0.25, 25).doubt_soc > 0.035);
    }
}

TEST(shallow_cycles_leave_the_capacity_unmeasured) {
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        UNLIKE(CHEMISTRY_LFP, 0.9, seed);

        run_days(bench, 7, 40);
        assert_true(isnan(bench->pack->health_percent));
        assert_true(bench->pack->mean_capacity_ah == BENCH_CAPACITY_AH);
    }
}

TEST(deep_cycles_measure_the_capacity_and_follow_its_fade) {
    for (unsigned i = 0; i < 2 * SEEDS; i++) {
        UNLIKE(chemistries[i % 2], 0.9, i);
        bench_charge_full(bench);

        for (unsigned percent = 90; percent >= 80; percent--) {
            for (unsigned cell = 0; cell < BENCH_CELLS; cell++)
                bench->cells[cell].capacity_ah = percent;
            run_days(bench, 1, 3);
        }
        assert_near(bench->pack->health_percent, 80, fmin(4, bench->pack->health_uncertainty_percent));
        assert_true(bench->pack->health_uncertainty_percent < 5);
    }
}

TEST(a_forced_voltage_teaches_no_capacity) {
    for (unsigned i = 0; i < 2; i++) {
        UNLIKE(chemistries[i], 0.9, i);
        bench_charge_full(bench);
        use_down_to(bench, 45);

        for (int sign = -1; sign <= 1; sign += 2) {
            for (unsigned cell = 0; cell < BENCH_CELLS; cell++)
                bench->cells[cell].reading_offset_v += sign * 0.45;
            bench_run(bench, 0, S_PER_HOUR);
        }
        bench_charge_full(bench);
        assert_true(isnan(bench->pack->health_percent));
    }
}

TEST(what_was_learned_outlasts_restarts_but_not_a_reset_or_another_model) {
    for (int reset = 0; reset <= 1; reset++) {
        UNLIKE(CHEMISTRY_LFP, 0.9, 1);
        bench_charge_full(bench);
        for (unsigned day = 0; day < 3; day++) {
            use_down_to(bench, 50);
            bench_restart(bench, 60);
            run_days(bench, 1, 3);
        }
        bench_restart(bench, 60);
        bench_run(bench, -10, S_PER_HOUR);
        assert_true(curve_percent(bench) > 80);
        assert_near(bench->pack->health_percent, 100, 4);

        if (reset) {
            estimator_reset_model(bench->estimator);
        } else {
            bench->config.cell_model.ocv_v[0] -= 0.1F;
            bench_restart(bench, 60);
        }
        bench_run(bench, -10, 60);
        assert_true(curve_percent(bench) == 0);
        assert_int_equal(isnan(bench->pack->health_percent) != 0, reset);
        assert_near(bench->pack->soc_percent, bench_soc_percent(bench), 1.5);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(does_no_harm_from_a_right_start),
        cmocka_unit_test(admits_what_it_does_not_know_after_a_blind_start),
        cmocka_unit_test(an_operators_word_holds_over_restarts_against_a_curve_that_differs),
        cmocka_unit_test(learns_curve_and_resistance_in_a_week),
        cmocka_unit_test(shallow_cycles_leave_the_capacity_unmeasured),
        cmocka_unit_test(deep_cycles_measure_the_capacity_and_follow_its_fade),
        cmocka_unit_test(a_forced_voltage_teaches_no_capacity),
        cmocka_unit_test(what_was_learned_outlasts_restarts_but_not_a_reset_or_another_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
