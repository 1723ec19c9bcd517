/* Known frames, as the UART carries them, against the driver's coding, the model and the decoder. */

#include <errno.h>

#include "chips/tle9012/decoder.h"
#include "chips/tle9012/registers.h"
#include "chips/tle9012/scale.h"
#include "host.h"

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

#define BECOME_1 0x78, 0x01, 0x6C, 0x00, 0x80, 0xB7
#define BECOME_2 0x78, 0x01, 0x6C, 0x00, 0x40, 0x53
#define BECOME_FINAL_1 0x78, 0x01, 0x6C, 0x10, 0x80, 0xED
#define READ_CONFIG 0x78, 0x80, 0x6C, 0x15
#define FIVE_THERMISTORS 0x78, 0x81, 0x20, 0x0A, 0x00, 0x18
#define READ_GEN_DIAG 0x78, 0x80, 0xD0, 0xC6
#define GEN_DIAG_ANSWER 0x80, 0xD0, 0x00, 0x80, 0x9A
#define READ_ICVID 0x78, 0x80, 0x9C, 0xC8
#define ICVID_ANSWER 0x80, 0x9C, 0x83, 0x02, 0xC8
#define FEED 0x78, 0xFD, 0xBC, 0x00, 0xFE, 0xA9
#define TWELVE_CELLS 0x78, 0x81, 0x80, 0xF0, 0xFF, 0x15
#define START_PCVM 0x78, 0xFD, 0x18, 0x07, 0x84, 0x40
#define SELECT_CELLS 0x78, 0xFD, 0x4C, 0x00, 0x30, 0xB6
#define READ_BURST 0x78, 0x80, 0x8C, 0xDF
#define PCVM_11_ANSWER 0x80, 0x24, 0xD5, 0xB3, 0x2E
#define READ_ALL_GEN_DIAG 0x78, 0xFC, 0xD0, 0xB2
#define RESET_AND_SLEEP 0x78, 0xFD, 0x28, 0x23, 0x20, 0x7D

/* From the older TLE9012AQU, as its documents show them, with the CRC that this chip would need. */
static const struct {
    uint8_t bytes[6];
    size_t size;
    uint8_t right_crc;
} old_frames[] = {
    {{0x1E, 0x80, 0x36, 0x00, 0x01, 0x78}, 6, 0xED},
    {{0x1E, 0x80, 0x36, 0x08, 0x04, 0x6E}, 6, 0xDE},
    {{0x1E, 0x04, 0x36, 0x5E}, 4, 0xC9},
    {{0x1E, 0xBF, 0x18, 0xE0, 0x21, 0xB2}, 6, 0x02},
    {{0x04, 0x36, 0x08, 0x04, 0x98}, 5, 0x14},
};

static void expect_command(TleCommand command, const uint8_t *bytes, size_t size) {
    assert_int_equal(command.size, size);
    assert_memory_equal(command.bytes, bytes, size);
}

static void expect_read(unsigned id, Register reg, const uint8_t *bytes, size_t size) {
    expect_command(tle_frame_read(id, tle_registers[reg].address), bytes, size);
}

static void expect_write(unsigned id, Register reg, uint16_t value, const uint8_t *bytes, size_t size) {
    expect_command(tle_frame_write(id, tle_registers[reg].address, value), bytes, size);
}

static void expect_answer(Register reg, uint16_t value, const uint8_t *bytes, size_t size) {
    TleAnswer answer;
    uint8_t damaged[TLE_ANSWER_SIZE];

    assert_int_equal(tle_frame_parse_answer(bytes, &answer), 0);
    assert_int_equal(answer.id, 1);
    assert_int_equal(tle_register_at(answer.address), reg);
    assert_int_equal(answer.value, value);

    for (size_t first = 0; first < 8 * size; first++)
        for (size_t second = first; second < 8 * size; second++) {
            memcpy(damaged, bytes, size);
            damaged[first / 8] ^= 1U << first % 8;
            damaged[second / 8] ^= second > first ? 1U << second % 8 : 0;
            assert_int_equal(tle_frame_parse_answer(damaged, &answer), -EBADMSG);
        }
}

