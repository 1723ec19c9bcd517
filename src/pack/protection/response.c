#include "pack/protection/response.h"

#define WINDOW_S 1.0
#define SCALE_RATIO 3.0
/* One step in the voltage, as from a recalibration, shows in two windows at most. */
#define STREAK_WINDOWS 3U

#define DOUBT 4.0 /* of each resistance and slope in the model */
/* Steps in the current show a resistance above the model's, and the doubt then starts from that. */
#define SCALE_MAX 12.0
#define SCALE_MEMORY 0.9
#define SCALE_STEP_RATE 0.015
#define NOISE_V 0.0007
#define ENTROPIC_V_PER_K 0.0005
#define SLOPE_REACH 0.15 /* how far a step in the open-circuit curve may be from the model's */
/* A cell's core warms before its thermistor, and its resistance falls with that. */
#define HEAT_CAPACITY_J_PER_K_AH 20.0
#define RESISTANCE_PER_K 0.05
#define RIPPLE_TAU_S 120.0
/* The samples may have shown only this part of the ripple's swing so far. */
#define RIPPLE_SEEN_SHARE 0.15

/* Beyond these a cell relaxes far more than any model says. */
#define SOC_LOW 0.12
#define SOC_HIGH 0.88

/* The currents that a drift has to be worth, in capacities an hour. */
#define LIE_RATE 0.1
#define RISE_RATE 0.01
#define LIE_LEAST_V 0.008
#define RISE_LEAST_V 0.006
#define STEP_RATE 0.05

typedef struct Range {
    double low;
    double high;
} Range;

/* Without the highest and the lowest, so that one cell's trouble is not put down to the sensor. */
static double typical_v(const Merge *merge) {
    const View *view = &merge->view;
    double ends_v = view->cell_min_v.reading.value + view->cell_max_v.reading.value;

    return view->n_cells > 3 ? (merge->cell_sum_v - ends_v) / (view->n_cells - 2)
                             : merge->cell_sum_v / view->n_cells;
}

static double drop_v(const ResponsePoint *point) {
    double sum_v = 0;

    for (unsigned k = 0; k < RESPONSE_TERMS; k++)
        sum_v += point->terms_v[k];
    return sum_v;
}

static double soc_of(const CellModel *model, const ResponsePoint *point) {
    return cell_model_soc(model, point->voltage_v - drop_v(point));
}

/* In volts for the whole capacity: the steepest stretch of the curve nearby, and the hysteresis. */
static double slope_v(const CellModel *model, const CellCircuit *circuit, double soc) {
    double from = fmax(soc - SLOPE_REACH, SOC_LOW / 2), to = fmin(soc + SLOPE_REACH, 1 - (1 - SOC_HIGH) / 4);
    double mid = CLAMP(soc, from + 0.01, to - 0.01);
    double below = (cell_model_ocv_v(model, mid) - cell_model_ocv_v(model, from)) / (mid - from);
    double above = (cell_model_ocv_v(model, to) - cell_model_ocv_v(model, mid)) / (to - mid);

    return fmax(below, above) + circuit->hysteresis_v / model->hysteresis_soc;
}

static double resistance_scale(const Response *response) {
    return response->steps_v2 > 0 ? CLAMP(response->answers_v2 / response->steps_v2, 1, SCALE_MAX) : 1;
}

static void range_allow(Range *range, double drift_v) {
    range->low += fmin(drift_v, 0);
    range->high += fmax(drift_v, 0);
}

