/* The expected bytes are captures from real batteries unless a test says otherwise. */

#include <string.h>

#include "unit.h"

#include "base/random.h"
#include "service/inverter/profile.h"
#include "sim/inverter/inverter-model.h"

#define HV(id) ((id) | CAN_EFF_FLAG)

static Battery healthy(void) {
    Extremes volts = {3.306, 3.329, 4, 11}, degrees = {13.85, 16.85, 1, 2};

    return (Battery){
        .charge_limit_v = 58.4,
        .charge_limit_a = 128,
        .discharge_limit_a = 128,
        .discharge_limit_v = 43,
        .voltage_v = 53.1,
        .current_a = -0.7,
        .temperature_c = 14,
        .soc_percent = 67,
        .health_percent = 100,
        .connected = true,
        .cells_v = volts,
        .sensors_c = degrees,
        .modules_v = volts,
        .modules_c = degrees,
        .energy_in_wh = 211200,
        .energy_out_wh = 183500,
        .name = "garage_east",
        .n_packs = 2,
        .capacity_ah = 156,
    };
}

static FrameList describe(const Battery *battery, InverterSettings settings) {
    FrameList list = {.count = 0};

    profile_get(settings.profile)->describe(battery, &settings, &list);
    return list;
}

static FrameList ask(const Battery *battery, InverterSettings settings, struct can_frame request) {
    FrameList list = {.count = 0};

    pylontech_hv_profile.answer(battery, &settings, &request, &list);
    return list;
}

/* Empty if there is no such frame. */
static const char *hex_of(const FrameList *list, canid_t id, char text[32]) {
    text[0] = '\0';
    for (size_t i = 0; i < list->count; i++)
        for (size_t j = 0; list->items[i].can_id == id && j < list->items[i].len; j++)
            snprintf(text + strlen(text), 4, j ? " %02X" : "%02X", list->items[i].data[j]);
    return text;
}

#define assert_frame(list, id, expected) assert_string_equal(hex_of(&(list), (id), (char[32]){0}), (expected))

static void assert_ids(const FrameList *list, const char *expected) {
    char text[FRAMES_MAX * 9] = "";

    for (size_t i = 0; i < list->count; i++)
        snprintf(text + strlen(text), 10, i ? " %X" : "%X", list->items[i].can_id & CAN_EFF_MASK);
    assert_string_equal(text, expected);
}

TEST(pylontech_matches_a_stack_of_ten) {
    Battery battery = {.charge_limit_v = 53.2,
                       .charge_limit_a = 370,
                       .discharge_limit_a = 370,
                       .discharge_limit_v = 46,
                       .soc_percent = 26,
                       .health_percent = 100,
                       .voltage_v = 48.66,
                       .temperature_c = 33,
                       .n_packs = 10};
    FrameList list = describe(&battery, (InverterSettings){.manufacturer = "PYLON"});

    assert_ids(&list, "351 355 356 359 35C 35E");
    assert_frame(list, 0x351, "14 02 74 0E 74 0E CC 01");
    assert_frame(list, 0x355, "1A 00 64 00");
    assert_frame(list, 0x356, "02 13 00 00 4A 01");
    assert_frame(list, 0x359, "00 00 00 00 0A 50 4E");
    assert_frame(list, 0x35C, "C0 00");
    assert_frame(list, 0x35E, "50 59 4C 4F 4E 20 20 20");
}

TEST(newer_pylontech_matches_a_us5000) {
    Battery battery = {.charge_limit_v = 53.2,
                       .charge_limit_a = 480,
                       .discharge_limit_a = 480,
                       .discharge_limit_v = 45,
                       .soc_percent = 88,
                       .health_percent = 94,
                       .voltage_v = 49.86,
                       .current_a = -27,
                       .temperature_c = 36.3,
                       .capacity_ah = 572};
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH_1_3});

    assert_ids(&list, "351 355 356 35A 35E 35F");
    assert_frame(list, 0x351, "14 02 C0 12 C0 12 C2 01");
    assert_frame(list, 0x355, "58 00 5E 00");
    assert_frame(list, 0x356, "7A 13 F2 FE 6B 01");
    assert_frame(list, 0x35F, "4C 49 01 03 3C 02 AA 00");
}

