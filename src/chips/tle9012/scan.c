/* One cycle's traffic. A broadcast starts all converters at the same moment. While they run, the wire is free
 * for flags, temperatures and one setting in rotation; then come the cells, and what they are checked
 * against.
 */

#include "chips/tle9012/driver.h"

#define START_TRIES 3U
#define FEED_AHEAD_US (15 * US_PER_MS) /* a feed that would delay the cells is brought forward */

_Static_assert(START_TRIES <= SCVM_UPDATES, "the conversion counter must not come round within one cycle");

static void start(Driver *driver, int64_t now_us);

static void finish(Driver *driver, int64_t now_us) {
    bool dirty = false;
    FOR_EACH_NODE (node, driver)
        tle_diagnosis_take(driver, node, now_us);
    tle_readings_publish(driver, now_us);
    tle_diagnosis_raise_alarms(driver, now_us);
    tle_ring_judge(driver);

    FOR_EACH_NODE (node, driver)
        dirty |= node->dirty != 0;
    if (dirty)
        driver_exchange(driver, NULL);
    driver->monitor->measuring = false;
}

/* Both SCVM registers count conversions, so either proves that the cells are fresh. They take turns unless
 * they come with the cells anyway. */
static void read_checks(Driver *driver, int64_t now_us UNUSED) {
    RegisterSet secondary = ONLY(driver->scan.odd ? SCVM_LOW : SCVM_HIGH);
    FOR_EACH_NODE (node, driver) {
        node->wanted = secondary & ~node->heard;
        tle_diagnosis_want_details(node);
    }
    driver_exchange(driver, finish);
}

static void await_checks(Driver *driver, int64_t now_us UNUSED) {
    driver_continue(driver, read_checks, driver->scan.converted_us + TLE_SCVM_AVERAGING_US);
}

static void read_cells(Driver *driver, int64_t now_us UNUSED) {
    FOR_EACH_CHAIN (chain, driver)
        for (unsigned i = 0; i < chain->n_nodes; i++) {
            Node *node = chain->nodes[i];
            RegisterSet unused = SPAN(PCVM_0, node_first_channel(node)) |
                                 SPAN(EXT_TEMP_0 + node->n_sensors, TLE_THERMISTORS - node->n_sensors);
            node->wanted = chain->burst & ~unused;
        }
    driver_exchange(driver, await_checks);
}

static void await_cells(Driver *driver, int64_t now_us UNUSED) {
    bool with_secondary = false;
    FOR_EACH_CHAIN (chain, driver)
        with_secondary |= chain->n_nodes > 0 && (chain->burst & ONLY(SCVM_HIGH));
    driver_continue(driver, read_cells,
                    driver->scan.converted_us + (with_secondary ? TLE_SCVM_AVERAGING_US : 0));
}

static RegisterSet next_audit(Scan *scan) {
    if (!scan->audit)
        scan->audit = SETTINGS_REGISTERS | ONLY(CONFIG) | ONLY(EXT_TEMP_R_DIAG);
    RegisterSet one = ONLY(register_set_first(scan->audit));
    scan->audit &= ~one;
    return one;
}

static void read_while_converting(Driver *driver, int64_t now_us) {
    Scan *scan = &driver->scan;
    bool odd = scan->odd = !scan->odd;
    /* Where INT_TEMP comes with the cells, exchanges are what counts: the audit takes its turns instead. */
    bool compact = driver->chains[driver->chains[0].n_nodes > 0 ? 0 : 1].burst & ONLY(INT_TEMP);
    RegisterSet rotation = ONLY(odd ? INT_TEMP_2 : INT_TEMP) | (odd && compact ? 0 : next_audit(scan));

    FOR_EACH_CHAIN (chain, driver) {
        if (chain->feed_us < now_us + FEED_AHEAD_US)
            chain->feed_us = now_us;
        for (unsigned i = 0; i < chain->n_nodes; i++) {
            Node *node = chain->nodes[i];
            node->heard = 0;
            node->wanted = (ONLY(GEN_DIAG) | SPAN(EXT_TEMP_0, node->n_sensors) | rotation) & ~chain->burst;
            node->wanted |= node->suspects;
            node->suspects = 0;
        }
    }
    driver_exchange(driver, await_cells);
}

/* Only the reply may have been lost, and a node ignores a start until its conversion, and the round that
 * this held back, are over. */
static void started(Driver *driver, int64_t now_us) {
    Scan *scan = &driver->scan;
    scan->converted_us = now_us + scan->conversion_us;
    scan->unlocked_us = scan->converted_us + TLE_SCVM_AVERAGING_US + tle_round_duration_us(driver->settings);

    bool all = true;
    for (unsigned i = 0; i < driver->n_chains; i++) {
        Chain *chain = &driver->chains[i];
        if (chain->n_nodes == 0 || scan->started_us[i] != TIME_NEVER)
            continue;
        if (chain->order_answered) {
            scan->started_us[i] = MIN(chain->link.due_us, now_us);
            continue;
        }

        all = false;
        chain->health->timeouts += chain->order_result == LINK_SHORT;
        if (scan->tries < START_TRIES)
            chain->health->retries++;
        else
            tle_chain_fail(chain, NULL, chain->order_result == LINK_DEAD ? "no echo" : "no valid answer");
    }

    if (all)
        read_while_converting(driver, now_us);
    else
        driver_continue(driver, start, scan->unlocked_us);
}

static void start(Driver *driver, int64_t now_us UNUSED) {
    uint16_t control = (uint16_t)tle_setup_meas_ctrl(driver, PCVM_START | BVM_START | SCVM_START);
    driver->scan.tries++;
    for (unsigned i = 0; i < driver->n_chains; i++)
        if (driver->chains[i].n_nodes > 0 && driver->scan.started_us[i] == TIME_NEVER)
            tle_chain_order(&driver->chains[i],
                            (Request){REQUEST_WRITE, TLE_ID_BROADCAST, MEAS_CTRL, control});
    driver_continue(driver, started, TIME_LONG_AGO);
}

void tle_scan(Driver *driver, int64_t now_us) {
    if (driver_nodes_reached(driver) == 0) {
        driver->monitor->measuring = false;
        return;
    }
    driver->scan.tries = 0;
    driver->scan.started_us[0] = driver->scan.started_us[1] = TIME_NEVER;
    start(driver, now_us);
}

/* The cells wait for the reply to the start, for the conversion, and for each of their own reads. */
int64_t tle_scan_urgent_us(const Driver *driver) {
    if (driver->stage == await_cells || driver->stage == read_cells)
        return driver->stage == read_cells ? driver->resume_us : driver->scan.converted_us;
    if (driver->stage == started || driver->stage == await_checks)
        return MAX(driver->chains[0].link.due_us, driver->chains[1].link.due_us);
    return 0;
}
