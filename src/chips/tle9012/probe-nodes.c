/* The probe's second half: from an enumerated chain to plausible cells and thermistors. */

#include "base/text.h"
#include "chips/tle9012/probe.h"

#define TEST_WD_CNT 100U
#define TEST_WD_SLACK 50U
#define CELL_PRESENT_V 0.5
#define CELL_PLAUSIBLE_V 4.8
#define ABOVE_DIE_K 15.0
#define RANGING_PERIODS 5
#define COLDEST_C (-40.0)
#define HOTTEST_C 80.0

/* Writes what is dirty and reads `registers` from every node. */
static int fetch(const Probe *probe, RegisterSet registers) {
    FOR_EACH_NODE (node, probe->driver) {
        node->heard = 0;
        node->wanted = registers;
    }
    tle_chain_update(probe->chain);
    tle_probe_run(probe, 0);

    const Chain *chain = probe->chain;
    if (!chain->failure)
        return 0;
    const char *check = "Look for a loose iso UART cable or a supply that sags.";
    if (chain->failed_node)
        return probe_fail(&probe->step, check, "node %u: %s", chain->failed_node, chain->failure);
    return probe_fail(&probe->step, check, "%s", chain->failure);
}

int tle_probe_broadcast(const Probe *probe) {
    if (!tle_probe_ask_firmly(probe, (Request){REQUEST_WRITE, TLE_ID_BROADCAST, WDOG_CNT, TEST_WD_CNT}))
        return probe_fail(&probe->step,
                          "The last node replies only with FN set in CONFIG. Take its supply away for a "
                          "moment, and try again.",
                          "each node answers alone, but broadcasts time out");
    return probe_pass(&probe->step, "the final node replies");
}

int tle_probe_watchdog(const Probe *probe) {
    const Chain *chain = probe->chain;
    int64_t watchdog_us = probe->driver->settings->watchdog_us;

    bool answered = tle_probe_ask_firmly(probe, (Request){REQUEST_READ, probe->driver->n_nodes, WDOG_CNT, 0});
    unsigned count = field_get(chain->order_value, WD_CNT);
    if (answered)
        probe_show(&probe->step, DOUBT_WATCHDOG, "%u after writing %u", count, TEST_WD_CNT);
    if (!answered || count > TEST_WD_CNT + 1 || count < TEST_WD_CNT - TEST_WD_SLACK)
        return probe_fail(
            &probe->step, "Capture the traffic with --capture, and look at the writes to WDOG_CNT.",
            "feeding does not reach the watchdog, so the chain would work for 2 s and then time out");
    if (chain->link.usual_delay_us * 8 > watchdog_us)
        return probe_fail(&probe->step,
                          "Lower the USB adapter's latency_timer to 1, or lengthen tle9012.watchdog.",
                          "the port's delay of %.0f ms leaves too little room in a watchdog of %.0f ms",
                          (double)chain->link.usual_delay_us / US_PER_MS, (double)watchdog_us / US_PER_MS);
    return probe_pass(&probe->step, "it takes its count");
}

int tle_probe_settings(const Probe *probe) {
    Driver *driver = probe->driver;
    Chain *chain = probe->chain;

    tle_chain_assign(chain, driver->nodes, driver->n_nodes, driver->n_nodes);
    chain->configuring = true;
    tle_setup_chain(driver, chain);
    int r = fetch(probe, ONLY(GEN_DIAG));
    if (r < 0)
        return r;
    chain->configuring = false;

    if (((chain->nodes[0]->value[GEN_DIAG] & DIAG_MOT_MOB_N) != 0) != chain->from_top)
        return probe_fail(&probe->step,
                          "Change tle9012.primary, or swap the two ends: UART_LS enters at the bottom.",
                          "%s enters at the %s of the stack, so the cells would be out of order",
                          chain->device, chain->from_top ? "bottom" : "top");
    return probe_pass(&probe->step, "every node keeps them, and the chain enters at the %s",
                      chain->from_top ? "top" : "bottom");
}

static void show_order(const Probe *probe) {
    const Link *link = &probe->chain->link;
    char addresses[DETAIL_SIZE] = "addresses";
    TleAnswer answer;

    for (size_t at = 0; at + TLE_ANSWER_SIZE <= link->answer_size; at += TLE_ANSWER_SIZE)
        if (tle_frame_parse_answer(link->answer + at, &answer) >= 0)
            text_append(addresses, sizeof(addresses), " %02X", answer.address);
    probe_show(&probe->step, DOUBT_ORDER, "%s", addresses);
}

