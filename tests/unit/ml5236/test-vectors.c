/* Frames and conversions from outside this project, against the driver and against the model. */

#include "rig.h"

#include <errno.h>

#include "chips/ml5236/driver.h"
#include "chips/ml5236/ml5236.h"

static const struct {
    unsigned address;
    unsigned value;
    const char *frame;
} writes[] = {
    {NOOP, 0xAA, "80 AA 3E"},     {NOOP, 0x55, "80 55 CD"},     {INT_EN1, 0x0F, "82 0F 66"},
    {INT_EN2, 0x02, "84 02 3B"},  {INT_REQ1, 0x00, "86 00 1F"}, {INT_REQ1, 0xFE, "86 FE EB"},
    {INT_REQ2, 0x00, "88 00 C9"}, {VMEAS, 0x9D, "8A 9D 39"},    {VMEAS, 0x99, "8A 99 25"},
    {IMEAS, 0x12, "8C 12 E3"},    {IMEAS, 0x92, "8C 92 6A"},    {IMEAS, 0x10, "8C 10 ED"},
    {IMEAS, 0x90, "8C 90 64"},    {TMEAS, 0x01, "8E 01 B0"},    {TMEAS, 0x81, "8E 81 39"},
    {TMEAS, 0x83, "8E 83 37"},    {TMEAS, 0x00, "8E 00 B7"},    {SMEAS, 0x01, "90 01 31"},
    {SMEAS, 0x91, "90 91 C8"},    {FET, 0x03, "92 03 15"},      {FET, 0x00, "92 00 1C"},
    {CBALL, 0x00, "94 00 62"},    {CBALH, 0x00, "96 00 48"},    {POWER, 0x01, "98 01 99"},
    {POWER, 0x00, "98 00 9E"},    {SCWDT, 0x9A, "9C 9A 05"},    {SETOV, 0x00, "9E 00 E0"},
    {OVDETL, 0xFF, "A0 FF 3C"},   {OVDETH, 0x0F, "A2 0F C8"},   {POWER, 0x10, "98 10 EE"},
};

#define TWICE(text) text " " text
#define FIVE_TIMES(text) TWICE(TWICE(text)) " " text
#define TEN_CELLS TWICE(FIVE_TIMES("D6 0B"))
#define FOURTEEN_CELLS TWICE(FIVE_TIMES("CC 0C") " " TWICE("CC 0C"))

/* `setup` brings the model to give the answer: scenario actions and raw frames, between semicolons. */
static const struct {
    unsigned address;
    const char *header;
    const char *answer;
    const char *setup;
} reads[] = {
    {NOOP, "81 01", "00 5E", ""},
    {NOOP, "81 01", "AA 01", "80 AA 3E"},
    {NOOP, "81 01", "55 F2", "80 55 CD"},
    {INT_REQ1, "87 02", "01 00 41", "8A 9D 39"},
    {STATUS, "9B 01", "03 72", "92 03 15"},
    {OVDETL, "A1 02", "FF 0F 14", ""},
    {VCELL1L + 26, "D9 02", "CC 0C 59", "cell 14 voltage 4V;8A 9D 39"},
    {CURL, "DD 02", "33 33 6B", "8C 10 ED;8C 90 64"},
    {CURL, "DD 02", "00 36 B6", "92 03 15;current -2.2793A;8C 10 ED;8C 90 64"},
    {VCELL1L + 8, "B5 14", TEN_CELLS " B9", "cell all voltage 3.7V;8A 99 25"},
    {VCELL1L, "A5 1C", FOURTEEN_CELLS " 3B", "cell all voltage 4V;8A 9D 39"},
};

typedef struct Script {
    Spi spi;
    Link link;
    MonitorHealth health;
    uint8_t sent[BYTES_MAX];
    size_t n_sent;
    uint8_t answer[BYTES_MAX];
} Script;

