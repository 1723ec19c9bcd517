/* Walks from the SPI device to the sensors, and names the likely cause of the first thing that is wrong.
 *
 * It writes to no FET, balancing switch or protection, and leaves the flags of INT_REQ2 for the daemon. */

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "chips/ml5236/driver.h"

#define PROBE_READS 50U
#define TEXT_SIZE 256U
#define OPEN_SHUNT_V 0.002 /* far above noise and drift */
#define PLAUSIBLE_LOW_C (-25.0)
#define PLAUSIBLE_HIGH_C 65.0

typedef struct Probe {
    Driver *driver;
    Link *link;
    ProbeReport *report;
    const char *step;
    uint8_t found[SCWDT + 1]; /* the registers, as the probe found them */
    bool has_measured;
} Probe;

PRINTF(2, 3) static int pass(Probe *probe, const char *format, ...) {
    char finding[TEXT_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(finding, sizeof(finding), format, arguments);
    va_end(arguments);
    probe->report->pass(probe->report, probe->step, finding);
    return 0;
}

PRINTF(3, 4) static int fail(Probe *probe, const char *check, const char *format, ...) {
    char cause[sizeof(Error)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    probe->report->fail(probe->report, probe->step, cause, check);
    return -EIO;
}

static int fail_link(Probe *probe, int error) {
    if (error == -ENODEV)
        return fail(probe, "Check that the SPI controller is there and takes mode 0 at this speed.",
                    "the transfer failed: %s", strerror(-probe->link->port_error));
    if (error == -ETIMEDOUT)
        return fail(probe, "Check VDD, and the 4.7 uF capacitors on VREG and VREF.",
                    "a conversion does not end");
    if (error == -EIO)
        return fail(probe, "Check SDI, and that no other program uses the chip.",
                    "the chip does not take what is written");
    return fail(probe, "Check the connectors, the ground and VSPI, and try a lower speed.",
                "the chip stopped answering properly");
}

static void wait_for(Probe *probe, int64_t duration_us) {
    int64_t until_us = driver_now_us(probe->driver) + duration_us;

    while (driver_now_us(probe->driver) < until_us)
        ports_wait(probe->driver->monitor->ports, until_us);
}

static int open_device(Probe *probe) {
    Monitor *monitor = probe->driver->monitor;
    const Ml5236Settings *settings = ml5236_settings(monitor->wiring);
    Error error = {0};

    if (ml5236_open(monitor, &error) < 0)
        return fail(probe, "Check device, interrupt_line and wake_line in [ml5236].", "%s", error.text);
    return pass(probe, "%s opens in mode 0 at %.0f kHz", settings->device, settings->speed_hz / 1e3);
}

/* Whether the answer would be good one clock earlier. Its last bit is lost, so that one is not compared. */
static bool is_one_bit_late(const Link *link, const uint8_t *tx, const uint8_t *rx) {
    uint8_t early[FRAME_SIZE(2)] = {0};

    for (size_t i = FRAME_HEADER_SIZE; i < sizeof(early); i++)
        early[i] = (uint8_t)(rx[i] << 1 | (i + 1 < sizeof(early) ? rx[i + 1] >> 7 : 0));
    return early[sizeof(early) - 1] == (ml5236_answer_crc(link->crc_start, tx, early, 2) & 0xFE);
}

static int diagnose_crc(Probe *probe, const uint8_t *tx, const uint8_t *rx) {
    uint8_t other_start = probe->link->crc_start ^ CRC_START;
    uint8_t crc = rx[FRAME_SIZE(2) - 1];

    if (crc == ml5236_answer_crc(other_start, tx, rx, 2))
        return fail(probe,
                    other_start ? "Set crc_start = ff in [ml5236]."
                                : "Set crc_start = 00 in [ml5236], and report it with a capture.",
                    "this chip's CRC starts from %02X", other_start);
    if (crc == ml5236_crc(CRC_START, rx + FRAME_HEADER_SIZE, 2))
        return fail(probe, "bmsd cannot talk to such a chip yet: report it with a capture.",
                    "this chip's CRC covers the data alone");
    if (is_one_bit_late(probe->link, tx, rx))
        return fail(probe, "Lower the speed: SDO lags SCK by up to 400 ns, and an isolator adds to that.",
                    "every bit from the chip arrives one clock late");
    return fail(probe, "Check SCK, SDI, the ground and VSPI, and that this device is the ML5236.",
                "something answers, but never with a right CRC");
}

static int diagnose_silence(Probe *probe, uint8_t level) {
    if (level == 0x00)
        return fail(probe, "Check SDO for a short to ground, VSPI, and that the chip is not powered down.",
                    "MISO is always low");
    return fail(probe,
                probe->driver->wake
                    ? "Check for 3.3 V on VREG. If it is missing, check VDD and the wake_line to "
                      "/PUPIN; else SDO, SDI, and that /CS stays low for a whole frame."
                    : "Check for 3.3 V on VREG. If it is missing, attach a charger or pull /PUPIN "
                      "low; else check SDO, SDI, and that /CS stays low for a whole frame.",
                "MISO is always high: the chip is powered down, which SPI cannot end, or is not connected");
}

/* OVDET is read because it is never all ones or all zeros. */
static int wake_up(Probe *probe) {
    Driver *driver = probe->driver;
    uint8_t tx[FRAME_SIZE(2)];
    uint8_t rx[FRAME_SIZE(2)];
    bool pulsed = false;
    int r = -ENXIO;

    for (unsigned try = 0; try < 2 * LINK_TRIES && r < 0; try++) {
        if (try == LINK_TRIES && r == -ENXIO && driver->wake) {
            line_set(driver->wake, true);
            wait_for(probe, 2 * T_PUP_US);
            line_set(driver->wake, false);
            wait_for(probe, driver_settings(driver)->wake_time_us);
            pulsed = true;
        }
        r = ml5236_exchange(probe->link, OVDETL, 2, tx, rx);
    }

    if (r == -ENXIO)
        return diagnose_silence(probe, rx[FRAME_HEADER_SIZE]);
    if (r == -ENODEV)
        return fail_link(probe, r);
    pass(probe, pulsed ? "the chip was powered down, and /PUPIN woke it" : "the chip answers");
    probe->step = "crc";
    if (r < 0)
        return diagnose_crc(probe, tx, rx);

    unsigned n_bad = 0;
    for (unsigned i = 0; i < PROBE_READS; i++)
        n_bad += ml5236_exchange(probe->link, OVDETL, 2, tx, rx) < 0;
    if (n_bad > 1)
        return fail(probe, "Shorten the wires, check the ground, and try a lower speed.",
                    "%u of %u answers were damaged", n_bad, PROBE_READS);
    return pass(probe, "%u of %u answers fit start value %02X", PROBE_READS - n_bad, PROBE_READS,
                probe->link->crc_start);
}

static int check_identity(Probe *probe) {
    int r = ml5236_read(probe->link, NOOP, probe->found, sizeof(probe->found));

    if (r >= 0)
        r = ml5236_test_link(probe->link);
    if (r < 0)
        return fail_link(probe, r);
    return pass(probe, "NOOP holds what is written, and unused bits read 0; the chip has no ID register");
}

static int check_state(Probe *probe) {
    const uint8_t *found = probe->found;
    unsigned switches = ml5236_pair(found + CBALL);

    if (found[STATUS] & STATUS_CKSP)
        return fail(probe, "Check VDD and VREG, then power the chip down and up; else replace it.",
                    "the chip's clock has stopped, so it holds the FETs open and cannot measure");
    if (switches)
        return fail(probe, "Start bmsd, which opens them, or power the chip down. Its watchdog does not.",
                    "balancing switches %04X were left closed; they drain cells and falsify readings",
                    switches);
    if (found[POWER] & POWER_PUPIN)
        return fail(probe,
                    "Check the button, and wake_line's polarity: /PUPIN is low only while it is active.",
                    "/PUPIN is held low, so the chip could never power down");

    probe->has_measured = true;
    int r = found[POWER] & POWER_PSV ? ml5236_set(probe->link, POWER, 0) : 0;
    if (r < 0)
        return fail_link(probe, r);
    /* Long enough for a scan in progress, and for VREF if the chip has only just powered up. */
    wait_for(probe, MAX(driver_settings(probe->driver)->wake_time_us, (int64_t)INPUT_COUNT * T_SEL_MAX_US));
    return pass(probe, "charge FET %s, discharge FET %s%s%s%s%s%s", found[STATUS] & FET_CF ? "on" : "off",
                found[STATUS] & FET_DF ? "on" : "off", found[POWER] & POWER_PSV ? "; in power-save" : "",
                found[INT_REQ2] & QSC ? "; a short circuit opened the FETs" : "",
                found[INT_REQ2] & QOV ? "; an overvoltage opened the charge FET" : "",
                found[INT_REQ2] & QWDT ? "; the watchdog ran out" : "",
                found[SCWDT] & SCWDT_ENWD ? "" : "; not armed until bmsd runs");
}

/* Returns the result at `result`, and leaves the conversion's flag set. */
static int convert(Probe *probe, unsigned address, unsigned control, int64_t wait_us, unsigned result) {
    for (unsigned try = 0; try < LINK_TRIES; try++) {
        uint8_t before = 0;
        uint8_t after = 0;

        int r = ml5236_write(probe->link, INT_REQ1, 0);
        if (r >= 0)
            r = ml5236_read(probe->link, INT_REQ1, &before, 1);
        if (r >= 0)
            r = ml5236_write(probe->link, address, control | MEAS_RUN);
        wait_for(probe, wait_us);
        if (r >= 0)
            r = ml5236_read(probe->link, INT_REQ1, &after, 1);
        if (r < 0)
            return r;
        if (!before && after)
            return ml5236_read_result_twice(probe->link, result);
    }
    return -ETIMEDOUT;
}

static int check_cells(Probe *probe) {
    unsigned n_cells = driver_cells(probe->driver);
    unsigned n_unused = driver_first_input(probe->driver);
    double input_v[INPUT_COUNT];
    unsigned present = 0;
    double low_v = CELL_FULL_SCALE_V;
    double high_v = 0;

    /* In select mode, which does not count towards the chip's overvoltage trip. */
    for (unsigned input = 0; input < INPUT_COUNT; input++) {
        int code = convert(probe, VMEAS, input, T_SEL_MAX_US, VCELL1L + 2 * input);
        if (code < 0)
            return fail_link(probe, code);
        input_v[input] = ml5236_cell_v((unsigned)code);
        present |= (unsigned)(input_v[input] > EMPTY_INPUT_V) << input;
    }

    if (n_unused > 0 && present == (1U << n_cells) - 1)
        return fail(probe, "Wire the top cell to V14, and tie the unused low pins to GND.",
                    "the cells are on the bottom inputs, and the chip needs them on the top ones");
    if (present & ((1U << n_unused) - 1))
        return fail(probe, "Check cells in [pack], and that the unused low pins are tied to GND.",
                    "%d inputs have a voltage, but the file says %u cells", __builtin_popcount(present),
                    n_cells);

    for (unsigned cell = 0; cell < n_cells; cell++) {
        int wire = ml5236_find_open_wire(input_v + n_unused, n_cells, cell);

        if (wire >= 0)
            return fail(probe,
                        "Check that wire and its resistor, the order of the wires, and cells in [pack].",
                        "cell %u reads %.3f V: the sense wire to pin V%u seems open", cell + 1,
                        input_v[n_unused + cell], n_unused + (unsigned)wire);
        low_v = fmin(low_v, input_v[n_unused + cell]);
        high_v = fmax(high_v, input_v[n_unused + cell]);
    }
    if (high_v > CELL_RANGE_MAX_V)
        return fail(probe, "Check the order of the sense wires, and for 2.5 V on VREF.",
                    "a cell reads %.3f V, above the chip's range", high_v);
    return pass(probe, "%u cells, from %.3f V to %.3f V", n_cells, low_v, high_v);
}

/* The last of the cells' conversions has left its flag set. */
static int check_interrupt(Probe *probe) {
    Line *line = probe->driver->interrupt;
    int levels[2] = {0};

    if (!line)
        return pass(probe, "not wired, so the chip is polled");

    int r = ml5236_set(probe->link, INT_EN2, 0);
    for (unsigned enabled = 0; enabled < 2 && r >= 0; enabled++) {
        r = ml5236_set(probe->link, INT_EN1, enabled ? QVM : 0);
        wait_for(probe, 20 * US_PER_MS);
        levels[enabled] = line_get(line);
    }
    if (r >= 0)
        r = ml5236_set(probe->link, INT_EN1, probe->found[INT_EN1]);
    if (r >= 0)
        r = ml5236_set(probe->link, INT_EN2, probe->found[INT_EN2]);
    if (r < 0)
        return fail_link(probe, r);

    if (levels[0] == 1 && levels[1] == 0)
        return fail(probe, "/INTO is active low: correct interrupt_line's polarity.", "the line is inverted");
    if (levels[0] != 0 || levels[1] != 1)
        return fail(probe, "Check the wire from /INTO, its pull-up of 51 kOhm, and interrupt_line.",
                    "the line does not follow /INTO");
    return pass(probe, "the line follows /INTO");
}

static int convert_current(Probe *probe, unsigned control) {
    int r = ml5236_set(probe->link, IMEAS, control);

    wait_for(probe, T_STB_US);
    return r < 0 ? r : convert(probe, IMEAS, control, T_IM_MAX_US, CURL);
}

static int check_current(Probe *probe) {
    const Ml5236Settings *settings = driver_settings(probe->driver);

    if (isnan(settings->shunt_ohm))
        return pass(probe, "no shunt");

    int zero = convert_current(probe, IMEAS_ENIM | IMEAS_ZERO);
    int code = zero < 0 ? zero : convert_current(probe, IMEAS_ENIM);
    if (code < 0)
        return fail_link(probe, code);
    if (!ml5236_zero_is_plausible((unsigned)zero, GAIN_WIDE))
        return fail(probe, "Check for 2.5 V on VREF; else replace the chip.",
                    "the amplifier's zero is %04X, far from 3333", (unsigned)zero);

    double current_a = ml5236_shunt_v(zero, (unsigned)code, settings->wide_gain) / settings->shunt_ohm;
    if (settings->fets && !(probe->found[STATUS] & FET_BOTH) &&
        fabs(current_a) * settings->shunt_ohm > OPEN_SHUNT_V)
        return fail(probe, "Check ISP and ISM with their 1 kOhm resistors, and the FETs for a short.",
                    "%.1f A seem to flow although both FETs are off", current_a);
    return pass(probe, "%.2f A with zero %04X; bmsd arms a short-circuit trip at %.0f A after %.0f us",
                current_a, (unsigned)zero,
                ((probe->driver->arming.scwdt & SCWDT_SC) + 1) * SCWDT_SC_STEP_V / settings->shunt_ohm,
                settings->short_circuit_f * T_SC_S_PER_F * 1e6);
}

static int check_thermistors(Probe *probe) {
    const Ml5236Settings *settings = driver_settings(probe->driver);
    double sensor_c[THERMISTOR_COUNT] = {0};

    for (unsigned sensor = 0; sensor < MIN(settings->n_thermistors, THERMISTOR_COUNT); sensor++) {
        int code = ml5236_set(probe->link, TMEAS, TMEAS_TDRV);

        wait_for(probe, settings->thermistor_settle_us);
        if (code >= 0)
            code = convert(probe, TMEAS, TMEAS_TDRV | (sensor ? TMEAS_TSEL : 0), T_TEMP_MAX_US,
                           TEMP1L + 2 * sensor);
        if (code < 0)
            return fail_link(probe, code);

        ThermistorState state = ml5236_thermistor_state((unsigned)code);
        if (state == THERMISTOR_OPEN)
            return fail(probe, "Check the thermistor and its return to TDRV.", "TEMP%u is open", sensor + 1);
        if (state == THERMISTOR_SHORTED)
            return fail(probe, "Check the thermistor, its pull-up to VREF, and thermistors in [ml5236].",
                        "TEMP%u is shorted to ground", sensor + 1);
        sensor_c[sensor] = ml5236_thermistor_c(settings, (unsigned)code);
        if (sensor_c[sensor] < PLAUSIBLE_LOW_C || sensor_c[sensor] > PLAUSIBLE_HIGH_C)
            return fail(probe,
                        "Check the pack, then thermistor_resistance, thermistor_beta and thermistor_pullup.",
                        "TEMP%u reads %.0f degC, which is unlikely", sensor + 1, sensor_c[sensor]);
    }

    if (settings->n_thermistors == 0)
        return pass(probe, "none fitted");
    if (settings->n_thermistors == 1)
        return pass(probe, "%.1f degC", sensor_c[0]);
    return pass(probe, "%.1f degC and %.1f degC", sensor_c[0], sensor_c[1]);
}

/* In power-save the watchdog is halted; left running, it would open FETs that were found on. */
static void restore(Probe *probe) {
    ml5236_set(probe->link, TMEAS, 0);
    ml5236_set(probe->link, IMEAS, probe->found[IMEAS] & ~MEAS_RUN);
    ml5236_set(probe->link, POWER, probe->found[POWER] & POWER_PSV);
}

int ml5236_probe(Monitor *monitor, ProbeReport *report) {
    static const struct {
        const char *name;
        int (*run)(Probe *probe);
    } steps[] = {
        {"device", open_device},      {"wake-up", wake_up},
        {"identity", check_identity}, {"state", check_state},
        {"cells", check_cells},       {"interrupt", check_interrupt},
        {"current", check_current},   {"thermistors", check_thermistors},
    };
    Driver *driver = monitor->driver;
    Probe probe = {.driver = driver, .link = &driver->link, .report = report};
    int r = 0;

    driver->monitor = monitor;
    for (size_t i = 0; i < ELEMENTSOF(steps) && r >= 0; i++) {
        probe.step = steps[i].name;
        r = steps[i].run(&probe);
    }

    if (probe.has_measured)
        restore(&probe);
    return r;
}
