/* Walks the link step by step, then lets the driver itself run for a while with its outputs off, and judges
 * what it measures. */

#include "chips/ltc2949/doubts.h"
#include "chips/ltc2949/driver.h"
#include "chips/ltc2949/ltc2949.h"

#define WAKE_TIMEOUT_US 300000
#define IDLE_US 10000 /* longer than isoSPI stays ready */
#define PEC_READS 200U
#define ACKNOWLEDGE_READS 20U
#define CYCLE_US 100000
#define RUN_US (2500 * US_PER_MS)
#define EEPROM_US (1500 * US_PER_MS)

#define DIGINFO_MASK 0xF0
#define DIGINFO_LTC2949 0x80
#define ANAINFO_MASK 0x38
#define ANAINFO_LTC2949 0x20

typedef struct Probe {
    Ltc2949 *driver;
    Ltc2949Link *link;
    ProbeStep step;
    int64_t began_us;
} Probe;

static int fail_with(Probe *probe, Trouble trouble) {
    return probe_fail(&probe->step, ltc2949_trouble_info(trouble)->check, "%s",
                      ltc2949_trouble_info(trouble)->cause);
}

/* Once the chip has been awake, finding it booting means that it has reset. */
static int fail_on_link(Probe *probe, int error) {
    return fail_with(probe, error == -EAGAIN ? TROUBLE_RESET : ltc2949_trouble_from_error(error));
}

/* Waits, and returns whether the step has time left. */
static bool pause_within(Probe *probe, int64_t pause_us, int64_t timeout_us) {
    int64_t now_us = ltc2949_now_us(probe->driver);

    probe_wait_until(probe->driver->monitor->ports, now_us + pause_us);
    return now_us - probe->began_us < timeout_us;
}

static int probe_wake_up(Probe *probe) {
    uint8_t control[CONTROL_SIZE] = {0};
    unsigned n_ones = 0, n_asleep = 0, n_failed = 0;
    int r;

    do {
        r = ltc2949_link_rewind(probe->link);
        if (r >= 0)
            r = ltc2949_link_read(probe->link, REG_OPCTRL, control, sizeof(control));
        n_ones += r == -EAGAIN;
        n_failed += r < 0 && r != -EAGAIN;
        n_asleep += r >= 0 && control[0] & OPCTRL_SLEEP;
    } while ((r < 0 || control[0] & OPCTRL_SLEEP) && pause_within(probe, POLL_US, WAKE_TIMEOUT_US));
    if (n_ones + n_asleep + n_failed > 0)
        probe_show(&probe->step, DOUBT_BOOT, "%u answers of 01, %u with SLEEP, %u missing or damaged", n_ones,
                   n_asleep, n_failed);
    if (r < 0)
        return fail_with(probe, ltc2949_trouble_from_error(r));

    int64_t took_ms = (ltc2949_now_us(probe->driver) - probe->began_us) / US_PER_MS;
    probe->driver->awake = true;
    return probe_pass(&probe->step, "awake after %d ms", (int)took_ms);
}

static int probe_pec(Probe *probe) {
    uint8_t control[CONTROL_SIZE];
    unsigned failures = 0;

    for (unsigned i = 0; i < PEC_READS; i++) {
        /* On a slow host the reads outlast the second after which the chip would fall asleep again. */
        if (i % ACKNOWLEDGE_READS == 0)
            ltc2949_link_write_byte(probe->link, REG_WKUPACK, 0);
        failures += ltc2949_link_read(probe->link, REG_OPCTRL, control, sizeof(control)) < 0;
    }
    probe_show(&probe->step, DOUBT_LEAD_IN, "%u of %u answers are whole", PEC_READS - failures, PEC_READS);
    if (failures > 0)
        return probe_fail(&probe->step, ltc2949_trouble_info(TROUBLE_PEC)->check,
                          "%u of %u answers fail their PEC or are missing", failures, PEC_READS);

    pause_within(probe, IDLE_US, 0);
    if (ltc2949_link_read(probe->link, REG_OPCTRL, control, sizeof(control)) == -ETIMEDOUT &&
        !probe->link->isospi)
        return probe_fail(&probe->step, "That is how isoSPI behaves: set ltc2949.interface = isospi.",
                          "the first frame after a pause gets no answer");
    return probe_pass(&probe->step, "%u reads without an error", PEC_READS);
}