TEST(driver_builds_the_known_commands) {
    assert_int_equal(tle_crc((const uint8_t *)"123456789", 9), 0x4B);
    expect_write(0, CONFIG, 1, BYTES(BECOME_1));
    expect_write(0, CONFIG, 2, BYTES(BECOME_2));
    expect_write(0, CONFIG, FN | 1, BYTES(BECOME_FINAL_1));
    expect_read(1, CONFIG, BYTES(READ_CONFIG));
    expect_write(1, TEMP_CONF, field_put(5, NR_TEMP_SENSE), BYTES(FIVE_THERMISTORS));
    expect_read(1, GEN_DIAG, BYTES(READ_GEN_DIAG));
    expect_read(1, ICVID, BYTES(READ_ICVID));
    expect_write(TLE_ID_BROADCAST, WDOG_CNT, WD_CNT, BYTES(FEED));
    expect_write(1, PART_CONFIG, CHANNEL_BITS, BYTES(TWELVE_CELLS));
    expect_write(TLE_ID_BROADCAST, MEAS_CTRL, PCVM_START | field_put(TLE9012_16_BIT, CVM_MODE) | PBOFF | 1,
                 BYTES(START_PCVM));
    expect_write(TLE_ID_BROADCAST, MULTI_READ_CFG, field_put(12, BURST_PCVM), BYTES(SELECT_CELLS));
    expect_read(1, MULTI_READ, BYTES(READ_BURST));
    expect_read(TLE_ID_BROADCAST, GEN_DIAG, BYTES(READ_ALL_GEN_DIAG));
    expect_write(TLE_ID_BROADCAST, OP_MODE, 0xC404, BYTES(RESET_AND_SLEEP));
}

TEST(driver_reads_the_known_answers_and_refuses_one_or_two_flipped_bits) {
    expect_answer(GEN_DIAG, DIAG_UART_WAKEUP, BYTES(GEN_DIAG_ANSWER));
    expect_answer(ICVID, 0xC140, BYTES(ICVID_ANSWER));
    expect_answer(PCVM_0 + 11, 0xABCD, BYTES(PCVM_11_ANSWER));
}

TEST(driver_knows_the_eight_replies) {
    static const uint8_t replies[] = {0x00, 0xD0, 0x68, 0xB8, 0xE4, 0x34, 0x8C, 0x5C};
    for (unsigned status = 0; status < ELEMENTSOF(replies); status++) {
        assert_int_equal(tle_frame_parse_reply(replies[status]), status << 3);
        for (unsigned bit = 0; bit < 8; bit++)
            assert_int_equal(tle_frame_parse_reply(replies[status] ^ 1U << bit), -EBADMSG);
    }
}

TEST(both_sides_refuse_the_older_crc) {
    Host host = host_new(12, "12", "");
    host_wake(&host);

    for (size_t i = 0; i < ELEMENTSOF(old_frames); i++) {
        size_t size = old_frames[i].size;
        uint8_t carried[6];
        TleAnswer answer;
        for (size_t at = 0; at < size; at++)
            carried[at] = tle_mirror(old_frames[i].bytes[at]);

        assert_int_equal(tle_crc(old_frames[i].bytes, size - 1), old_frames[i].right_crc);
        if (size == TLE_ANSWER_SIZE) {
            assert_int_equal(tle_frame_parse_answer(carried, &answer), -EBADMSG);
            continue;
        }
        assert_int_equal(host_send(&host, carried, size), 0);
        rig_expect_violation(host.rig, "wrong CRC");
    }
    assert_int_equal(host_read(&host, 0, 0x36), 0);
    rig_free(host.rig);
}

static void expect_received(const Host *host, const uint8_t *bytes, size_t size) {
    assert_true(host->size >= size);
    assert_memory_equal(host->answer, bytes, size);
}

