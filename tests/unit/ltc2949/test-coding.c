/* The driver's side of the wire, its decoder and its section, against outside vectors. */

#include "chips/ltc2949/driver.h"
#include "chips/ltc2949/ltc2949.h"
#include "rig.h"
#include "vectors.h"

TEST(the_pec_is_the_datasheets) {
    assert_int_equal(ltc2949_pec((const uint8_t[]){0x00, 0x01}, 2), 0x3D6E);
}

TEST(every_id_byte_is_right_and_no_flipped_bit_passes) {
    uint8_t ids[2][GROUP_SIZE_MAX];

    for (size_t size = 1; size <= GROUP_SIZE_MAX; size++)
        for (int read = 0; read < 2; read++) {
            uint8_t id = ids[read][size - 1] = ltc2949_id(read, size);
            assert_int_equal(ltc2949_id_group_size(id), size);
            for (unsigned bit = 0; bit < 8; bit++)
                assert_int_equal(ltc2949_id_group_size((uint8_t)(id ^ 1U << bit)), 0);
        }
    assert_hex(ids[0], GROUP_SIZE_MAX, WRITE_IDS);
    assert_hex(ids[1], GROUP_SIZE_MAX, READ_IDS);
}

TEST(writes_and_commands_are_framed_as_the_vectors) {
    static const struct {
        uint8_t address;
        const char *data;
        const char *frame;
    } writes[] = {
        {REG_FACTRL, "0E", FACTRL_0E},
        {REG_FACTRL, "0F", FACTRL_0F},
        {REG_FAMUXN, "0001", MUX_V1},
        {REG_FAMUXN, "0016", MUX_REFERENCE},
        {REG_FAMUXN, "1700", MUX_250K_REVERSED},
        {REG_FAMUXN, "0017", MUX_250K},
        {REG_FAMUXN, "1112", MUX_SHUNT2},
        {REG_FAMUXN, "00010E", MUX_AND_FACTRL},
        {REG_WKUPACK, "00", ACKNOWLEDGE},
        {REG_OPCTRL, "08", CONTINUE},
        {REG_OPCTRL, "20", ADJUST},
        {REG_REGSCTRL, "80", PAGE_0},
        {REG_REGSCTRL, "81", PAGE_1},
        {REG_REGSCTRL, "90", LOCK},
    };
    uint8_t data[BYTES_MAX], frame[BYTES_MAX];

    for (size_t i = 0; i < ELEMENTSOF(writes); i++) {
        size_t size = bytes_from_hex(writes[i].data, data);
        assert_hex(frame, ltc2949_pack_dcmd(frame, writes[i].address, data, size), writes[i].frame);
    }
    assert_hex(frame, ltc2949_pack_command(frame, COMMAND_ADCV), ADCV);
    assert_hex(frame, ltc2949_pack_command(frame, COMMAND_RDCV), RDCV);
    assert_hex(frame, ltc2949_pack_command(frame, 0x0360), BROADCAST_ADCV);
    assert_hex(frame, ltc2949_pack_command(frame, 0x0004), BROADCAST_RDCV);
}

typedef struct Script {
    Spi spi;
    const char *request;
    const char *reply;
    size_t flipped_bit; /* of the reply, from 1 */
} Script;

static int play(Spi *spi, const uint8_t *tx, uint8_t *rx, size_t size) {
    const Script *script = CONTAINER_OF(spi, Script, spi);
    size_t header = strlen(script->request) / 2;
    uint8_t reply[BYTES_MAX];

    assert_hex(tx, header, script->request);
    assert_int_equal(header + bytes_from_hex(script->reply, reply), size);
    if (script->flipped_bit > 0)
        reply[(script->flipped_bit - 1) / 8] ^= (uint8_t)(1U << (script->flipped_bit - 1) % 8);
    memset(rx, 0xFF, header);
    memcpy(rx + header, reply, size - header);
    return 0;
}

