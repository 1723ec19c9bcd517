#include "pack/estimate/curve.h"

#include <math.h>

#include "base/duration.h"

#define LAST (CELL_SOC_POINTS - 1)
#define FIX_SIGMA_MAX 0.025
#define END_WAIT_S 600.0 /* for a surer fix */
#define END_LEFT_SOC 0.02
#define PASS_POINTS_MIN 6U
#define SIDE_MIN 0.7   /* of the hysteresis */
#define REST_AS_C 0.02 /* a rest counts like passing the point at this rate */
#define REST_MAX_S 1800.0
#define LOAD_HALVING_V 0.03
#define MISS_HALVING 0.05
#define PLACE_HALVING_V 0.015
#define RESCALE_HALVING 0.02
#define WEIGHT_MAX 6.0F
#define ABOVE_MAX_V 0.5F

static void clear_pass(CurveSide *side) {
    side->pass_weight = side->pass_above_v = side->pass_since_s = 0;
}

static void restore_side(CurveSide *side) {
    if (!(side->weight > 0 && side->weight <= WEIGHT_MAX && fabsf(side->above_v) <= ABOVE_MAX_V))
        side->weight = side->above_v = 0;
    if (!(side->pass_weight > 0 && isfinite(side->pass_weight + side->pass_above_v + side->pass_since_s)))
        clear_pass(side);
}

void curve_learner_init(CurveLearner *learner, const CellModel *base, Estimate *estimate) {
    *learner = (CurveLearner){.base = base, .estimate = estimate, .end = mark_unknown()};
    for (CurvePoint *point = estimate->curve; point <= estimate->curve + LAST; point++) {
        restore_side(&point->discharge);
        restore_side(&point->charge);
        if (!(point->scatter_v >= 0 && point->scatter_v <= ABOVE_MAX_V))
            point->scatter_v = 0;
    }
    if (!(estimate->pack.curve_capacity_ah > 0 && isfinite(estimate->pack.curve_capacity_ah)))
        estimate->pack.curve_capacity_ah = base->capacity_ah;
}

static void begin_pass(CurveLearner *learner, Mark start) {
    Estimate *estimate = learner->estimate;

    estimate->pack.pass = start;
    learner->end = mark_unknown();
    for (CurvePoint *point = estimate->curve; point <= estimate->curve + LAST; point++) {
        clear_pass(&point->discharge);
        clear_pass(&point->charge);
    }
}

void curve_learner_drop_pass(CurveLearner *learner) {
    begin_pass(learner, mark_unknown());
}

static CurveSide *side_of(CurvePoint *point, bool charged) {
    return charged ? &point->charge : &point->discharge;
}

/* Shares a value between the two points around its place. */
static void note(CurvePoint *curve, bool charged, double soc, double weight, double above_v, double since_s) {
    if (!(soc >= 0 && soc < 1))
        return;

    unsigned below = (unsigned)(soc * LAST);
    for (unsigned s = below; s <= below + 1; s++) {
        CurveSide *side = side_of(&curve[s], charged);
        double own = weight * (1 - fabs(soc * LAST - s));
        if (!(own > 1e-9))
            continue;

        double share = own / (side->pass_weight + own);
        side->pass_weight += (float)own;
        side->pass_above_v += (float)(share * (above_v - side->pass_above_v));
        side->pass_since_s += (float)(share * (since_s - side->pass_since_s));
    }
}

/* The count alone, with no correction, so that it means the same throughout a pass. */
static double counted_soc(const PackEstimate *pack) {
    return pack->pass.soc + pack->pass.since_ah / pack->curve_capacity_ah;
}

static void watch(CurveLearner *learner, const ChargeFilter *mean, const Interval *interval) {
    const CellModel *base = learner->base;
    const PackEstimate *pack = &learner->estimate->pack;
    double hysteresis = mean->history.hysteresis;
    if (isnan(interval->voltage_v) || fabs(hysteresis) < SIDE_MIN)
        return;

    double soc = counted_soc(pack);
    CellCircuit circuit = cell_model_circuit(base, soc, interval->temperature_c);
    double overpotential_v = charge_filter_usual_overpotential_v(mean, &circuit, interval->current_a);
    double slow_v = charge_filter_slow_v(mean, &circuit);
    double lag_v =
        cell_model_ocv_v(base, soc + doubt_lag_soc(&mean->kalman, slow_v)) - cell_model_ocv_v(base, soc);
    double above_v =
        interval->voltage_v - circuit.ocv_v - circuit.hysteresis_v * hysteresis - overpotential_v - lag_v;
    double load_v = fabs(overpotential_v - slow_v) / 2 + fabs(slow_v + lag_v);
    double passed =
        (fabs(mean->history.pair_current_a[CELL_FIRST_SLOW_PAIR]) / base->capacity_ah + REST_AS_C) *
        fmin(interval->step.duration_s, REST_MAX_S) / S_PER_HOUR;

    note(learner->estimate->curve, hysteresis > 0, soc, passed * LAST / (1 + square(load_v / LOAD_HALVING_V)),
         above_v, pack->pass.since_s);
}

static unsigned count_points(const CurvePoint *curve) {
    unsigned count = 0;

    for (unsigned s = 0; s <= LAST; s++)
        count += curve[s].discharge.pass_weight > 0 || curve[s].charge.pass_weight > 0;
    return count;
}

/* Turns the count of a pass into the state of charge. */
typedef struct Closure {
    double start_soc;
    double stretch;
    double drift_per_s;
    double sigma;
    double weight;
} Closure;

/* What the count misses at the end is shared between the capacity and the sensor's offset, by their doubts.
 */