TEST(victron_matches_a_byd) {
    Battery battery = healthy();
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_VICTRON});

    assert_frame(list, 0x351, "48 02 00 05 00 05 AE 01");
    assert_frame(list, 0x355, "43 00 64 00 00 00 00 00");
    assert_frame(list, 0x356, "BE 14 F9 FF 8C 00 00 00");
    assert_frame(list, 0x35A, "AA AA AA AA AA AA AA AA");
    assert_frame(list, 0x372, "02 00 00 00 00 00 00 00");
    assert_frame(list, 0x373, "EA 0C 01 0D 1F 01 22 01");
    assert_frame(list, 0x378, "40 08 00 00 2B 07 00 00");
    assert_frame(list, 0x379, "9C 00 00 00 00 00 00 00");
    /* Not from the capture: "ast", and "Cell 11". */
    assert_frame(list, 0x371, "61 73 74 00 00 00 00 00");
    assert_frame(list, 0x375, "43 65 6C 6C 20 31 31 00");
}

TEST(high_voltage_answers_a_growatt_as_its_battery_does) {
    Battery battery = {.voltage_v = 211.1,
                       .temperature_c = 17,
                       .soc_percent = 24,
                       .health_percent = 100,
                       .charge_limit_v = 234.9,
                       .discharge_limit_v = 179.2,
                       .charge_limit_a = 50,
                       .discharge_limit_a = 50,
                       .cells_v = {3.295, 3.3, 8, 14},
                       .sensors_c = {16, 19, 25, 3},
                       .modules_v = {52, 53, 1, 2},
                       .modules_c = {16, 19, 1, 2},
                       .n_cells = 45,
                       .n_modules = 3,
                       .module_cells = 15,
                       .nominal_v = 144,
                       .capacity_ah = 50};
    InverterSettings settings = {.profile = INVERTER_PYLONTECH_HV};

    FrameList list =
        ask(&battery, settings, (struct can_frame){.can_id = HV(0x4200), .len = 8, .data[7] = 0xE8});
    assert_ids(&list, "4210 4220 4230 4240 4250 4260 4270 4280 4290");
    assert_frame(list, HV(0x4210), "3F 08 30 75 92 04 18 64");
    assert_frame(list, HV(0x4220), "2D 09 00 07 24 77 24 77");
    assert_frame(list, HV(0x4230), "E4 0C DF 0C 0E 00 08 00");
    assert_frame(list, HV(0x4240), "A6 04 88 04 03 00 19 00");

    list =
        ask(&battery, settings, (struct can_frame){.can_id = HV(0x4200), .len = 8, .data = {2, [7] = 0xE8}});
    assert_ids(&list, "7310 7320 7330 7340");
    assert_frame(list, HV(0x7320), "2D 00 03 0F 90 00 32 00");

    list = ask(&battery, settings, (struct can_frame){.can_id = HV(0x8200), .len = 8, .data = {0xAA}});
    assert_int_equal(list.count, 0);
}

/* From here on the bytes are worked out from the protocols' tables. */

TEST(high_voltage_follows_address_and_signs) {
    Battery battery = healthy();
    InverterSettings settings = {.profile = INVERTER_PYLONTECH_HV,
                                 .address = 1,
                                 .charge_current_sign = INVERTER_NEGATIVE,
                                 .discharge_limit_sign = INVERTER_NEGATIVE};
    FrameList list = describe(&battery, settings);

    assert_frame(list, HV(0x4211), "13 02 37 75 74 04 43 64");
    assert_frame(list, HV(0x4221), "48 02 AE 01 30 7A 30 70");
    list = ask(&battery, settings, (struct can_frame){.can_id = HV(0x8241), .len = 8, .data = {0xAA}});
    assert_frame(list, HV(0x8251), "AA 00 00 00 00 00 00 00");
    assert_int_equal(ask(&battery, settings, (struct can_frame){.can_id = HV(0x8240), .len = 8}).count, 0);
    assert_int_equal(ask(&battery, settings, (struct can_frame){.can_id = HV(0x4200)}).count, 0);
}