static int script_transfer(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    Script *script = CONTAINER_OF(spi, Script, spi);

    memcpy(script->sent, tx, size);
    script->n_sent = size;
    rx[0] = 0x12; /* MISO is undefined during the header */
    rx[1] = 0x34;
    memcpy(rx + 2, script->answer, size - 2);
    return 0;
}

static void script_init(Script *script) {
    *script = (Script){.spi.transfer = script_transfer};
    script->link = (Link){.spi = &script->spi, .health = &script->health, .crc_start = CRC_START};
}

static int script_read(Script *script, unsigned address, size_t count) {
    uint8_t tx[BYTES_MAX];
    uint8_t rx[BYTES_MAX];

    return ml5236_exchange(&script->link, address, count, tx, rx);
}

TEST(the_crc_has_its_check_value) {
    assert_int_equal(ml5236_crc(CRC_START, (const uint8_t *)"123456789", 9), 0xFB);
    assert_int_equal(ml5236_crc(CRC_START, (const uint8_t *)"123456789\xFB", 10), 0);
}

TEST(the_driver_sends_each_write) {
    for (size_t i = 0; i < ELEMENTSOF(writes); i++) {
        uint8_t frame[BYTES_MAX];
        Script script;

        script_init(&script);
        assert_int_equal(ml5236_write(&script.link, writes[i].address, writes[i].value), 0);
        assert_int_equal(script.n_sent, bytes_from_hex(writes[i].frame, frame));
        assert_memory_equal(script.sent, frame, script.n_sent);
    }
}

TEST(the_model_takes_each_write_and_none_with_start_value_00) {
    RIG("ebike-13s");

    for (size_t i = 0; i < ELEMENTSOF(writes); i++) {
        unsigned address = writes[i].address;
        unsigned before = rig_read(rig, address);
        uint8_t frame[BYTES_MAX];
        char wrong[16];

        bytes_from_hex(writes[i].frame, frame);
        snprintf(wrong, sizeof(wrong), "%.5s %02X", writes[i].frame, ml5236_crc(0, frame, 2));
        rig_send(rig, wrong);
        rig_expect_violation(rig, "wrong CRC");
        assert_int_equal(rig_read(rig, INT_REQ2), QCRC);
        rig_write(rig, INT_REQ2, 0);
        assert_int_equal(rig_read(rig, address), before);

        rig_send(rig, writes[i].frame);
        if (address == POWER && writes[i].value == POWER_PDWN) {
            assert_near(rig_signal(rig, "powered"), 0, 0);
            break;
        }
        assert_int_equal(rig_read(rig, INT_REQ2), 0);
        assert_int_equal(rig_read(rig, address), address == INT_REQ1 ? 0 : writes[i].value);
        rig_wait(rig, 40 * MS);
    }
}

TEST(the_driver_takes_each_read_and_none_with_a_flipped_bit) {
    for (size_t i = 0; i < ELEMENTSOF(reads); i++) {
        uint8_t header[BYTES_MAX];
        Script script;

        script_init(&script);
        size_t count = bytes_from_hex(reads[i].answer, script.answer) - 1;
        assert_int_equal(script_read(&script, reads[i].address, count), 0);
        assert_int_equal(script.n_sent, count + 3);
        assert_memory_equal(script.sent, header, bytes_from_hex(reads[i].header, header));

        for (size_t bit = 0; bit < 8 * (count + 1); bit++) {
            script.answer[bit / 8] ^= 1 << bit % 8;
            assert_true(script_read(&script, reads[i].address, count) < 0);
            script.answer[bit / 8] ^= 1 << bit % 8;
        }
    }
}

TEST(the_model_gives_each_read) {
    for (size_t i = 0; i < ELEMENTSOF(reads); i++) {
        RIG("ebike-13s", "pack.cells=14");
        CLEANUP(freep) char *setup = strdup(reads[i].setup);
        char frame[3 * BYTES_MAX];
        char *rest = NULL;

        rig_do(rig, "chip ml5236 ideal");
        for (char *line = strtok_r(setup, ";", &rest); line; line = strtok_r(NULL, ";", &rest)) {
            if (*line == 'c')
                rig_do(rig, "%s", line);
            else
                rig_send(rig, line);
            rig_wait(rig, 40 * MS);
        }

        int length = snprintf(frame, sizeof(frame), "%s", reads[i].header);
        for (size_t at = 0; at < strlen(reads[i].answer); at += 3)
            length += snprintf(frame + length, sizeof(frame) - length, " FF");
        assert_string_equal(rig_send(rig, frame) + 6, reads[i].answer);
    }
}

