/* The model alone, spoken to in outside vectors and in frames built here. No code of the driver takes part.
 */

#include <stdio.h>
#include <string.h>

#include "rig.h"
#include "vectors.h"

typedef struct Answer {
    uint8_t bytes[BYTES_MAX];
} Answer;

static Answer exchange(Rig *rig, const uint8_t *request, size_t header, size_t size) {
    uint8_t tx[BYTES_MAX], rx[BYTES_MAX];
    Answer answer = {0};

    memset(tx, 0xFF, sizeof(tx));
    memcpy(tx, request, header);
    assert_int_equal(spi_transfer(rig->wire, tx, rx, header + size), 0);
    memcpy(answer.bytes, rx + header, size);
    return answer;
}

static Answer ask(Rig *rig, const char *hex, size_t size) {
    uint8_t request[BYTES_MAX];

    return exchange(rig, request, bytes_from_hex(hex, request), size);
}

static void expect(Rig *rig, const char *request, const char *reply) {
    Answer answer = ask(rig, request, strlen(reply) / 2);

    assert_hex(answer.bytes, strlen(reply) / 2, reply);
}

/* Long division, as a third opinion on the PEC. Returns the size with it. */
static size_t seal(uint8_t *data, size_t size) {
    uint32_t rest = 0x10;

    for (size_t i = 0; i < size; i++) {
        rest ^= (uint32_t)data[i] << 7;
        for (unsigned bit = 0; bit < 8; bit++)
            rest = rest & 0x4000 ? rest << 1 ^ 0xC599 : rest << 1;
    }
    data[size] = (uint8_t)(rest >> 7);
    data[size + 1] = (uint8_t)(rest << 1);
    return size + 2;
}

static size_t begin_dcmd(uint8_t *frame, uint8_t address, const char *ids, size_t size) {
    uint8_t table[BYTES_MAX];

    bytes_from_hex(ids, table);
    frame[0] = 0xFE;
    frame[1] = address;
    frame[seal(frame, 2)] = table[size - 1];
    return 5;
}

static void put(Rig *rig, uint8_t address, const char *hex) {
    uint8_t frame[2 * BYTES_MAX];
    size_t size = bytes_from_hex(hex, frame + 5);

    exchange(rig, frame, begin_dcmd(frame, address, WRITE_IDS, size) + seal(frame + 5, size), 0);
}

static Answer fetch(Rig *rig, uint8_t address, size_t size) {
    uint8_t frame[BYTES_MAX];
    Answer answer = exchange(rig, frame, begin_dcmd(frame, address, READ_IDS, size), size + 2);
    Answer sealed = answer;

    assert_memory_equal(answer.bytes, sealed.bytes, seal(sealed.bytes, size));
    return answer;
}

static double get(Rig *rig, uint8_t address, size_t size) {
    Answer answer = fetch(rig, address, size);
    double value = (int8_t)answer.bytes[0];

    for (size_t i = 1; i < size; i++)
        value = value * 256 + answer.bytes[i];
    return value;
}

static void expect_registers(Rig *rig, uint8_t address, const char *hex) {
    Answer answer = fetch(rig, address, strlen(hex) / 2);

    assert_hex(answer.bytes, strlen(hex) / 2, hex);
}

static double fast_code(const Answer *answer, size_t offset) {
    return (int16_t)(answer->bytes[offset] | answer->bytes[offset + 1] << 8);
}

static Rig *connect_in_mode(const char *example, unsigned mode) {
    Rig *rig = rig_new(example, NULL);
    SpiSettings settings = {"/dev/spidev0.1", mode, 1000000};

    assert_int_equal(rig->ports->open_spi(rig->ports, &settings, &rig->wire, NULL), 0);
    return rig;
}

/* The demo's shunt gives 10 mV for 20 A. */
static Rig *standby(void) {
    Rig *rig = connect_in_mode("demo-14s", 3);

    expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    expect(rig, READ_OPCTRL, AWAKE);
    ask(rig, ACKNOWLEDGE, 0);
    return rig;
}

static void configure(Rig *rig, uint8_t address, const char *hex) {
    ask(rig, PAGE_1, 0);
    put(rig, address, hex);
    ask(rig, PAGE_0, 0);
    ask(rig, ADJUST, 0);
    rig_wait(rig, 100 * MS);
    expect(rig, READ_OPCTRL, AWAKE);
}

