#include "pack/balancing/pattern.h"

#include <string.h>

static bool has_room(const bool *balance, unsigned n_cells, unsigned cell, unsigned spacing) {
    for (unsigned i = cell >= spacing ? cell - spacing + 1 : 0; i < cell + spacing && i < n_cells; i++)
        if (balance[i])
            return false;
    return true;
}

static unsigned choose_on_node(const BalancingRules *rules, unsigned n_cells, const float *need,
                               bool *balance) {
    unsigned n_on = 0;

    memset(balance, 0, n_cells);
    for (; n_on < rules->per_node_max; n_on++) {
        unsigned best = n_cells;
        for (unsigned i = 0; i < n_cells; i++)
            if (need[i] > 0 && (best == n_cells || need[i] > need[best]) &&
                has_room(balance, n_cells, i, MAX(rules->spacing, 1U)))
                best = i;
        if (best == n_cells)
            break;
        balance[best] = true;
    }
    return n_on;
}

unsigned pattern_choose(const MonitorConfig *monitor, const float *need, bool *balance) {
    unsigned first = 0, n_on = 0;

    for (unsigned node = 0; node < monitor->node_cells.count; node++) {
        unsigned n_cells = monitor->node_cells.values[node];
        n_on += choose_on_node(&monitor->balancing, n_cells, need + first, balance + first);
        first += n_cells;
    }
    return n_on;
}
