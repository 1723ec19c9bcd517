#include "cell/align.h"

#include <errno.h>
#include <math.h>

#include "config/cell-model-file.h"

#define SLOW_C 0.25
#define SLOW_SPAN_MIN 0.8
#define REFERENCE_SPAN_MIN 0.05
#define COVERED_MIN 0.5
#define RISE_MIN_V 1e-4

#define LTO_BELOW_V 2.8 /* the mean voltage over the longest log */
#define LFP_BELOW_V 3.42
#define LFP_TOP_V 3.9

#define END_SOC 0.03    /* a log that seems to begin or end this near full, or empty, does */
#define PLACING_V 0.025 /* how far a voltage may be from the curve */
#define PLACING_SOC_MAX 0.1
#define WHOLE_DROP_V 0.25 /* from 10 % to empty, any lithium cell falls by more */

bool recording_is_slow(const Recording *recording, double capacity_ah) {
    double span_ah = recording_span_ah(recording);
    return recording->largest_a < SLOW_C * capacity_ah && span_ah > SLOW_SPAN_MIN * capacity_ah;
}

void curve_make_rising(float ocv_v[CELL_OCV_POINTS]) {
    double means_v[CELL_OCV_POINTS];
    unsigned counts[CELL_OCV_POINTS];
    unsigned n_pools = 0;

    /* Pool adjacent violators, on the curve less its least rise. */
    for (unsigned s = 0; s < CELL_OCV_POINTS; s++) {
        double mean_v = ocv_v[s] - RISE_MIN_V * s;
        unsigned count = 1;
        for (; n_pools > 0 && means_v[n_pools - 1] > mean_v; count += counts[--n_pools])
            mean_v =
                (mean_v * count + means_v[n_pools - 1] * counts[n_pools - 1]) / (count + counts[n_pools - 1]);
        means_v[n_pools] = mean_v;
        counts[n_pools++] = count;
    }
    for (unsigned pool = 0, s = 0; pool < n_pools; pool++)
        for (unsigned i = 0; i < counts[pool]; i++, s++)
            ocv_v[s] = (float)(means_v[pool] + RISE_MIN_V * s);
}

static const Recording *find_longest(const Dataset *dataset) {
    const Recording *longest = &dataset->recordings[0];

    for (unsigned i = 1; i < dataset->n_recordings; i++)
        if (recording_span_ah(&dataset->recordings[i]) > recording_span_ah(longest))
            longest = &dataset->recordings[i];
    return longest;
}

static Chemistry guess_chemistry(const Recording *recording) {
    double mean_v = 0;
    double top_v = 0;

    for (size_t i = 0; i < recording->n_points; i++) {
        mean_v += recording->points[i].voltage_v / (double)recording->n_points;
        top_v = fmax(top_v, recording->points[i].voltage_v);
    }
    if (mean_v < LTO_BELOW_V && top_v < LFP_BELOW_V)
        return CHEMISTRY_LTO;
    return mean_v < LFP_BELOW_V && top_v < LFP_TOP_V ? CHEMISTRY_LFP : CHEMISTRY_NMC;
}

/* The charge behind the logs' own state of charge, from the one that covers most of it; 0 if none does. */
static double find_reference_capacity(const Dataset *dataset) {
    double widest = REFERENCE_SPAN_MIN;
    double capacity_ah = 0;

    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        const Recording *recording = &dataset->recordings[i];
        double lowest = INFINITY;
        double highest = -INFINITY;

        for (size_t j = 0; recording->has_soc && j < recording->n_points; j++) {
            lowest = fmin(lowest, recording->points[j].soc);
            highest = fmax(highest, recording->points[j].soc);
        }
        if (highest - lowest > widest) {
            widest = highest - lowest;
            capacity_ah = recording_span_ah(recording) / widest;
        }
    }
    return capacity_ah;
}

static double rested_v(const Recording *recording, const Point *point) {
    return point->voltage_v - recording->step_resistance_ohm * point->current_a;
}

