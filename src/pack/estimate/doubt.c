#include "pack/estimate/doubt.h"

#include <math.h>

#include "base/duration.h"

/* The figures were tuned on real and made-up cells: run scripts/score-estimator after a change. */

/* Age and joints only ever add resistance, so a factor's logarithm starts at this times the doubt squared. */
#define FAST_MEAN 1.3
#define SLOW_MEAN 0.8
#define SLOW_OF_DOUBT 0.62
#define SLOW_CORRELATION 0.3 /* with the fast factor */
#define HYSTERESIS_OF_DOUBT 0.6
#define FACTOR_SIGMA_PER_DAY 0.1
#define LOG_FACTOR_MAX 2.5

#define LAG_SOC_PER_V 0.44 /* across the slow pairs */
#define LAG_IN_CHARGE 0.2
#define LAG_SIGMA 0.7

#define LEVEL_SIGMA 0.22
#define SHIFT_OF_DOUBT 1.2 /* between two knots, their blend has less */
#define SHIFT_MIN 0.01     /* a full cell that has rested looks so much emptier */
#define SHIFT_CORRELATION 0.3
#define CURVE_MEMORY_S (200 * S_PER_DAY)
#define CURVE_MEMORY_SOC 100.0
#define TIE_MAX 0.95

/* Curves of other families. */
#define USUAL_DOUBT 0.015 /* where a curve is known this well, it is of no other family */
#define UNUSUAL_OF_DOUBT 6.0
#define UNUSUAL_MAX 0.2
#define UNUSUAL_CORRELATION 0.8
#define SHIFT_MAX_AT_FULL 0.15
#define SHIFT_MAX_AT_EMPTY 0.45 /* a manganese cell keeps its voltage to the end */
#define SHIFT_MAX_DOWN 0.3

#define STORED_SIGMAS_MAX 6.0

_Static_assert(CHARGE_STATE_COUNT - CHARGE_LEVEL == ESTIMATE_CURVE_DOUBTS, "the estimate holds them all");

static const double knots[CHARGE_SHIFT_COUNT] = {0, 0.1, 0.3, 0.5, 0.7, 0.92, 1};

void doubt_init_resistances(Kalman *kalman, const CellModel *model) {
    double doubt = model->resistance_doubt;

    kalman_set(kalman, CHARGE_FAST_FACTOR, FAST_MEAN * square(doubt), doubt);
    kalman_set(kalman, CHARGE_SLOW_FACTOR, SLOW_MEAN * square(doubt), SLOW_OF_DOUBT * doubt);
    kalman_correlate(kalman, CHARGE_SLOW_FACTOR, CHARGE_FAST_FACTOR, SLOW_CORRELATION);
    kalman_set(kalman, CHARGE_LAG, 0, LAG_SIGMA);
}

double doubt_of_curve(double doubt_soc, bool unusual) {
    double wide = MIN(doubt_soc + UNUSUAL_OF_DOUBT * (doubt_soc - USUAL_DOUBT), UNUSUAL_MAX);

    return unusual ? MAX(doubt_soc, wide) : doubt_soc;
}

static double shift_sigma(const CellModel *model, unsigned knot, bool unusual) {
    unsigned row = (unsigned)lround(knots[knot] * (CELL_SOC_POINTS - 1));
    double doubt = MAX(model->table[model->n_temperatures - 1][row].doubt_soc, SHIFT_MIN);

    return SHIFT_OF_DOUBT * doubt_of_curve(doubt, unusual);
}

void doubt_reset_curve(Kalman *kalman, const CellModel *model, bool unusual) {
    if (!model_is_doubted(model))
        return;

    kalman_set(kalman, CHARGE_LEVEL, 0, LEVEL_SIGMA);
    kalman_set(kalman, CHARGE_HYSTERESIS_SCALE, 0, HYSTERESIS_OF_DOUBT * model->resistance_doubt);
    for (unsigned k = 0; k < CHARGE_SHIFT_COUNT; k++) {
        kalman_set(kalman, CHARGE_SHIFTS + k, 0, shift_sigma(model, k, unusual));
        if (k > 0)
            kalman_correlate(kalman, CHARGE_SHIFTS + k, CHARGE_SHIFTS + k - 1,
                             unusual ? UNUSUAL_CORRELATION : SHIFT_CORRELATION);
    }
}

void doubt_age(Kalman *kalman, const CellModel *model, bool unusual, double duration_s, double moved) {
    if (!model_is_doubted(model))
        return;

    for (unsigned state = CHARGE_FAST_FACTOR; state <= CHARGE_LAG; state++) {
        kalman_wander(kalman, state, square(FACTOR_SIGMA_PER_DAY) * duration_s / S_PER_DAY,
                      model->resistance_doubt);
        kalman->x[state] = CLAMP(kalman->x[state], -LOG_FACTOR_MAX, LOG_FACTOR_MAX);
    }

    double share = duration_s / CURVE_MEMORY_S + moved / CURVE_MEMORY_SOC;
    kalman_wander(kalman, CHARGE_LEVEL, share * square(LEVEL_SIGMA), LEVEL_SIGMA);
    for (unsigned k = 0; k < CHARGE_SHIFT_COUNT; k++) {
        double sigma = shift_sigma(model, k, unusual);
        kalman_wander(kalman, CHARGE_SHIFTS + k, share * square(sigma), sigma);
    }
}