TEST(model_enumerates_on_the_known_commands) {
    Host host = host_new(24, "12, 12", "tle9012.transceiver=no");
    host_wake(&host);

    host_send(&host, BYTES(BECOME_1));
    expect_received(&host, BYTES(0x00));
    host_send(&host, BYTES(BECOME_2));
    expect_received(&host, BYTES(0x00));
    assert_int_equal(host_read(&host, 2, 0x36), 2);
    host_send(&host, BYTES(READ_CONFIG));
    expect_received(&host, BYTES(0x80, 0x6C, 0x00, 0x80));
    host_send(&host, BYTES(FIVE_THERMISTORS));
    expect_received(&host, BYTES(0x00));
    host_send(&host, BYTES(READ_GEN_DIAG));
    expect_received(&host, BYTES(GEN_DIAG_ANSWER));
    assert_int_equal(host_send(&host, BYTES(READ_ALL_GEN_DIAG)), 10);
    assert_int_equal(host_send(&host, BYTES(FEED)), 0); /* no final node */
    rig_free(host.rig);
}

TEST(model_measures_on_the_known_commands) {
    Host host = host_new(12, "12", "");
    TleAnswer answer;
    rig_do(host.rig, "cell 12 voltage 3.3555V");
    host_wake(&host);

    assert_int_equal(host_send(&host, BYTES(BECOME_FINAL_1)), 1);
    host_send(&host, BYTES(READ_ICVID));
    expect_received(&host, BYTES(ICVID_ANSWER));
    assert_int_equal(host_send(&host, BYTES(FEED)), 1);
    assert_int_equal(host_send(&host, BYTES(TWELVE_CELLS)), 1);
    assert_int_equal(host_send(&host, BYTES(SELECT_CELLS)), 1);

    /* The converter's noise makes the exact code a matter of a few tries. */
    for (unsigned tries = 0; tries == 0 || memcmp(host.answer, (const uint8_t[]){PCVM_11_ANSWER}, 5) != 0;
         tries++) {
        assert_in_range(tries, 0, 100);
        assert_int_equal(host_send(&host, BYTES(START_PCVM)), 1);
        rig_wait(host.rig, 7 * MS);
        assert_int_equal(host_send(&host, BYTES(READ_BURST)), 60);
        assert_int_equal(tle_frame_parse_answer(host.answer, &answer), 0);
        assert_near(answer.value, 0xABCD, 20);
        rig_do(host.rig, "cell 12 voltage %.6fV",
               world_pins(host.rig->world)->cell_v[11] + (0xABCD - answer.value) * 2.5 / 65536);
    }

    host_send(&host, BYTES(RESET_AND_SLEEP));
    assert_near(rig_signal(host.rig, "awake"), 0, 0);
    host_wake(&host);
    assert_int_equal(host_read(&host, 0, 0x01), 0x0800);
    rig_free(host.rig);
}

TEST(driver_converts_as_the_datasheet_does) {
    Tle9012Settings settings = {
        .thermistor_ohm = 9983, .thermistor_beta_k = 3435, .thermistor_filter_ohm = 100};
    unsigned source;

    assert_near(tle_cell_v(0xABCD), 3.3555, 1e-4);
    assert_near(tle_block_v(0x8000), 30, 1e-9);
    assert_near(tle_secondary_v(1024), 2.5, 1e-9);
    assert_near(tle_bipolar_v(0xC000), -1, 1e-9);
    assert_near(tle_auxiliary_v(512), 1, 1e-9);
    assert_near(tle_thermistor_c(&settings, field_get(0x259D, TEMP_RESULT), field_get(0x259D, TEMP_INTC)), 25,
                0.01);
    assert_near(tle_die_c(788), 25.3, 0.05);
    assert_int_equal(tle_die_code(150), 600);
    assert_int_equal(tle_comparator_code(4.2), 860);
    assert_int_equal(tle_comparator_code(2.5), 512);
    assert_int_equal(tle_comparator_code(9), 1023);
    assert_int_equal(tle_comparator_code(-1), 0);
    assert_int_equal(tle_drop_code(3.36, 255), 172);
    assert_int_equal(tle_rr_cnt_code(&(Tle9012Settings){.round_robin_us = 49000}), 36);
    assert_int_equal(tle_wd_cnt_code(&(Tle9012Settings){.watchdog_us = 2030000}), 127);
    assert_int_equal(tle_lr_time_code(&(Tle9012Settings){.averaging_us = 50000}), 49);
    assert_int_equal(tle_lr_time_code(&(Tle9012Settings){.averaging_us = 10000, .settle_us = 1000}), 10);
    assert_int_equal(tle_thermistor_code(&settings, 25, &source), 413);
    assert_int_equal(source, 1);

    for (int temperature_c = -20; temperature_c <= 80; temperature_c++) {
        unsigned code = tle_thermistor_code(&settings, temperature_c, &source);
        assert_in_range(code, 250, 800);
        assert_true(tle_thermistor_c(&settings, code, source) > temperature_c - 0.1);
    }
}

