/* Walks from the SPI device to the sensors, and names the likely cause of the first thing that is wrong.
 *
 * It writes to no FET, balancing switch or protection, and leaves the flags of INT_REQ2 for the daemon. */

#include "chips/ml5236/probe.h"

#include <errno.h>
#include <string.h>

#define PROBE_READS 50U

int ml5236_probe_fail_link(Probe *probe, int error) {
    if (error == -ENODEV)
        return probe_fail(&probe->step,
                          "Check that the SPI controller is there and takes mode 0 at this speed.",
                          "the transfer failed: %s", strerror(-probe->link->port_error));
    if (error == -ETIMEDOUT)
        return probe_fail(&probe->step, "Check VDD, and the 4.7 uF capacitors on VREG and VREF.",
                          "a conversion does not end");
    if (error == -EIO)
        return probe_fail(&probe->step, "Check SDI, and that no other program uses the chip.",
                          "the chip does not take what is written");
    return probe_fail(&probe->step, "Check the connectors, the ground and VSPI, and try a lower speed.",
                      "the chip stopped answering properly");
}

void ml5236_probe_wait(Probe *probe, int64_t duration_us) {
    probe_wait_until(probe->driver->monitor->ports, driver_now_us(probe->driver) + duration_us);
}

static int open_device(Probe *probe) {
    Monitor *monitor = probe->driver->monitor;
    const Ml5236Settings *settings = ml5236_settings(monitor->wiring);
    Error error = {0};

    if (ml5236_open(monitor, &error) < 0)
        return probe_fail(&probe->step, "Check device, interrupt_line and wake_line in [ml5236].", "%s",
                          error.text);
    return probe_pass(&probe->step, "%s opens in mode 0 at %.0f kHz", settings->device,
                      settings->speed_hz / 1e3);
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
        return probe_fail(&probe->step,
                          other_start ? "Set crc_start = ff in [ml5236]."
                                      : "Set crc_start = 00 in [ml5236], and report it with a capture.",
                          "this chip's CRC starts from %02X", other_start);
    if (crc == ml5236_crc(CRC_START, rx + FRAME_HEADER_SIZE, 2))
        return probe_fail(&probe->step, "bmsd cannot talk to such a chip yet: report it with a capture.",
                          "this chip's CRC covers the data alone");
    if (is_one_bit_late(probe->link, tx, rx))
        return probe_fail(&probe->step,
                          "Lower the speed: SDO lags SCK by up to 400 ns, and an isolator adds to that.",
                          "every bit from the chip arrives one clock late");
    return probe_fail(&probe->step,
                      "Check SCK, SDI, the ground and VSPI, and that this device is the ML5236.",
                      "something answers, but never with a right CRC");
}

static int diagnose_silence(Probe *probe, uint8_t level) {
    if (level == 0x00)
        return probe_fail(&probe->step,
                          "Check SDO for a short to ground, VSPI, and that the chip is not powered down.",
                          "MISO is always low");
    return probe_fail(
        &probe->step,
        probe->driver->wake ? "Check for 3.3 V on VREG. If it is missing, check VDD and the wake_line to "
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
            ml5236_probe_wait(probe, 2 * T_PUP_US);
            line_set(driver->wake, false);
            ml5236_probe_wait(probe, driver_settings(driver)->wake_time_us);
            pulsed = true;
        }
        r = ml5236_exchange(probe->link, OVDETL, 2, tx, rx);
    }

    if (r == -ENXIO)
        return diagnose_silence(probe, rx[FRAME_HEADER_SIZE]);
    if (r == -ENODEV)
        return ml5236_probe_fail_link(probe, r);
    probe_show(&probe->step, DOUBT_FRAMES, "%02X %02X is answered with %02X %02X %02X %02X %02X", tx[0],
               tx[1], rx[0], rx[1], rx[2], rx[3], rx[4]);
    if (pulsed)
        probe_show(&probe->step, DOUBT_WAKE_TIME, "the chip answers after that time");
    probe_pass(&probe->step, pulsed ? "the chip was powered down, and /PUPIN woke it" : "the chip answers");
    probe->step.name = "crc";
    if (r < 0)
        return diagnose_crc(probe, tx, rx);

    probe_show(&probe->step, DOUBT_CRC_START, "%02X fits", probe->link->crc_start);
    unsigned n_bad = 0;
    for (unsigned i = 0; i < PROBE_READS; i++)
        n_bad += ml5236_exchange(probe->link, OVDETL, 2, tx, rx) < 0;
    if (n_bad > 1)
        return probe_fail(&probe->step, "Shorten the wires, check the ground, and try a lower speed.",
                          "%u of %u answers were damaged", n_bad, PROBE_READS);
    return probe_pass(&probe->step, "%u of %u answers fit start value %02X", PROBE_READS - n_bad, PROBE_READS,
                      probe->link->crc_start);
}