static int probe_write(Probe *probe) {
    static const uint8_t patterns[2][2] = {{MUX_CF1M, MUX_VREF2}, {MUX_AGND, MUX_AGND}};
    int r = 0;

    for (size_t i = 0; i < ELEMENTSOF(patterns) && r >= 0; i++)
        r = ltc2949_link_set(probe->link, REG_FAMUXN, patterns[i], sizeof(patterns[i]));
    if (r >= 0)
        r = ltc2949_link_set_byte(probe->link, REG_WKUPACK, 0);
    return r < 0 ? fail_on_link(probe, r) : probe_pass(&probe->step, "what is written reads back");
}

static int probe_identity(Probe *probe) {
    uint8_t info[2];
    int r = ltc2949_link_read(probe->link, REG_DIGINFO, info, sizeof(info));

    if (r == -EIO)
        return probe_fail(&probe->step, "Check for other software that writes REGSCTRL on this bus.",
                          "page 1 cannot be selected");
    if (r < 0)
        return fail_on_link(probe, r);
    probe_show(&probe->step, DOUBT_IDENTITY, "%02X and %02X", info[0], info[1]);
    if ((info[0] & DIGINFO_MASK) != DIGINFO_LTC2949 || (info[1] & ANAINFO_MASK) != ANAINFO_LTC2949)
        return probe_fail(
            &probe->step,
            "Check the part's marking. If it is an LTC2949, please report these bytes; the daemon "
            "runs regardless.",
            "DIGINFO %02X and ANAINFO %02X are not those of a known LTC2949", info[0], info[1]);
    return probe_pass(&probe->step, "LTC2949, DIGINFO %02X, ANAINFO %02X", info[0], info[1]);
}

/* Pointed at the masks, a reply of registers cannot pass for a handshake. */
static int probe_fast_reply(Probe *probe) {
    int16_t codes[FAST_LANES];
    int r = ltc2949_link_set_byte(probe->link, REG_RDCVIADDR, REG_STATUS);

    if (r >= 0)
        r = ltc2949_link_unlock(probe->link);
    if (r >= 0)
        r = ltc2949_link_read_conversion(probe->link, codes);
    return r < 0 && r != -ENODATA ? fail_on_link(probe, r)
                                  : probe_pass(&probe->step, "RDCV answers with conversions");
}

static int probe_boot(Probe *probe) {
    uint8_t *page = probe->driver->results.page;
    int r;

    do
        r = ltc2949_link_lock(probe->link);
    while (r == 0 && pause_within(probe, POLL_US, LOCK_TIMEOUT_US));
    if (r == 0)
        return fail_with(probe, TROUBLE_LOCK);
    if (r > 0)
        r = ltc2949_link_read(probe->link, REG_STATUS, page + REG_STATUS, STATUS_SIZE);
    if (r >= 0)
        r = ltc2949_link_read(probe->link, REG_EXTFAULTS, page + REG_EXTFAULTS, 2);
    if (r >= 0)
        r = ltc2949_link_unlock(probe->link);
    if (r < 0)
        return fail_on_link(probe, r);

    if (page[REG_FAULTS] & FAULTS_TSD)
        return fail_with(probe, TROUBLE_THERMAL);
    if (page[REG_EXTFAULTS] & EXTFAULTS_ERRORS || page[REG_FAULTS] & ~FAULTS_EXTCOMMERR)
        return probe_fail(&probe->step, "If the error outlasts a power cycle, replace the chip.",
                          "the chip reports an internal error: EXTFAULTS %02X, FAULTS %02X",
                          page[REG_EXTFAULTS], page[REG_FAULTS]);
    if (!(page[REG_STATUS] & STATUS_UVLOSTBY))
        return probe_pass(&probe->step, "no error; the chip has been in use since its power came on");
    if (!(page[REG_EXTFAULTS] & EXTFAULTS_HWMBISTEXEC))
        return probe_fail(
            &probe->step,
            "Pull SDA up to BYP1 with 4.7 to 10 kOhm, even without an EEPROM, and cycle the power.",
            "SDA was low at power-up, so the chip skipped its memory test and never sleeps by itself");
    return probe_pass(&probe->step, "the memory tests ran and passed");
}