int tle_probe_multi_read(const Probe *probe) {
    TleCommand command = tle_frame_read(1, tle_registers[MULTI_READ].address);
    unsigned selected = register_set_count(probe->chain->burst);
    size_t answers = 0;

    for (unsigned i = 0; i < PROBE_TRIES && answers != selected; i++) {
        answers = tle_probe_exchange(probe, &command, (selected + 1) * TLE_ANSWER_SIZE) / TLE_ANSWER_SIZE;
        show_order(probe);
        tle_probe_run(probe, US_PER_MS);
    }
    if (answers != selected)
        return probe_fail(&probe->step,
                          "Capture the traffic with --capture, and compare it with MULTI_READ_CFG.",
                          "%zu answers come where %u are selected%s", answers, selected,
                          answers > selected ? ", so the next command would collide with them" : "");
    return probe_pass(&probe->step, "%u answers, as selected", selected);
}

static int convert(const Probe *probe, Tle9012Resolution resolution) {
    const Driver *driver = probe->driver;
    unsigned control = (tle_setup_meas_ctrl(driver, PCVM_START | SCVM_START) & ~(unsigned)CVM_MODE) |
                       field_put(resolution, CVM_MODE);
    int64_t duration_us = tle_conversion_us(driver->settings, resolution) + TLE_SCVM_AVERAGING_US +
                          tle_round_duration_us(driver->settings);

    for (unsigned i = 0; i < PROBE_TRIES; i++) {
        bool started =
            tle_probe_ask(probe, (Request){REQUEST_WRITE, TLE_ID_BROADCAST, MEAS_CTRL, (uint16_t)control});
        tle_probe_run(probe, duration_us);
        if (started)
            break;
    }
    return fetch(probe, SPAN(PCVM_0, TLE_CHANNELS) | ONLY(SCVM_HIGH));
}

int tle_probe_conversion(const Probe *probe) {
    const Node *first = probe->driver->nodes;
    const uint16_t *top = &first->value[PCVM_0 + TLE_CHANNELS - 1];

    /* All twelve inputs convert, to show cells where none should be. */
    FOR_EACH_NODE (node, probe->driver) {
        node_set(node, CONFIG, node->desired[CONFIG] | EN_ALL_ADC);
        node_clear_flags(node, DIAG_FAULTS);
    }
    int r = fetch(probe, 0);
    if (r >= 0)
        r = convert(probe, TLE9012_10_BIT);
    if (r < 0)
        return r;
    unsigned coarse = *top;
    FOR_EACH_NODE (node, probe->driver)
        node->scvm_updates = field_get(node->value[SCVM_HIGH], SCVM_UPDATES);

    r = convert(probe, TLE9012_16_BIT);
    if (r < 0)
        return r;
    probe_show(&probe->step, DOUBT_ALIGNMENT, "one cell reads %04X with 10 bits and %04X with 16", coarse,
               *top);
    probe_show(&probe->step, DOUBT_COUNTER, "from %u to %u with one start", first->scvm_updates,
               field_get(first->value[SCVM_HIGH], SCVM_UPDATES));

    FOR_EACH_NODE (node, probe->driver)
        if (node->scvm_updates == field_get(node->value[SCVM_HIGH], SCVM_UPDATES))
            return probe_fail(
                &probe->step, "Check its supply at VS under the 24 mA of a conversion, or replace it.",
                "node %u answers but does not convert, so its voltages would be old ones", node->number);
    return probe_pass(&probe->step, "every node converts on the broadcast");
}

static unsigned occupied_channels(const Node *node) {
    unsigned occupied = 0;
    for (unsigned channel = 0; channel < TLE_CHANNELS; channel++)
        occupied |= tle_cell_v(node->value[PCVM_0 + channel]) > CELL_PRESENT_V ? 1U << channel : 0;
    return occupied;
}

static unsigned cell_number(const Node *node, unsigned channel) {
    return node->first_cell + channel - node_first_channel(node) + 1;
}

static int check_wiring(const Probe *probe, const Node *node) {
    unsigned occupied = occupied_channels(node);
    unsigned open = node->value[DIAG_OL] & node_channels(node);

    if (occupied != node_channels(node) && occupied == SPAN(0, node->n_cells))
        return probe_fail(&probe->step,
                          "Move the cells to the top inputs, ending at U12, and tie the unused inputs to U0.",
                          "node %u has its cells on the bottom inputs, so some would read 0 V", node->number);
    if (open == node_channels(node) && node->n_cells > 2)
        return probe_fail(&probe->step,
                          "On a resistor ladder, set tle9012.open_wire_check = no. Otherwise check "
                          "tle9012.filter_resistance.",
                          "every input of node %u fails the open-load check, as it does on a resistor ladder",
                          node->number);
    if (open)
        return probe_fail(&probe->step, "Check that wire, its connector and its fuse.",
                          "a sense wire of cell %u on node %u is open",
                          cell_number(node, (unsigned)__builtin_ctz(open)), node->number);
    if (occupied & ~node_channels(node))
        return probe_fail(&probe->step, "Correct tle9012.cells, and tie the unused inputs to U0.",
                          "node %u has cells on %d inputs, but the file lists %u", node->number,
                          __builtin_popcount(occupied), node->n_cells);
    return 0;
}

