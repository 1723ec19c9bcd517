#include <bmsd/settings/tle9012.h>

#include "rig.h"

TEST(contradictions_are_refused_by_name) {
    static const struct {
        unsigned n_cells;
        const char *cells, *settings, *error;
    } cases[] = {
        {16, "8, 7", "", "the nodes hold 15 cells"},
        {13, "13", "", "tle9012.cells"},
        {13, "12, 1", "", "a node needs 4.75 V"},
        {252, "63 x 4", "", "at most 62 nodes"},
        {16, "8, 8", "tle9012.thermistors=1, 2, 3", "each of the 2 nodes"},
        {16, "8, 8", "tle9012.transceiver=no;tle9012.error_reset_line=RES", "only a TLE9015 has ERRQ_res"},
        {16, "8, 8", "tle9012.transceiver=no;" RING, "a ring needs a TLE9015"},
        {16, "8, 8", "tle9012.transceiver=no;tle9012.error_line=ERRQ", "err-pin"},
        {16, "8, 8", "tle9012.balancing_resistance=1 Ohm", "made for 200 mA"},
        {16, "8, 8", "tle9012.resolution=long-running;tle9012.averaging_time=60 ms", "half of pack.period"},
    };
    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        CLEANUP(freep) char *errors = NULL;
        assert_null(rig_load_chain(cases[i].n_cells, cases[i].cells, cases[i].settings, &errors));
        assert_contains(errors, cases[i].error);
    }
}

TEST(the_wiring_is_summed_up) {
    Rig *rig = rig_new(28, "2 x 12, 4", "tle9012.thermistors=3;tle9012.balancing_duty=50 %;" RING);
    const MonitorConfig *wiring = rig->config->monitors;

    assert_int_equal(wiring->node_cells.count, 3);
    assert_int_equal(wiring->n_sensors, 9);
    assert_near(wiring->balancing.resistance_ohm, 2 * (10 + 2.6 + 10), 1e-9);
    assert_int_equal(tle9012_settings(wiring)->watchdog_us, 240 * MS);
    rig_free(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(contradictions_are_refused_by_name),
        cmocka_unit_test(the_wiring_is_summed_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
