/* Two signs tell that a cell is ahead. The estimator's charge difference works wherever the voltage curve has
 * a slope, and counts only beyond its own uncertainty. On LFP's plateau it knows little, so there the voltage
 * at the top of the charge decides too.
 *
 * The pack is balanced at the top: what is made equal is the charge that each cell lacks to be full. Cells of
 * unlike capacity then need no bleeding back and forth over a cycle. */

#include "pack/balancing/balancer.h"

#include <errno.h>
#include <string.h>

#include "pack/balancing/pattern.h"

#define CHOICE_INTERVAL_US (5 * US_PER_S)
/* A round ends this far inside the spread that began it. */
#define END_OF_START 0.1
/* How far below balancing.start the curve still rises. */
#define KNEE_V 0.06
/* Above this rate, a cell's voltage says more about its resistance than about its charge. */
#define VOLTAGE_RATE_MAX_C 0.1
/* Ranks a voltage lead among the charge leads: 100 mV counts as one point. */
#define PERCENT_PER_V 10
/* A cell this far below the mean is not ahead. */
#define LOW_V 0.02

struct Balancer {
    const Config *config;
    const MonitorConfig *monitor;
    int64_t chosen_us;
    bool in_round;
    bool in_voltage_round;
    bool bleeding;
    float need_percent[CELLS_MAX];
    float bleed_a[CELLS_MAX];
};

int balancer_new(Balancer **ret, const Config *config) {
    Balancer *balancer = calloc(1, sizeof(*balancer));
    if (!balancer)
        return -ENOMEM;

    balancer->config = config;
    balancer->monitor = config_find_monitor(config, MONITOR_BALANCING);
    balancer->chosen_us = TIME_LONG_AGO;
    *ret = balancer;
    return 0;
}

void balancer_free(Balancer *balancer) {
    free(balancer);
}

/* In percent of the rated capacity. */
static double lack_percent(const Config *config, const CellEstimate *cell) {
    return (100 - cell->soc_percent) * cell->capacity_ah / config->pack.capacity_ah;
}

static void find_charge_needs(Balancer *balancer, const Estimate *estimate) {
    const Config *config = balancer->config;
    double start_percent = config->balancing.charge_spread_percent;
    const CellEstimate *emptiest = &estimate->cells[0];
    bool any = false;

    for (unsigned i = 1; i < config->pack.n_cells; i++)
        if (lack_percent(config, &estimate->cells[i]) > lack_percent(config, emptiest))
            emptiest = &estimate->cells[i];

    for (unsigned i = 0; i < config->pack.n_cells; i++) {
        const CellEstimate *cell = &estimate->cells[i];
        double lead_percent = lack_percent(config, emptiest) - lack_percent(config, cell);
        double doubt_percent = fmaxf(cell->soc_uncertainty_percent, emptiest->soc_uncertainty_percent);
        bool ahead =
            lead_percent > END_OF_START * start_percent && doubt_percent < fmax(lead_percent, start_percent);

        balancer->in_round |= lead_percent - doubt_percent > start_percent;
        balancer->need_percent[i] = ahead ? (float)lead_percent : 0;
        any |= ahead;
    }

    balancer->in_round &= any;
    if (!balancer->in_round)
        memset(balancer->need_percent, 0, config->pack.n_cells * sizeof(float));
}

/* The top of the curve is steep, so a lead there is sure. Once one is seen, smaller leads further down count
 * too, as long as the cell rests clear of the plateau. The others are then the low ones, whatever the
 * estimator thinks. */
static void add_voltage_needs(Balancer *balancer, const View *view) {
    const Config *config = balancer->config;
    const BalancingSettings *settings = &config->balancing;
    double current_a = view->current_a.value;
    bool resting = current_a < config->limits.tail_current_a;
    bool any = false;

    if (config->pack.chemistry != CHEMISTRY_LFP || current_a < -config->switching.rest_current_a ||
        !(current_a < VOLTAGE_RATE_MAX_C * config->pack.capacity_ah))
        return;

    for (unsigned i = 0; i < view->n_cells; i++) {
        double lead_v = view->cell_v[i] - view->cell_min_v.reading.value;
        bool starts = view->cell_v[i] >= settings->start_v && lead_v > settings->voltage_spread_v;
        /* A cell that has bled rests lower than its charge warrants, by hysteresis, so it goes on until
         * level. */
        double end_v =
            balancer->bleeding && balancer->bleed_a[i] > 0 ? 0 : END_OF_START * settings->voltage_spread_v;
        bool goes_on = balancer->in_voltage_round && resting &&
                       view->cell_v[i] >= settings->start_v - KNEE_V && lead_v > end_v;

        if (starts || goes_on)
            balancer->need_percent[i] = fmaxf(balancer->need_percent[i], (float)(PERCENT_PER_V * lead_v));
        else if (balancer->in_voltage_round && resting)
            balancer->need_percent[i] = 0;
        any |= starts || goes_on;
    }
    balancer->in_voltage_round = any;
}

/* The estimator can take a cell that leaks for a small one, which would be ahead. */
static void spare_low_cells(Balancer *balancer, const View *view) {
    double mean_v = 0;

    for (unsigned i = 0; i < view->n_cells; i++)
        mean_v += view->cell_v[i] / view->n_cells;
    for (unsigned i = 0; i < view->n_cells; i++)
        if (view->cell_v[i] < mean_v - LOW_V)
            balancer->need_percent[i] = 0;
}

static bool balancer_may_run(const Balancer *balancer, const View *view, const Estimate *estimate) {
    const Config *config = balancer->config;
    const BalancingSettings *settings = &config->balancing;

    return settings->enabled && view->cells_whole &&
           view->cell_min_v.reading.value > config->pack.cell_empty_v &&
           view->sensor_max_c.reading.value <= settings->temperature_max_c &&
           estimate->pack.soc_percent >= settings->soc_min_percent;
}

void balancer_update(Balancer *balancer, const View *view, const Estimate *estimate, bool permitted,
                     bool *balance) {
    if (!balancer->monitor)
        return;

    if (!permitted || !balancer_may_run(balancer, view, estimate)) {
        /* After a doubtful reading, a whole interval of sound ones comes first. */
        memset(balance, 0, view->n_cells);
        balancer->bleeding = false;
        balancer->chosen_us = view->now_us;
        return;
    }
    if (view->now_us - balancer->chosen_us < CHOICE_INTERVAL_US)
        return;

    balancer->chosen_us = view->now_us;
    find_charge_needs(balancer, estimate);
    add_voltage_needs(balancer, view);
    spare_low_cells(balancer, view);
    balancer->bleeding = pattern_choose(balancer->monitor, balancer->need_percent, balance) > 0;
    for (unsigned i = 0; i < view->n_cells; i++)
        balancer->bleed_a[i] =
            balance[i] ? (float)(view->cell_v[i] / balancer->monitor->balancing.resistance_ohm) : 0;
}

const float *balancer_bleed_a(const Balancer *balancer) {
    return balancer->bleeding ? balancer->bleed_a : NULL;
}
