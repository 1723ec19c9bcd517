/* With the time constants fixed, the voltage is linear in every table entry, so the fit is least squares.
 *
 * The unknowns are each term's values on a grid of state of charge and temperature. Resistances are divided
 * by an Arrhenius law first, so that what is left varies little, and penalties on roughness fill what the
 * logs leave open. Rows are weighed anew in a few rounds, by how well the model does around them: no circuit
 * describes a cold cell that collapses near empty, and such a stretch must not bend the rest. */

#include "cell/fit.h"

#include <errno.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "cell/align.h"
#include "cell/band-system.h"

typedef enum Term {
    TERM_SHIFT,
    TERM_HYSTERESIS,
    TERM_R0,
    TERM_PAIRS,
    TERM_COUNT = TERM_PAIRS + CELL_PAIRS
} Term;

#define KNOTS_MAX 5U
#define KNOT_SPACING_K 13.0
#define KNOT_ACTIVATION_K 2500.0
#define TABLE_SPACING_K 6.0
#define R0_ACTIVATION_K 2500.0
#define PAIR_ACTIVATION_K 3500.0
#define R0_MIN_V 1e-4 /* at 1 C */

/* The weights of the rows. Each log's sum to about 1 for a whole discharge. */
#define ROUNDS 4U
#define ROW_DURATION_MAX_S 10.0
#define QUIET_LOG_WEIGHT 0.3
#define SPAN_MIN 0.1
#define LONG_STAY 2.0 /* against the mean */
#define WORKING_SHARE 0.4
#define HALF_WEIGHT_C 2.0
#define TYPICAL_ERROR_V 0.012
#define STEEP_BELOW_SOC 0.25

/* The weights of the penalties. */
#define SOC_SLOPE_WEIGHT 6e-4
#define SOC_BEND_WEIGHT 6e-2
#define TEMPERATURE_SLOPE_WEIGHT 3e-4
#define TEMPERATURE_BEND_WEIGHT 3.3e-3
#define TWIST_WEIGHT 1e-2
#define SIZE_WEIGHT 1e-7

/* The table of errors. */
#define ERROR_REACH_K 8.0
#define ERROR_DOUBLING_K 30.0 /* away from the nearest log of a cell at work */
#define ERROR_FARTHEST_K 40.0
#define ERROR_REACH_SOC 0.04
#define ERROR_FLOOR_V 0.004
#define ERROR_UNSEEN_V 0.03
#define ERROR_UNSEEN_WEIGHT 3e-4

typedef struct Moments {
    double weight;
    double squares;
} Moments;

typedef struct Fit {
    const Dataset *dataset;
    CellModel *model;
    BandSystem *system;
    unsigned n_knots;
    double coldest_c;
    double warmest_c;
    /* The knots lie evenly in an Arrhenius factor, since cells change less when warm. */
    double coldest_factor;
    double warmest_factor;
    Moments misses[DATASET_LOGS_MAX][CELL_SOC_POINTS]; /* of the last solution */
} Fit;

/* Plays a log's current into a cell's history. */
typedef struct Playback {
    const CellModel *model;
    CellHistory history;
    CellStep step;
} Playback;

static Playback playback_start(const Recording *recording, const CellModel *model) {
    /* A full cell was charged last and an empty one discharged; between, nobody knows. */
    double soc = recording->points[0].soc;
    double hysteresis =
        fmax(1 - (1 - soc) / model->hysteresis_soc, 0) - fmax(1 - soc / model->hysteresis_soc, 0);

    return (Playback){.model = model, .history.hysteresis = CLAMP(hysteresis, -1, 1)};
}

static void playback_advance(Playback *playback, const Point *point) {
    if (point->duration_s != playback->step.duration_s)
        playback->step = cell_model_step(playback->model, point->duration_s);
    cell_history_advance(&playback->history, &playback->step, point->current_a);
}

static double arrhenius(double activation_k, double temperature_c) {
    return exp(activation_k *
               (1 / (temperature_c + ZERO_CELSIUS_K) - 1 / (ROOM_TEMPERATURE_C + ZERO_CELSIUS_K)));
}

static unsigned unknown(const Fit *fit, unsigned s, unsigned knot, unsigned term) {
    return (s * fit->n_knots + knot) * TERM_COUNT + term;
}