static int read_scripted(Script script, unsigned address, void *data, size_t size) {
    Monitor monitor = {0};
    Ltc2949Link link = {.monitor = &monitor, .spi = &script.spi, .regsctrl = REGSCTRL_RDCVCONF};

    script.spi.transfer = play;
    return size > 0 ? ltc2949_link_read(&link, address, data, size)
                    : ltc2949_link_read_conversion(&link, data);
}

#define SCRIPT(...) ((Script){{NULL}, __VA_ARGS__})

TEST(replies_are_read_as_the_vectors) {
    uint8_t data[6];
    int16_t codes[FAST_LANES];

    assert_int_equal(read_scripted(SCRIPT(READ_REGSCTRL, LOCKED, 0), REG_REGSCTRL, data, 1), 0);
    assert_int_equal(data[0], REGSCTRL_RDCVCONF | REGSCTRL_MLK_LOCKED);
    assert_int_equal(read_scripted(SCRIPT(READ_OPCTRL, AWAKE, 0), REG_OPCTRL, data, 1), 0);
    assert_int_equal(read_scripted(SCRIPT(READ_OPCTRL, ASLEEP, 0), REG_OPCTRL, data, 1), -EAGAIN);
    assert_int_equal(read_scripted(SCRIPT(READ_OPCTRL, "010101", 0), REG_OPCTRL, data, 1), -EAGAIN);

    assert_int_equal(read_scripted(SCRIPT(READ_I1, PLUS_10_MV, 0), REG_I1, data, 3), 0);
    assert_near((double)ltc2949_get(data, 3) * LSB_CURRENT_V, 0.01, 1e-6);
    assert_int_equal(read_scripted(SCRIPT(READ_I1, MINUS_10_MV, 0), REG_I1, data, 3), 0);
    assert_near((double)ltc2949_get(data, 3) * LSB_CURRENT_V, -0.01, 1e-6);
    assert_int_equal(read_scripted(SCRIPT(READ_FIFOI1, FIFO_10_MV_THEN_EMPTY, 0), REG_FIFOI1, data, 6), 0);
    assert_near((double)ltc2949_get(data, 2) * LSB_FAST_CURRENT_V, 0.01, 8e-6);

    assert_int_equal(read_scripted(SCRIPT(RDCV, CONVERSION, 0), 0, codes, 0), 0);
    assert_int_equal(codes[FAST_I1], 0);
    assert_near(codes[FAST_I2] * LSB_FAST_CURRENT_V, 0.01, 8e-6);
    assert_near(codes[FAST_BAT] * LSB_FAST_VOLTAGE_V, 3.0735, 1e-4);
    assert_near(codes[FAST_AUX] * LSB_FAST_VOLTAGE_V, 2.39, 4e-4);
    for (size_t bit = 1; bit <= 4 * strlen(CONVERSION); bit++)
        assert_int_equal(read_scripted(SCRIPT(RDCV, CONVERSION, bit), 0, codes, 0), -EBADMSG);
}

TEST(float24_truncates_as_the_datasheet_does) {
    static const struct {
        double value;
        uint32_t bits;
    } cases[] = {
        {0.95, 0x3EE666},       {0.01, 0x3847AE},        {10000, 0x4C3880},     {1.024, 0x3F0624},
        {10 / 9.8, 0x3F0539},   {100 / 102.0, 0x3EF5F5}, {0.9804, 0x3EF5F6},    {0.9, 0x3ECCCC},
        {0.0039, 0x36FF2E},     {20, 0x434000},          {1.1382e-3, 0x352A5F}, {2.3267e-4, 0x32E7F1},
        {0.93243e-7, 0x279079}, {1, 0x3F0000},           {-1, 0xBF0000},        {0, 0},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        uint8_t bytes[FLOAT24_SIZE];
        assert_int_equal(ltc2949_to_float24(cases[i].value), cases[i].bits);
        ltc2949_put(bytes, sizeof(bytes), cases[i].bits);
        assert_near(ltc2949_get_float24(bytes), cases[i].value, fabs(cases[i].value) / 65536);
    }
}