static bool runs_from_end_to_end(const Recording *recording, const CellModel *generic) {
    double lowest_v = INFINITY;
    double highest_v = -INFINITY;

    for (size_t i = 0; i < recording->n_points; i++) {
        const Point *point = &recording->points[i];
        double share = (point->charge_ah - recording->lowest_ah) / recording_span_ah(recording);
        if (share < END_SOC)
            lowest_v = fmin(lowest_v, point->voltage_v);
        if (share > 1 - END_SOC)
            highest_v = fmax(highest_v, fmax(point->voltage_v, rested_v(recording, point)));
    }
    return lowest_v < cell_model_ocv_v(generic, PLACING_SOC_MAX) - WHOLE_DROP_V &&
           highest_v > cell_model_ocv_v(generic, 1 - END_SOC);
}

static void count_from(Recording *recording, double charge_ah, double soc, double capacity_ah) {
    for (size_t i = 0; i < recording->n_points; i++)
        recording->points[i].soc = (float)(soc + (recording->points[i].charge_ah - charge_ah) / capacity_ah);
}

/* A slow test from one end to the other spans the whole scale, even where its count falls short, as it does
 * in the cold or when the cell had aged. Otherwise its knees would lie beside the other logs'. */
static void place_whole_logs(Dataset *dataset, const CellModel *generic) {
    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        Recording *recording = &dataset->recordings[i];
        if (recording_is_slow(recording, dataset->capacity_ah) && runs_from_end_to_end(recording, generic)) {
            count_from(recording, recording->lowest_ah, 0, recording_span_ah(recording));
            recording->has_soc = true;
        }
    }
}

/* The voltage at which the log first crosses each state of charge in `direction`; NaN where it does not. */
static void trace_curve(const Recording *recording, int direction, float curve_v[CELL_OCV_POINTS]) {
    for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
        curve_v[s] = NAN;

    for (size_t i = 1; i < recording->n_points; i++) {
        const Point *from = &recording->points[i - 1];
        const Point *to = &recording->points[i];
        double from_place = from->soc * (CELL_OCV_POINTS - 1.0);
        double to_place = to->soc * (CELL_OCV_POINTS - 1.0);
        if ((to_place - from_place) * direction <= 0)
            continue;

        int last = (int)fmin(floor(fmax(from_place, to_place) + 1e-3), CELL_OCV_POINTS - 1);
        for (int s = (int)fmax(ceil(fmin(from_place, to_place) - 1e-3), 0); s <= last; s++)
            if (isnan(curve_v[s]))
                curve_v[s] = (float)(from->voltage_v + (to->voltage_v - from->voltage_v) * (s - from_place) /
                                                           (to_place - from_place));
    }
}

/* Of the slow logs that cover the scale in `direction`, the one nearest to room temperature. */
static bool find_slow_curve(const Dataset *dataset, int direction, float best_v[CELL_OCV_POINTS]) {
    double nearest_k = INFINITY;

    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        const Recording *recording = &dataset->recordings[i];
        double away_k = fabs(recording->mean_temperature_c - ROOM_TEMPERATURE_C);
        if (!recording->has_soc || !recording_is_slow(recording, dataset->capacity_ah) || away_k >= nearest_k)
            continue;

        float curve_v[CELL_OCV_POINTS];
        trace_curve(recording, direction, curve_v);
        if (isnan(curve_v[1]) || isnan(curve_v[CELL_OCV_POINTS - 2]))
            continue;
        nearest_k = away_k;
        for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
            best_v[s] = isnan(curve_v[s]) ? curve_v[s > 0 ? s - 1 : 1] : curve_v[s];
    }
    return isfinite(nearest_k);
}

static void draw_curve(const Dataset *dataset, CellModel *model, FILE *notes) {
    float charge_v[CELL_OCV_POINTS] = {0};
    float discharge_v[CELL_OCV_POINTS] = {0};
    bool has_charge = find_slow_curve(dataset, 1, charge_v);
    bool has_discharge = find_slow_curve(dataset, -1, discharge_v);

    if (!has_charge && !has_discharge) {
        fprintf(notes,
                "no log is a slow charge or discharge from end to end, so the open-circuit curve's fine "
                "shape is the generic one\n");
        return;
    }
    for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
        model->ocv_v[s] =
            ((has_charge ? charge_v : discharge_v)[s] + (has_discharge ? discharge_v : charge_v)[s]) / 2;
    curve_make_rising(model->ocv_v);
    for (unsigned s = 0; s < CELL_SOC_POINTS && has_charge && has_discharge; s++)
        model->table[0][s].hysteresis_v =
            fmaxf((charge_v[s * CELL_OCV_STRIDE] - discharge_v[s * CELL_OCV_STRIDE]) / 2, 0);
}

