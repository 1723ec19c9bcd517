/* Lays what the estimator learned over the configured model.
 *
 * Each point of the curve moves as far as its evidence outweighs the model's own claim, and the doubt there
 * shrinks in step. Where nothing was seen, the nearest correction fades out, so the curve has no kink. */

#include <math.h>
#include <stdio.h>

#include <bmsd/estimate.h>

#define PASS_ERROR_V 0.008 /* of one good pass */
#define OTHER_BRANCH_WEIGHT 0.2
#define LEARNED_WEIGHT 0.5
#define ONE_SIDE_WEIGHT_MAX 0.15
#define FADE_PER_POINT 0.8
#define ERROR_FLOOR_V 0.006
#define DOUBT_FLOOR 0.012
#define RESISTANCE_DOUBT_FLOOR 0.15
#define HYSTERESIS_MIN_V 0.001
#define RISE_MIN_V 2e-5 /* from point to point; a model's file can still show it */
#define LAST (CELL_SOC_POINTS - 1)

typedef struct Correction {
    double share; /* of the point that is learned */
    double ocv_v;
    double hysteresis_v;
} Correction;

static double share_of(double weight, double error_v) {
    return weight / (weight + PASS_ERROR_V * PASS_ERROR_V / (error_v * error_v));
}

/* How much of the doubt is gone. One side of the hysteresis says little about the other. */
static double settled_share(const CurvePoint *point, double error_v) {
    double weight = 2 * MIN(point->discharge.weight, point->charge.weight) +
                    fmin(point->discharge.weight + point->charge.weight, ONE_SIDE_WEIGHT_MAX);

    return weight > 0 ? share_of(weight, error_v) : 0;
}

static Correction weigh(const CurvePoint *point, double error_v) {
    double discharge = point->discharge.weight > 0 ? point->discharge.weight : 0;
    double charge = point->charge.weight > 0 ? point->charge.weight : 0;
    double weight = discharge + charge;
    if (!(weight > 0))
        return (Correction){0};

    double discharge_sum_v = discharge > 0 ? discharge * point->discharge.above_v : 0;
    double charge_sum_v = charge > 0 ? charge * point->charge.above_v : 0;
    double both_v = OTHER_BRANCH_WEIGHT * (discharge_sum_v + charge_sum_v) / weight;
    double low_v = (discharge_sum_v + both_v) / (discharge + OTHER_BRANCH_WEIGHT);
    double high_v = (charge_sum_v + both_v) / (charge + OTHER_BRANCH_WEIGHT);
    double share = share_of(weight, error_v);

    return (Correction){share, share * (high_v + low_v) / 2, share * (high_v - low_v) / 2};
}

/* Full and empty are voltages, so the ends stay where they are. */
static void spread(const Correction *own, Correction *ret) {
    for (unsigned s = 0; s <= LAST; s++)
        ret[s] = own[s];
    for (int step = -1; step <= 1; step += 2) {
        Correction near = {0};
        for (int s = step > 0 ? 1 : (int)LAST - 1; s > 0 && s < (int)LAST; s += step) {
            double open = (1 - own[s].share) * FADE_PER_POINT;
            double taken = (1 - ret[s].share) * FADE_PER_POINT;

            ret[s] = (Correction){ret[s].share + taken * near.share, ret[s].ocv_v + taken * near.ocv_v,
                                  ret[s].hysteresis_v + taken * near.hysteresis_v};
            near = (Correction){own[s].share + open * near.share, own[s].ocv_v + open * near.ocv_v,
                                own[s].hysteresis_v + open * near.hysteresis_v};
        }
    }
}

/* The mean of the lowest rising curve above the points and the highest one below them. */
static void make_rising(float *ocv_v) {
    double above_v[CELL_OCV_POINTS] = {ocv_v[0]};
    double below_v = INFINITY;

    for (unsigned s = 1; s < CELL_OCV_POINTS; s++)
        above_v[s] = MAX(ocv_v[s], above_v[s - 1] + RISE_MIN_V);
    for (unsigned s = CELL_OCV_POINTS; s-- > 0;) {
        below_v = MIN(ocv_v[s], below_v - RISE_MIN_V);
        ocv_v[s] = (float)((above_v[s] + below_v) / 2);
    }
}