TEST(the_disputed_crcs_are_rejected) {
    Script script;

    script_init(&script);
    bytes_from_hex("00 75", script.answer);
    assert_int_equal(script_read(&script, NOOP, 1), -EBADMSG);
    bytes_from_hex("00 F3", script.answer);
    assert_int_equal(script_read(&script, NOOP, 1), -EBADMSG);

    RIG("ebike-13s");
    rig_do(rig, "chip ml5236 crc start-00");
    assert_string_equal(rig_send(rig, "81 01 FF FF"), "FF FF 00 75");
    rig_do(rig, "chip ml5236 crc data-only");
    assert_string_equal(rig_send(rig, "81 01 FF FF"), "FF FF 00 F3");
}

TEST(a_dead_bus_is_rejected_even_where_it_passes_the_crc) {
    static const struct {
        unsigned address;
        size_t count;
        uint8_t level;
    } cases[] = {{0x0D, 2, 0xFF}, {0x25, 14, 0xFF}, {0x09, 3, 0x00}};

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        Script script;

        script_init(&script);
        memset(script.answer, cases[i].level, sizeof(script.answer));
        assert_int_equal(script_read(&script, cases[i].address, cases[i].count), -ENXIO);
        assert_int_equal(ml5236_answer_crc(CRC_START, script.sent, script.answer, cases[i].count),
                         cases[i].level);
    }
}

TEST(a_result_with_bits_that_do_not_exist_is_rejected) {
    Script script;

    script_init(&script);
    bytes_from_hex("CC 1C", script.answer);
    script.answer[2] = ml5236_crc(CRC_START, (const uint8_t[]){0xD9, 0x02, 0xCC, 0x1C}, 4);
    assert_int_equal(script_read(&script, VCELL1L + 26, 2), -EBADMSG);
}

TEST(no_read_is_one_bit_away_from_a_valid_write) {
    for (unsigned address = 0; address < REGISTER_COUNT; address++)
        for (size_t count = 1; count <= READ_COUNT_MAX; count++) {
            Script script;

            script_init(&script);
            script_read(&script, address, count);
            script.sent[0] ^= COMMAND_RW;
            assert_int_not_equal(ml5236_crc(CRC_START, script.sent, 3), 0);
        }
}

TEST(the_driver_converts_as_the_datasheet_does) {
    assert_near(ml5236_shunt_v(0x3300, 0x3600, 12) / 1e-3, -2.4414, 0.00005);
    assert_near(ml5236_shunt_v(1, 0, 12) / 1e-3, 3.1790e-3, 0.00005e-3);
    assert_near(ml5236_shunt_v(1, 0, 60) / 1e-3, 0.6358e-3, 0.00005e-3);
    assert_near(ml5236_cell_v(0xCCC), 4.000, 1e-9);
    assert_near(ml5236_cell_v(0xBD6), 3.700, 0.0006);
    assert_near(ml5236_terminal_v(1), 19.536e-3, 0.0005e-3);
    assert_int_equal(ml5236_cell_code(4.200), 0xD70);
    assert_int_equal(ml5236_cell_code(4.250), 0xD99);
    assert_true(ml5236_zero_is_plausible(0x2B84, GAIN_WIDE) && ml5236_zero_is_plausible(0x3AE1, GAIN_WIDE));
    assert_true(ml5236_zero_is_plausible(0x28F5, GAIN_FINE) && ml5236_zero_is_plausible(0x3D70, GAIN_FINE));
    assert_false(ml5236_zero_is_plausible(0x28F5, GAIN_WIDE) || ml5236_zero_is_plausible(0x4100, GAIN_FINE));
}