double doubt_lag_soc(const Kalman *kalman, double slow_v) {
    if (kalman->n < CHARGE_STATE_COUNT)
        return 0;
    return LAG_SOC_PER_V * exp(kalman->x[CHARGE_LAG]) * slow_v * (slow_v > 0 ? LAG_IN_CHARGE : 1);
}

void doubt_find_place(const Kalman *kalman, double slow_v, Place *ret) {
    const double *x = kalman->x;
    double soc = CLAMP(x[CHARGE_SOC], 0, 1);
    unsigned k = 0;

    while (k + 2 < CHARGE_SHIFT_COUNT && soc > knots[k + 1])
        k++;

    double share = (soc - knots[k]) / (knots[k + 1] - knots[k]);
    double lag = doubt_lag_soc(kalman, slow_v);
    double shift = (1 - share) * x[CHARGE_SHIFTS + k] + share * x[CHARGE_SHIFTS + k + 1];
    double *h = ret->projection.h;

    *ret = (Place){.soc = x[CHARGE_SOC] + lag + shift, .shift = shift};
    h[CHARGE_SOC] = 1;
    h[CHARGE_LAG] = h[CHARGE_SLOW_FACTOR] = lag;
    h[CHARGE_SHIFTS + k] = 1 - share;
    h[CHARGE_SHIFTS + k + 1] = share;
    kalman_project(kalman, &ret->projection);
}

bool doubt_is_plausible(double soc, double shift) {
    return shift > -SHIFT_MAX_DOWN &&
           shift < SHIFT_MAX_AT_EMPTY + soc * (SHIFT_MAX_AT_FULL - SHIFT_MAX_AT_EMPTY);
}

void doubt_tie_to_charge(Kalman *kalman, double variance) {
    for (unsigned state = CHARGE_SHIFTS; state < kalman->n; state++) {
        double tie = variance / (kalman_sigma(kalman, CHARGE_SOC) * kalman_sigma(kalman, state));
        kalman_correlate(kalman, state, CHARGE_SOC, -fmin(tie, TIE_MAX));
    }
}

void doubt_widen_elsewhere(Kalman *kalman, const CellModel *model) {
    Place before;
    Place after;

    doubt_find_place(kalman, 0, &before);
    doubt_reset_curve(kalman, model, true);
    doubt_find_place(kalman, 0, &after);
    after.projection.h[CHARGE_SOC] = 0;
    kalman_project(kalman, &after.projection);
    kalman_correct(kalman, &after.projection, before.soc - after.soc, square(SHIFT_MIN));
}

void doubt_describe(const Kalman *kalman, bool unusual, PackEstimate *pack) {
    if (kalman->n < CHARGE_STATE_COUNT)
        return;

    pack->fast_factor = exp(kalman->x[CHARGE_FAST_FACTOR]);
    pack->fast_factor_sigma = pack->fast_factor * kalman_sigma(kalman, CHARGE_FAST_FACTOR);
    pack->slow_factor = exp(kalman->x[CHARGE_SLOW_FACTOR]);
    pack->slow_factor_sigma = pack->slow_factor * kalman_sigma(kalman, CHARGE_SLOW_FACTOR);
    pack->lag_factor = exp(kalman->x[CHARGE_LAG]);
    pack->unusual = unusual;
    for (unsigned i = 0; i < ESTIMATE_CURVE_DOUBTS; i++)
        pack->curve_doubts[i] = kalman->x[CHARGE_LEVEL + i];
}

/* A comparison fails for NaN, which leaves the default. */
static void restore_factor(Kalman *kalman, ChargeState state, double factor, double sigma) {
    if (factor > 0 && fabs(log(factor)) <= LOG_FACTOR_MAX && sigma > 0)
        kalman_set(kalman, state, log(factor), fmin(sigma / factor, kalman_sigma(kalman, state)));
}

bool doubt_restore(Kalman *kalman, const CellModel *model, const PackEstimate *pack) {
    if (!model_is_doubted(model))
        return false;

    bool unusual = pack->unusual == 1;
    restore_factor(kalman, CHARGE_FAST_FACTOR, pack->fast_factor, pack->fast_factor_sigma);
    restore_factor(kalman, CHARGE_SLOW_FACTOR, pack->slow_factor, pack->slow_factor_sigma);
    restore_factor(kalman, CHARGE_LAG, pack->lag_factor, INFINITY);
    doubt_reset_curve(kalman, model, unusual);
    for (unsigned i = 0; i < ESTIMATE_CURVE_DOUBTS; i++)
        if (fabs(pack->curve_doubts[i]) < STORED_SIGMAS_MAX * kalman_sigma(kalman, CHARGE_LEVEL + i))
            kalman->x[CHARGE_LEVEL + i] = pack->curve_doubts[i];
    return unusual;
}

void doubt_forget(PackEstimate *pack) {
    pack->fast_factor = pack->slow_factor = pack->lag_factor = pack->unusual = NAN;
    for (unsigned i = 0; i < ESTIMATE_CURVE_DOUBTS; i++)
        pack->curve_doubts[i] = NAN;
}
