#include "pack/estimate/fix.h"

#include <math.h>

#include "base/duration.h"

#define FIX_EVERY_S 10.0
#define SIGMA_MAX 0.045
#define SIGMA_FLOOR 0.003
#define AGED_AT_EMPTY 0.015 /* even a fitted curve moves so far with age and cold */
#define AGED_AT_HALF 0.02   /* on top of that */
#define DOUBT_OF_ERROR 0.35
#define DOUBT_OF_HYSTERESIS 0.4
#define DOUBT_OF_FAST 0.25
#define DOUBT_OF_SLOW 0.6
#define COLLAPSE_SOC 0.06     /* what a cell may still hold at its cut-off, at 1C and room temperature */
#define COLLAPSE_LASTING 0.15 /* the share of the load that still tells in the slowest pair */
#define BEYOND_CURVE_V 0.15
#define AGREEMENT_FADE 0.2 /* the filters may not know yet how much capacity is lost */
#define AGREEMENT_SIGMAS 4.0

#define JUMP_V 0.08
#define JUMP_OF_LOAD 2.0 /* a logger may take voltage and current at different times */
#define JUMP_SOC 0.05
#define JUMP_INTERVAL_MAX_S 90.0
#define LOAD_MEMORY_S 300.0

#define SELF_DISCHARGE_PER_S (0.03 / (30 * S_PER_DAY))

void fix_finder_init(FixFinder *finder, const Config *config) {
    *finder = (FixFinder){.config = config, .last_v = NAN};
}

static bool has_jumped(FixFinder *finder, const Interval *interval, double overpotential_v) {
    const CellModel *model = &finder->config->cell_model;
    double duration_s = interval->step.duration_s;
    double last_v = finder->last_v;
    double rest_v = interval->voltage_v - overpotential_v;

    finder->last_v = rest_v;
    finder->load_v = fmax(finder->load_v / (1 + duration_s / LOAD_MEMORY_S), fabs(overpotential_v));
    return duration_s < JUMP_INTERVAL_MAX_S &&
           fabs(rest_v - last_v) > JUMP_V + JUMP_OF_LOAD * finder->load_v &&
           fabs(cell_model_soc(model, rest_v) - cell_model_soc(model, last_v)) > JUMP_SOC;
}

/* The cell that is farthest towards the nearer end, where the curve is steepest. */
static unsigned leading_cell(const CellTracker *tracker, const Interval *interval, double soc) {
    unsigned leading = 0;

    for (unsigned i = 1; i < tracker->n_cells; i++)
        if ((interval->cell_v[i] - interval->cell_v[leading]) * (soc - 0.5) > 0)
            leading = i;
    return leading;
}

static Fix read_curve(const CellModel *model, bool unusual, double rest_v, double doubt_v,
                      double temperature_c) {
    if (rest_v < model->ocv_v[0] - BEYOND_CURVE_V ||
        rest_v > model->ocv_v[CELL_OCV_POINTS - 1] + BEYOND_CURVE_V)
        return (Fix){0, INFINITY};

    double soc = cell_model_soc(model, rest_v);
    double reach = fmax(cell_model_soc(model, rest_v + SIGMAS_95 * doubt_v) - soc,
                        soc - cell_model_soc(model, rest_v - SIGMAS_95 * doubt_v));
    double doubt = fmax(doubt_of_curve(cell_model_circuit(model, soc, temperature_c).doubt_soc, unusual),
                        (AGED_AT_EMPTY + 4 * AGED_AT_HALF * soc) * (1 - soc));
    return (Fix){soc, sqrt(square(reach / SIGMAS_95) + square(doubt) + square(SIGMA_FLOOR))};
}

/* A cell under load looks emptier than it is, and the more so in the cold. */
static double collapse_soc(const CellModel *model, double current_a, double temperature_c) {
    double rate = fmax(-current_a / model->capacity_ah, 0);
    double cold = cell_model_circuit(model, 0.5, temperature_c).r0_ohm /
                  cell_model_circuit(model, 0.5, ROOM_TEMPERATURE_C).r0_ohm;

    return COLLAPSE_SOC * sqrt(rate) * square(fmax(cold, 1));
}