static void measure(Rig *rig, const char *current) {
    rig_do(rig, "bypass %s", current);
    ask(rig, CONTINUE, 0);
    rig_wait(rig, 160 * MS);
}

static Answer single_shot(Rig *rig, const char *mux) {
    ask(rig, mux, 0);
    ask(rig, ADCV, 0);
    rig_wait(rig, 1260);
    return ask(rig, RDCV, 16);
}

TEST(it_boots_with_its_reset_values_and_sleeps_again_unless_acknowledged) {
    RIG rig = connect_in_mode("demo-14s", 3);

    expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    expect_registers(rig, 0x80, "0F0000000000000079FFFF3FCFB7FF03");
    expect_registers(rig, 0x40, "80007FFF");
    expect_registers(rig, 0xDC, "80000000");
    assert_true(get(rig, 0x70, 1) != 0);
    ask(rig, PAGE_1, 0);
    expect_registers(rig, 0x00, "7FFFFFFFFFFF800000000000FFFFFFFF");
    expect_registers(rig, 0xB0, "3F00003F00003F00003F000000000000");
    rig_wait(rig, 1500 * MS);
    expect(rig, READ_OPCTRL, ASLEEP);
    assert_no_violation(rig);
}

TEST(the_datasheets_round_robin_converts_what_it_says) {
    RIG rig = standby();

    configure(rig, 0xDF, "02");
    measure(rig, "20A");
    ask(rig, FACTRL_0E, 0);
    Answer answer = single_shot(rig, MUX_REFERENCE);
    assert_near(fast_code(&answer, 0), 0x523, 2);
    assert_near(fast_code(&answer, 2), 0x523, 2);
    assert_near(fast_code(&answer, 4) * 375.183e-6 * 16, world_pins(rig->world)->stack_v, 0.01);
    assert_hex(answer.bytes + 8, 8, CONVERSION + 16);

    answer = single_shot(rig, MUX_250K_REVERSED);
    assert_near(fast_code(&answer, 8), -0x18E2, 1);
    answer = single_shot(rig, MUX_250K);
    assert_near(fast_code(&answer, 8), 0x18E2, 1);
    answer = single_shot(rig, MUX_SHUNT2);
    assert_near(fast_code(&answer, 8), 0.01 / 375.183e-6, 1);
    ask(rig, MUX_AND_FACTRL, 0);
    expect_registers(rig, 0xF3, "00010E");
    answer = single_shot(rig, MUX_V1);
    assert_near(fast_code(&answer, 8), 0, 1);
    answer = ask(rig, RDCV, 16);
    assert_hex(answer.bytes + 10, 4, "00000000");
    assert_no_violation(rig);
}

TEST(a_handshake_that_comes_during_the_frame_is_not_shown_again) {
    RIG rig = standby();

    measure(rig, "20A");
    put(rig, 0xF5, "08");
    single_shot(rig, MUX_V1);
    rig_do(rig, "bypass -20A");
    ask(rig, ADCV, 0);
    rig_wait(rig, 800);
    Answer answer = ask(rig, RDCV, 24);
    assert_true(fast_code(&answer, 2) > 0);
    assert_int_equal(answer.bytes[10], 0x00);
    assert_int_equal(answer.bytes[21], 0x0F);

    answer = ask(rig, RDCV, 16);
    assert_true(fast_code(&answer, 2) < 0);
    assert_int_equal(answer.bytes[10], 0x00);
    assert_no_violation(rig);
}

/* The converters are noisy, so this waits for a result that happens to be the vector's. */
static void expect_sooner_or_later(Rig *rig, void (*prepare)(Rig *rig), const char *request,
                                   const char *reply) {
    uint8_t wanted[BYTES_MAX];
    size_t size = bytes_from_hex(reply, wanted);

    for (unsigned i = 0; i < 100; i++) {
        prepare(rig);
        Answer answer = ask(rig, request, size);
        if (memcmp(answer.bytes, wanted, size) == 0)
            return;
    }
    fail_msg("never answered %s", reply);
}

static void wait_a_cycle(Rig *rig) {
    rig_wait(rig, 110 * MS);
}

static void convert_one_into_the_fifo(Rig *rig) {
    ask(rig, FACTRL_0F, 0);
    rig_wait(rig, 1300);
    ask(rig, FACTRL_0E, 0);
    rig_wait(rig, 1300);
}

