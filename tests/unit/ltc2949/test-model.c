/* The model's states and its serial port, against outside vectors. */

#include "host.h"

TEST(it_boots_with_its_reset_values_and_sleeps_again_unless_acknowledged) {
    RIG rig = host_connect("demo-14s", 3);

    host_expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    host_expect_registers(rig, 0x80, "0F0000000000000079FFFF3FCFB7FF03");
    host_expect_registers(rig, 0x40, "80007FFF");
    host_expect_registers(rig, 0xDC, "80000000");
    assert_true(host_get(rig, 0x70, 1) != 0);
    host_ask(rig, PAGE_1, 0);
    host_expect_registers(rig, 0x00, "7FFFFFFFFFFF800000000000FFFFFFFF");
    host_expect_registers(rig, 0xB0, "3F00003F00003F00003F000000000000");
    rig_wait(rig, 1500 * MS);
    host_expect(rig, READ_OPCTRL, ASLEEP);
}

TEST(the_datasheets_round_robin_converts_what_it_says) {
    RIG rig = host_in_standby();

    host_configure(rig, 0xDF, "02");
    host_measure(rig, "20A");
    host_ask(rig, FACTRL_0E, 0);
    Answer answer = host_single_shot(rig, MUX_REFERENCE);
    assert_near(answer_code(&answer, 0), 0x523, 2);
    assert_near(answer_code(&answer, 2), 0x523, 2);
    assert_near(answer_code(&answer, 4) * 375.183e-6 * 16, world_pins(rig->world)->stack_v, 0.01);
    assert_hex(answer.bytes + 8, 8, &CONVERSION[16]);

    answer = host_single_shot(rig, MUX_250K_REVERSED);
    assert_near(answer_code(&answer, 8), -0x18E2, 1);
    answer = host_single_shot(rig, MUX_250K);
    assert_near(answer_code(&answer, 8), 0x18E2, 1);
    answer = host_single_shot(rig, MUX_SHUNT2);
    assert_near(answer_code(&answer, 8), 0.01 / 375.183e-6, 1);
    host_ask(rig, MUX_AND_FACTRL, 0);
    host_expect_registers(rig, 0xF3, "00010E");
    answer = host_single_shot(rig, MUX_V1);
    assert_near(answer_code(&answer, 8), 0, 1);
    answer = host_ask(rig, RDCV, 16);
    assert_hex(answer.bytes + 10, 4, "00000000");
}

TEST(a_handshake_that_comes_during_the_frame_is_not_shown_again) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_put(rig, 0xF5, "08");
    host_single_shot(rig, MUX_V1);
    rig_do(rig, "bypass -20A");
    host_ask(rig, ADCV, 0);
    rig_wait(rig, 800);
    Answer answer = host_ask(rig, RDCV, 24);
    assert_true(answer_code(&answer, 2) > 0);
    assert_int_equal(answer.bytes[10], 0x00);
    assert_int_equal(answer.bytes[21], 0x0F);

    answer = host_ask(rig, RDCV, 16);
    assert_true(answer_code(&answer, 2) < 0);
    assert_int_equal(answer.bytes[10], 0x00);
}

/* The converters are noisy, so this waits for a result that happens to be the vector's. */
static void expect_sooner_or_later(Rig *rig, void (*prepare)(Rig *rig), const char *request,
                                   const char *reply) {
    uint8_t wanted[BYTES_MAX];
    size_t size = bytes_from_hex(reply, wanted);

    for (unsigned i = 0; i < 100; i++) {
        prepare(rig);
        Answer answer = host_ask(rig, request, size);
        if (memcmp(answer.bytes, wanted, size) == 0)
            return;
    }
    fail_msg("never answered %s", reply);
}

static void wait_a_cycle(Rig *rig) {
    rig_wait(rig, 110 * MS);
}

static void convert_one_into_the_fifo(Rig *rig) {
    host_ask(rig, FACTRL_0F, 0);
    rig_wait(rig, 1300);
    host_ask(rig, FACTRL_0E, 0);
    rig_wait(rig, 1300);
}

static void convert_once(Rig *rig) {
    host_ask(rig, BROADCAST_ADCV, 0);
    rig_wait(rig, 1260);
}

