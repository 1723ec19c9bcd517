/* The probe's first half: from opening the device to an enumerated chain. A ring is walked from each end. */

#include "chips/tle9012/probe.h"

#define ECHO_TIMEOUT_US (500 * US_PER_MS)
#define BAUD_MIN 0.9e6 /* the chip's range, and room for the measurement */
#define BAUD_MAX 2.3e6
#define LINK_TEST_ROUNDS 200U
#define LINK_TEST_US (300 * US_PER_MS) /* nodes without an ID cannot be fed */
#define LINK_TEST_ERRORS_MAX 1U
#define AQU_POLYNOMIAL 0x2FU

void tle_probe_run(const Probe *probe, int64_t duration_us) {
    Ports *ports = probe->driver->monitor->ports;
    int64_t end_us = ports_now_us(ports) + duration_us;
    for (;;) {
        int64_t now_us = ports_now_us(ports);
        int64_t next_us = tle_chain_step(probe->chain, now_us);
        bool busy = tle_chain_is_busy(probe->chain);
        if (!busy && now_us >= end_us)
            return;
        ports_wait(ports, busy ? next_us : MIN(next_us, end_us));
    }
}

bool tle_probe_ask(const Probe *probe, Request request) {
    tle_chain_order(probe->chain, request);
    tle_probe_run(probe, 0);
    return probe->chain->order_answered;
}

bool tle_probe_ask_firmly(const Probe *probe, Request request) {
    for (unsigned i = 0; i < PROBE_TRIES; i++)
        if (tle_probe_ask(probe, request))
            return true;
    return false;
}

size_t tle_probe_exchange(const Probe *probe, const TleCommand *command, size_t expected) {
    Link *link = &probe->chain->link;
    tle_link_send(link, command, expected);
    while (tle_link_poll(link, ports_now_us(link->ports)) == LINK_PENDING)
        ports_wait(link->ports, link->deadline_us);
    return link->answer_size;
}

static bool can_read(const Probe *probe, unsigned id, Register reg) {
    return tle_probe_ask_firmly(probe, (Request){REQUEST_READ, id, reg, 0});
}

static void put_to_sleep(const Probe *probe) {
    tle_chain_assign(probe->chain, probe->driver->nodes, probe->driver->n_nodes, 0);
    tle_probe_ask(probe, tle_sleep_request(probe->driver));
    tle_probe_run(probe, TLE_FALL_ASLEEP_US);
}

static void wake(const Probe *probe) {
    tle_probe_ask(probe, (Request){.kind = REQUEST_WAKE});
    tle_probe_run(probe, (int64_t)(probe->driver->n_nodes + 2) * TLE_WAKE_US);
}

static int check_echo(const Probe *probe) {
    const Chain *chain = probe->chain;
    for (unsigned i = 0; i < PROBE_TRIES; i++) {
        wake(probe);
        if (chain->order_result == LINK_WHOLE)
            return probe_pass(&probe->step, "the host hears itself after %.1f ms",
                              (double)chain->link.peak_delay_us / US_PER_MS);
    }
    if (chain->order_result == LINK_DEAD)
        return probe_fail(
            &probe->step,
            "RX goes straight to the one UART pin, and TX to the same pin through 1 to 1.5 kOhm. "
            "UART_HS and UART_LS are the two ends of the chain, not a pair for RX and TX.",
            "the host does not hear its own bytes");
    return probe_fail(&probe->step,
                      "Check the resistor in TX, the logic level against VIO, and that no console or other "
                      "program uses the port.",
                      "the echo comes back damaged");
}

static bool answers_old_crc(const Probe *probe) {
    TleCommand command = tle_frame_read(TLE_ID_UNASSIGNED, tle_registers[ICVID].address);
    unsigned crc = 0;
    for (size_t i = 0; i + 1 < command.size; i++) {
        crc ^= tle_mirror(command.bytes[i]);
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc & 0x80 ? AQU_POLYNOMIAL : 0);
    }
    command.bytes[command.size - 1] = tle_mirror((uint8_t)crc);
    return tle_probe_exchange(probe, &command, TLE_ANSWER_SIZE) > 0;
}

static bool answers_unmirrored(const Probe *probe) {
    TleCommand command = tle_frame_read(TLE_ID_UNASSIGNED, tle_registers[ICVID].address);
    for (size_t i = 0; i < command.size; i++)
        command.bytes[i] = tle_mirror(command.bytes[i]);
    return tle_probe_exchange(probe, &command, TLE_ANSWER_SIZE) > 0;
}