static int check_identity(Probe *probe) {
    int r = ml5236_read(probe->link, NOOP, probe->found, sizeof(probe->found));

    if (r >= 0)
        r = ml5236_test_link(probe->link);
    if (r < 0)
        return ml5236_probe_fail_link(probe, r);
    probe_show(&probe->step, DOUBT_UNUSED_BITS, "they do, from NOOP to SCWDT");
    probe_show(&probe->step, DOUBT_STATUS, "no FET was moved; FET is %02X and STATUS %02X", probe->found[FET],
               probe->found[STATUS]);
    return probe_pass(&probe->step,
                      "NOOP holds what is written, and unused bits read 0; the chip has no ID register");
}

static int check_state(Probe *probe) {
    const uint8_t *found = probe->found;
    unsigned switches = ml5236_pair(found + CBALL);

    if (found[STATUS] & STATUS_CKSP)
        return probe_fail(&probe->step,
                          "Check VDD and VREG, then power the chip down and up; else replace it.",
                          "the chip's clock has stopped, so it holds the FETs open and cannot measure");
    if (switches)
        return probe_fail(
            &probe->step, "Start bmsd, which opens them, or power the chip down. Its watchdog does not.",
            "balancing switches %04X were left closed; they drain cells and falsify readings", switches);
    if (found[POWER] & POWER_PUPIN)
        return probe_fail(
            &probe->step,
            "Check the button, and wake_line's polarity: /PUPIN is low only while it is active.",
            "/PUPIN is held low, so the chip could never power down");

    probe->has_measured = true;
    int r = found[POWER] & POWER_PSV ? ml5236_set(probe->link, POWER, 0) : 0;
    if (r < 0)
        return ml5236_probe_fail_link(probe, r);
    /* Long enough for a scan in progress, and for VREF if the chip has only just powered up. */
    ml5236_probe_wait(probe,
                      MAX(driver_settings(probe->driver)->wake_time_us, (int64_t)INPUT_COUNT * T_SEL_MAX_US));
    return probe_pass(&probe->step, "charge FET %s, discharge FET %s%s%s%s%s%s",
                      found[STATUS] & FET_CF ? "on" : "off", found[STATUS] & FET_DF ? "on" : "off",
                      found[POWER] & POWER_PSV ? "; in power-save" : "",
                      found[INT_REQ2] & QSC ? "; a short circuit opened the FETs" : "",
                      found[INT_REQ2] & QOV ? "; an overvoltage opened the charge FET" : "",
                      found[INT_REQ2] & QWDT ? "; the watchdog ran out" : "",
                      found[SCWDT] & SCWDT_ENWD ? "" : "; not armed until bmsd runs");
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
        {"device", open_device},           {"wake-up", wake_up},
        {"identity", check_identity},      {"state", check_state},
        {"cells", ml5236_probe_cells},     {"interrupt", ml5236_probe_interrupt},
        {"current", ml5236_probe_current}, {"thermistors", ml5236_probe_thermistors},
    };
    Driver *driver = monitor->driver;
    Probe probe = {.driver = driver, .link = &driver->link, .step.report = report};
    int r = 0;

    driver->monitor = monitor;
    for (size_t i = 0; i < ELEMENTSOF(steps) && r >= 0; i++) {
        probe.step.name = steps[i].name;
        r = steps[i].run(&probe);
    }

    if (probe.has_measured)
        restore(&probe);
    return r;
}