TEST(its_replies_are_the_vectors) {
    RIG rig = host_in_standby();

    host_configure(rig, 0xDF, "02");
    host_measure(rig, "20A");
    expect_sooner_or_later(rig, wait_a_cycle, READ_I1, PLUS_10_MV);
    rig_do(rig, "bypass -20A");
    expect_sooner_or_later(rig, wait_a_cycle, READ_I1, MINUS_10_MV);
    rig_do(rig, "bypass 20A");
    expect_sooner_or_later(rig, convert_one_into_the_fifo, READ_FIFOI1, FIFO_10_MV_THEN_EMPTY);

    rig_do(rig, "cell all voltage %.6fV", 3.0735 * 16 / 14);
    host_put(rig, 0xF3, "00160A");
    expect_sooner_or_later(rig, convert_once, RDCV, CONVERSION);
}

TEST(the_lock_freezes_the_registers_but_not_the_counting) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_ask(rig, LOCK, 0);
    rig_wait(rig, 130 * MS);
    host_expect(rig, READ_REGSCTRL, LOCKED);
    double time = host_get(rig, 0x0C, 4);
    rig_wait(rig, 1000 * MS);
    assert_near(host_get(rig, 0x0C, 4), time, 0);

    host_ask(rig, PAGE_0, 0);
    rig_wait(rig, 100 * MS);
    assert_near((host_get(rig, 0x0C, 4) - time) * 397.777e-6, 1.1, 0.101);
    assert_near(host_get(rig, 0x00, 6) * 377.887e-12, 0.01 * host_get(rig, 0x0C, 4) * 397.777e-6, 1e-5);
}

TEST(broadcasts_and_indirect_reads_serve_a_daisy_chain) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_put(rig, 0xF5, "08");
    convert_once(rig);
    host_expect(rig, BROADCAST_RDCV, "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF");
    assert_int_equal(host_ask(rig, RDCV, 16).bytes[10], 0x00);

    host_put(rig, 0xFC, "F0000004");
    host_expect(rig, BROADCAST_RDCV, "080000000008");
}

TEST(it_sleeps_and_resets_only_by_the_book) {
    RIG rig = host_in_standby();

    host_put(rig, 0xE9, "F2");
    host_put(rig, 0xF0, "80");
    host_put(rig, 0xF0, "01");
    rig_wait(rig, 150 * MS);
    host_ask(rig, "FF", 0);
    rig_wait(rig, 300 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);

    host_put(rig, 0xF0, "01");
    rig_wait(rig, 210 * MS);
    host_expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    host_expect_registers(rig, 0xE9, "F2");

    host_ask(rig, PAGE_1, 0);
    host_put(rig, 0xA9, "55");
    rig_wait(rig, 105 * MS);
    host_put(rig, 0xF0, "01");
    rig_wait(rig, 19 * MS);
    host_put(rig, 0xF0, "80");
    rig_wait(rig, 100 * MS);
    host_expect_registers(rig, 0xE9, "07");
}

TEST(it_allows_what_the_makers_library_does) {
    RIG rig = host_in_standby();

    host_measure(rig, "20A");
    host_ask(rig, FACTRL_0F, 0);
    rig_wait(rig, 1260 + 4 * 782);
    host_ask(rig, FACTRL_0E, 0);
    host_fetch(rig, 0xF8, 6);
    host_expect_registers(rig, 0x6C, "050800");

    host_ask(rig, LOCK, 0);
    rig_wait(rig, 130 * MS);
    host_put(rig, 0x80, "00");
    host_ask(rig, PAGE_1, 0);
    host_put(rig, 0xB0, "400000");
    host_ask(rig, PAGE_0, 0);
    host_put(rig, 0xF0, "00");
    host_put(rig, 0xF0, "20");
    rig_wait(rig, 120 * MS);
    host_expect(rig, READ_OPCTRL, AWAKE);
    host_measure(rig, "20A");
    assert_near(host_get(rig, 0x90, 3) * 950e-9, 0.02, 1e-4);

    host_put(rig, 0xF0, "01");
    rig_wait(rig, 210 * MS);
    host_expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    assert_int_equal(host_fetch(rig, 0x80, 1).bytes[0] & 0x0F, 0x0B);
}

TEST(a_wrong_frame_changes_nothing_and_is_a_violation) {
    static const char *const frames[] = {"FEF5EB51400EE4C6", "FEF5EB50400EE4C7", "FEF5EB50410EE4C6",
                                         "FEF5EB505B0EE4C6", "FEF5EB50400E"};

    for (size_t i = 0; i < ELEMENTSOF(frames); i++) {
        RIG rig = host_in_standby();
        host_ask(rig, frames[i], 0);
        rig_wait(rig, 20 * MS);
        assert_int_equal(world_violations(rig->world), 1);
        rig_excuse_violations(rig);
        host_expect_registers(rig, 0xF5, "00");
        host_expect_registers(rig, 0xDD, i < 2 ? "08" : "00");
    }
}