static unsigned convert_current(Rig *rig, unsigned control) {
    rig_write(rig, IMEAS, control);
    rig_wait(rig, 2 * MS);
    rig_write(rig, IMEAS, control | 0x80);
    rig_wait(rig, 2 * MS);
    return rig_read_pair(rig, CURL);
}

TEST(the_model_converts_as_the_datasheet_does) {
    RIG("ebike-13s");

    rig_do(rig, "chip ml5236 ideal");
    rig_do(rig, "chip ml5236 offset -0.1621mV");
    rig_write(rig, FET, 3);
    rig_do(rig, "current -2.4414A");
    assert_int_equal(convert_current(rig, 0x12), 0x3300);
    assert_int_equal(convert_current(rig, 0x10), 0x3600);
    assert_int_equal(convert_current(rig, 0x11) - convert_current(rig, 0x13), 5 * 0x300);

    rig_do(rig, "cell 13 voltage 4.25V");
    rig_write(rig, VMEAS, 0x8D);
    rig_wait(rig, 3 * MS);
    assert_int_equal(rig_read_pair(rig, 0x2C), 0xD99);
    rig_write(rig, SMEAS, 0x91);
    rig_wait(rig, 3 * MS);
    assert_near(rig_read_pair(rig, SNSL) * 19.536e-3, world_pins(rig->world)->load_v, 0.01);
}

static void assert_decodes(const char *mosi, const char *miso, const char *expected) {
    uint8_t tx[BYTES_MAX];
    uint8_t rx[BYTES_MAX] = {0};
    char text[512] = "";
    FILE *out = fmemopen(text, sizeof(text), "w");

    bytes_from_hex(miso, rx);
    ml5236_chip.decode(NULL, &(Frame){.tx = tx, .rx = rx, .size = bytes_from_hex(mosi, tx)}, out);
    fclose(out);
    assert_string_equal(text, expected);
}

TEST(frames_decode_to_registers_and_fields) {
    assert_decodes("9C 9A 05", "", "write SCWDT=9A (ENWD WDT=1 ENSC SC=2)\n");
    assert_decodes("86 FE EB", "", "write INT_REQ1=FE (clears QVM)\n");
    assert_decodes("8A 9D 38", "", "write VMEAS=9D (VM SCAN VC=13) [BAD CRC 38, not 39]\n");
    assert_decodes("12 03", "", "write FET=03 (CF DF) [no CRC]\n");
    assert_decodes("D9 02 FF FF FF", "FF FF CC 0C 59", "read VCELL14L=CC (4.000 V) VCELL14H=0C\n");
    assert_decodes("81 01 FF FF", "FF FF 00 75",
                   "read NOOP=00 [BAD CRC 75, not 5E; it fits start value 00]\n");
    assert_decodes("9B 02 FF FF FF", "FF FF FF FF FF", "read 2 from STATUS [no answer: all FF]\n");
    assert_decodes("A5 1C FF", "", "read 28 from VCELL1L [cut short]\n");
    assert_decodes("A5", "", "1 bytes that are no whole command\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_crc_has_its_check_value),
        cmocka_unit_test(the_driver_sends_each_write),
        cmocka_unit_test(the_model_takes_each_write_and_none_with_start_value_00),
        cmocka_unit_test(the_driver_takes_each_read_and_none_with_a_flipped_bit),
        cmocka_unit_test(the_model_gives_each_read),
        cmocka_unit_test(the_disputed_crcs_are_rejected),
        cmocka_unit_test(a_dead_bus_is_rejected_even_where_it_passes_the_crc),
        cmocka_unit_test(a_result_with_bits_that_do_not_exist_is_rejected),
        cmocka_unit_test(no_read_is_one_bit_away_from_a_valid_write),
        cmocka_unit_test(the_driver_converts_as_the_datasheet_does),
        cmocka_unit_test(the_model_converts_as_the_datasheet_does),
        cmocka_unit_test(frames_decode_to_registers_and_fields),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