static int explain_silence(const Probe *probe) {
    size_t received = probe->chain->link.answer_size;
    if (probe->baud < BAUD_MIN || probe->baud > BAUD_MAX)
        return probe_fail(
            &probe->step,
            "Set tle9012.baud to a rate that the UART's clock divides into, such as 1.5 Mbit/s on 24 MHz.",
            "the UART reports %g Mbit/s but makes about %.2f, which no node takes",
            probe->driver->settings->baud / 1e6, probe->baud / 1e6);
    if (received >= TLE_ANSWER_SIZE)
        return probe_fail(&probe->step,
                          "Shorten the wires, check the ground, and try tle9012.baud = 1 Mbit/s.",
                          "the first node answers, but always with a wrong CRC");
    if (received > 0)
        return probe_fail(&probe->step,
                          "The answer starts within 3 us, so the receiver must always be on. Do not use an "
                          "RS-485 or single-wire mode.",
                          "the first bytes of each answer are lost");
    if (answers_old_crc(probe))
        return probe_fail(&probe->step, "Read the marking: only the TLE9012DQU is supported.",
                          "the first node uses the CRC of the older TLE9012AQU");
    if (answers_unmirrored(probe))
        return probe_fail(
            &probe->step,
            "Set the UART or adapter to send the least significant bit first: bmsd mirrors the bits itself.",
            "the bits arrive mirrored twice");
    if (can_read(probe, 1, CONFIG))
        return probe_fail(&probe->step, "Stop any other program that uses the port, and wait 3 s.",
                          "the chain is still enumerated and does not go to sleep");
    return probe_fail(
        &probe->step,
        probe->driver->settings->transceiver
            ? "Check that the TLE9015 has VS and VIO, that the iso UART cable joins a high side to a low "
              "side, that the first node has 4.75 V, and that the port really runs at 1 Mbit/s or more."
            : "Check that the node has 4.75 V at VS and U12P, that VIO is fed from outside and not from "
              "VREGOUT, and that the port "
              "really runs at 1 Mbit/s or more.",
        "there is an echo, but no node answers");
}

static int check_wake_up(const Probe *probe) {
    bool was_awake = can_read(probe, 1, CONFIG);
    put_to_sleep(probe);
    wake(probe);
    if (!can_read(probe, TLE_ID_UNASSIGNED, ICVID))
        return explain_silence(probe);
    return probe_pass(&probe->step, "the first node answers%s",
                      was_awake ? "; the chain was still awake from an earlier run, and has been reset" : "");
}

static int check_identity(const Probe *probe) {
    unsigned identity = probe->chain->order_value;
    if (field_get(identity, MANUFACTURER_ID) != MANUFACTURER_INFINEON)
        return probe_fail(&probe->step, "Read the marking: only the TLE9012DQU is supported.",
                          "ICVID is %04X", identity);
    return probe_pass(&probe->step, "TLE9012DQU version %02X", field_get(identity, VERSION_ID));
}

static int check_crc(const Probe *probe) {
    Ports *ports = probe->driver->monitor->ports;
    int64_t end_us = ports_now_us(ports) + LINK_TEST_US;
    unsigned rounds = 0;
    unsigned errors = 0;

    for (; rounds < LINK_TEST_ROUNDS && ports_now_us(ports) < end_us; rounds++) {
        uint16_t pattern = (uint16_t)(0x9E37 * (rounds + 1));
        errors += !tle_probe_ask(probe, (Request){REQUEST_WRITE, TLE_ID_UNASSIGNED, MAILBOX, pattern}) ||
                  !tle_probe_ask(probe, (Request){REQUEST_READ, TLE_ID_UNASSIGNED, MAILBOX, 0}) ||
                  probe->chain->order_value != pattern;
    }
    if (errors > LINK_TEST_ERRORS_MAX)
        return probe_fail(
            &probe->step,
            "Shorten the wires, twist the iso UART pair, check the ground, and try tle9012.baud = 1 Mbit/s.",
            "%u of %u words were damaged on the way to MAILBOX and back", errors, rounds);
    return probe_pass(&probe->step, "%u of %u words went to MAILBOX and back", rounds - errors, rounds);
}

/* Asks for the second node until it answers through the first, which has just got its ID. */
static void time_second_node(const Probe *probe) {
    Ports *ports = probe->driver->monitor->ports;
    int64_t start_us = ports_now_us(ports);

    tle_probe_run(probe, probe->driver->settings->id_pause_us);
    for (unsigned i = 0; i < PROBE_TRIES * PROBE_TRIES; i++) {
        double waited_ms = (double)(ports_now_us(ports) - start_us) / US_PER_MS;

        if (tle_probe_ask(probe, (Request){REQUEST_READ, TLE_ID_UNASSIGNED, ICVID, 0})) {
            probe_show(&probe->step, DOUBT_ID_PAUSE, "the next node answers %s %.1f ms",
                       i > 0 ? "only on a repeat, after" : "at the first try, after", waited_ms);
            return;
        }
    }
}