static Closure close_count(const PackEstimate *pack, const Mark *end, const Kalman *mean) {
    Mark span = {.since_ah = pack->pass.since_ah - end->since_ah,
                 .since_s = fmax(pack->pass.since_s - end->since_s, 1)};
    double moved = mark_charge_ah(&span, mean) / pack->mean_capacity_ah;
    double miss = end->soc - pack->pass.soc - moved;
    double by_capacity = square(moved * pack->mean_capacity_sigma_ah / pack->mean_capacity_ah);
    double by_drift = square(mark_drift_ah(&span, mean) / pack->mean_capacity_ah);
    double by_fixes = square(pack->pass.sigma) + square(end->sigma);
    double per_variance = miss / (by_capacity + by_drift + by_fixes);

    return (Closure){
        .start_soc = pack->pass.soc + per_variance * square(pack->pass.sigma),
        .stretch = pack->curve_capacity_ah / pack->mean_capacity_ah *
                   (1 + per_variance * moved * square(pack->mean_capacity_sigma_ah / pack->mean_capacity_ah)),
        .drift_per_s = per_variance * by_drift / span.since_s -
                       mean->x[CHARGE_OFFSET] / (S_PER_HOUR * pack->mean_capacity_ah),
        .sigma = sqrt(by_fixes / 2),
        .weight = 1 / (1 + square(miss / MISS_HALVING)),
    };
}

static void place_pass(const CurveLearner *learner, const Closure *closure, bool charged,
                       CurvePoint *placed) {
    const CellModel *base = learner->base;

    for (unsigned s = 0; s <= LAST; s++) {
        const CurveSide *side = side_of(&learner->estimate->curve[s], charged);
        double counted = (double)s / LAST;
        double soc = closure->start_soc + closure->stretch * (counted - learner->estimate->pack.pass.soc) +
                     closure->drift_per_s * side->pass_since_s;
        double moved_v = cell_model_ocv_v(base, counted) - cell_model_ocv_v(base, soc);

        /* On a knee, a small error of the count is a large one of the voltage. */
        double steep_v = (cell_model_ocv_v(base, counted + closure->sigma) -
                          cell_model_ocv_v(base, counted - closure->sigma)) /
                         2;
        double weight =
            fmin(side->pass_weight, 1) * closure->weight / (1 + square(steep_v / PLACE_HALVING_V));
        note(placed, charged, soc, weight, side->pass_above_v + moved_v, 0);
    }
}

static void add_side(CurvePoint *point, CurveSide *side, const CurveSide *pass) {
    if (!(pass->pass_weight > 0 && fabsf(pass->pass_above_v) <= ABOVE_MAX_V))
        return;

    float miss_v = pass->pass_above_v - side->above_v;
    float share = pass->pass_weight / (side->weight + pass->pass_weight);
    point->scatter_v =
        (float)sqrt((1 - share / 2) * square(point->scatter_v) + share * (1 - share) / 2 * square(miss_v));
    side->above_v += share * miss_v;
    side->weight = fminf(side->weight + pass->pass_weight, WEIGHT_MAX);
}

bool curve_learner_finish(CurveLearner *learner, const Kalman *mean) {
    if (!mark_is_known(&learner->end))
        return false;

    PackEstimate *pack = &learner->estimate->pack;
    CurvePoint placed[CELL_SOC_POINTS] = {0};
    Closure closure = close_count(pack, &learner->end, mean);
    place_pass(learner, &closure, false, placed);
    place_pass(learner, &closure, true, placed);

    /* What was learned under another capacity lies in the wrong places. */
    float kept =
        (float)(1 / (1 + square((pack->mean_capacity_ah / pack->curve_capacity_ah - 1) / RESCALE_HALVING)));
    for (unsigned s = 0; s <= LAST; s++) {
        CurvePoint *point = &learner->estimate->curve[s];
        point->discharge.weight *= kept;
        point->charge.weight *= kept;
        add_side(point, &point->discharge, &placed[s].discharge);
        add_side(point, &point->charge, &placed[s].charge);
    }
    pack->curve_capacity_ah = pack->mean_capacity_ah;
    begin_pass(learner, learner->end);
    return true;
}

static void take_fix(CurveLearner *learner, Fix fix, const Kalman *mean) {
    const Mark *start = &learner->estimate->pack.pass;

    if (mark_is_known(start) && count_points(learner->estimate->curve) >= PASS_POINTS_MIN) {
        /* A fitted curve fixes the charge nearly anywhere, so a pass waits until it has seen some of it. */
        if (!(fix.sigma >= learner->end.sigma))
            learner->end = mark_from_fix(fix);
    } else if (!mark_is_known(start) ||
               fix.sigma <
                   hypot(start->sigma, mark_drift_ah(start, mean) / learner->base->capacity_ah) / 1.1) {
        begin_pass(learner, mark_from_fix(fix));
    }
}

bool curve_learner_update(CurveLearner *learner, const ChargeFilter *mean, const Interval *interval,
                          const Fix *fix) {
    Mark *start = &learner->estimate->pack.pass;
    double capacity_ah = learner->base->capacity_ah;

    mark_count(start, interval, capacity_ah);
    mark_count(&learner->end, interval, capacity_ah);
    if (mark_is_known(start))
        watch(learner, mean, interval);
    if (fix && fix->sigma < FIX_SIGMA_MAX)
        take_fix(learner, *fix, &mean->kalman);

    bool waited =
        learner->end.since_s > END_WAIT_S || fabs(learner->end.since_ah) > END_LEFT_SOC * capacity_ah;
    return waited && curve_learner_finish(learner, &mean->kalman);
}