TEST(both_sides_have_the_same_map) {
    Host host = host_start(12, "12", "");
    for (unsigned address = 0; address <= UINT8_MAX; address++) {
        int reg = tle_register_at((uint8_t)address);
        if (reg == MULTI_READ)
            continue;
        assert_int_equal(host_read(&host, 1, address) != SILENCE, reg >= 0);
        if (reg < 0)
            rig_expect_violation(host.rig, "cannot be read");
    }
    rig_free(host.rig);
}

static void decode(Decoder *decoder, FILE *out, bool sent, const uint8_t *bytes, size_t size) {
    tle_decode(decoder, &(Frame){.tx = sent ? bytes : NULL, .rx = sent ? NULL : bytes, .size = size}, out);
}

TEST(decoder_names_registers_and_fields) {
    CLEANUP(freep) char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    Decoder decoder = {0};

    decode(&decoder, out, true, BYTES(0xCC, 0xCC, 0xCC, 0xCC));
    decode(&decoder, out, true, BYTES(START_PCVM));
    decode(&decoder, out, false, BYTES(START_PCVM, 0xD0, 0x11));
    decode(&decoder, out, true, BYTES(READ_BURST));
    decode(&decoder, out, false, BYTES(READ_BURST, 0x80, 0x24));
    decode(&decoder, out, false, BYTES(0xD5, 0xB3, 0x2E, 0x80, 0x24, 0xD5, 0xB3, 0x2F, 0x80));
    decode(&decoder, out, true, BYTES(READ_ICVID));
    decode(&decoder, out, false, BYTES(READ_CONFIG));
    decode(&decoder, out, true, BYTES(READ_GEN_DIAG));
    fclose(out);

    assert_string_equal(text,
                        "wake-up pattern of 4 bytes\n"
                        "no echo\n"
                        "write all MEAS_CTRL = 0xE021 PCVM_START=1 CVM_MODE=6 BVM_MODE=0 PBOFF=1 CVM_DEL=1\n"
                        "reply written, fault in GEN_DIAG\n"
                        "overheard 1 byte\n"
                        "read ID 1 MULTI_READ\n"
                        "answer ID 1 PCVM_11 = 0xABCD RESULT=43981\n"
                        "answer ID 1 PCVM_11 = 0xABCD RESULT=43981 [wrong CRC]\n"
                        "an answer broke off after 1 of 5 bytes\n"
                        "read ID 1 ICVID\n"
                        "the echo differs from the command\n"
                        "no answer\n"
                        "read ID 1 GEN_DIAG\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(driver_builds_the_known_commands),
        cmocka_unit_test(driver_reads_the_known_answers_and_refuses_one_or_two_flipped_bits),
        cmocka_unit_test(driver_knows_the_eight_replies),
        cmocka_unit_test(both_sides_refuse_the_older_crc),
        cmocka_unit_test(model_enumerates_on_the_known_commands),
        cmocka_unit_test(model_measures_on_the_known_commands),
        cmocka_unit_test(driver_converts_as_the_datasheet_does),
        cmocka_unit_test(both_sides_have_the_same_map),
        cmocka_unit_test(decoder_names_registers_and_fields),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