static Range explained_v(const Response *response, const Config *config, const ResponsePoint *from,
                         const ResponsePoint *to) {
    const CellModel *model = &config->cell_model;
    double soc = soc_of(model, to), capacity_as = pack_capacity_as(&config->pack);
    CellCircuit circuit = cell_model_circuit(model, soc, to->temperature_c);
    double per_as = DOUBT * slope_v(model, &circuit, soc) / capacity_as;
    double warming_k = (to->heat_j - from->heat_j) / (HEAT_CAPACITY_J_PER_K_AH * config->pack.capacity_ah);
    double ripple_a = fmin(response->ripple_a, fmax(fabs(from->current_a), fabs(to->current_a)));
    double doubt = DOUBT * resistance_scale(response);
    double either_v = NOISE_V + ENTROPIC_V_PER_K * fabs(to->temperature_c - from->temperature_c) +
                      2 * doubt * circuit.r0_ohm * fmax(ripple_a, fmax(from->unseen_a, to->unseen_a));
    Range range = {-either_v, either_v};

    for (unsigned k = 0; k < RESPONSE_TERMS; k++)
        range_allow(&range, doubt * (to->terms_v[k] - from->terms_v[k]));
    range_allow(&range, per_as * (to->in_as - from->in_as));
    range_allow(&range, -per_as * (to->out_as - from->out_as));
    range_allow(&range, -doubt * drop_v(to) * RESISTANCE_PER_K * warming_k);

    /* Towards an end, only the measured direction is excused: a sensor that is reversed or dead is not. */
    double lowest = cell_model_soc(model, fmin(from->voltage_v, to->voltage_v));
    double highest = cell_model_soc(model, fmax(from->voltage_v, to->voltage_v));
    if (fmin(lowest, soc) < SOC_LOW || (fmax(highest, soc) > SOC_HIGH && to->in_as > from->in_as))
        range.high = INFINITY;
    if (fmax(highest, soc) > SOC_HIGH || (fmin(lowest, soc) < SOC_LOW && to->out_as > from->out_as))
        range.low = -INFINITY;
    return range;
}

static void response_judge(Response *response, const Config *config, const ResponseScale *scale,
                           const ResponsePoint *point, double window_s) {
    const CellModel *model = &config->cell_model;

    if (scale->n_windows < STREAK_WINDOWS)
        return;

    double per_rate_v =
        config->pack.capacity_ah * cell_model_resistance_ohm(model, soc_of(model, point),
                                                             point->temperature_c, STREAK_WINDOWS * window_s);
    if (fabs(scale->total_v) - scale->owed_v > fmax(LIE_RATE * per_rate_v, LIE_LEAST_V))
        response->lie_v = scale->total_v;
    response->rising |= scale->total_v - scale->owed_v > fmax(RISE_RATE * per_rate_v, RISE_LEAST_V);
}

static void response_end_window(Response *response, const Config *config, unsigned index,
                                const ResponsePoint *point) {
    ResponseScale *scale = &response->scales[index];
    Range range = explained_v(response, config, &scale->start, point);
    double drift_v = point->voltage_v - scale->start.voltage_v;
    double beyond_v = drift_v - CLAMP(drift_v, range.low, range.high);
    bool begins =
        beyond_v != 0 && (drift_v * (drift_v - 2 * scale->before_v) > 0 || beyond_v * scale->onset_v > 0);

    if (beyond_v * scale->total_v > 0) {
        scale->n_windows++;
        scale->total_v += beyond_v;
    } else {
        scale->n_windows = begins ? 1 : 0;
        scale->total_v = begins ? beyond_v : 0;
        scale->owed_v = beyond_v * scale->before_v < 0 ? fabs(scale->before_v) : 0;
    }
    if (begins && index + 1 < RESPONSE_SCALES)
        response->scales[index + 1].onset_v = beyond_v;

    response_judge(response, config, scale, point, point->time_s - scale->start.time_s);
    scale->before_v = drift_v;
    scale->onset_v = scale->next_onset_v;
    scale->next_onset_v = 0;
    scale->start = *point;
}

static ResponsePoint response_take_point(Response *response, const Config *config, double temperature_c) {
    const CellModel *model = &config->cell_model;
    double window_s = response->window_s, current_a = response->sum_as / window_s;
    ResponsePoint point = response->last;
    CellStep half = cell_model_step(model, window_s / 2);

    point.time_s += window_s;
    point.voltage_v = response->sum_vs / window_s;
    point.current_a = current_a;
    point.temperature_c = temperature_c;
    if (fabs(current_a) > config->switching.rest_current_a)
        *(current_a > 0 ? &point.in_as : &point.out_as) += fabs(response->sum_as);

    /* The middle of the range, so that the terms move with the current and not with the voltage. */
    CellCircuit circuit = cell_model_circuit(model, 0.5, temperature_c);
    cell_history_advance(&response->history, &half, current_a);
    response->r0_ohm = circuit.r0_ohm;
    point.terms_v[CELL_PAIRS] = circuit.r0_ohm * current_a;
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        point.terms_v[k] = circuit.r_ohm[k] * response->history.pair_current_a[k];
    cell_history_advance(&response->history, &half, current_a);
    point.heat_j += fabs(drop_v(&point) * response->sum_as);

    /* A step parts sample and mean for a moment. Ripple that averaging does not take out does so throughout.
     */
    double ripple_a = response->least_ripple_a;
    response->ripple_a = fmax(response->ripple_a * RIPPLE_TAU_S / (RIPPLE_TAU_S + window_s),
                              fmin(ripple_a, response->last_ripple_a));
    response->last_ripple_a = ripple_a;
    point.unseen_a = response->sum_apart_as / window_s;
    response->window_s = response->sum_vs = response->sum_as = response->sum_apart_as = 0;
    return point;
}

