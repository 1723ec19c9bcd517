#include "unit.h"

#include "base/random.h"
#include "pack/protection/insulation.h"

static const InsulationSettings settings = {.resistance_ohm = 1e6, .divider_ohm = 6.53e6};

/* The chassis as a plain voltage divider, with the measuring resistor on one side. */
static double share(double positive_ohm, double negative_ohm, bool on_positive) {
    double up_s = 1 / positive_ohm + (on_positive ? 1 / settings.resistance_ohm : 0);
    double down_s =
        1 / negative_ohm + 1 / settings.divider_ohm + (on_positive ? 0 : 1 / settings.resistance_ohm);

    return up_s / (up_s + down_s);
}

TEST(recovers_any_pair_of_resistances) {
    Random random = {7};

    for (unsigned i = 0; i < 1000; i++) {
        double positive_ohm = pow(10, random_between(&random, 3, 7.5));
        double negative_ohm = pow(10, random_between(&random, 3, 7.5));
        InsulationResult result = insulation_solve(&settings, share(positive_ohm, negative_ohm, true),
                                                   share(positive_ohm, negative_ohm, false));

        assert_near(result.positive_ohm / positive_ohm, 1, 1e-6);
        assert_near(result.negative_ohm / negative_ohm, 1, 1e-6);
        assert_near(result.parallel_ohm * (1 / positive_ohm + 1 / negative_ohm), 1, 1e-6);
    }
}

TEST(solves_whole_converter_counts) {
    InsulationResult result = insulation_solve(&settings, 2012.0 / 4900, 671.0 / 4900);

    assert_near(result.positive_ohm, 1.9985e6, 100);
    assert_near(result.negative_ohm, 499.88e3, 10);
}

TEST(noise_on_perfect_insulation_reads_as_the_top_of_the_range) {
    InsulationResult result = insulation_solve(&settings, 0.868, -0.0002);

    assert_near(result.positive_ohm, INSULATION_RANGE_OHM, 0);
    assert_near(result.negative_ohm, INSULATION_RANGE_OHM, 0);
    assert_near(result.parallel_ohm, INSULATION_RANGE_OHM, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(recovers_any_pair_of_resistances),
        cmocka_unit_test(solves_whole_converter_counts),
        cmocka_unit_test(noise_on_perfect_insulation_reads_as_the_top_of_the_range),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