static void convert_once(Rig *rig) {
    ask(rig, BROADCAST_ADCV, 0);
    rig_wait(rig, 1260);
}

TEST(its_replies_are_the_vectors) {
    RIG rig = standby();

    configure(rig, 0xDF, "02");
    measure(rig, "20A");
    expect_sooner_or_later(rig, wait_a_cycle, READ_I1, PLUS_10_MV);
    rig_do(rig, "bypass -20A");
    expect_sooner_or_later(rig, wait_a_cycle, READ_I1, MINUS_10_MV);
    rig_do(rig, "bypass 20A");
    expect_sooner_or_later(rig, convert_one_into_the_fifo, READ_FIFOI1, FIFO_10_MV_THEN_EMPTY);

    rig_do(rig, "cell all voltage %.6fV", 3.0735 * 16 / 14);
    put(rig, 0xF3, "00160A");
    expect_sooner_or_later(rig, convert_once, RDCV, CONVERSION);
    assert_no_violation(rig);
}

TEST(the_lock_freezes_the_registers_but_not_the_counting) {
    RIG rig = standby();

    measure(rig, "20A");
    ask(rig, LOCK, 0);
    rig_wait(rig, 130 * MS);
    expect(rig, READ_REGSCTRL, LOCKED);
    double time = get(rig, 0x0C, 4);
    rig_wait(rig, 1000 * MS);
    assert_near(get(rig, 0x0C, 4), time, 0);

    ask(rig, PAGE_0, 0);
    rig_wait(rig, 100 * MS);
    assert_near((get(rig, 0x0C, 4) - time) * 397.777e-6, 1.1, 0.101);
    assert_near(get(rig, 0x00, 6) * 377.887e-12, 0.01 * get(rig, 0x0C, 4) * 397.777e-6, 1e-5);
    assert_no_violation(rig);
}

TEST(a_single_shot_measures_once_and_counts_nothing) {
    RIG rig = standby();

    rig_do(rig, "bypass 20A");
    put(rig, 0xF0, "04");
    rig_wait(rig, 150 * MS);
    expect(rig, READ_OPCTRL, AWAKE);
    expect_registers(rig, 0x80, "1F");
    assert_near(get(rig, 0x90, 3), 10526, 2);
    assert_near(get(rig, 0xA4, 2) * 2.26e-3, 5, 0.01);
    assert_near(get(rig, 0x00, 16), 0, 0);
}

TEST(history_tracking_sums_and_their_clearing) {
    RIG rig = standby();

    configure(rig, 0xB3, "3F06243847AE"); /* RS2GC 1.024, RSRATIO 0.01 */
    measure(rig, "3.8A");
    rig_wait(rig, 500 * MS);
    assert_near(get(rig, 0x9C, 3) * 237.5e-9, 1.9e-3, 1e-6);
    assert_near(get(rig, 0xC0, 3) * 237.5e-9, 1.9e-3 * 1.024, 1e-6);
    assert_near(get(rig, 0x24, 8), get(rig, 0x00, 6) + 0.01 * get(rig, 0x10, 6), 5);
    rig_do(rig, "bypass -11.4A");
    rig_wait(rig, 250 * MS);
    assert_near(get(rig, 0x40, 2), 0x01F4, 1);
    assert_near(get(rig, 0x42, 2), -1500, 1);
    assert_near(get(rig, 0xBC, 3), 2000, 2);

    put(rig, 0xF0, "02");
    rig_wait(rig, 250 * MS);
    expect(rig, READ_OPCTRL, AWAKE);
    ask(rig, CONTINUE, 0);
    put(rig, 0xF0, "02");
    rig_wait(rig, 20 * MS);
    expect_registers(rig, 0x3C, "0000000080007FFF");
}