/* Returns the count of nodes that took an ID. With a `final` of 0, none gets the final-node bit. */
static unsigned enumerate(const Probe *probe, unsigned final, unsigned *ret_repeats) {
    unsigned id = 1;

    *ret_repeats = 0;
    for (unsigned failures = 0; id <= (final ? final : NODES_MAX) && failures < 2;) {
        Request assignment = {REQUEST_WRITE, TLE_ID_UNASSIGNED, CONFIG,
                              (uint16_t)(id | (id == final ? FN : 0))};
        bool replied = tle_probe_ask(probe, assignment);
        if (!replied && !can_read(probe, id, CONFIG)) {
            failures++;
            continue;
        }

        probe_show(&probe->step, DOUBT_ID_REPLY, replied ? "it comes" : "none comes");
        if (id == 1 && final == 0 && probe->driver->n_nodes > 1)
            time_second_node(probe);
        tle_probe_run(probe, probe->driver->settings->id_pause_us);
        *ret_repeats += failures > 0;
        failures = 0;
        id++;
    }
    return id - 1;
}

static int check_length(const Probe *probe) {
    unsigned listed = probe->driver->n_nodes;
    unsigned repeats;
    unsigned found = enumerate(probe, 0, &repeats);
    if (found == listed) {
        put_to_sleep(probe);
        wake(probe);
        found = enumerate(probe, listed, &repeats);
    }

    if (found > listed)
        return probe_fail(&probe->step, "List every node in tle9012.cells.",
                          "%u nodes answer, but the file lists %u", found, listed);
    if (found < listed)
        return probe_fail(&probe->step,
                          "Check that node's supply, and that its cable joins a high side to a low side. "
                          "Else raise tle9012.id_pause.",
                          "%u of %u nodes answer: node %u is the first that does not", found, listed,
                          probe->chain->from_top ? listed - found : found + 1);
    probe_pass(&probe->step, "%u node%s", found, found == 1 ? "" : "s");
    if (repeats > listed / 2)
        probe_note(&probe->step, "%u IDs had to be written twice: raise tle9012.id_pause", repeats);
    return 0;
}

static int open_device(const Probe *probe) {
    Error error;
    if (tle_driver_open_chain(probe->driver, probe->chain, &error) < 0)
        return probe_fail(&probe->step, "Check the device's name in the pack's file.", "%s", error.text);
    /* Nothing is protected meanwhile, so a busy host may take its time. */
    probe->chain->link.echo_timeout_us = ECHO_TIMEOUT_US;
    probe->chain->wd_cnt = WD_CNT;
    return probe_pass(&probe->step, "%s opens at %.0f Mbit/s", probe->chain->device,
                      probe->driver->settings->baud / 1e6);
}

static const struct {
    const char *name;
    int (*run)(const Probe *probe);
    bool once; /* the second end of a ring sees the same cells */
} steps[] = {
    {"wake-up", check_wake_up, false},
    {"identity", check_identity, false},
    {"CRC", check_crc, false},
    {"chain length", check_length, false},
    {"broadcast", tle_probe_broadcast, false},
    {"watchdog", tle_probe_watchdog, false},
    {"settings", tle_probe_settings, false},
    {"multi-read", tle_probe_multi_read, true},
    {"conversion", tle_probe_conversion, true},
    {"cells", tle_probe_cells, true},
    {"thermistors", tle_probe_thermistors, true},
};

static int walk_from_end(Driver *driver, Chain *chain, ProbeReport *report) {
    Probe probe = {driver, chain, {report, "device"}, NAN};
    int r = open_device(&probe);
    if (r < 0)
        return r;
    probe.step.name = "echo";
    r = check_echo(&probe);
    if (r < 0)
        return r;
    probe.baud = tle_probe_measure_baud(&probe);
    if (!isnan(probe.baud))
        probe_show(&probe.step, DOUBT_RATE, "about %.2f Mbit/s on %s, by the time of a long echo",
                   probe.baud / 1e6, chain->device);

    for (size_t i = 0; i < ELEMENTSOF(steps) && r >= 0; i++) {
        probe.step.name = steps[i].name;
        if (!steps[i].once || chain == driver->chains)
            r = steps[i].run(&probe);
    }
    put_to_sleep(&probe);
    if (r >= 0)
        probe_show(&probe.step, DOUBT_SLEEP_REPLY, chain->order_answered ? "it comes" : "none comes");
    return r;
}

int tle_probe(Monitor *monitor, ProbeReport *report) {
    Driver *driver = monitor->driver;
    int r = 0;

    tle_driver_init(driver, monitor);
    for (unsigned i = 0; i < driver->n_chains && r >= 0; i++)
        r = walk_from_end(driver, &driver->chains[i], report);
    return r;
}