FixResult fix_finder_update(FixFinder *finder, const ChargeFilter *mean, const CellTracker *tracker,
                            const Interval *interval, Fix *ret) {
    if (isnan(interval->voltage_v))
        return FIX_NONE;

    const CellModel *model = &finder->config->cell_model;
    double soc = mean->kalman.x[CHARGE_SOC];
    double duration_s = interval->step.duration_s;
    CellCircuit circuit = cell_model_circuit(model, soc, interval->temperature_c);
    double overpotential_v = charge_filter_usual_overpotential_v(mean, &circuit, interval->current_a);
    double slow_v = charge_filter_slow_v(mean, &circuit);

    if (has_jumped(finder, interval, overpotential_v)) {
        finder->duration_s = finder->rest_vs = finder->doubt_vs = 0;
        return FIX_BROKEN;
    }

    unsigned cell = leading_cell(tracker, interval, soc);
    double shift_v = circuit.ocv_v - cell_model_ocv_v(model, soc);
    finder->duration_s += duration_s;
    finder->rest_vs += duration_s * (interval->cell_v[cell] - overpotential_v - shift_v -
                                     circuit.hysteresis_v * mean->history.hysteresis);
    finder->doubt_vs +=
        duration_s *
        sqrt(square(DOUBT_OF_ERROR * circuit.error_v) + square(DOUBT_OF_HYSTERESIS * circuit.hysteresis_v) +
             square(DOUBT_OF_FAST * (overpotential_v - slow_v)) + square(DOUBT_OF_SLOW * slow_v));
    if (finder->duration_s < FIX_EVERY_S)
        return FIX_NONE;

    /* Other families keep a higher voltage. One that falls early is a lost capacity, which must be measured.
     */
    bool unusual = mean->unusual && mean->place > soc;
    Fix fix = read_curve(model, unusual, finder->rest_vs / finder->duration_s,
                         finder->doubt_vs / finder->duration_s, interval->temperature_c);
    finder->duration_s = finder->rest_vs = finder->doubt_vs = 0;

    const double *pair_a = &mean->history.pair_current_a[CELL_FIRST_SLOW_PAIR];
    double collapse =
        collapse_soc(model, fmin(pair_a[0], COLLAPSE_LASTING * pair_a[1]), interval->temperature_c);
    *ret = (Fix){
        fix.soc - cell_tracker_difference(tracker, cell),
        sqrt(square(fix.sigma) + square(collapse) +
             kalman_variance(&tracker->cells[cell].kalman, TRACKED_DIFFERENCE)),
    };
    bool agrees = fabs(ret->soc - soc) <
                  AGREEMENT_FADE * (1 - soc) +
                      AGREEMENT_SIGMAS * hypot(ret->sigma, kalman_sigma(&mean->kalman, CHARGE_SOC));
    return ret->sigma < SIGMA_MAX && agrees ? FIX_FOUND : FIX_NONE;
}

Mark mark_from_fix(Fix fix) {
    return (Mark){.soc = fix.soc, .sigma = fix.sigma};
}

Mark mark_unknown(void) {
    return (Mark){NAN, NAN, NAN, NAN};
}

bool mark_is_known(const Mark *mark) {
    return fabs(mark->soc) < 2 && mark->sigma > 0 && mark->sigma < 1 && isfinite(mark->since_ah) &&
           mark->since_s >= 0 && isfinite(mark->since_s);
}

void mark_count(Mark *mark, const Interval *interval, double capacity_ah) {
    mark->since_ah += interval->charge_ah;
    mark->since_s += interval->counted_s;
    mark->sigma = sqrt(square(mark->sigma) + square(interval->missed_as / (S_PER_HOUR * capacity_ah))) +
                  CHARGE_UNSEEN_C * interval->unknown_s / S_PER_HOUR +
                  SELF_DISCHARGE_PER_S * interval->step.duration_s;
}

double mark_charge_ah(const Mark *mark, const Kalman *mean) {
    return mark->since_ah - mean->x[CHARGE_OFFSET] * mark->since_s / S_PER_HOUR;
}

double mark_drift_ah(const Mark *mark, const Kalman *mean) {
    return kalman_sigma(mean, CHARGE_OFFSET) * mark->since_s / S_PER_HOUR;
}