TEST(faults_land_on_their_bits) {
    Battery battery = healthy();

    battery.trips = CONDITION_CELL_HIGH | CONDITION_CHARGE_CURRENT | CONDITION_CONTACTOR;
    battery.warnings = CONDITION_CHARGE_COLD | CONDITION_OTHER;
    battery.charge_limit_a = 0;

    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH});
    assert_frame(list, 0x359, "02 09 10 00 02 50 4E");
    assert_frame(list, 0x35C, "40 00");
    list = describe(&battery, (InverterSettings){.profile = INVERTER_VICTRON});
    assert_frame(list, 0x35A, "A5 AA A5 AA A9 9A 6A AA");
    assert_frame(list, 0x372, "02 00 02 00 00 00 00 00");
    list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH_HV});
    assert_frame(list, HV(0x4250), "02 00 00 20 10 00 02 01");
    assert_frame(list, HV(0x4280), "AA 00 00 00 00 00 00 00");
}

TEST(sma_gets_only_values_that_it_takes) {
    Battery battery = healthy();

    battery.discharge_limit_v = 40;
    battery.soc_percent = 67.25;
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_SMA});
    assert_ids(&list, "351 355 356 35A 35B 35E 35F");
    assert_frame(list, 0x351, "48 02 00 05 00 05 9A 01");
    assert_frame(list, 0x355, "43 00 64 00 45 1A");
    assert_frame(list, 0x35F, "4C 49 01 03 9C 00 FF FF");
}

TEST(sma_can_still_charge_an_empty_pack) {
    Battery battery = healthy();

    battery.trips = CONDITION_CELL_LOW;
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_SMA});
    assert_frame(list, 0x35A, "AA AA AA AA 99 AA AA AA");
    battery.total_trips = CONDITION_CELL_LOW;
    list = describe(&battery, (InverterSettings){.profile = INVERTER_SMA});
    assert_frame(list, 0x35A, "99 AA AA AA 99 AA AA AA");
}

TEST(stop_is_zero_current_with_a_sane_voltage) {
    Battery battery = healthy();

    battery_stop(&battery);
    FrameList list = describe(&battery, (InverterSettings){0});
    assert_frame(list, 0x351, "48 02 00 00 00 00 AE 01");
    assert_frame(list, 0x35C, "00 00");
    list = describe(&battery, (InverterSettings){.stop_current_a = 0.1});
    assert_frame(list, 0x351, "48 02 01 00 01 00 AE 01");
    assert_frame(list, 0x35C, "00 00");
}

TEST(limits_round_to_the_safe_side) {
    Battery battery = {.charge_limit_v = 55.29,
                       .charge_limit_a = 0.19,
                       .discharge_limit_a = 9.99,
                       .discharge_limit_v = 46.01};
    FrameList list = describe(&battery, (InverterSettings){0});

    assert_frame(list, 0x351, "28 02 01 00 63 00 CD 01");
}

TEST(conversions_saturate_at_both_ends) {
    Battery battery = healthy();

    battery.charge_limit_a = battery.voltage_v = battery.energy_in_wh = 1e30;
    battery.current_a = battery.soc_percent = battery.energy_out_wh = -INFINITY;
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_VICTRON});
    assert_frame(list, 0x351, "48 02 FF 7F 00 05 AE 01");
    assert_frame(list, 0x355, "00 00 64 00 00 00 00 00");
    assert_frame(list, 0x356, "FF 7F 01 80 8C 00 00 00");
    assert_frame(list, 0x378, "FF FF FF FF 00 00 00 00");
    list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH_HV});
    assert_frame(list, HV(0x4210), "FE FF 00 00 74 04 00 64");
}

