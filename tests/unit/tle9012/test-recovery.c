#include "rig.h"

#define STALE_US (600 * MS)
#define SIX_NODES 68, "5 x 12, 8"
#define STORAGE 416, "34 x 12, 8"

static void expect_no_outage(Rig *rig, int64_t duration_us) {
    rig->worst = (Record){0};
    rig_run(rig, duration_us);
    assert_in_range(rig->worst.cell_age_us, 0, STALE_US - 100 * MS);
    assert_in_range(rig->worst.sensor_age_us, 0, SECONDS);
    assert_near(rig->worst.cell_error_v, 0, 3e-3);
    assert_int_equal(rig->worst.alarm_kinds & ~KIND(ALARM_LINK_BROKEN), 0);
}

TEST(nodes_that_reset_are_enumerated_again) {
    for (unsigned nodes = 1; nodes < 64; nodes += 3) {
        Rig *rig = rig_start(SIX_NODES, nodes % 2 ? "" : RING);
        rig_run(rig, (int64_t)nodes * 1700);
        for (unsigned node = 0; node < 6; node++)
            if (nodes & 1U << node)
                rig_do(rig, "chip tle9012 node %u reset", node + 1);
        expect_no_outage(rig, 900 * MS);
        rig_expect_healthy(rig, 0);
        assert_true(rig->health->resets >= 1);
        rig_free(rig);
    }
}

TEST(a_supply_fault_is_named) {
    Rig *rig = rig_start(SIX_NODES, "");
    rig_do(rig, "chip tle9012 node 3 supply-fault");
    expect_no_outage(rig, 500 * MS);
    assert_contains(rig->health->detail, "node 3 slept after a fault of its supply");
    rig_free(rig);
}

TEST(a_new_daemon_takes_over_a_chain_in_any_state) {
    static const int64_t pauses_us[] = {0, 230 * MS, 1500 * MS, 1990 * MS, 3 * SECONDS};
    for (size_t i = 0; i < 2 * ELEMENTSOF(pauses_us); i++) {
        Rig *rig = rig_start(SIX_NODES, i % 2 ? RING : "");
        rig_wait(rig, pauses_us[i / 2]);
        rig_open(rig);
        rig_run(rig, 400 * MS);
        rig_expect_healthy(rig, 0);
        rig_free(rig);
    }
}

TEST(a_new_daemon_takes_over_a_half_enumerated_chain) {
    for (int64_t phase_us = MS; phase_us < 30 * MS; phase_us += MS) {
        Rig *rig = rig_new(SIX_NODES, "");
        rig_open(rig);
        rig_run(rig, phase_us);
        rig_wait(rig, MS);
        rig_open(rig);
        rig_run(rig, 250 * MS);
        assert_int_equal(rig->health->state, MONITOR_RUNNING);
        rig_free(rig);
    }
}

TEST(a_lost_port_is_reported_and_taken_up_again) {
    static const char *const losses[] = {"cut", "missing"};
    for (size_t i = 0; i < ELEMENTSOF(losses); i++) {
        Rig *rig = rig_start(SIX_NODES, "");
        rig_do(rig, "link ttyS1 %s", losses[i]);
        int64_t lost_us = rig_now_us(rig);
        rig_run(rig, 700 * MS);
        assert_int_equal(rig->health->state, MONITOR_LOST);
        assert_string_equal(rig->health->detail, "/dev/ttyS1: no echo");
        rig_run(rig, 3 * SECONDS);
        assert_true(rig->measured->cell_v[0].time_us < lost_us);

        rig_do(rig, "link ttyS1 restore");
        rig_run(rig, 500 * MS);
        rig_expect_healthy(rig, 0);
        rig_free(rig);
    }
}

TEST(a_cut_chain_goes_on_measuring_what_it_reaches) {
    Rig *rig = rig_start(SIX_NODES, "");
    rig_do(rig, "chip tle9012 cut 4");
    int64_t cut_us = rig_now_us(rig);
    rig_run(rig, 3 * SECONDS);
    assert_int_equal(rig->health->state, MONITOR_LOST);
    assert_contains(rig->health->detail, "4 of 6 nodes answer");
    assert_in_range(rig_now_us(rig) - rig->measured->cell_v[47].time_us, 0, 300 * MS);
    assert_true(rig->measured->cell_v[48].time_us < cut_us && rig->measured->pack_v.time_us < cut_us);

    rig_do(rig, "chip tle9012 mend");
    rig_run(rig, 1400 * MS);
    rig_expect_healthy(rig, 0);
    rig_free(rig);
}

