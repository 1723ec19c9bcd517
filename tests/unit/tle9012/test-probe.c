#include "rig.h"

#define CELLS 28, "12, 8, 8"

static void expect_probe(Rig *rig, bool passes, const char *words) {
    rig_expect_probe(rig, passes, words);
    assert_near(rig_signal(rig, "balancing"), 0, 0);
}

TEST(a_good_chain_passes_and_is_left_asleep) {
    static const char *const settings[] = {"", RING,
                                           "tle9012.primary=top;tle9012.baud=1 Mbit/s;tle9012.thermistors=5"};
    for (size_t i = 0; i < ELEMENTSOF(settings); i++) {
        Rig *rig = rig_new(CELLS, settings[i]);
        expect_probe(rig, true, "ok cells: 28 cells from 3.0");
        assert_near(rig_signal(rig, "awake"), 0, 0);
        rig_free(rig);
    }
}

TEST(it_passes_behind_a_usb_adapter_unless_the_watchdog_is_too_short) {
    Rig *rig = rig_new(CELLS, "");
    rig_do(rig, "link ttyS1 usb");
    expect_probe(rig, true, "ok thermistors: 6 from 2");
    rig_free(rig);

    rig = rig_new(CELLS, "tle9012.watchdog=100 ms");
    rig_do(rig, "link ttyS1 usb");
    expect_probe(rig, false, "latency_timer");
    rig_free(rig);
}

TEST(a_chain_that_is_still_awake_is_named_and_reset) {
    Rig *rig = rig_start(CELLS, "");
    expect_probe(rig, true, "still awake from an earlier run");
    rig_free(rig);
}

TEST(each_symptom_has_its_own_diagnosis) {
    static const char *const cases[][2] = {
        {"link ttyS1 missing", "FAILED device: /dev/ttyS1 does not exist"},
        {"chip tle9012 mistake no-echo", "FAILED echo: the host does not hear its own bytes"},
        {"link ttyS1 noise 0.2", "FAILED echo: the echo comes back damaged"},
        {"chip tle9012 mistake no-vio", "no node answers. Check that the TLE9015 has VS and VIO"},
        {"chip tle9012 mistake uncrossed", "joins a high side to a low side, that the first node"},
        {"chip tle9012 mistake slow-adapter-clock", "really runs at 1 Mbit/s or more"},
        {"chip tle9012 mistake mirroring-adapter", "FAILED wake-up: the bits arrive mirrored twice"},
        {"chip tle9012 mistake old-crc", "FAILED wake-up: the first node uses the CRC of the older"},
        {"chip tle9012 mistake slow-turn-around", "FAILED wake-up: the first bytes of each answer are lost"},
        {"link ttyS1 noise 5e-4", "FAILED CRC"},
        {"chip tle9012 cut 2", "FAILED chain length: 2 of 3 nodes answer: node 3"},
        {"chip tle9012 nodes 5", "FAILED chain length: 5 nodes answer"},
        {"chip tle9012 mistake no-final", "FAILED broadcast"},
        {"chip tle9012 mistake deaf-watchdog", "FAILED watchdog: feeding does not reach"},
        {"chip tle9012 mistake wrong-end", "FAILED settings: /dev/ttyS1 enters at the top"},
        {"chip tle9012 mistake long-burst", "FAILED multi-read: 19 answers come where 18"},
        {"chip tle9012 node 2 defect frozen", "FAILED conversion: node 2 answers but does not convert"},
        {"chip tle9012 mistake bottom-inputs", "FAILED cells: node 2 has its cells on the bottom inputs"},
        {"chip tle9012 mistake ladder", "FAILED cells: every input of node 1 fails"},
        {"wire 15 open", "FAILED cells: a sense wire of cell 15 on node 2"},
        {"cell 22 voltage 0V", "FAILED cells: cell 22 on node 3 reads 0.0"},
        {"sensor 4 open", "FAILED thermistors: sensor 4, on TMP1 of node 2, is open"},
        {"sensor 5 short", "FAILED thermistors: sensor 5, on TMP0 of node 3, is shorted"},
        {"sensor 1 temperature 110C", "FAILED thermistors: sensor 1, on TMP0 of node 1, reads 110"},
    };
    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Rig *rig = rig_new(CELLS, "");
        rig_do(rig, "%s", cases[i][0]);
        expect_probe(rig, false, cases[i][1]);
        rig_free(rig);
    }
}

TEST(a_ring_that_is_open_at_its_far_end_fails) {
    Rig *rig = rig_new(CELLS, RING);
    rig_do(rig, "chip tle9012 cut 3");
    expect_probe(rig, false, "FAILED wake-up: there is an echo, but no node answers");
    rig_free(rig);
}

TEST(it_remarks_on_a_board_that_works_unlike_its_file) {
    static const char *const cases[][2] = {
        {"chip tle9012 parallel 5.2kOhm", "note thermistors: all are far warmer than the chips"},
        {"chip tle9012 id-time 9ms", "note chain length: 2 IDs had to be written twice"},
        {"chip tle9012 assume right-aligned", "one cell reads 02"},
        {"chip tle9012 assume assignment-unanswered", "a reply to a new ID: none comes"},
        {"chip tle9012 assume sleep-unanswered", "a reply to the order to sleep: none comes"},
    };
    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Rig *rig = rig_new(CELLS, "");
        rig_do(rig, "%s", cases[i][0]);
        expect_probe(rig, true, cases[i][1]);
        rig_free(rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_good_chain_passes_and_is_left_asleep),
        cmocka_unit_test(it_passes_behind_a_usb_adapter_unless_the_watchdog_is_too_short),
        cmocka_unit_test(a_chain_that_is_still_awake_is_named_and_reset),
        cmocka_unit_test(each_symptom_has_its_own_diagnosis),
        cmocka_unit_test(a_ring_that_is_open_at_its_far_end_fails),
        cmocka_unit_test(it_remarks_on_a_board_that_works_unlike_its_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