/* The row that multiplies each term's value at one place by its input. */
static void make_row(const Fit *fit, double soc, double temperature_c, const double inputs[TERM_COUNT],
                     BandRow *row) {
    double soc_place = CLAMP(soc, 0, 1) * (CELL_SOC_POINTS - 1);
    double warmth = (arrhenius(KNOT_ACTIVATION_K, temperature_c) - fit->coldest_factor) /
                    (fit->warmest_factor - fit->coldest_factor);
    double knot_place = fit->n_knots > 1 ? CLAMP(warmth, 0, 1) * (fit->n_knots - 1) : 0;
    unsigned s = MIN((unsigned)soc_place, CELL_SOC_POINTS - 2);
    unsigned knot = (unsigned)knot_place;
    double r0_factor = arrhenius(R0_ACTIVATION_K, temperature_c) / fit->model->capacity_ah;
    double pair_factor = arrhenius(PAIR_ACTIVATION_K, temperature_c) / fit->model->capacity_ah;

    row->n = 0;
    for (unsigned i = s; i <= s + 1; i++)
        for (unsigned j = knot; j <= knot + 1 && j < fit->n_knots; j++) {
            double share = (1 - fabs(soc_place - i)) * (1 - fabs(knot_place - j));
            for (unsigned term = 0; term < TERM_COUNT; term++) {
                double factor = term >= TERM_PAIRS ? pair_factor : term == TERM_R0 ? r0_factor : 1;
                band_row_add(row, unknown(fit, i, j, term), share * factor * inputs[term]);
            }
        }
}

static double row_duration_s(const Point *point) {
    return CLAMP(point->duration_s, 1e-3, ROW_DURATION_MAX_S);
}

static unsigned nearest_point(double soc) {
    return (unsigned)lround(CLAMP(soc, 0, 1) * (CELL_SOC_POINTS - 1));
}

/* A log counts by the charge that it covers, and a long stay at one state of charge only up to a point. Slow
 * and mostly resting logs count less: they fix the curve, but an estimator meets cells at work. */
static void weigh_recording(const Recording *recording, double capacity_ah, double per_s[CELL_SOC_POINTS]) {
    double stays_s[CELL_SOC_POINTS] = {0};
    double total_s = 0;
    double working_s = 0;

    for (const Point *point = recording->points; point <= recording_last(recording); point++) {
        stays_s[nearest_point(point->soc)] += row_duration_s(point);
        total_s += row_duration_s(point);
        working_s += point->current_a != 0 ? row_duration_s(point) : 0;
    }

    bool quiet =
        recording_is_slow(recording, capacity_ah) || working_s < WORKING_SHARE * recording->duration_s;
    double weight = quiet ? QUIET_LOG_WEIGHT : 1;
    double span = fmax(recording_span_ah(recording) / capacity_ah, SPAN_MIN);
    double long_stay_s = LONG_STAY * total_s / (span * CELL_SOC_POINTS);
    for (unsigned s = 0; s < CELL_SOC_POINTS; s++)
        per_s[s] = weight * span / total_s / fmax(stays_s[s] / long_stay_s, 1);
}

/* Before there is a solution, only the end near empty is suspect. */
static double first_trust(double soc) {
    return pow(CLAMP(soc / STEEP_BELOW_SOC, 0.1, 1), 4);
}

/* A Cauchy weight, from a row's own miss and those around it in the round before. */
static double trust(double miss_v, const Moments *around) {
    double own = miss_v * miss_v;
    double variance = around->weight > 0 ? (own + around->squares / around->weight) / 2 : own;

    return 1 / (0.5 + variance / (TYPICAL_ERROR_V * TYPICAL_ERROR_V));
}

/* Goes through a log with the last solution, notes its misses, and adds its rows for the next. */
static void add_recording(Fit *fit, unsigned index, bool first_round) {
    const Recording *recording = &fit->dataset->recordings[index];
    const CellModel *model = fit->model;
    double per_s[CELL_SOC_POINTS];
    Playback playback = playback_start(recording, model);
    Moments misses[CELL_SOC_POINTS] = {0};

    weigh_recording(recording, model->capacity_ah, per_s);

    for (const Point *point = recording->points; point <= recording_last(recording); point++) {
        playback_advance(&playback, point);
        double inputs[TERM_COUNT] = {1, playback.history.hysteresis, point->current_a};
        for (unsigned k = 0; k < CELL_PAIRS; k++)
            inputs[TERM_PAIRS + k] = playback.history.pair_current_a[k];

        BandRow row;
        double soc = CLAMP(point->soc, 0, 1);
        make_row(fit, soc, point->temperature_c, inputs, &row);
        double target_v = point->voltage_v - cell_model_ocv_v(model, soc);
        double miss_v = target_v - band_system_evaluate(fit->system, &row);
        double strain = point->current_a * arrhenius(PAIR_ACTIVATION_K, point->temperature_c) /
                        (HALF_WEIGHT_C * model->capacity_ah);
        unsigned s = nearest_point(soc);
        double weight = per_s[s] * row_duration_s(point) / (1 + strain * strain);

        misses[s].weight += weight;
        misses[s].squares += weight * miss_v * miss_v;
        weight *= first_round ? first_trust(soc) : trust(miss_v, &fit->misses[index][s]);
        band_system_add(fit->system, &row, target_v, weight);
    }
    for (unsigned s = 0; s < CELL_SOC_POINTS && !first_round; s++)
        fit->misses[index][s] = misses[s];
}

