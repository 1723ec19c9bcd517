#include "unit.h"

#include "base/random.h"
#include "pack/balancing/pattern.h"

static void check_node(const BalancingRules *rules, unsigned n_cells, const float *need,
                       const bool *balance) {
    unsigned n_on = 0, neediest = 0;

    for (unsigned i = 0; i < n_cells; i++) {
        n_on += balance[i];
        neediest = need[i] > need[neediest] ? i : neediest;
        assert_true(!balance[i] || need[i] > 0);
        for (unsigned j = i + 1; j < n_cells && j < i + rules->spacing; j++)
            assert_false(balance[i] && balance[j]);
    }
    assert_true(n_on <= rules->per_node_max);
    assert_int_equal(balance[neediest], need[neediest] > 0);
}

TEST(every_pattern_keeps_the_rules_and_serves_the_neediest_cell) {
    MonitorConfig monitor = {.node_cells = {{14, 12, 5}, 3}};
    Random random = {3};
    float need[31];
    bool balance[31];

    for (unsigned round = 0; round < 2000; round++) {
        monitor.balancing.spacing = 1 + random_below(&random, 3);
        monitor.balancing.per_node_max = 1 + random_below(&random, 12);
        for (unsigned i = 0; i < ELEMENTSOF(need); i++)
            need[i] = (float)fmax(random_between(&random, -1, 2), 0);

        pattern_choose(&monitor, need, balance);
        for (unsigned node = 0, first = 0; node < 3; first += monitor.node_cells.values[node++])
            check_node(&monitor.balancing, monitor.node_cells.values[node], need + first, balance + first);
    }
}

TEST(as_many_cells_bleed_as_the_spacing_allows) {
    const MonitorConfig monitor = {.node_cells = {{7}, 1}, .balancing = {.spacing = 3, .per_node_max = 7}};
    const float need[] = {1, 1, 1, 1, 1, 1, 1};
    bool balance[7];

    assert_int_equal(pattern_choose(&monitor, need, balance), 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_pattern_keeps_the_rules_and_serves_the_neediest_cell),
        cmocka_unit_test(as_many_cells_bleed_as_the_spacing_allows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
