/* From the registers that a cycle read to the pack's measurements.
 *
 * A node's cells are published only if its conversion counter has moved, and if they agree with its second
 * converter and with its block voltage, which use another reference. So neither a node that stopped
 * converting, nor a broken converter, nor damage that slipped past the CRC is taken for a cell's voltage. */

#include "chips/tle9012/driver.h"

/* The datasheet's worst cases, with room for noise. Fewer bits add their own step to each result. */
#define SECONDARY_TOLERANCE_V 0.040
#define BLOCK_TOLERANCE_V 0.085
#define CELL_TOLERANCE_V 0.0045
#define REFERENCE_RESISTOR_TOLERANCE 0.40
#define REPEAT_TOLERANCE_V 0.050
#define MISSES_MAX 100U
#define OVERDUE_PERIODS 3

#define CELL_SETTINGS (ONLY(PART_CONFIG) | ONLY(SCVM_CONFIG) | ONLY(OP_MODE) | ONLY(AVM_CONFIG))
#define THERMISTOR_SETTINGS (ONLY(TEMP_CONF) | ONLY(RR_ERR_CNT) | ONLY(RR_CONFIG))

static void count_miss(Node *node, CrossCheck check, bool missed) {
    node->misses[check] = missed ? MIN(node->misses[check] + 1, MISSES_MAX) : 0;
    if (node->misses[check] == 1 && check != CHECK_REFERENCE_RESISTOR)
        node->suspects |= CELL_SETTINGS;
}

static unsigned unused_bits(const Tle9012Settings *settings) {
    return TLE9012_16_BIT -
           (settings->resolution == TLE9012_LONG_RUNNING ? TLE9012_14_BIT : settings->resolution);
}

static Register heard_secondary(const Node *node) {
    return node->heard & ONLY(SCVM_HIGH) ? SCVM_HIGH : SCVM_LOW;
}

/* The sources disagree on where a result of fewer than 16 bits stands in its register. The secondary
 * converter tells: no cell can read much less than the lowest, and a right-aligned one reads half of it at
 * most. */
static void align_results(Node *node, unsigned shift) {
    uint16_t highest = 0;
    for (unsigned channel = node_first_channel(node); channel < TLE_CHANNELS; channel++)
        highest = MAX(highest, node->value[PCVM_0 + channel]);
    double secondary_v = tle_secondary_v(field_get(node->value[heard_secondary(node)], SCVM_RESULT));
    if (highest > UINT16_MAX >> shift || tle_cell_v(highest) > secondary_v - SECONDARY_TOLERANCE_V)
        return;

    for (unsigned channel = node_first_channel(node); channel < TLE_CHANNELS; channel++)
        node->value[PCVM_0 + channel] = (uint16_t)(node->value[PCVM_0 + channel] << shift);
    node->value[BVM] = (uint16_t)(node->value[BVM] << shift);
}

static void check_secondary(Node *node, Register reg, CrossCheck check, uint16_t pcvm, double step_v) {
    if (!(node->heard & ONLY(reg)))
        return;
    double secondary_v = tle_secondary_v(field_get(node->value[reg], SCVM_RESULT));
    count_miss(node, check, fabs(secondary_v - tle_cell_v(pcvm)) > SECONDARY_TOLERANCE_V + step_v);
}

typedef enum Verdict {
    VERDICT_CONFIRMED,
    VERDICT_REFUTED,
    VERDICT_UNCHECKED,
} Verdict;

