#include "pack/protection/strays.h"

#define LOOK_US US_PER_S
#define COLLAPSE_V 0.2
#define PEAK_DECAY_V_PER_S (COLLAPSE_V / 600)

/* A load pulls an empty cell down too: by this much for the whole capacity at the steepest, and at once by
 * this much for a current of one capacity an hour. */
#define KNEE_V 150.0
#define OHMIC_V 2.0

#define WINDOW_S 480.0
#define WINDOWS_NEEDED 3U
#define WINDOWS_MAX 6U
#define NAMED_S (6 * S_PER_HOUR) /* after it last sank */
#define SINK_V 0.002             /* in each window */
#define REST_RATE 0.005
/* At rest the cells stand still. Under current, a step in their curve reaches them at different times. */
#define SUNK_AT_REST_V 0.012
#define SUNK_V 0.05
/* What capacity and resistance make of the mean's move, and what the curve's bends make of a lead. */
#define SPREAD_OF_MOVE 0.25
#define SPREAD_OF_LEAD 0.25
#define OUTRUN_OF_MOVE 0.6
/* Beyond these the curve is steep, and cells part for no fault of theirs. */
#define SOC_LOW 0.15
#define SOC_HIGH 0.93

void strays_init(Strays *strays) {
    *strays = (Strays){.looked_us = TIME_LONG_AGO, .collapsed = -1, .mean_v = NAN, .leaking = -1};
}

static bool has_fallen(Stray *stray, double cell_v, double lead_v, double decay_v) {
    stray->peak_v = (float)MAX(cell_v, stray->peak_v - decay_v);
    stray->peak_lead_v = (float)MAX(lead_v, stray->peak_lead_v - decay_v);
    return stray->peak_v - cell_v > COLLAPSE_V && stray->peak_lead_v - lead_v > COLLAPSE_V;
}

/* A fall counts from the moment that the cell is charged. One that no charge saw, and that ends below the
 * undervoltage trip, may be an empty cell's, and that trip and the limit for a flat cell deal with it. */
static void look_for_collapse(Strays *strays, const Config *config, const Merge *merge, double elapsed_s) {
    const View *view = &merge->view;
    double mean_v = merge->cell_sum_v / view->n_cells, current_a = merge_steady_current_a(merge);
    double drain = fmax(-current_a / config->pack.capacity_ah, 0);
    double loaded_v = OHMIC_V * fmax(drain - strays->drain, 0) + KNEE_V * drain * elapsed_s / S_PER_HOUR;
    double decay_v = strays->has_peaks ? PEAK_DECAY_V_PER_S * elapsed_s + loaded_v : INFINITY;
    bool charging = current_a > config->switching.rest_current_a;
    int known = strays->collapsed;

    strays->collapsed = -1;
    for (unsigned i = 0; i < view->n_cells; i++) {
        Stray *stray = &strays->cells[i];
        double cell_v = view->cell_v[i], lead_v = cell_v - mean_v;
        bool empty = !charging && known != (int)i && cell_v < config->faults[FAULT_CELL_UNDERVOLTAGE].trip;

        stray->fell |= has_fallen(stray, cell_v, lead_v, empty ? INFINITY : decay_v);
        stray->fell &= lead_v < -COLLAPSE_V && !empty && !merge_neighbour_makes_up(merge, i);
        if (stray->fell && (charging || known == (int)i))
            strays->collapsed = (int)i;
    }
    strays->has_peaks = true;
    strays->drain = drain;
}

/* `moved_v` is what the mean did since the last window. */
static bool has_sunk(const Stray *stray, const Config *config, double lead_v, double mean_v, double moved_v,
                     bool at_rest) {
    const CellModel *model = &config->cell_model;
    double sank_v = stray->lead_v - lead_v;

    if (stray->bled || cell_model_soc(model, mean_v) > SOC_HIGH)
        return false;
    if (at_rest)
        return sank_v > SINK_V + fmax(moved_v, 0) + SPREAD_OF_MOVE * fabs(moved_v);
    return cell_model_soc(model, mean_v + stray->first_lead_v) > SOC_LOW &&
           sank_v > SINK_V + SPREAD_OF_MOVE * fabs(moved_v) + SPREAD_OF_LEAD * fabs(stray->first_lead_v);
}