TEST(lifetime_totals_stop_at_the_end_of_their_fields) {
    Battery battery = healthy();

    battery.cycles = 65536 + 7;
    battery.energy_in_wh = 100 * (4294967296.0 + 7);
    battery.energy_out_wh = 100 * (2147483648.0 + 7); /* beyond a 32-bit long */
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_VICTRON});
    assert_frame(list, 0x378, "FF FF FF FF 07 00 00 80");
    list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH_HV});
    assert_frame(list, HV(0x4250), "02 FE FF 00 00 00 00 00");
}

TEST(an_unknown_value_is_not_sent_as_zero) {
    Battery battery = {
        .soc_percent = NAN, .voltage_v = 50, .current_a = NAN, .energy_in_wh = NAN, .name = ""};
    FrameList list = describe(&battery, (InverterSettings){.profile = INVERTER_VICTRON});

    assert_ids(&list, "351 35A 35E 35F 360 370 371 372 379");
    list = describe(&battery, (InverterSettings){.profile = INVERTER_PYLONTECH_HV});
    assert_ids(&list, "4220 4250 4280 4290");
}

TEST(the_simulated_inverter_reads_the_limits_and_stops_in_silence) {
    Random random = {1};

    for (unsigned round = 0; round < 500; round++) {
        InverterSettings settings = {.profile = round % INVERTER_PROFILE_COUNT,
                                     .address = random_below(&random, 16),
                                     .discharge_limit_sign = random_below(&random, 2)};
        Battery battery = healthy();
        InverterModel model;

        battery.charge_limit_a = random_chance(&random, 0.2) ? 0 : random_between(&random, 0, 2000);
        battery.discharge_limit_a = random_chance(&random, 0.2) ? 0 : random_between(&random, 0, 2000);
        battery.charge_limit_v = random_between(&random, 50, 60);
        FrameList list = describe(&battery, settings);
        inverter_model_init(&model, &settings);
        assert_near(inverter_model_limits(&model, 0).charge_a, 0, 0);
        for (size_t i = 0; i < list.count; i++)
            inverter_model_receive(&model, 0, &list.items[i]);

        InverterLimits limits = inverter_model_limits(&model, 2900000);
        assert_near(limits.charge_a, battery.charge_limit_a - 0.05, 0.0501);
        assert_near(limits.discharge_a, battery.discharge_limit_a - 0.05, 0.0501);
        assert_near(limits.charge_v, battery.charge_limit_v - 0.05, 0.0501);
        limits = inverter_model_limits(&model, 3100000);
        assert_near(limits.charge_a + limits.discharge_a, 0, 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pylontech_matches_a_stack_of_ten),
        cmocka_unit_test(newer_pylontech_matches_a_us5000),
        cmocka_unit_test(victron_matches_a_byd),
        cmocka_unit_test(high_voltage_answers_a_growatt_as_its_battery_does),
        cmocka_unit_test(high_voltage_follows_address_and_signs),
        cmocka_unit_test(faults_land_on_their_bits),
        cmocka_unit_test(sma_gets_only_values_that_it_takes),
        cmocka_unit_test(sma_can_still_charge_an_empty_pack),
        cmocka_unit_test(stop_is_zero_current_with_a_sane_voltage),
        cmocka_unit_test(limits_round_to_the_safe_side),
        cmocka_unit_test(conversions_saturate_at_both_ends),
        cmocka_unit_test(lifetime_totals_stop_at_the_end_of_their_fields),
        cmocka_unit_test(an_unknown_value_is_not_sent_as_zero),
        cmocka_unit_test(the_simulated_inverter_reads_the_limits_and_stops_in_silence),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