TEST(each_broken_rule_is_a_violation) {
    static const struct {
        uint8_t addresses[2];
        const char *data[2];
        const char *complaint;
    } cases[] = {
        {{0x70, 0xE0}, {"00", "00"}, "reserved"},
        {{0x70, 0x90}, {"00", "00"}, "read-only"},
        {{0x70, 0xE8}, {"00", "02"}, "reserved"},
        {{0x70, 0xEB}, {"00", "15"}, "multiplexer"},
        {{0x70, 0x80}, {"00", "00"}, "without the memory lock"},
        {{0xFF, 0xE9}, {"90", "07"}, "lock is pending"},
        {{0xF0, 0xF0}, {"0A", "08"}, "last command"},
        {{0x70, 0xF0}, {"00", "28"}, "outside STANDBY"},
        {{0xF2, 0xF5}, {"00", "08"}, "1 ms apart"},
        {{0x70, 0xF5}, {"00", "04"}, "not a supported"},
        {{0xF5, 0xF5}, {"09", "08"}, "1.26 ms"},
        {{0xFF, 0x50}, {"81", "02"}, "EEPROM"},
        {{0x70, 0xF5}, {"00", "08"}, "before the conversion ended"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = host_in_standby();
        host_measure(rig, "20A");
        host_put(rig, cases[i].addresses[0], cases[i].data[0]);
        host_put(rig, cases[i].addresses[1], cases[i].data[1]);
        if (world_violations(rig->world) == 0) {
            host_ask(rig, ADCV, 0);
            host_ask(rig, RDCV, 16);
        }
        rig_expect_violation(rig, cases[i].complaint);
    }
}

TEST(it_needs_waking_and_its_spi_mode) {
    RIG asleep = host_connect("demo-14s", 3);
    host_ask(asleep, ACKNOWLEDGE, 0);
    rig_expect_violation(asleep, "before wake-up");

    RIG wrong = host_connect("demo-14s", 0);
    host_expect(wrong, READ_OPCTRL, "FFFFFF");
    rig_expect_violation(wrong, "mode 3");

    RIG isolated = host_connect("traction-96s", 3);
    host_expect(isolated, READ_OPCTRL, "FFFFFF");
    rig_expect_violation(isolated, "idle isoSPI");
    host_expect(isolated, READ_OPCTRL, ASLEEP);
    rig_wait(isolated, 5 * MS);
    host_expect(isolated, READ_OPCTRL, "FFFFFF");
    rig_expect_violation(isolated, "idle isoSPI");
}

TEST(a_mistyped_action_is_refused) {
    static const char *const actions[] = {"explode",    "die",          "die hot",
                                          "gain 3 1.1", "offset 5",     "pin v13 open",
                                          "fault none", "poke 0x200 0", "reset now"};
    RIG rig = rig_new("demo-14s", NULL);

    for (size_t i = 0; i < ELEMENTSOF(actions); i++) {
        char action[64];
        snprintf(action, sizeof(action), "chip ltc2949 %s", actions[i]);
        assert_true(world_do(rig->world, action, &(Error){0}) < 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_boots_with_its_reset_values_and_sleeps_again_unless_acknowledged),
        cmocka_unit_test(the_datasheets_round_robin_converts_what_it_says),
        cmocka_unit_test(a_handshake_that_comes_during_the_frame_is_not_shown_again),
        cmocka_unit_test(its_replies_are_the_vectors),
        cmocka_unit_test(the_lock_freezes_the_registers_but_not_the_counting),
        cmocka_unit_test(broadcasts_and_indirect_reads_serve_a_daisy_chain),
        cmocka_unit_test(it_sleeps_and_resets_only_by_the_book),
        cmocka_unit_test(it_allows_what_the_makers_library_does),
        cmocka_unit_test(a_wrong_frame_changes_nothing_and_is_a_violation),
        cmocka_unit_test(each_broken_rule_is_a_violation),
        cmocka_unit_test(it_needs_waking_and_its_spi_mode),
        cmocka_unit_test(a_mistyped_action_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