int tle_probe_cells(const Probe *probe) {
    double lowest_v = INFINITY;
    double highest_v = 0;

    tle_probe_run(probe, tle_open_load_us(probe->driver->settings) +
                             SPARE_ROUNDS * tle_round_period_us(probe->driver->settings));
    int r = fetch(probe, ONLY(DIAG_OL));
    if (r < 0)
        return r;

    FOR_EACH_NODE (node, probe->driver) {
        r = check_wiring(probe, node);
        if (r < 0)
            return r;
        for (unsigned channel = node_first_channel(node); channel < TLE_CHANNELS; channel++) {
            double cell_v = tle_cell_v(node->value[PCVM_0 + channel]);
            if (cell_v <= CELL_PRESENT_V || cell_v > CELL_PLAUSIBLE_V)
                return probe_fail(
                    &probe->step,
                    "Measure that cell, check the order of its sense wires, and check tle9012.cells.",
                    "cell %u on node %u reads %.3f V", cell_number(node, channel), node->number, cell_v);
            lowest_v = fmin(lowest_v, cell_v);
            highest_v = fmax(highest_v, cell_v);
        }
    }
    if (probe->driver->settings->open_wire_check)
        probe_show(&probe->step, DOUBT_OPEN_LOAD, "every input is within the window");
    return probe_pass(&probe->step, "%zu cells from %.3f V to %.3f V",
                      probe->driver->monitor->measurements.n_cells, lowest_v, highest_v);
}

int tle_probe_thermistors(const Probe *probe) {
    const Tle9012Settings *settings = probe->driver->settings;
    const Measurements *measurements = &probe->driver->monitor->measurements;
    double coldest_c = INFINITY;
    double hottest_c = -INFINITY;
    double die_c = -INFINITY;

    if (measurements->n_sensors == 0)
        return 0;
    tle_probe_run(probe, RANGING_PERIODS * tle_thermistor_period_us(settings, TLE_THERMISTORS));
    int r = fetch(probe, SPAN(EXT_TEMP_0, TLE_THERMISTORS) | ONLY(INT_TEMP));
    if (r < 0)
        return r;

    FOR_EACH_NODE (node, probe->driver) {
        for (unsigned i = 0; i < node->n_sensors; i++) {
            size_t sensor = measurements->first_sensor + node->first_sensor + i + 1;
            unsigned result = field_get(node->value[EXT_TEMP_0 + i], TEMP_RESULT);
            unsigned source = field_get(node->value[EXT_TEMP_0 + i], TEMP_INTC);
            double temperature_c = tle_thermistor_c(settings, result, source);
            bool is_open = result == TLE_RESULT_MAX || tle_thermistor_is_open(settings, result, source);

            if (result < TLE_NTC_SHORT || is_open)
                return probe_fail(&probe->step,
                                  "Check its wires. Thermistors go on TMP0 upwards without a gap.",
                                  "sensor %zu, on TMP%u of node %u, is %s", sensor, i, node->number,
                                  is_open ? "open" : "shorted");
            if (!(temperature_c > COLDEST_C && temperature_c < HOTTEST_C))
                return probe_fail(&probe->step,
                                  "Check tle9012.thermistor_resistance and tle9012.thermistor_beta.",
                                  "sensor %zu, on TMP%u of node %u, reads %.0f degC", sensor, i, node->number,
                                  temperature_c);
            coldest_c = fmin(coldest_c, temperature_c);
            hottest_c = fmax(hottest_c, temperature_c);
        }
        die_c = fmax(die_c, tle_die_c(field_get(node->value[INT_TEMP], TEMP_RESULT)));
    }

    if (tle_ntc_skip_code(settings) > 0)
        probe_show(&probe->step, DOUBT_SETTLING, "they read %.1f to %.1f degC", coldest_c, hottest_c);
    probe_pass(&probe->step, "%zu from %.1f to %.1f degC", measurements->n_sensors, coldest_c, hottest_c);
    if (coldest_c > die_c + ABOVE_DIE_K)
        probe_note(&probe->step,
                   "all are far warmer than the chips' %.0f degC: if the cells are not, set "
                   "tle9012.thermistor_parallel_resistance",
                   die_c);
    return 0;
}