static Verdict judge_cells(const Driver *driver, Node *node) {
    uint16_t highest = 0;
    uint16_t lowest = UINT16_MAX;
    unsigned sum = 0;
    for (unsigned channel = node_first_channel(node); channel < TLE_CHANNELS; channel++) {
        uint16_t pcvm = node->value[PCVM_0 + channel];
        highest = MAX(highest, pcvm);
        lowest = MIN(lowest, pcvm);
        sum += pcvm;
    }

    double step_v = tle_cell_v(1) * (1U << unused_bits(driver->settings));
    check_secondary(node, SCVM_HIGH, CHECK_HIGHEST_CELL, highest, step_v);
    check_secondary(node, SCVM_LOW, CHECK_LOWEST_CELL, lowest, step_v);

    /* A cell beyond either end of the range is still news, though the sum cannot add up then. */
    bool clipped = lowest == 0 || tle_cell_v(highest) >= TLE_FSR_PCVM_V - step_v;
    double excess_v = fabs(sum * tle_cell_v(1) - tle_block_v(node->value[BVM]));
    count_miss(node, CHECK_BLOCK,
               !clipped && excess_v > BLOCK_TOLERANCE_V + node->n_cells * CELL_TOLERANCE_V +
                                          2 * TLE_CHANNELS * step_v);

    if (node->misses[CHECK_HIGHEST_CELL] || node->misses[CHECK_LOWEST_CELL] || node->misses[CHECK_BLOCK])
        return VERDICT_REFUTED;
    return clipped ? VERDICT_UNCHECKED : VERDICT_CONFIRMED;
}

static bool has_converted(Node *node) {
    unsigned before = node->scvm_updates;
    node->scvm_updates = field_get(node->value[heard_secondary(node)], SCVM_UPDATES);
    count_miss(node, CHECK_CONVERSION, node->scvm_updates == before);
    return node->scvm_updates != before;
}

static void publish_cells(Driver *driver, Node *node, int64_t time_us, int64_t now_us) {
    /* A floating pin spoils the cells on both sides of it, and with them every comparison. */
    unsigned open = node_finding(node, FINDING_OPEN_LOAD);
    unsigned spoiled = open | open << 1 | open >> 1;
    Verdict verdict = open ? VERDICT_UNCHECKED : judge_cells(driver, node);
    if ((!open && tle_wires_look_dragged(driver, node, now_us)) || verdict == VERDICT_REFUTED)
        return;

    Reading *cells = driver->monitor->measurements.cell_v + node->first_cell;
    for (unsigned i = 0, channel = node_first_channel(node); i < node->n_cells; i++, channel++) {
        uint16_t pcvm = node->value[PCVM_0 + channel];
        /* Without a cross-check, a value counts once it has come twice. */
        bool sound = verdict == VERDICT_CONFIRMED ||
                     (!(spoiled & 1U << channel) &&
                      fabs(tle_cell_v(pcvm) - tle_cell_v(node->last_pcvm[channel])) < REPEAT_TOLERANCE_V);
        if (sound)
            cells[i] = (Reading){tle_cell_v(pcvm), time_us};
        node->last_pcvm[channel] = pcvm;
    }
}

static bool is_new(const Node *node, unsigned reg) {
    return (node->heard & ONLY(reg)) && (node->value[reg] & TEMP_VALID);
}

static void watch_sensors(Node *node, int64_t period_us, int64_t now_us) {
    for (unsigned i = 0; i < node->n_sensors; i++)
        node->sensors_renewed |= is_new(node, EXT_TEMP_0 + i) ? 1U << i : 0;

    bool all = node->sensors_renewed == SPAN(0, node->n_sensors);
    if (!all && now_us < node->sensors_renewed_us + OVERDUE_PERIODS * period_us)
        return;
    node->suspects |= all ? 0 : THERMISTOR_SETTINGS;
    node->sensors_renewed = 0;
    node->sensors_renewed_us = now_us;
}