/* Returns how uncertain the state of charge at `point` is. */
static double read_soc(const Recording *recording, const Point *point, const CellModel *model, double *ret) {
    double voltage_v = rested_v(recording, point);
    double highest = cell_model_soc(model, voltage_v + PLACING_V);
    double lowest = cell_model_soc(model, voltage_v - PLACING_V);

    *ret = cell_model_soc(model, voltage_v);
    if (highest < 1 - END_SOC || lowest < 1 - PLACING_SOC_MAX)
        return highest - lowest;
    *ret = 1;
    return 0;
}

static int place_by_voltage(Recording *recording, const CellModel *model, FILE *notes, Error *error) {
    const Point *first = &recording->points[0];
    const Point *last = recording_last(recording);
    double first_soc;
    double last_soc;
    double first_doubt = read_soc(recording, first, model, &first_soc);
    double last_doubt = read_soc(recording, last, model, &last_soc);

    /* The start is the better witness: the cell has usually rested there. */
    if (first_doubt <= PLACING_SOC_MAX && last_doubt > 0)
        count_from(recording, first->charge_ah, first_soc, model->capacity_ah);
    else if (last_doubt <= PLACING_SOC_MAX)
        count_from(recording, last->charge_ah, last_soc, model->capacity_ah);
    else
        return error_set(error, -EINVAL,
                         "%s: cannot tell the state of charge: the log begins and ends where the voltage "
                         "is flat. Add a soc_ref column, or leave the log out",
                         recording->name);
    if (first_doubt > 0)
        fprintf(notes, "%s: by its voltage, the log begins at %.0f %%\n", recording->name, 100 * first->soc);
    return 0;
}

static int check_coverage(const Dataset *dataset, Error *error) {
    double lowest = INFINITY;
    double highest = -INFINITY;

    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        const Recording *recording = &dataset->recordings[i];
        for (size_t j = 0; j < recording->n_points; j++) {
            double soc = recording->points[j].soc;
            if (fabs(soc - 0.5) > 0.5 + 2 * PLACING_SOC_MAX)
                return error_set(error, -EINVAL,
                                 "%s: the state of charge reaches %.0f %% of %.4g Ah; check the units, "
                                 "or give --capacity",
                                 recording->name, 100 * soc, dataset->capacity_ah);
            lowest = fmin(lowest, soc);
            highest = fmax(highest, soc);
        }
    }
    if (highest - lowest < COVERED_MIN)
        return error_set(error, -EINVAL,
                         "the logs cover only %.0f to %.0f %% of the charge; a model needs at least half",
                         100 * lowest, 100 * highest);
    return 0;
}

int align(Dataset *dataset, CellModel *model, FILE *notes, Error *error) {
    const Recording *longest = find_longest(dataset);
    if (recording_span_ah(longest) <= 0)
        return error_set(error, -EINVAL, "no current flows in any log");
    int r = cell_model_load_generic(model, guess_chemistry(longest), error);
    if (r < 0)
        return r;

    if (!(dataset->capacity_ah > 0))
        dataset->capacity_ah = find_reference_capacity(dataset);
    if (!(dataset->capacity_ah > 0) && !runs_from_end_to_end(longest, model))
        return error_set(error, -EINVAL,
                         "cannot tell the capacity: no log has a soc_ref column, and the longest, %s, "
                         "does not run between full and empty. Give --capacity",
                         longest->name);
    if (!(dataset->capacity_ah > 0)) {
        dataset->capacity_ah = recording_span_ah(longest);
        if (!recording_is_slow(longest, dataset->capacity_ah))
            fprintf(
                notes,
                "%s: the capacity is taken from this log, whose load may have ended it early (--capacity)\n",
                longest->name);
    }
    cell_model_scale(model, dataset->capacity_ah);

    place_whole_logs(dataset, model);
    draw_curve(dataset, model, notes);
    for (unsigned i = 0; i < dataset->n_recordings && r >= 0; i++)
        if (!dataset->recordings[i].has_soc)
            r = place_by_voltage(&dataset->recordings[i], model, notes, error);
    return r < 0 ? r : check_coverage(dataset, error);
}