static void correct_row(CellCoefficients *row, double hysteresis_v, const CurvePoint *point) {
    double share = settled_share(point, row->error_v);
    double scatter_v = point->scatter_v;
    double learned_v2 = ERROR_FLOOR_V * ERROR_FLOOR_V + (scatter_v > 0 ? scatter_v * scatter_v : 0);
    double error_v = sqrt((1 - share) * row->error_v * row->error_v + share * learned_v2);
    double doubt = (1 - share) * row->doubt_soc + share * DOUBT_FLOOR;

    row->hysteresis_v =
        (float)MAX(row->hysteresis_v + hysteresis_v, MIN(row->hysteresis_v, HYSTERESIS_MIN_V));
    /* A fitted model's error is largest where no circuit describes the cell, which no curve can mend. */
    if (row->doubt_soc > 0)
        row->error_v = (float)error_v;
    row->doubt_soc = MIN(row->doubt_soc, (float)doubt);
}

double estimate_curve_percent(const Estimate *estimate) {
    unsigned count = 0;

    for (unsigned s = 1; s < LAST; s++)
        count += estimate->curve[s].discharge.weight + estimate->curve[s].charge.weight >= LEARNED_WEIGHT;
    return 100.0 * count / (LAST - 1);
}

void estimate_learned_curve(const Estimate *estimate, const CellModel *base, CellModel *ret) {
    Correction own[CELL_SOC_POINTS] = {0};
    Correction all[CELL_SOC_POINTS];
    bool learned = false;

    *ret = *base;
    for (unsigned s = 1; s < LAST; s++) {
        own[s] = weigh(&estimate->curve[s], base->table[base->n_temperatures - 1][s].error_v);
        learned = learned || own[s].share > 0;
    }
    if (!learned)
        return;

    spread(own, all);
    for (unsigned s = 0; s + 1 < CELL_OCV_POINTS; s++) {
        const Correction *at = &all[s / CELL_OCV_STRIDE];
        double share = (double)(s % CELL_OCV_STRIDE) * LAST / (CELL_OCV_POINTS - 1);
        ret->ocv_v[s] += (float)(at[0].ocv_v + share * (at[1].ocv_v - at[0].ocv_v));
    }
    make_rising(ret->ocv_v);
    for (unsigned t = 0; t < base->n_temperatures; t++)
        for (unsigned s = 1; s < LAST; s++)
            correct_row(&ret->table[t][s], all[s].hysteresis_v, &estimate->curve[s]);
}

void estimate_learned_model(const Estimate *estimate, const CellModel *base, CellModel *ret) {
    const PackEstimate *pack = &estimate->pack;

    *ret = *base;
    if (pack->model_digest != cell_model_digest(base))
        return;

    estimate_learned_curve(estimate, base, ret);
    snprintf(ret->name, sizeof ret->name, "Learned in use");
    if (pack->mean_capacity_ah > 0)
        ret->capacity_ah = pack->mean_capacity_ah;
    if (!(pack->fast_factor > 0 && pack->slow_factor > 0))
        return;

    double doubt =
        fmax(pack->fast_factor_sigma / pack->fast_factor, pack->slow_factor_sigma / pack->slow_factor);
    ret->resistance_doubt = fmin(base->resistance_doubt, fmax(doubt, RESISTANCE_DOUBT_FLOOR));
    for (unsigned t = 0; t < ret->n_temperatures; t++)
        for (CellCoefficients *row = ret->table[t]; row < ret->table[t] + CELL_SOC_POINTS; row++) {
            row->r0_ohm *= (float)pack->fast_factor;
            for (unsigned k = 0; k < CELL_PAIRS; k++)
                row->r_ohm[k] *= (float)(k < CELL_FIRST_SLOW_PAIR ? pack->fast_factor : pack->slow_factor);
        }
}