TEST(settings_wait_for_adjupd_and_float24_is_the_datasheets) {
    RIG rig = standby();

    ask(rig, PAGE_1, 0);
    put(rig, 0xB0, "3EF5F5");
    ask(rig, PAGE_0, 0);
    measure(rig, "20A");
    assert_near(get(rig, 0x90, 3), 10526, 2);

    put(rig, 0xF0, "00");
    rig_wait(rig, 110 * MS);
    put(rig, 0xEB, "00001600");
    configure(rig, 0xB9, "3EE6660016");
    configure(rig, 0xC0, "3ECCCC");
    measure(rig, "20A");
    assert_near(get(rig, 0x90, 3), 10526 * 100 / 102.0, 2);
    assert_near(get(rig, 0xA0, 2) * 375e-6 * 16, 0.95 * world_pins(rig->world)->stack_v, 0.02);
    assert_near(get(rig, 0xA8, 2) * 375e-6, -0.9 * 2.39, 0.001);
    assert_no_violation(rig);
}

TEST(the_datasheets_thermistor_and_copper_shunt) {
    RIG rig = rig_new("demo-14s", SET("ltc2949.shunt_thermistor=1", "ltc2949.shunt_tempco=3900 ppm/K",
                                      "ltc2949.thermistor_a=1.1382e-3", "ltc2949.thermistor_b=2.3267e-4",
                                      "ltc2949.thermistor_c=0.93243e-7"));

    assert_int_equal(
        rig->ports->open_spi(rig->ports, &(SpiSettings){"/dev/spidev0.1", 3, 1000000}, &rig->wire, NULL), 0);
    rig_do(rig, "chip ltc2949 shunt 70C");
    ask(rig, "FF", 0);
    rig_wait(rig, 100 * MS);
    put(rig, 0xEB, "0001");
    configure(rig, 0xAA, "4C3880");
    configure(rig, 0xD0, "352A5F32E7F127907936FF2E43400008");
    measure(rig, "20A");
    assert_near(get(rig, 0xA6, 2) * 0.2, 70, 0.01);
    assert_near(get(rig, 0x90, 3), 10526, 2);
    assert_near(get(rig, 0x96, 3), 10526 * 1.195, 2);
    assert_no_violation(rig);
}

TEST(fast_results_wrap_above_full_scale_and_slow_ones_clip) {
    RIG rig = standby();

    measure(rig, "300A");
    assert_near(get(rig, 0x90, 3), 131071, 0);
    put(rig, 0xF5, "08");
    Answer answer = single_shot(rig, MUX_V1);
    assert_true(fast_code(&answer, 2) < 0);
    rig_do(rig, "bypass -300A");
    answer = single_shot(rig, MUX_V1);
    assert_near(fast_code(&answer, 2), -16384, 2);
}

TEST(fast_use_stalls_what_the_datasheet_says) {
    RIG rig = standby();

    measure(rig, "20A");
    ask(rig, FACTRL_0E, 0);
    single_shot(rig, MUX_V1);
    rig_wait(rig, 100 * MS);
    double time = get(rig, 0x0C, 4), die = get(rig, 0xA2, 2);
    rig_do(rig, "chip ltc2949 die 90C");
    for (unsigned i = 0; i < 10; i++) {
        single_shot(rig, MUX_V1);
        rig_wait(rig, 100 * MS);
    }
    assert_near(get(rig, 0x0C, 4), time, 0);

    put(rig, 0xF5, "00");
    rig_wait(rig, 300 * MS);
    assert_true(get(rig, 0x0C, 4) > time);
    assert_near(get(rig, 0xA2, 2), die, 0);
    rig_wait(rig, 230 * MS);
    assert_near(get(rig, 0xA2, 2), 450, 0);

    put(rig, 0xF1, "3000");
    rig_wait(rig, 230 * MS);
    assert_near(get(rig, 0xAA, 2) * 375e-6, 4, 0.01);
}

TEST(a_full_fifo_says_so_and_adcv_empties_it) {
    RIG rig = standby();

    measure(rig, "20A");
    ask(rig, FACTRL_0F, 0);
    rig_wait(rig, 900 * MS);
    ask(rig, FACTRL_0E, 0);
    rig_wait(rig, 1300);
    Answer answer = fetch(rig, 0xF8, 6);
    assert_int_equal(answer.bytes[2], 0xAA);
    assert_int_equal(answer.bytes[5], 0x00);
    ask(rig, ADCV, 0);
    assert_int_equal(fetch(rig, 0xF8, 3).bytes[2], 0x55);
}

TEST(broadcasts_and_indirect_reads_serve_a_daisy_chain) {
    RIG rig = standby();

    measure(rig, "20A");
    put(rig, 0xF5, "08");
    convert_once(rig);
    expect(rig, BROADCAST_RDCV, "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF");
    assert_int_equal(ask(rig, RDCV, 16).bytes[10], 0x00);

    put(rig, 0xFC, "F0000004");
    expect(rig, BROADCAST_RDCV, "080000000008");
    assert_no_violation(rig);
}