/* Penalizes a difference of the given orders along state of charge and temperature, wherever it fits. The
 * hysteresis is held to the shape that the slow logs gave it, and all else to a flat one. */
static void penalize(Fit *fit, unsigned term, unsigned soc_order, unsigned knot_order, double weight) {
    static const double differences[3][3] = {{1}, {-1, 1}, {1, -2, 1}};

    for (unsigned s = 0; s + soc_order < CELL_SOC_POINTS; s++)
        for (unsigned knot = 0; knot + knot_order < fit->n_knots; knot++) {
            BandRow row = {0};
            double target = 0;
            for (unsigned i = 0; i <= soc_order; i++)
                for (unsigned j = 0; j <= knot_order; j++) {
                    double factor = differences[soc_order][i] * differences[knot_order][j];
                    band_row_add(&row, unknown(fit, s + i, knot + j, term), factor);
                    target += term == TERM_HYSTERESIS ? factor * fit->model->table[0][s + i].hysteresis_v : 0;
                }
            band_system_add(fit->system, &row, target, weight);
        }
}

static void add_penalties(Fit *fit) {
    for (unsigned term = 0; term < TERM_COUNT; term++) {
        penalize(fit, term, 0, 0, SIZE_WEIGHT);
        penalize(fit, term, 1, 0, SOC_SLOPE_WEIGHT);
        penalize(fit, term, 2, 0, SOC_BEND_WEIGHT);
        penalize(fit, term, 0, 1, TEMPERATURE_SLOPE_WEIGHT);
        penalize(fit, term, 0, 2, TEMPERATURE_BEND_WEIGHT);
        penalize(fit, term, 1, 1, TWIST_WEIGHT);
    }
}

static void set_floors(Fit *fit) {
    for (size_t i = 0; i < fit->system->floors->size; i++)
        if (i % TERM_COUNT != TERM_SHIFT)
            gsl_vector_set(fit->system->floors, i, i % TERM_COUNT == TERM_R0 ? R0_MIN_V : 0);
}

static void choose_knots(Fit *fit) {
    fit->coldest_c = INFINITY;
    fit->warmest_c = -INFINITY;
    for (unsigned i = 0; i < fit->dataset->n_recordings; i++) {
        const Recording *recording = &fit->dataset->recordings[i];
        for (size_t j = 0; j < recording->n_points; j++) {
            fit->coldest_c = fmin(fit->coldest_c, roundf(recording->points[j].temperature_c));
            fit->warmest_c = fmax(fit->warmest_c, roundf(recording->points[j].temperature_c));
        }
    }
    fit->coldest_factor = arrhenius(KNOT_ACTIVATION_K, fit->coldest_c);
    fit->warmest_factor = arrhenius(KNOT_ACTIVATION_K, fit->warmest_c);
    fit->n_knots = MIN(1 + (unsigned)lround((fit->warmest_c - fit->coldest_c) / KNOT_SPACING_K), KNOTS_MAX);
}

static float read_term(const Fit *fit, double soc, double temperature_c, unsigned term) {
    double inputs[TERM_COUNT] = {0};
    BandRow row;

    inputs[term] = 1;
    make_row(fit, soc, temperature_c, inputs, &row);
    return (float)band_system_evaluate(fit->system, &row);
}

/* The misses of the logs nearby. Where there are few, the error is taken to be large. */
static float read_error_v(const Fit *fit, unsigned s, double temperature_c) {
    Moments sum = {0};
    double nearest_k = ERROR_FARTHEST_K;

    for (unsigned i = 0; i < fit->dataset->n_recordings; i++)
        if (!recording_is_slow(&fit->dataset->recordings[i], fit->model->capacity_ah))
            nearest_k = fmin(nearest_k, fabs(fit->dataset->recordings[i].mean_temperature_c - temperature_c));
    for (unsigned i = 0; i < fit->dataset->n_recordings; i++)
        for (unsigned j = 0; j < CELL_SOC_POINTS; j++) {
            double away_k =
                fmax(fabs(fit->dataset->recordings[i].mean_temperature_c - temperature_c) - nearest_k, 0);
            double away_soc = ((double)j - s) / (CELL_SOC_POINTS - 1);
            double share = exp(-pow(away_k / ERROR_REACH_K, 2) - pow(away_soc / ERROR_REACH_SOC, 2));
            sum.weight += share * fit->misses[i][j].weight;
            sum.squares += share * fit->misses[i][j].squares;
        }
    double variance =
        (sum.squares + ERROR_UNSEEN_WEIGHT * pow(ERROR_UNSEEN_V, 2)) / (sum.weight + ERROR_UNSEEN_WEIGHT);
    return (float)(hypot(sqrt(variance), ERROR_FLOOR_V) * (1 + nearest_k / ERROR_DOUBLING_K));
}

