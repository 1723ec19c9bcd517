/* The driver under the other reading of each undocumented behaviour, and under all of them at once. Every
 * other test runs under the first readings. */

#include "rig.h"

static const char *const assumptions[] = {
    "no-resync",
    "reverse-order",
    "broadcast-read-needs-final",
    "reply-from-last",
    "unassigned-ignores-broadcast",
    "sleep-unanswered",
    "assignment-unanswered",
    "final-blocks",
    "rewritable-id",
    "other-resets",
    "zero-timer-runs",
    "right-aligned",
    "unused-reads-full",
    "heat-ignores-source",
    "fault-keeps-settings",
    "voltage-fault-stops-one",
    "mask-silences",
    "early-count",
    "stray-bytes",
};

/* One past the last stands for all. */
static Rig *start_assuming(size_t which, unsigned n_cells, const char *cells, const char *settings) {
    Rig *rig = rig_new(n_cells, cells, settings);
    for (size_t i = 0; i < ELEMENTSOF(assumptions); i++)
        if (which == i || which == ELEMENTSOF(assumptions))
            rig_do(rig, "chip tle9012 assume %s", assumptions[i]);
    rig_open(rig);
    rig_run(rig, 1190 * MS);
    return rig;
}

TEST(it_measures_balances_and_diagnoses) {
    for (size_t i = 0; i <= ELEMENTSOF(assumptions); i++) {
        Rig *rig = start_assuming(i, 31, i % 2 ? "12, 12, 7" : "6 x 4, 7", "tle9012.resolution=14-bit");
        rig->demand.balance[1] = rig->demand.balance[30] = true;
        rig_expect_healthy(rig, 0);
        assert_true(rig_is_bleeding(rig, 1) && rig_is_bleeding(rig, 30));
        assert_near(rig->measured->pack_v.value, world_pins(rig->world)->stack_v, 0.05);

        rig_do(rig, "cell 30 voltage 3.9V");
        rig_run(rig, 400 * MS);
        assert_non_null(rig_alarm_at(rig, ALARM_CELL_OVERVOLTAGE, 29));
        assert_false(rig_is_bleeding(rig, 30));
        rig_do(rig, "cell 30 voltage 3.3V");
        rig_run(rig, SECONDS);
        assert_true(rig_is_bleeding(rig, 30));
        rig_free(rig);
    }
}

TEST(it_recovers_from_bad_frames_a_reset_a_restart_and_a_cut) {
    for (size_t i = 0; i <= ELEMENTSOF(assumptions); i++) {
        Rig *rig = start_assuming(i, 24, "6 x 4", RING);
        rig->worst = (Record){0};
        rig_do(rig, "link all noise 3e-4");
        rig_run(rig, SECONDS);
        rig_do(rig, "link all restore");
        rig_do(rig, "chip tle9012 node 3 reset");
        rig_run(rig, 600 * MS);
        rig_do(rig, "chip tle9012 cut 4");
        rig_run(rig, SECONDS);
        assert_in_range(rig->worst.cell_age_us, 1, 550 * MS);

        rig_open(rig);
        rig_run(rig, 500 * MS);
        rig_expect_healthy(rig, KIND(ALARM_LINK_BROKEN));
        rig_free(rig);
    }
}

TEST(a_fault_wakes_the_sleeping_chain) {
    for (size_t i = 0; i <= ELEMENTSOF(assumptions); i++) {
        Rig *rig = start_assuming(i, 8, "4, 4",
                                  "pack.period=1 s;tle9012.error_line=ERRQ;tle9012.error_reset_line=RES;"
                                  "tle9012.sleep_check_period=15 s");
        rig_run(rig, 4 * SECONDS);
        assert_int_equal(rig_operate(rig, "sleep", ""), OUTCOME_DONE);
        rig_run(rig, 35 * SECONDS);
        assert_int_equal(rig->health->state, MONITOR_ASLEEP);
        rig_do(rig, "cell 6 voltage 2V");
        rig_run(rig, 35 * SECONDS);
        assert_contains(rig->health->detail, "woken by the error line");
        assert_non_null(rig_alarm_at(rig, ALARM_CELL_UNDERVOLTAGE, 5));
        rig_free(rig);
    }
}

TEST(the_416_cell_ring_survives_a_cut_under_all_of_them) {
    for (unsigned link = 0; link <= 35; link += 17) {
        Rig *rig = start_assuming(ELEMENTSOF(assumptions), 416, "34 x 12, 8", RING);
        rig->worst = (Record){0};
        rig_do(rig, "chip tle9012 cut %u", link);
        rig_run(rig, SECONDS);
        assert_in_range(rig->worst.cell_age_us, 1, 500 * MS);
        rig_free(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_measures_balances_and_diagnoses),
        cmocka_unit_test(it_recovers_from_bad_frames_a_reset_a_restart_and_a_cut),
        cmocka_unit_test(a_fault_wakes_the_sleeping_chain),
        cmocka_unit_test(the_416_cell_ring_survives_a_cut_under_all_of_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