/* On a flat stretch of the curve a short shows little more, but gives nothing back. */
static bool stays_sunk(const Stray *stray, const Config *config, double lead_v, double mean_v, bool at_rest) {
    return stray->n_windows > 0 && stray->n_windows < WINDOWS_MAX && !stray->bled &&
           stray->lead_v - lead_v > -SINK_V &&
           (at_rest || cell_model_soc(&config->cell_model, mean_v + stray->first_lead_v) > SOC_LOW);
}

static bool is_leaking(const Stray *stray, double lead_v, double mean_v, bool at_rest) {
    double sunk_v = stray->first_lead_v - lead_v, needed_v = at_rest ? SUNK_AT_REST_V : SUNK_V;
    bool outruns = sunk_v > needed_v / 2 + OUTRUN_OF_MOVE * fabs(mean_v - stray->first_mean_v);

    return stray->n_windows >= WINDOWS_NEEDED && sunk_v > needed_v && lead_v < -needed_v / 2 &&
           (stray->n_sank >= WINDOWS_NEEDED || outruns);
}

static void stray_rebase(Stray *stray, double lead_v, double mean_v) {
    stray->lead_v = stray->first_lead_v = (float)lead_v;
    stray->first_mean_v = (float)mean_v;
}

static void end_window(Strays *strays, const Config *config, unsigned n_cells) {
    double mean_v = strays->sum_mean_vs / strays->window_s, current_a = strays->sum_as / strays->window_s;
    bool at_rest = fmax(fabs(current_a), fabs(strays->current_a)) < REST_RATE * config->pack.capacity_ah;
    int known = strays->leaking;

    strays->named_s += strays->window_s;
    strays->leaking = strays->named_s < NAMED_S ? known : -1;
    for (unsigned i = 0; i < n_cells; i++) {
        Stray *stray = &strays->cells[i];
        double lead_v = stray->sum_lead_vs / strays->window_s;
        bool sank = has_sunk(stray, config, lead_v, mean_v, mean_v - strays->mean_v, at_rest);
        bool goes_on = sank || stays_sunk(stray, config, lead_v, mean_v, at_rest);

        stray->n_windows = goes_on ? (unsigned char)MIN(stray->n_windows + 1U, WINDOWS_MAX) : 0;
        stray->n_sank = goes_on ? (unsigned char)MIN(stray->n_sank + (sank ? 1U : 0U), WINDOWS_MAX) : 0;
        if (is_leaking(stray, lead_v, mean_v, at_rest) ||
            (known == (int)i && lead_v < strays->named_lead_v - SINK_V)) {
            strays->leaking = (int)i;
            strays->named_lead_v = lead_v;
            strays->named_s = 0;
        }
        if (!goes_on)
            stray_rebase(stray, lead_v, mean_v);
        stray->lead_v = (float)lead_v;
        stray->sum_lead_vs = 0;
        stray->bled = false;
    }
    strays->mean_v = mean_v;
    strays->current_a = current_a;
    strays->window_s = strays->sum_mean_vs = strays->sum_as = 0;
}

static void look_for_leak(Strays *strays, const Config *config, const Merge *merge, const bool *balancing,
                          double elapsed_s) {
    const View *view = &merge->view;
    double mean_v = merge->cell_sum_v / view->n_cells;

    for (unsigned i = 0; i < view->n_cells; i++) {
        if (isnan(strays->mean_v))
            stray_rebase(&strays->cells[i], view->cell_v[i] - mean_v, mean_v);
        strays->cells[i].sum_lead_vs += (float)((view->cell_v[i] - mean_v) * elapsed_s);
        strays->cells[i].bled |= balancing[i] && view->cell_v[i] > mean_v;
    }
    strays->mean_v = isnan(strays->mean_v) ? mean_v : strays->mean_v;
    strays->window_s += elapsed_s;
    strays->sum_mean_vs += mean_v * elapsed_s;
    strays->sum_as += merge_steady_current_a(merge) * elapsed_s;
    if (strays->window_s >= WINDOW_S)
        end_window(strays, config, view->n_cells);
}

void strays_update(Strays *strays, const Config *config, const Merge *merge, const bool *balancing) {
    const View *view = &merge->view;
    int64_t elapsed_us = MIN(view->now_us - strays->looked_us, LOOK_US + 2 * config->pack.period_us);

    if (elapsed_us < LOOK_US || !view->cells_whole || isnan(merge_steady_current_a(merge)))
        return;
    strays->looked_us = view->now_us;
    look_for_collapse(strays, config, merge, seconds_from_us(elapsed_us));
    look_for_leak(strays, config, merge, balancing, seconds_from_us(elapsed_us));
}
