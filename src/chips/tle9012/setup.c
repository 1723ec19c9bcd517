/* What the nodes' settings should be, given the pack's file. */

#include "chips/tle9012/driver.h"

/* The current that the open-load check sinks, and room for the tolerance of RF and of a 10-bit result. */
#define OPEN_LOAD_MIN_A (0.010 * 0.8)
#define OPEN_LOAD_MAX_A (0.0183 * 1.2)
#define OPEN_LOAD_LEAST 1U
#define LOAD_STEP_V 0.3
#define BLEED_MIN_SHARE 0.5
#define BLEED_MAX_SHARE 1.5
#define DIE_MAX_C 150.0

/* Up to this length, a chain's whole cycle is quick enough for everything to go into the multi-read. */
#define SHORT_CHAIN 4U

double tle_setup_heat_limit_c(const Driver *driver) {
    return driver->monitor->config->faults[FAULT_OVERTEMPERATURE].trip +
           driver->settings->temperature_margin_k;
}

unsigned tle_setup_meas_ctrl(const Driver *driver, unsigned starts) {
    const Tle9012Settings *settings = driver->settings;
    return starts | field_put(settings->resolution, CVM_MODE) | field_put(settings->resolution, BVM_MODE) |
           PBOFF | field_put(tle_cvm_del_code(settings), CVM_DEL);
}

/* The check takes whatever the cell's voltage does meanwhile for a drop, so its window is as wide as an open
 * wire allows. One at a node's end soon leaves its capacitor empty, and then shows as no drop at all. */
static unsigned open_load_most(const Tle9012Settings *settings) {
    double wired_v = OPEN_LOAD_MAX_A * settings->filter_ohm;
    double room_v = CLAMP((tle_open_wire_drop_v(settings, OPEN_LOAD_MIN_A) - wired_v) / 2, 0, LOAD_STEP_V);

    return tle_drop_code(wired_v + room_v, field_get(OL_THR, OL_THR));
}

static unsigned open_load_field(const Tle9012Settings *settings, unsigned code) {
    return settings->open_wire_check ? field_put(code, OL_THR) : 0;
}

void tle_setup_limits(const Driver *driver, Node *node) {
    const Tle9012Settings *settings = driver->settings;
    const FaultRule *faults = driver->monitor->config->faults;

    double high_v = faults[FAULT_CELL_OVERVOLTAGE].trip + settings->voltage_margin_v;
    double low_v = faults[FAULT_CELL_UNDERVOLTAGE].trip - settings->voltage_margin_v;
    node_set(node, OL_OV_THR,
             open_load_field(settings, open_load_most(settings)) | tle_comparator_code(high_v));
    node_set(node, OL_UV_THR,
             open_load_field(settings, node->takes_any_rise ? 0 : OPEN_LOAD_LEAST) |
                 tle_comparator_code(low_v));

    unsigned source;
    unsigned heat = tle_thermistor_code(settings, tle_setup_heat_limit_c(driver), &source);
    node_set(node, TEMP_CONF,
             field_put(node->n_sensors, NR_TEMP_SENSE) | field_put(source, I_NTC) |
                 (driver->heat_flag_unusable ? 0 : heat));

    double die_c = faults[FAULT_CHIP_OVERTEMPERATURE].trip + settings->temperature_margin_k;
    node_set(node, INT_OT_WARN_CONF, tle_die_code(fmin(die_c, DIE_MAX_C)));

    unsigned least = tle_drop_code(BLEED_MIN_SHARE * tle_bleed_drop_v(settings, low_v), OC_THR);
    unsigned most = tle_drop_code(BLEED_MAX_SHARE * tle_bleed_drop_v(settings, high_v), OC_THR);
    node_set(node, BAL_CURR_THR, field_put(least, UC_THR) | field_put(most, OC_THR));
}

/* The sources disagree on whether a 1 in FAULT_MASK signals a fault or silences it. */
void tle_setup_signal(const Driver *driver, Node *node, bool armed) {
    bool on_pin = driver->settings->error_signal == TLE9012_SIGNAL_ERR_PIN;
    /* An ERR pin may drive a cut-off that the host does not see. */
    bool signalling = armed && (on_pin || driver->error_line);
    bool ones = signalling != driver->fault_mask_inverted;
    node_set(node, FAULT_MASK, (ones ? SIGNALLED_FAULTS : 0) | (on_pin ? ERR_PIN : 0));
}

/* Returns MULTI_READ_CFG. On a long chain a register costs less by broadcast, during the conversion. */
static unsigned choose_burst(Chain *chain) {
    unsigned cells = 0;
    unsigned sensors = 0;
    for (unsigned i = 0; i < chain->n_nodes; i++) {
        cells = MAX(cells, chain->nodes[i]->n_cells);
        sensors = MAX(sensors, chain->nodes[i]->n_sensors);
    }

    chain->burst = SPAN(PCVM_0 + TLE_CHANNELS - cells, cells) | ONLY(BVM);
    if (chain->n_nodes > SHORT_CHAIN && !tle_link_is_slow(&chain->link))
        return field_put(cells, BURST_PCVM) | BURST_BVM;

    chain->burst |= ONLY(SCVM_HIGH) | ONLY(SCVM_LOW) | SPAN(EXT_TEMP_0, sensors) | ONLY(INT_TEMP);
    return field_put(cells, BURST_PCVM) | BURST_SCVM | BURST_BVM | field_put(sensors, BURST_EXT_TEMP) |
           BURST_INT_TEMP;
}

void tle_setup_chain(const Driver *driver, Chain *chain) {
    const Tle9012Settings *settings = driver->settings;
    unsigned burst = choose_burst(chain);

    for (unsigned i = 0; i < chain->n_nodes; i++) {
        Node *node = chain->nodes[i];
        node_set(node, PART_CONFIG, node_channels(node));
        node_set(node, SCVM_CONFIG, node_channels(node));
        node_set(node, RR_ERR_CNT,
                 field_put(tle_rr_sleep_code(settings), RR_SLEEP_CNT) |
                     field_put(tle_ntc_skip_code(settings), NR_EXT_TEMP_START) |
                     field_put(settings->error_rounds - 1, NR_ERR));
        node_set(node, RR_CONFIG,
                 M_NR_ERR_BAL_OC | (settings->round_robin_sync ? RR_SYNC : 0) |
                     field_put(tle_rr_cnt_code(settings), RR_CNT));
        node_set(node, OP_MODE, field_put(tle_lr_time_code(settings), LR_TIME));
        node_set(node, BAL_SETTINGS, 0);
        node_set(node, BAL_PWM, tle_bal_pwm_code(settings));
        node_set(node, AVM_CONFIG, TEMP_MUX_DIAG_SEL);
        node_set(node, MULTI_READ_CFG, burst);
        for (unsigned reg = BAL_CNT_0; reg < REGISTER_COUNT; reg++)
            node->desired[reg] = 0;
        tle_setup_limits(driver, node);
        tle_setup_signal(driver, node, false);

        /* Some registers outlast sleep and may hold anything. The pins return to what an operator set. */
        node->dirty = SETTINGS_REGISTERS;
    }
}