static void fill_tables(const Fit *fit) {
    CellModel *model = fit->model;
    double range_k = fit->warmest_c - fit->coldest_c;
    unsigned n = MIN(1 + (unsigned)ceil(range_k / TABLE_SPACING_K), CELL_TEMPERATURES_MAX);

    model->n_temperatures = n;
    for (unsigned t = 0; t < n; t++) {
        double temperature_c = round(fit->coldest_c + range_k * t / MAX(n - 1, 1));
        model->temperature_c[t] = temperature_c;
        for (unsigned s = 0; s < CELL_SOC_POINTS; s++) {
            CellCoefficients *point = &model->table[t][s];
            double soc = s / (CELL_SOC_POINTS - 1.0);

            point->ocv_shift_v = read_term(fit, soc, temperature_c, TERM_SHIFT);
            point->hysteresis_v = read_term(fit, soc, temperature_c, TERM_HYSTERESIS);
            point->r0_ohm = read_term(fit, soc, temperature_c, TERM_R0);
            for (unsigned k = 0; k < CELL_PAIRS; k++)
                point->r_ohm[k] = read_term(fit, soc, temperature_c, TERM_PAIRS + k);
            point->error_v = read_error_v(fit, s, temperature_c);
            point->doubt_soc = 0;
        }
    }
}

/* The shift at room temperature goes into the curve, as far as the curve still rises with it. */
static void fold_shift_into_curve(const Fit *fit) {
    CellModel *model = fit->model;
    float before_v[CELL_OCV_POINTS];

    for (unsigned s = 0; s < CELL_OCV_POINTS; s++) {
        before_v[s] = model->ocv_v[s];
        model->ocv_v[s] += read_term(fit, s / (CELL_OCV_POINTS - 1.0), ROOM_TEMPERATURE_C, TERM_SHIFT);
    }
    curve_make_rising(model->ocv_v);
    for (unsigned t = 0; t < model->n_temperatures; t++)
        for (unsigned s = 0; s < CELL_SOC_POINTS; s++)
            model->table[t][s].ocv_shift_v -=
                model->ocv_v[s * CELL_OCV_STRIDE] - before_v[s * CELL_OCV_STRIDE];
}

int fit(const Dataset *dataset, CellModel *model, Error *error) {
    CLEANUP(freep) Fit *work = calloc(1, sizeof *work);
    CLEANUP(band_system_freep) BandSystem *system = NULL;
    if (!work)
        return error_set(error, -ENOMEM, "out of memory");
    work->dataset = dataset;
    work->model = model;
    choose_knots(work);

    unsigned per_soc = work->n_knots * TERM_COUNT;
    if (band_system_new(&system, CELL_SOC_POINTS * per_soc, 2 * per_soc + 1) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    work->system = system;
    set_floors(work);

    /* The last round only measures the misses of the solution. */
    for (unsigned round = 0; round <= ROUNDS; round++) {
        band_system_clear(system);
        add_penalties(work);
        for (unsigned i = 0; i < dataset->n_recordings; i++)
            add_recording(work, i, round == 0);
        if (round < ROUNDS && band_system_solve(system) < 0)
            return error_set(error, -EDOM, "the logs do not determine a model; check their units");
    }
    model->resistance_doubt = 0;
    fill_tables(work);
    fold_shift_into_curve(work);
    return 0;
}

int fit_judge(const Recording *recording, const CellModel *model, VoltageError *ret) {
    CLEANUP(freep) double *misses_v = calloc(recording->n_points, sizeof *misses_v);
    if (!misses_v)
        return -ENOMEM;

    Playback playback = playback_start(recording, model);
    double squares = 0;
    for (size_t i = 0; i < recording->n_points; i++) {
        const Point *point = &recording->points[i];
        CellCircuit circuit = cell_model_circuit(model, point->soc, point->temperature_c);

        playback_advance(&playback, point);
        misses_v[i] =
            fabs(point->voltage_v - cell_circuit_voltage_v(&circuit, &playback.history, point->current_a));
        squares += misses_v[i] * misses_v[i];
    }
    ret->rms_v = sqrt(squares / (double)recording->n_points);
    ret->largest_v = gsl_stats_max(misses_v, 1, recording->n_points);
    ret->median_v = gsl_stats_median(misses_v, 1, recording->n_points);
    return 0;
}
