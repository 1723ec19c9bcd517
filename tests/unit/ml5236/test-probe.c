/* Each thing that goes wrong on a first board gets its own diagnosis. */

#include "rig.h"

static int forbid_switching(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    unsigned address = tx[0] >> 1 & 0x3F;

    assert_true((tx[0] & 1) || (address < 0x09 && address != 0x04) || address == 0x0C);
    return spi_transfer(rig->wire, tx, rx, size);
}

static void expect_probe(Rig *rig, bool passes, const char *words) {
    rig->meddle = forbid_switching;
    rig_expect_probe(rig, passes, words);
}

TEST(a_good_board_passes_every_step) {
    RIG("ebike-13s", LINES);

    rig_do(rig, "cell all voltage 3.7V");
    rig_do(rig, "chip ml5236 ideal");
    expect_probe(rig, true,
                 "cells: 13 cells, from 3.700 V to 3.700 V\nok interrupt: the line follows /INTO\n");
    assert_contains(rig->text, "short-circuit trip at 100 A after 100 us\n");
    assert_contains(rig->text, "ok thermistors: 25.0 degC and 25.0 degC\n");
    assert_contains(rig->text, "the frame layout: A1 02 is answered with FF FF FF 0F 14");
}

TEST(each_fault_has_its_diagnosis) {
    static const char *const cases[][3] = {
        {"link spidev0.0 missing", NULL, "spidev0.0"},
        {"link spidev0.0 cut", NULL, "wake-up: MISO is always high"},
        {"chip ml5236 power-down", "chip ml5236 wake cut",
         "wake-up: MISO is always high: the chip is powered down"},
        {"chip ml5236 sdo low", NULL, "wake-up: MISO is always low"},
        {"chip ml5236 sdo late", NULL, "crc: every bit from the chip arrives one clock late"},
        {"chip ml5236 sdi high", NULL, "wake-up: MISO is always low"},
        {"chip ml5236 crc start-00", NULL, "crc: this chip's CRC starts from 00"},
        {"chip ml5236 crc data-only", NULL, "crc: this chip's CRC covers the data alone"},
        {"link spidev0.0 noise 5e-3", NULL, "answers were damaged"},
        {"chip ml5236 clock stop", NULL, "state: the chip's clock has stopped"},
        {"chip ml5236 balancing", NULL, "state: balancing switches 2000 were left closed"},
        {"chip ml5236 button pressed", NULL, "state: /PUPIN is held low"},
        {"chip ml5236 inputs bottom", NULL, "cells: the cells are on the bottom inputs"},
        {"cell 5 voltage 0V", NULL, "cells: cell 5 reads 0.00"},
        {"cell 5 voltage 4.8V", NULL, "above the chip's range"},
        {"chip ml5236 interrupt cut", NULL, "interrupt: the line does not follow"},
        {"chip ml5236 offset 20mV", NULL, "current: the amplifier's zero is"},
        {"bypass -5A", NULL, "seem to flow although both FETs are off"},
        {"sensor 2 open", NULL, "thermistors: TEMP2 is open"},
        {"sensor 1 short", NULL, "thermistors: TEMP1 is shorted"},
        {"sensor 1 temperature 90C", NULL, "which is unlikely"},
    };

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        RIG("ebike-13s", LINES);

        for (size_t action = 0; action < 2 && cases[i][action]; action++)
            rig_do(rig, "%s", cases[i][action]);
        expect_probe(rig, false, cases[i][2]);
    }
}

TEST(a_board_with_more_cells_than_the_file_is_named) {
    RIG("ebike-13s");

    rig->config->pack.n_cells = 12;
    expect_probe(rig, false, "13 inputs have a voltage, but the file says 12 cells");
}

TEST(a_chip_that_is_down_is_woken) {
    RIG("ebike-13s", LINES);

    rig_do(rig, "chip ml5236 power-down");
    expect_probe(rig, true, "/PUPIN woke it");
}

TEST(the_probe_tells_why_the_chip_opened_and_leaves_it_as_found) {
    RIG("ebike-13s");

    rig_connect(rig);
    rig_do(rig, "short");
    rig_wait(rig, 3 * US_PER_S);
    expect_probe(rig, true, "a short circuit opened the FETs; the watchdog ran out");

    rig_do(rig, "short off");
    rig_write(rig, 0x09, 0x03);
    rig_write(rig, 0x0C, 0x01);
    expect_probe(rig, true, "charge FET on, discharge FET on; in power-save");
    rig_wait(rig, 10 * US_PER_S);
    assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_good_board_passes_every_step),
        cmocka_unit_test(each_fault_has_its_diagnosis),
        cmocka_unit_test(a_board_with_more_cells_than_the_file_is_named),
        cmocka_unit_test(a_chip_that_is_down_is_woken),
        cmocka_unit_test(the_probe_tells_why_the_chip_opened_and_leaves_it_as_found),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