static void publish_sensors(Driver *driver, Node *node, int64_t now_us) {
    int64_t period_us = tle_thermistor_period_us(driver->settings, node->n_sensors);
    watch_sensors(node, period_us, now_us);

    /* The chip does not say when it converted, so the stamp is the earliest time that it can have been. */
    int64_t time_us = MAX(node->sensors_read_us, now_us - period_us);
    node->sensors_read_us = now_us;

    for (unsigned i = 0; i < node->n_sensors; i++) {
        unsigned value = node->value[EXT_TEMP_0 + i];
        unsigned result = field_get(value, TEMP_RESULT);
        /* At the ends of the range the chip is still choosing a current, or the thermistor is open or
         * shorted. */
        if (!is_new(node, EXT_TEMP_0 + i) || (value & (TEMP_PULLDOWN | TEMP_PD_ERR)) ||
            result < TLE_NTC_SHORT || result == TLE_RESULT_MAX)
            continue;
        unsigned source = field_get(value, TEMP_INTC);
        double temperature_c = tle_thermistor_c(driver->settings, result, source);
        bool is_open = isnan(temperature_c) && tle_thermistor_is_open(driver->settings, result, source);
        node->open_readings[i] = is_open ? MIN(node->open_readings[i] + 1, MISSES_MAX) : 0;
        if (!isnan(temperature_c))
            driver->monitor->measurements.sensor_c[node->first_sensor + i] =
                (Reading){temperature_c, time_us};
    }
}

static void check_reference_resistor(Node *node) {
    static const double nominal_ohm[TLE_NTC_SOURCES] = {5.1e3, 11.2e3, 26.5e3, 62e3};
    if (node->misses[CHECK_REFERENCE_RESISTOR] > 0 || (node->n_sensors > 0 && !node->has_tested_resistor))
        node->suspects |= ONLY(EXT_TEMP_R_DIAG);
    if (!is_new(node, EXT_TEMP_R_DIAG))
        return;
    node->has_tested_resistor = true;
    unsigned source = field_get(node->value[EXT_TEMP_R_DIAG], TEMP_INTC);
    double ohm = tle_pin_ohm(field_get(node->value[EXT_TEMP_R_DIAG], TEMP_RESULT), source);
    count_miss(node, CHECK_REFERENCE_RESISTOR,
               fabs(ohm / nominal_ohm[source] - 1) > REFERENCE_RESISTOR_TOLERANCE);
}

static void publish_die(Driver *driver, int64_t now_us) {
    static const Register sensors[] = {INT_TEMP, INT_TEMP_2};
    Measurements *measurements = &driver->monitor->measurements;
    double hottest_c = -INFINITY;
    unsigned hottest = 0;
    bool news = false;

    FOR_EACH_NODE (node, driver) {
        for (size_t i = 0; i < ELEMENTSOF(sensors); i++) {
            if (is_new(node, sensors[i])) {
                node->die_c[i] = tle_die_c(field_get(node->value[sensors[i]], TEMP_RESULT));
                news = true;
            }
            if (node->die_c[i] > hottest_c) {
                hottest_c = node->die_c[i];
                hottest = node->number;
            }
        }
    }
    if (!news)
        return;
    measurements->die_c = (Reading){hottest_c, now_us - tle_round_period_us(driver->settings)};
    measurements->die_node = hottest;
}

void tle_readings_publish(Driver *driver, int64_t now_us) {
    double stack_v = 0;
    unsigned blocks = 0;
    int64_t earliest_us = TIME_NEVER;

    for (unsigned c = 0; c < driver->n_chains; c++) {
        for (unsigned i = 0; i < driver->chains[c].n_nodes; i++) {
            Node *node = driver->chains[c].nodes[i];
            int64_t time_us = MIN(driver->scan.started_us[c] + driver->scan.conversion_us / 2, now_us);

            publish_sensors(driver, node, now_us);
            check_reference_resistor(node);
            /* A wrong setting that was corrected just now may have acted on part of the conversion. */
            if (!has_converted(node) || node->excused_cycles > 0)
                continue;
            if (unused_bits(driver->settings) > 0)
                align_results(node, unused_bits(driver->settings));
            publish_cells(driver, node, time_us, now_us);
            if (node->misses[CHECK_BLOCK] == 0) {
                stack_v += tle_block_v(node->value[BVM]);
                earliest_us = MIN(earliest_us, time_us);
                blocks++;
            }
        }
    }

    if (blocks == driver->n_nodes)
        driver->monitor->measurements.pack_v = (Reading){stack_v, earliest_us};
    publish_die(driver, now_us);
}