static int probe_measuring(Probe *probe) {
    Ltc2949 *driver = probe->driver;
    Monitor *monitor = driver->monitor;
    int64_t end_us =
        probe->began_us + RUN_US + (driver->settings->gains == LTC2949_GAINS_EEPROM ? EEPROM_US : 0);
    int64_t cycle_us = probe->began_us;

    ltc2949_begin(driver, ltc2949_wake);
    for (int64_t now_us = cycle_us; now_us < end_us; now_us = ltc2949_now_us(driver)) {
        if (now_us >= cycle_us) {
            monitor->measuring = true;
            cycle_us = now_us + CYCLE_US;
        }
        int64_t next_us = ltc2949_chip.step(monitor, now_us);
        ports_wait(monitor->ports, MIN(next_us, cycle_us));
    }

    if (monitor->health.resets > 0)
        return fail_with(probe, TROUBLE_RESET);
    if (driver->trouble)
        return fail_with(probe, driver->trouble == TROUBLE_BOOTING ? TROUBLE_RESET : driver->trouble);
    if (driver->alerts.error == TROUBLE_SUPPLY)
        return fail_with(probe, TROUBLE_SUPPLY);
    if (monitor->health.state != MONITOR_RUNNING)
        return fail_with(probe, TROUBLE_FROZEN);
    if (ltc2949_get(driver->results.page + REG_VCC, 2) == 0)
        return probe_fail(
            &probe->step,
            "Any use of the fast auxiliary channel stops them for 300 ms: check for other software "
            "on this bus.",
            "the current is converted, but BAT, TEMP and VCC are not");
    return probe_pass(&probe->step, "fast and slow results arrive; supply %.1f V, die %.0f degC",
                      (double)ltc2949_get(driver->results.page + REG_VCC, 2) * LSB_SUPPLY_V,
                      monitor->measurements.die_c.value);
}

static int probe_self_test(Probe *probe) {
    Trouble finding = ltc2949_first_finding(probe->driver);
    const double *wires_v = probe->driver->operation.self_test_v;

    probe_show(&probe->step, DOUBT_SOURCES, "I1P %.3f V, I1M %.3f V, I2P %.3f V, I2M %.3f V", wires_v[0],
               wires_v[1], wires_v[2], wires_v[3]);
    return finding ? fail_with(probe, finding)
                   : probe_pass(&probe->step, "both references agree, and the sense wires are whole");
}

static int probe_current(Probe *probe) {
    const Monitor *monitor = probe->driver->monitor;
    const Measurements *measurements = &monitor->measurements;
    double slow_a = measurements->highest_current_a.value;
    double fast_a = measurements->current_a.value;
    double other_a =
        probe->driver->settings->channels == LTC2949_SINGLE ? slow_a : measurements->second_current_a.value;

    probe_show(&probe->step, DOUBT_TB4, "%u counts in a cycle at %.2f A",
               (unsigned)ltc2949_get(probe->driver->results.page + REG_TB4, 4), slow_a);
    if (fmax(fabs(slow_a), fabs(fast_a)) >= monitor->wiring->current_ceiling_a)
        return probe_fail(
            &probe->step,
            "Check that no current flows, that the sense wires go to the shunt's sense terminals, "
            "and its size. "
            "Above the range a fast result changes its sign.",
            "more than 110 mV lie across the shunt");
    if (fabs(fast_a - other_a) > monitor->config->faults[FAULT_CURRENT_MISMATCH].trip)
        return probe_fail(
            &probe->step,
            "Check that the current is steady, that both channels are wired the same way round, and "
            "ltc2949.second_shunt.",
            "the two channels read %.2f A and %.2f A", fast_a, other_a);
    return probe_pass(&probe->step, "%.2f A", fast_a);
}

