#include "rig.h"

#include <bmsd/settings/ml5236.h>

static void transfer(Rig *rig, const uint8_t *tx, uint8_t *rx, size_t size) {
    SpiSettings settings = {.device = ml5236_settings(rig->wiring)->device, .speed_hz = 1000000};

    if (!rig->wire)
        assert_int_equal(rig->ports->open_spi(rig->ports, &settings, &rig->wire, NULL), 0);
    assert_int_equal(spi_transfer(rig->wire, tx, rx, size), 0);
}

const char *rig_send(Rig *rig, const char *hex) {
    uint8_t tx[BYTES_MAX] = {0};
    uint8_t rx[BYTES_MAX];
    size_t size = bytes_from_hex(hex, tx);

    transfer(rig, tx, rx, size);
    for (size_t i = 0; i < size; i++)
        snprintf(rig->text + 3 * i, 4, i + 1 < size ? "%02X " : "%02X", rx[i]);
    return rig->text;
}

void rig_write(Rig *rig, unsigned address, unsigned value) {
    uint8_t rx[2];

    transfer(rig, (uint8_t[]){address << 1, value}, rx, sizeof(rx));
}

unsigned rig_read(Rig *rig, unsigned address) {
    uint8_t rx[3];

    transfer(rig, (uint8_t[]){address << 1 | 1, 1, 0xFF}, rx, sizeof(rx));
    return rx[2];
}

unsigned rig_read_pair(Rig *rig, unsigned address) {
    return rig_read(rig, address) | rig_read(rig, address + 1) << 8;
}

void rig_start(Rig *rig) {
    rig_open(rig);
    rig_run(rig, 250 * MS + rig->config->pack.period_us);
    assert_int_equal(rig->monitor->health.state, MONITOR_RUNNING);
    rig->worst = (Record){0};
}

void rig_demand(Rig *rig, bool charge, bool discharge) {
    rig->demand.charge_fet = charge;
    rig->demand.discharge_fet = discharge;
    rig_run(rig, 2 * MS);
}

void rig_connect(Rig *rig) {
    rig_start(rig);
    rig_demand(rig, true, true);
    assert_int_equal(world_path(rig->world), DIRECTION_BOTH);
}

int64_t rig_oldest_us(const Rig *rig) {
    return MAX(rig->worst.cell_age_us, rig->worst.current_age_us);
}
