/* A wire-level LTC2949 on the board that the pack's file describes. silicon.h names its parts. */

#include "sim/chips/ltc2949/ltc2949-model.h"

#include "sim/chips/ltc2949/silicon.h"

#define OFFSET_SPREAD_V 0.3e-6
#define OSCILLATOR_SPREAD 0.002
#define OVERVOLTAGE_SHARE 1.1

static void attach(void *model, Board *board, const Config *config, const MonitorConfig *wiring) {
    Silicon *chip = model;
    Random *random = board_random(board);

    chip->board = board;
    chip->wiring = *ltc2949_settings(wiring);
    chip->first_sensor = wiring->first_sensor;
    chip->rated_v = OVERVOLTAGE_SHARE * config->pack.n_cells * config->pack.cell_full_v;
    chip->rated_charge_a = config->pack.charge_current_a;
    chip->oscillator = 1 + random_between(random, -OSCILLATOR_SPREAD, OSCILLATOR_SPREAD);
    for (unsigned i = 0; i < 2; i++)
        chip->offset_v[i] = random_between(random, -OFFSET_SPREAD_V, OFFSET_SPREAD_V);
    chip->port_active_us = TIME_LONG_AGO;
    chip->outputs = ~0U;

    silicon_reset(chip);
    chip->state = CORE_SLEEP;
    chip->tick_us = TIME_NEVER;
    if (chip->wiring.gains == LTC2949_GAINS_EEPROM)
        silicon_calibrate_eeprom(chip);
    board_add_spi(board, chip->wiring.device);
}

static int64_t advance(void *model, int64_t now_us) {
    Silicon *chip = model;
    int64_t core_us = silicon_advance(chip, now_us);

    silicon_watch_wires(chip);
    int64_t comparator_us = silicon_watch_current(chip);

    silicon_drive_outputs(chip);
    return MIN(core_us, comparator_us);
}

static void spi(void *model, int64_t now_us, const SpiFormat *format, const uint8_t *mosi, uint8_t *miso,
                size_t size) {
    silicon_advance(model, now_us);
    silicon_transfer(model, format, mosi, miso, size);
}

static int act(void *model, int64_t now_us, const Match *match, Error *error) {
    silicon_advance(model, now_us);
    return silicon_act(model, match, error);
}

const ModelType ltc2949_model = {
    .name = "ltc2949",
    .size = sizeof(Silicon),
    .actions = silicon_actions,
    .attach = attach,
    .advance = advance,
    .spi = spi,
    .act = act,
};