TEST(time_bases_and_scales_are_the_datasheets) {
    static const double clocks[][2] = {{0, 0x07},    {1e6, 0xF0},  {1.5e6, 0xB1}, {4e6, 0xF2},
                                       {10e6, 0x9C}, {20e6, 0x9D}, {25e6, 0xBD}};

    for (size_t i = 0; i < ELEMENTSOF(clocks); i++)
        assert_int_equal(ltc2949_time_base(clocks[i][0]).tbctrl, (unsigned)clocks[i][1]);
    for (unsigned crystal = 0; crystal < 2; crystal++) {
        Ltc2949TimeBase base = ltc2949_time_base(crystal * 4e6);
        assert_near(base.charge_lsb_vs, 377.887e-12, 1e-15);
        assert_near(base.energy_lsb_v2s, 2.32175e-9, 1e-14);
        assert_near(base.time_lsb_s, 397.777e-6, 1e-9);
    }
    assert_near(ltc2949_time_base(10e6).charge_lsb_vs, 390.078e-12, 2e-15);
    assert_near(0x755A10 * ltc2949_time_base(10e6).charge_lsb_vs / 300e-6, 10, 1e-4);
    assert_near((double)ltc2949_get((const uint8_t[]){0x01, 0xF4}, 2) * LSB_TRACKED_CURRENT_V, 1.9e-3, 1e-9);
    assert_near((double)ltc2949_get((const uint8_t[]){0xFA, 0x24}, 2) * LSB_TRACKED_CURRENT_V, -5.7e-3, 1e-9);
}

TEST(the_datasheets_copper_shunt_gives_its_tables) {
    RIG rig = rig_new("demo-14s", SET("ltc2949.shunt_thermistor=1", "ltc2949.shunt_tempco=3900 ppm/K",
                                      "ltc2949.thermistor_a=1.1382e-3", "ltc2949.thermistor_b=2.3267e-4",
                                      "ltc2949.thermistor_c=0.93243e-7"));
    Ltc2949Setup setup;

    ltc2949_setup_init(&setup, ltc2949_settings(&rig->config->monitors[0]), true);
    assert_hex(setup.image + 0x1AA, 3, "4C3880");
    assert_hex(setup.image + 0x1D0, 16, "352A5F32E7F127907936FF2E4340004A");
}

static void assert_decoded(Ltc2949Decoder *decoder, const char *request, const char *reply,
                           const char *expected) {
    uint8_t tx[BYTES_MAX], rx[BYTES_MAX], answer[BYTES_MAX];
    char text[512] = "";
    FILE *out = fmemopen(text, sizeof(text), "w");

    memset(tx, 0xFF, sizeof(tx));
    memset(rx, 0xFF, sizeof(rx));
    size_t header = bytes_from_hex(request, tx);
    size_t size = bytes_from_hex(reply, answer);
    memcpy(rx + header, answer, size);
    ltc2949_chip.decode(decoder, &(Frame){.tx = tx, .rx = rx, .size = header + size}, out);
    fclose(out);
    assert_string_equal(text, expected);
}

TEST(frames_are_decoded_with_their_names) {
    static const char *const cases[][3] = {
        {"FFFF", "", "wake-up pulse\n"},
        {READ_OPCTRL, ASLEEP, "read F0: asleep or booting\n"},
        {READ_OPCTRL, "FFFFFF", "read F0: no answer\n"},
        {READ_OPCTRL, "002001", "read F0: WRONG PEC 00 20 01\n"},
        {"FEF0D1FD80", AWAKE, "command FEF0 with a WRONG PEC\n"},
        {"FEF0D1FC81", AWAKE, "DCMD F0 with a WRONG ID\n"},
        {"FEF5EB505B0EE4C6", "", "write F5: ends before its first PEC\n"},
        {MUX_AND_FACTRL, "", "write F3: FAMUXN=[AGND] FAMUXP=[V1] FACTRL=[FACHA FACH1 FACH2]\n"},
        {READ_I1, MINUS_10_MV, "read 90: I1=[-0.0099997 V]\n"},
        {READ_FIFOI1, FIFO_10_MV_THEN_EMPTY, "read F7: FIFOI1 0.00999888 RDOVR V\n"},
        {BROADCAST_ADCV, "", "broadcast ADCV\n"},
        {RDCV, CONVERSION, "RDCV: I1=[0 V] I2=[0.00999888 V] BAT=[3.0735 V] AUX=[2.38992 V] HS=[new]\n"},
        {PAGE_1, "", "write FF: REGSCTRL=[PAGE MLK=0 RDCVCONF]\n"},
        {READ_I1, PLUS_10_MV, "read p1.90: BATTH=[0.015375 V]\n"},
    };
    Ltc2949Decoder decoder = {0};

    for (size_t i = 0; i < ELEMENTSOF(cases); i++)
        assert_decoded(&decoder, cases[i][0], cases[i][1], cases[i][2]);
}