static int probe_voltage(Probe *probe) {
    const Monitor *monitor = probe->driver->monitor;
    const Config *config = monitor->config;
    double pack_v = monitor->measurements.pack_v.value;
    double cell_v = pack_v / config->pack.n_cells;

    if (cell_v < config->pack.cell_empty_v / 2)
        return probe_fail(&probe->step,
                          "Check the divider to VBATP and VBATM, its polarity, and ltc2949.pack_divider.",
                          "the stack reads only %.1f V", pack_v);
    if (cell_v < config->faults[FAULT_DEEP_DISCHARGE].trip ||
        cell_v > config->faults[FAULT_CELL_OVERVOLTAGE].trip)
        return probe_fail(
            &probe->step,
            "Check ltc2949.pack_divider and pack.cells against a meter. A gain only trims; it cannot "
            "stand in for the divider.",
            "the stack reads %.1f V, which is %.2f V a cell", pack_v, cell_v);
    return probe_pass(&probe->step, "%.1f V, which is %.2f V a cell", pack_v, cell_v);
}

static int probe_thermistors(Probe *probe) {
    const Ltc2949 *driver = probe->driver;
    const Measurements *measurements = &driver->monitor->measurements;
    double lowest_c = NAN, highest_c = NAN;

    for (unsigned i = 0; i < measurements->n_sensors; i++) {
        if (isnan(measurements->sensor_c[i].value))
            return probe_fail(&probe->step,
                              "Check that thermistor, its pull-up to VREF, and ltc2949.thermistors.",
                              "the thermistor on V%u is %s", driver->settings->thermistors.values[i],
                              driver->alerts.sensors_shorted >> i & 1 ? "shorted" : "open");
        lowest_c = fmin(lowest_c, measurements->sensor_c[i].value);
        highest_c = fmax(highest_c, measurements->sensor_c[i].value);
    }
    return measurements->n_sensors > 0 ? probe_pass(&probe->step, "%.1f to %.1f degC", lowest_c, highest_c)
                                       : 0;
}

static const struct {
    const char *name;
    int (*run)(Probe *probe);
} steps[] = {
    {"wake-up", probe_wake_up},
    {"PEC", probe_pec},
    {"write", probe_write},
    {"identity", probe_identity},
    {"fast reply", probe_fast_reply},
    {"boot", probe_boot},
    {"measuring", probe_measuring},
    {"self-test", probe_self_test},
    {"current", probe_current},
    {"pack voltage", probe_voltage},
    {"thermistors", probe_thermistors},
};

int ltc2949_probe(Monitor *monitor, ProbeReport *report) {
    Ltc2949 *driver = monitor->driver;
    Probe probe = {.driver = driver, .link = &driver->link, .step = {report, "device"}};
    Error error;

    driver->probing = true;
    int r = ltc2949_chip.open(monitor, &error);
    if (r < 0)
        return probe_fail(&probe.step, "Check ltc2949.device.", "%s", error.text);
    probe_pass(&probe.step, "%s is open", driver->settings->device);

    for (size_t i = 0; i < ELEMENTSOF(steps) && r >= 0; i++) {
        probe.step.name = steps[i].name;
        probe.began_us = ltc2949_now_us(driver);
        r = steps[i].run(&probe);
    }

    monitor->measuring = false;
    monitor->stopping = true;
    while (monitor->stopping) {
        int64_t next_us = ltc2949_chip.step(monitor, ltc2949_now_us(driver));
        if (monitor->stopping)
            probe_wait_until(monitor->ports, next_us);
    }
    return r;
}