TEST(a_chain_unlike_its_file_gives_no_cell) {
    static const char *const cases[][2] = {{"nodes 7", "more nodes"},
                                           {"mistake wrong-end", "tle9012.primary"}};
    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Rig *rig = rig_new(SIX_NODES, "");
        rig_do(rig, "chip tle9012 %s", cases[i][0]);
        rig_open(rig);
        rig_run(rig, SECONDS);
        assert_int_equal(rig->health->state, MONITOR_LOST);
        assert_contains(rig->health->detail, cases[i][1]);
        assert_true(isnan(rig->measured->cell_v[0].value));
        rig_free(rig);
    }
}

static void expect_break_after(const Rig *rig, unsigned node) {
    const Alarm *alarm = rig_alarm_at(rig, ALARM_LINK_BROKEN, ALARM_NO_INDEX);
    assert_non_null(alarm);
    assert_int_equal(alarm->node, node);
}

TEST(the_416_cell_ring_survives_a_cut_in_each_link) {
    int64_t oldest_us = 0;
    for (unsigned link = 0; link <= 35; link++) {
        Rig *rig = rig_new(STORAGE, RING);
        rig_open(rig);
        rig_run(rig, 230 * MS + (int64_t)link * 2900);
        rig_do(rig, "chip tle9012 cut %u", link);
        /* A break at the first UART shows only in what that end no longer hears. */
        expect_no_outage(rig, link == 0 ? 900 * MS : 620 * MS);
        expect_break_after(rig, link);
        oldest_us = MAX(oldest_us, rig->worst.cell_age_us);
        rig_free(rig);
    }
    print_message("# the oldest cell was %.0f ms old\n", (double)oldest_us / MS);
}

TEST(a_loose_contact_in_the_ring_loses_no_cell) {
    for (int64_t open_us = 50 * MS; open_us < 350 * MS; open_us += 70 * MS) {
        Rig *rig = rig_new(STORAGE, RING);
        rig_open(rig);
        rig_run(rig, 290 * MS);
        rig->worst = (Record){0};
        rig_do(rig, "chip tle9012 cut 12");
        rig_run(rig, open_us);
        rig_do(rig, "chip tle9012 mend");
        rig_run(rig, 900 * MS - open_us);
        assert_in_range(rig->worst.cell_age_us, 1, STALE_US - 100 * MS);
        rig_free(rig);
    }
}

TEST(a_host_that_was_late_gets_over_a_cut_as_quickly) {
    Rig *rig = rig_start(STORAGE, RING);
    rig_run(rig, 25 * MS);
    rig_wait(rig, 40 * MS);
    rig_run(rig, 10 * MS);
    rig_do(rig, "chip tle9012 cut 20");
    expect_no_outage(rig, SECONDS);
    rig_free(rig);
}

TEST(a_mended_ring_is_noticed) {
    for (unsigned i = 0; i < 8; i++) {
        unsigned link = i / 2;
        Rig *rig = rig_start(32, "12, 12, 8", i % 2 ? RING : "tle9012.primary=top;" RING);
        rig->demand.balance[0] = rig->demand.balance[31] = true;
        rig_do(rig, "chip tle9012 cut %u", link);
        expect_no_outage(rig, 11 * SECONDS);
        expect_break_after(rig, link);
        assert_near(rig_signal(rig, "balancing"), 2, 0);

        rig_do(rig, "chip tle9012 mend");
        expect_no_outage(rig, 11 * SECONDS);
        rig_expect_healthy(rig, 0);
        rig_do(rig, "chip tle9012 cut %u", (link + 1) % 4);
        expect_no_outage(rig, SECONDS);
        expect_break_after(rig, (link + 1) % 4);
        rig_free(rig);
    }
}

TEST(a_ring_survives_the_loss_of_either_port) {
    for (unsigned i = 0; i < 4; i++) {
        Rig *rig = rig_start(STORAGE, RING);
        rig_do(rig, "link ttyS%u %s", 1 + i % 2, i / 2 ? "cut" : "missing");
        expect_no_outage(rig, 800 * MS);
        expect_break_after(rig, i % 2 ? 35 : 0);
        rig_free(rig);
    }
}