static void response_note_step(Response *response, const Config *config, const ResponsePoint *point) {
    const ResponsePoint *last = &response->last;
    double rate = fabs(point->current_a - last->current_a) / config->pack.capacity_ah;
    double expected_v = drop_v(point) - drop_v(last), answer_v = point->voltage_v - last->voltage_v;

    if (rate > STEP_RATE)
        response->proven = answer_v / expected_v > 1 / DOUBT;
    /* A step that the cells ignore begins a drift too: they go on as before. */
    for (unsigned i = 0; i < RESPONSE_SCALES && rate > STEP_RATE && !response->proven; i++)
        response->scales[i].onset_v = response->scales[i].next_onset_v = -expected_v;
    if (rate > SCALE_STEP_RATE) {
        response->steps_v2 = SCALE_MEMORY * response->steps_v2 + expected_v * expected_v;
        response->answers_v2 = SCALE_MEMORY * response->answers_v2 + expected_v * answer_v;
    }
}

static void response_add_point(Response *response, const Config *config, double temperature_c, bool closed) {
    ResponsePoint point = response_take_point(response, config, temperature_c);
    double length_s = WINDOW_S;

    if (response->running)
        response_note_step(response, config, &point);
    response->rising = false;
    for (unsigned i = 0; i < RESPONSE_SCALES; i++, length_s *= SCALE_RATIO) {
        ResponseScale *scale = &response->scales[i];

        if (!response->running)
            *scale = (ResponseScale){.start = point, .before_v = NAN};
        else if (point.time_s - scale->start.time_s > length_s - WINDOW_S / 2)
            response_end_window(response, config, i, &point);
    }
    response->last = point;
    response->running = true;

    /* What drifts in an open pack is relaxation, or a matter for the checks on the switches. */
    for (unsigned i = 0; i < RESPONSE_SCALES && !closed; i++)
        response->scales[i] =
            (ResponseScale){.start = response->scales[i].start, .before_v = response->scales[i].before_v};
    response->lie_v = closed ? response->lie_v : 0;
    response->rising &= closed;
    response->proven &= response->lie_v == 0;
}

void response_update(Response *response, const Config *config, const Merge *merge, bool closed) {
    const View *view = &merge->view;
    double current_a = merge_steady_current_a(merge);
    bool stalled = view->elapsed_s > WINDOW_S + 2 * seconds_from_us(config->pack.period_us);

    if (!view->cells_whole || isnan(current_a) || isnan(view->temperature_c) || stalled) {
        response->running = response->rising = false;
        return;
    }

    double apart_a = fmax(fabs(view->current_a.value - current_a), 0);
    response->least_ripple_a = response->window_s > 0 ? fmin(response->least_ripple_a, apart_a) : apart_a;
    response->sum_apart_as += apart_a * view->elapsed_s;
    response->window_s += view->elapsed_s;
    response->sum_vs += typical_v(merge) * view->elapsed_s;
    response->sum_as += current_a * view->elapsed_s;
    if (response->window_s > 0.95 * WINDOW_S)
        response_add_point(response, config, view->temperature_c, closed);
}

Evidence response_take_evidence(Response *response, int64_t now_us) {
    double lie_v = response->lie_v;

    response->lie_v = 0;
    if (lie_v == 0)
        return evidence_of_condition(false, now_us);
    response->running = false;
    return evidence_of_finding(lie_v > 0 ? "the cells rise as under a charge that it does not show"
                                         : "the cells fall as under a load that it does not show",
                               now_us);
}

Ripple response_ripple(const Response *response, const Config *config, const Merge *merge) {
    double current_a = fmax(fabs(merge_steady_current_a(merge)), 0);
    double resistance_ohm = resistance_scale(response) * response->r0_ohm;

    if (current_a < config->switching.rest_current_a)
        return (Ripple){0};
    return (Ripple){resistance_ohm * current_a,
                    resistance_ohm * fmin(current_a, response->ripple_a / RIPPLE_SEEN_SHARE)};
}
