/* What the readings say about the sense wires, beside the chip's open-load check.
 *
 * The chip counts several failed rounds before it reports an open load, since a step of the load fails a
 * single one. But the first test current already drags the floating pin away, by volts. So readings that look
 * dragged are not believed until the flag has had its time. */

#include "chips/tle9012/driver.h"

#define DRAGGED_V 0.1
#define FAR_V 0.35 /* less than the first drag, and more than cells are likely to be from their mean */
#define BALANCED_V 0.05
#define EMPTY_V 1.0 /* the test current leaves an input below this */
#define HUGE_V 1.0  /* a fall that is suspect even while a load moves every cell */

/* Since the cell's last reading. Without one, only a cell far from the others counts as moved. */
static double move_v(const Driver *driver, const Node *node, unsigned cell) {
    double before_v = driver->monitor->measurements.cell_v[node->first_cell + cell].value;
    double now_v = tle_cell_v(node->value[PCVM_0 + node_first_channel(node) + cell]);

    return now_v - (isnan(before_v) ? tle_block_v(node->value[BVM]) / node->n_cells : before_v);
}

/* A pin between two cells takes from one what it gives to the other, which no current through cells does. */
static bool has_seesaw(const Driver *driver, const Node *node) {
    const Reading *before = driver->monitor->measurements.cell_v + node->first_cell;
    double fall_v = 0;
    double net_v = 0;
    bool rose = false;
    bool clipped = false;

    for (unsigned i = 0; i < node->n_cells; i++) {
        double moved_v = move_v(driver, node, i);

        net_v += moved_v;
        if (fabs(moved_v) < (isnan(before[i].value) ? FAR_V : DRAGGED_V))
            continue;
        fall_v = fmax(fall_v, -moved_v);
        rose |= moved_v > 0;
        clipped |=
            tle_cell_v(node->value[PCVM_0 + node_first_channel(node) + i]) > TLE_FSR_PCVM_V - DRAGGED_V;
    }
    return rose && fall_v > 0 && (clipped || fabs(net_v) < (fall_v > HUGE_V ? fall_v / 2 : BALANCED_V));
}

/* A pin at either end of a node has one cell to take from, and the block voltage disagrees. */
static bool has_sunken_end(const Driver *driver, const Node *node) {
    return node->misses[CHECK_BLOCK] > 0 &&
           fmin(move_v(driver, node, 0), move_v(driver, node, node->n_cells - 1)) < -FAR_V;
}

static bool has_empty_input(const Node *node) {
    for (unsigned channel = node_first_channel(node); channel < TLE_CHANNELS; channel++)
        if (tle_cell_v(node->value[PCVM_0 + channel]) < EMPTY_V)
            return true;
    return false;
}

/* A load that lets go in step with the rounds would fail the check's lower limit again and again. Only an
 * input that is empty, and so shows no drop, needs that limit. */
static void fit_lower_limit(const Driver *driver, Node *node) {
    if (node->takes_any_rise != has_empty_input(node))
        return;
    node->takes_any_rise = !node->takes_any_rise;
    tle_setup_limits(driver, node);
}

bool tle_wires_look_dragged(const Driver *driver, Node *node, int64_t now_us) {
    if (!driver->settings->open_wire_check)
        return false;
    fit_lower_limit(driver, node);

    if (!has_seesaw(driver, node) && !has_sunken_end(driver, node)) {
        if (now_us >= node->doubted_until_us)
            node->doubted_until_us = 0;
        return false;
    }
    if (node->doubted_until_us == 0)
        node->doubted_until_us =
            now_us + tle_open_load_us(driver->settings) + tle_round_period_us(driver->settings);
    return now_us < node->doubted_until_us;
}