TEST(a_broken_ring_survives_a_reset_and_a_restart) {
    for (unsigned node = 1; node <= 6; node++) {
        Rig *rig = rig_start(SIX_NODES, RING);
        rig_do(rig, "chip tle9012 cut 3");
        rig_run(rig, SECONDS);
        rig_do(rig, "chip tle9012 node %u reset", node);
        expect_no_outage(rig, SECONDS);
        rig_open(rig);
        rig_run(rig, 400 * MS);
        rig_expect_healthy(rig, KIND(ALARM_LINK_BROKEN));
        rig_free(rig);
    }
}

TEST(two_cuts_lose_the_nodes_between_them) {
    Rig *rig = rig_start(SIX_NODES, RING);
    rig_do(rig, "chip tle9012 cut 2");
    rig_do(rig, "chip tle9012 cut 4");
    int64_t cut_us = rig_now_us(rig);
    rig_run(rig, 3 * SECONDS);
    assert_int_equal(rig->health->state, MONITOR_LOST);
    for (unsigned cell = 0; cell < 68; cell++)
        assert_int_equal(rig->measured->cell_v[cell].time_us < cut_us, cell >= 24 && cell < 48);

    rig_do(rig, "chip tle9012 mend 2");
    rig_run(rig, 1500 * MS);
    rig_expect_healthy(rig, KIND(ALARM_LINK_BROKEN));
    expect_break_after(rig, 4);
    rig_free(rig);
}

TEST(a_ring_of_nodes_that_are_slow_after_their_id_survives_a_cut) {
    for (unsigned link = 1; link <= 35; link += 11) {
        Rig *rig = rig_start(STORAGE, RING);
        rig_do(rig, "chip tle9012 id-time 900us");
        rig_do(rig, "chip tle9012 cut %u", link);
        expect_no_outage(rig, SECONDS);
        expect_break_after(rig, link);
        rig_free(rig);
    }
}

TEST(overruns_cost_no_reading_and_are_named) {
    Rig *rig = rig_start(SIX_NODES, "");
    rig_do(rig, "link ttyS1 overrun 0.02");
    expect_no_outage(rig, 20 * SECONDS);
    assert_contains(rig->health->detail, "/dev/ttyS1: the host's UART has had");
    rig_free(rig);
}

TEST(a_16550_on_24_mhz_works_at_its_one_rate) {
    Rig *rig = rig_new(SIX_NODES, "tle9012.baud=1.5 Mbit/s");
    rig_do(rig, "link ttyS1 clock 24MHz");
    rig_open(rig);
    rig_run(rig, 690 * MS);
    rig_expect_healthy(rig, 0);
    rig_free(rig);

    rig = rig_new(SIX_NODES, "tle9012.baud=1 Mbit/s");
    rig_do(rig, "link ttyS1 clock 24MHz");
    rig_open(rig);
    rig_run(rig, SECONDS);
    assert_contains(rig->health->detail, "the rate that the UART really makes");
    rig_expect_probe(rig, false, "the UART reports 1 Mbit/s but makes about 0.75");
    rig_free(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nodes_that_reset_are_enumerated_again),
        cmocka_unit_test(a_supply_fault_is_named),
        cmocka_unit_test(a_new_daemon_takes_over_a_chain_in_any_state),
        cmocka_unit_test(a_new_daemon_takes_over_a_half_enumerated_chain),
        cmocka_unit_test(a_lost_port_is_reported_and_taken_up_again),
        cmocka_unit_test(a_cut_chain_goes_on_measuring_what_it_reaches),
        cmocka_unit_test(a_chain_unlike_its_file_gives_no_cell),
        cmocka_unit_test(the_416_cell_ring_survives_a_cut_in_each_link),
        cmocka_unit_test(a_loose_contact_in_the_ring_loses_no_cell),
        cmocka_unit_test(a_host_that_was_late_gets_over_a_cut_as_quickly),
        cmocka_unit_test(a_mended_ring_is_noticed),
        cmocka_unit_test(a_ring_survives_the_loss_of_either_port),
        cmocka_unit_test(a_broken_ring_survives_a_reset_and_a_restart),
        cmocka_unit_test(two_cuts_lose_the_nodes_between_them),
        cmocka_unit_test(a_ring_of_nodes_that_are_slow_after_their_id_survives_a_cut),
        cmocka_unit_test(overruns_cost_no_reading_and_are_named),
        cmocka_unit_test(a_16550_on_24_mhz_works_at_its_one_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