TEST(any_frame_is_decoded_to_one_line) {
    Ltc2949Decoder decoder = {0};
    Random random = {1};

    for (unsigned round = 0; round < 2000; round++) {
        uint8_t data[LINK_DATA_MAX], frame[BYTES_MAX];
        char text[4096] = "";
        FILE *out = fmemopen(text, sizeof(text), "w");
        size_t size = 1 + random_below(&random, 18);

        for (size_t i = 0; i < sizeof(data); i++)
            data[i] = (uint8_t)random_next(&random);
        size = ltc2949_pack_dcmd(frame, data[0], data, size > GROUP_SIZE_MAX ? sizeof(data) : size);
        ltc2949_chip.decode(
            &decoder, &(Frame){.tx = frame, .rx = frame, .size = round % 4 ? size : data[1] % size}, out);
        fclose(out);
        assert_ptr_equal(strchr(text, '\n'), text + strlen(text) - 1);
    }
}

TEST(wiring_that_cannot_work_is_refused) {
    static const char *const cases[][2] = {
        {"ltc2949.pack_divider=101", "pack_divider: must be at least"},
        {"ltc2949.load_divider=101", "load_divider: must be at least"},
        {"ltc2949.shunt=1 mOhm", "shunt: measures up to 110 A"},
        {"ltc2949.second_shunt=1 mOhm", "second_shunt: measures up to 110 A"},
        {"ltc2949.channels=two-range", "must be larger than shunt"},
        {"ltc2949.dead_band=5 A", "dead_band: can be at most 1.6"},
        {"ltc2949.clock=external", "is needed for clock = external"},
        {"ltc2949.clock_frequency=1 MHz", "applies only to"},
        {"ltc2949.shunt_tempco=3900 ppm/K", "needs a shunt_thermistor"},
        {"ltc2949.load_input=3", "pin V3 is taken"},
        {"ltc2949.thermistors=8", "pin V8 is taken by ltc2949.insulation_positive_gpio"},
        {"ltc2949.insulation_negative_gpio=4", "pin V11 is taken by ltc2949.heartbeat"},
        {"ltc2949.thermistors=2, 4, 5", "overload VREF"},
        {"ltc2949.thermistors=2, 4, 5, 6", "at most 3 fit"},
        {"ltc2949.thermistor_b=2.3e-4", "go together"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        CLEANUP(freep) char *errors = NULL;
        assert_null(rig_load("storage-416s", SET(cases[i][0]), &errors));
        assert_contains(errors, cases[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_pec_is_the_datasheets),
        cmocka_unit_test(every_id_byte_is_right_and_no_flipped_bit_passes),
        cmocka_unit_test(writes_and_commands_are_framed_as_the_vectors),
        cmocka_unit_test(replies_are_read_as_the_vectors),
        cmocka_unit_test(float24_truncates_as_the_datasheet_does),
        cmocka_unit_test(time_bases_and_scales_are_the_datasheets),
        cmocka_unit_test(the_datasheets_copper_shunt_gives_its_tables),
        cmocka_unit_test(frames_are_decoded_with_their_names),
        cmocka_unit_test(any_frame_is_decoded_to_one_line),
        cmocka_unit_test(wiring_that_cannot_work_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