TEST(it_sleeps_and_resets_only_by_the_book) {
    RIG rig = standby();

    put(rig, 0xE9, "F2");
    put(rig, 0xF0, "80");
    put(rig, 0xF0, "01");
    rig_wait(rig, 150 * MS);
    ask(rig, "FF", 0);
    rig_wait(rig, 300 * MS);
    expect(rig, READ_OPCTRL, AWAKE);

    put(rig, 0xF0, "01");
    rig_wait(rig, 210 * MS);
    expect(rig, READ_OPCTRL, ASLEEP);
    rig_wait(rig, 100 * MS);
    expect_registers(rig, 0xE9, "F2");

    ask(rig, PAGE_1, 0);
    put(rig, 0xA9, "55");
    rig_wait(rig, 130 * MS);
    put(rig, 0xF0, "01");
    rig_wait(rig, 20 * MS);
    put(rig, 0xF0, "80");
    rig_wait(rig, 100 * MS);
    expect_registers(rig, 0xE9, "07");
    assert_no_violation(rig);
}

TEST(a_wrong_frame_changes_nothing_and_is_a_violation) {
    static const char *const frames[] = {"FEF5EB51400EE4C6", "FEF5EB50400EE4C7", "FEF5EB50410EE4C6",
                                         "FEF5EB505B0EE4C6", "FEF5EB50400E"};

    for (size_t i = 0; i < ELEMENTSOF(frames); i++) {
        RIG rig = standby();
        ask(rig, frames[i], 0);
        rig_wait(rig, 20 * MS);
        assert_int_equal(world_violations(rig->world), 1);
        expect_registers(rig, 0xF5, "00");
        expect_registers(rig, 0xDD, i < 2 ? "08" : "00");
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
        RIG rig = standby();
        measure(rig, "20A");
        put(rig, cases[i].addresses[0], cases[i].data[0]);
        put(rig, cases[i].addresses[1], cases[i].data[1]);
        if (world_violations(rig->world) == 0) {
            ask(rig, ADCV, 0);
            ask(rig, RDCV, 16);
        }
        assert_contains(world_last_violation(rig->world), cases[i].complaint);
    }
}

TEST(it_needs_waking_and_its_spi_mode) {
    RIG asleep = connect_in_mode("demo-14s", 3);
    ask(asleep, ACKNOWLEDGE, 0);
    assert_contains(world_last_violation(asleep->world), "before wake-up");

    RIG wrong = connect_in_mode("demo-14s", 0);
    expect(wrong, READ_OPCTRL, "FFFFFF");
    assert_contains(world_last_violation(wrong->world), "mode 3");

    RIG isolated = connect_in_mode("traction-96s", 3);
    expect(isolated, READ_OPCTRL, "FFFFFF");
    assert_contains(world_last_violation(isolated->world), "idle isoSPI");
    expect(isolated, READ_OPCTRL, ASLEEP);
    rig_wait(isolated, 5 * MS);
    expect(isolated, READ_OPCTRL, "FFFFFF");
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
        cmocka_unit_test(a_single_shot_measures_once_and_counts_nothing),
        cmocka_unit_test(history_tracking_sums_and_their_clearing),
        cmocka_unit_test(settings_wait_for_adjupd_and_float24_is_the_datasheets),
        cmocka_unit_test(the_datasheets_thermistor_and_copper_shunt),
        cmocka_unit_test(fast_results_wrap_above_full_scale_and_slow_ones_clip),
        cmocka_unit_test(fast_use_stalls_what_the_datasheet_says),
        cmocka_unit_test(a_full_fifo_says_so_and_adcv_empties_it),
        cmocka_unit_test(broadcasts_and_indirect_reads_serve_a_daisy_chain),
        cmocka_unit_test(it_sleeps_and_resets_only_by_the_book),
        cmocka_unit_test(a_wrong_frame_changes_nothing_and_is_a_violation),
        cmocka_unit_test(each_broken_rule_is_a_violation),
        cmocka_unit_test(it_needs_waking_and_its_spi_mode),
        cmocka_unit_test(a_mistyped_action_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
