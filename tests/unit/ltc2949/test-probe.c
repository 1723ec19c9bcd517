/* Each symptom gets its own diagnosis. */

#include <bmsd/settings/ltc2949.h>

#include "rig.h"

TEST(a_sound_board_passes_and_no_output_moves) {
    static const char *const examples[] = {"demo-14s", "house-16s", "traction-96s", "storage-416s"};

    for (size_t i = 0; i < ELEMENTSOF(examples); i++) {
        RIG rig = rig_new(examples[i], SET("ltc2949.thermistors=4, 5"));

        rig->demand.insulation_positive = true;
        rig_expect_probe(rig, true, "identity: LTC2949");
        assert_contains(rig->text, "thermistors: 2");
        assert_near(rig_signal(rig, "heartbeat") + rig_signal(rig, "comparators") + rig_signal(rig, "gpio1"),
                    0, 0);
    }
}

TEST(each_fault_has_its_diagnosis) {
    static const char *const cases[][2] = {
        {"link spidev0.1 missing", "device: "},
        {"link spidev0.1 cut", "wake-up: no answer"},
        {"chip ltc2949 die 180C", "wake-up: no answer"},
        {"chip ltc2949 fault sdo-low", "wake-up: SDO stays low"},
        {"chip ltc2949 fault sdo-slow", "wake-up: answers fail their PEC"},
        {"chip ltc2949 fault no-boot", "wake-up: the chip does not finish booting"},
        {"link spidev0.1 noise 1e-3", "of 200 answers fail"},
        {"chip ltc2949 fault writes-lost", "write: a write does not read back"},
        {"chip ltc2949 fault page-stuck", "identity: page 1 cannot be selected"},
        {"chip ltc2949 fault identity", "identity: DIGINFO 12"},
        {"chip ltc2949 fault rdcvconf", "fast reply: RDCV answers with registers"},
        {"chip ltc2949 fault lock-stuck", "boot: the memory lock is not granted"},
        {"chip ltc2949 fault tsd", "boot: the chip shut down from heat"},
        {"chip ltc2949 fault romerr", "boot: the chip reports an internal error: EXTFAULTS 82"},
        {"chip ltc2949 fault sda-low", "boot: SDA was low"},
        {"chip ltc2949 fault brownout", "measuring: the chip reset by itself"},
        {"chip ltc2949 fault foreign-rdcv", "measuring: fast conversions never show as new"},
        {"chip ltc2949 fault frozen", "measuring: the slow results do not advance"},
        {"chip ltc2949 fault aux-stalled", "measuring: the current is converted, but BAT"},
        {"chip ltc2949 fault clock", "measuring: the clock does not suit"},
        {"chip ltc2949 supply 4.3V", "measuring: the supply is outside"},
        {"chip ltc2949 fault vref", "self-test: VREF is not 3 V"},
        {"chip ltc2949 fault vref2", "self-test: the two references disagree"},
        {"chip ltc2949 fault leakage", "self-test: the input multiplexer leaks"},
        {"chip ltc2949 pin i1m open", "self-test: a sense wire of current channel 1"},
        {"chip ltc2949 pin i2p open", "self-test: a sense wire of current channel 2"},
        {"chip ltc2949 offset 1300A", "current: more than 110 mV"},
        {"chip ltc2949 offset 2 50A", "current: the two channels read"},
        {"chip ltc2949 pin vbatp open", "pack voltage: the stack reads only"},
        {"chip ltc2949 gain pack 1.3", "V a cell. Check ltc2949.pack_divider"},
        {"sensor 1 open", "thermistors: the thermistor on V4 is open"},
        {"sensor 1 short", "thermistors: the thermistor on V4 is shorted"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG rig = rig_new("house-16s", SET("ltc2949.thermistors=4"));

        rig_do(rig, "%s", cases[i][0]);
        rig_do(rig, "chip ltc2949 reset");
        rig_expect_probe(rig, false, cases[i][1]);
    }
}

TEST(isospi_that_the_file_calls_spi_is_named) {
    RIG rig = rig_new("traction-96s", NULL);

    ((Ltc2949Settings *)(void *)rig->config->monitors[0].settings)->interface = LTC2949_SPI;
    rig_expect_probe(rig, false, "interface = isospi");
    rig_expect_violation(rig, "idle isoSPI");
}

TEST(both_readings_of_the_sleep_bit_are_borne) {
    static const char *const variants[] = {"boot-readable", "sleep-kept"};

    for (size_t i = 0; i < ELEMENTSOF(variants); i++) {
        RIG rig = rig_new("house-16s", NULL);

        rig_do(rig, "chip ltc2949 fault %s", variants[i]);
        rig_expect_probe(rig, true, "identity: LTC2949");
        rig_expect_probe(rig, true, "identity: LTC2949");
        rig_wait(rig, i == 0 ? SECONDS : 0);
        rig_open(rig);
        rig_run(rig, 1500 * MS);
        assert_int_equal(rig->health->state, MONITOR_RUNNING);
        assert_string_equal(rig->health->detail, "");
    }
}

static int come_late(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    if (rig->n_frames % 23 == 0)
        rig_wait(rig, 6 * MS);
    return spi_transfer(rig->wire, tx, rx, size);
}

TEST(a_host_so_late_that_isospi_goes_idle_is_no_fault_of_the_board) {
    RIG rig = rig_new("traction-96s", NULL);

    rig->meddle = come_late;
    rig_expect_probe(rig, true, "PEC: 200 reads without an error");
    rig_expect_violation(rig, "idle isoSPI");
}

static int crawl(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    if (rig->n_frames < 250)
        rig_wait(rig, 8 * MS);
    return spi_transfer(rig->wire, tx, rx, size);
}

TEST(the_chip_stays_awake_for_a_slow_host) {
    RIG rig = rig_new("house-16s", NULL);

    rig->meddle = crawl;
    rig_expect_probe(rig, true, "PEC: 200 reads without an error");
}

TEST(the_board_shows_what_it_can_of_the_uncertain_facts) {
    RIG sound = rig_new("house-16s", NULL);
    rig_expect_probe(sound, true, "answers of 01, 0 with SLEEP");
    assert_contains(sound->text, "I1P 0.012 V");
    assert_contains(sound->text, "TB4: 25");

    RIG broken = rig_new("house-16s", NULL);
    rig_do(broken, "chip ltc2949 pin i1m open");
    rig_expect_probe(broken, false, "channel 1");
    assert_contains(broken->text, "I1M 1.1");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_board_passes_and_no_output_moves),
        cmocka_unit_test(each_fault_has_its_diagnosis),
        cmocka_unit_test(both_readings_of_the_sleep_bit_are_borne),
        cmocka_unit_test(a_host_so_late_that_isospi_goes_idle_is_no_fault_of_the_board),
        cmocka_unit_test(the_chip_stays_awake_for_a_slow_host),
        cmocka_unit_test(the_board_shows_what_it_can_of_the_uncertain_facts),
        cmocka_unit_test(isospi_that_the_file_calls_spi_is_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
