#include "pack/estimate/cell-tracker.h"

#include <errno.h>
#include <math.h>

#include "base/duration.h"

#define RUN_EVERY_S 10.0

#define DIFFERENCE_SIGMA 0.04
#define DIFFERENCE_SIGMA_MAX 0.1
#define DIFFERENCE_SIGMA_PER_DAY 0.001
#define DIFFERENCE_SIGMA_PER_CYCLE 0.002
#define OFF_SIGMA_PER_DAY 0.0003
#define BLEED_TOLERANCE 0.1
#define BLEED_RUN_SOC 0.01 /* the charge over which the bleed current's error keeps its sign */
#define GAIN_SIGMA 0.03
#define GAIN_SIGMA_PER_CYCLE 0.0007
#define LEAK_SIGMA 0.005
#define LEAK_DRIFT_S (30 * S_PER_DAY)
#define OFFSET_SIGMA_V 0.0015
#define OFFSET_MEMORY_S (10 * S_PER_DAY)
#define OFFSET_MEMORY_SOC 0.5
#define RESISTANCE_SIGMA 0.08
#define RESISTANCE_MEMORY_S 7200.0
#define NOISE_SOC 0.002
#define NOISE_V 0.001
/* Far more than the error that all cells share, because it never averages out. */
#define COMMON_NOISE_V 0.03
#define NOISE_OF_OVERPOTENTIAL 0.03
#define NOISE_OF_EXCESS 0.3 /* the slow resistances need not differ as the fast ones do */
#define NOISE_MEMORY_S 60.0
#define SLOPE_SPAN_V 0.004
#define WIDE_SPAN_V 0.015
#define SETTLING_S 7200.0
#define PLACE_IN_DOUBT 0.025
#define SURPRISE_SIGMAS 4.0
#define STRAY_V 0.02
#define STRAY_DEVIATIONS 3.0

#define LEAK_OUTLIER 0.0015 /* 4.5 % a month */
#define LEAK_OUTLIER_SIGMAS 3.0
#define LEAKED_SOC 0.01
#define STEEP_SOC_PER_V 2.0

static void restore_cell(TrackedCell *cell, const CellEstimate *stored, const PackEstimate *pack,
                         double rated_ah, double off_s) {
    Kalman *kalman = &cell->kalman;
    double difference = (stored->soc_percent - pack->mean_soc_percent) / 100;
    double gain = rated_ah / stored->capacity_ah - rated_ah / pack->mean_capacity_ah;
    double leak = stored->self_discharge_a * S_PER_DAY / (S_PER_HOUR * rated_ah);
    double sigma =
        stored->soc_uncertainty_percent / 200 + OFF_SIGMA_PER_DAY * (off_s >= 0 ? off_s / S_PER_DAY : 1);

    /* A comparison fails for NaN, which leaves the default. */
    if (fabs(difference) <= 1 && sigma > 0)
        kalman_set(kalman, TRACKED_DIFFERENCE, difference, fmin(sigma, DIFFERENCE_SIGMA_MAX));
    cell->settled_difference = kalman->x[TRACKED_DIFFERENCE];
    if (fabs(gain) <= 2)
        kalman->x[TRACKED_GAIN] = gain;
    if (fabs(leak) <= 1)
        kalman->x[TRACKED_LEAK] = leak;
}

static void forget_cell(TrackedCell *cell) {
    kalman_set(&cell->kalman, TRACKED_GAIN, 0, GAIN_SIGMA);
    kalman_set(&cell->kalman, TRACKED_LEAK, 0, LEAK_SIGMA);
    cell->leaked_soc = 0;
}

int cell_tracker_init(CellTracker *tracker, const Config *config, const CellModel *model,
                      const Estimate *stored, double off_s) {
    *tracker = (CellTracker){.model = model, .n_cells = config->pack.n_cells};
    tracker->cells = calloc(tracker->n_cells, sizeof *tracker->cells);
    if (!tracker->cells)
        return -ENOMEM;

    for (unsigned i = 0; i < tracker->n_cells; i++) {
        TrackedCell *cell = &tracker->cells[i];

        *cell = (TrackedCell){.kalman.n = TRACKED_STATE_COUNT};
        kalman_set(&cell->kalman, TRACKED_DIFFERENCE, 0, tracker->n_cells > 1 ? DIFFERENCE_SIGMA : 0);
        forget_cell(cell);
        kalman_set(&cell->kalman, TRACKED_OFFSET, 0, OFFSET_SIGMA_V);
        kalman_set(&cell->kalman, TRACKED_RESISTANCE, 0, RESISTANCE_SIGMA);
        if (stored)
            restore_cell(cell, &stored->cells[i], &stored->pack, config->cell_model.capacity_ah, off_s);
    }
    return 0;
}

void cell_tracker_release(CellTracker *tracker) {
    free(TAKE(tracker->cells));
}

void cell_tracker_forget(CellTracker *tracker) {
    for (TrackedCell *cell = tracker->cells; cell < tracker->cells + tracker->n_cells; cell++)
        forget_cell(cell);
}

double cell_tracker_mean_v(const CellTracker *tracker, const double *cell_v) {
    unsigned n = tracker->n_cells;
    double mean_v = 0;
    double deviation_v = 0;

    for (unsigned i = 0; i < n; i++)
        mean_v += cell_v[i] - tracker->cells[i].expected_v;
    mean_v /= n;
    for (unsigned i = 0; i < n; i++)
        deviation_v += fabs(cell_v[i] - tracker->cells[i].expected_v - mean_v);

    /* Not every cell can be farther off than the mean deviation, so some always stay. */
    double reach_v = fmax(STRAY_DEVIATIONS * deviation_v / n, STRAY_V);
    double sum_v = 0;
    unsigned n_near = 0;
    for (unsigned i = 0; i < n; i++) {
        double voltage_v = cell_v[i] - tracker->cells[i].expected_v;
        if (fabs(voltage_v - mean_v) <= reach_v) {
            sum_v += voltage_v;
            n_near++;
        }
    }
    return sum_v / n_near;
}

static void predict_cell(const CellTracker *tracker, TrackedCell *cell, double bled_soc,
                         double mean_bled_soc) {
    Kalman *kalman = &cell->kalman;
    double days = tracker->elapsed_s / S_PER_DAY;
    double moved = fabs(tracker->moved_soc);

    kalman->x[TRACKED_DIFFERENCE] += tracker->moved_soc * kalman->x[TRACKED_GAIN] -
                                     days * kalman->x[TRACKED_LEAK] - (bled_soc - mean_bled_soc);
    kalman_couple(kalman, TRACKED_DIFFERENCE, TRACKED_GAIN, tracker->moved_soc);
    kalman_couple(kalman, TRACKED_DIFFERENCE, TRACKED_LEAK, -days);
    kalman_wander(kalman, TRACKED_DIFFERENCE,
                  square(DIFFERENCE_SIGMA_PER_DAY) * days + square(DIFFERENCE_SIGMA_PER_CYCLE) * moved +
                      square(BLEED_TOLERANCE) * BLEED_RUN_SOC * bled_soc,
                  DIFFERENCE_SIGMA_MAX);
    kalman_wander(kalman, TRACKED_GAIN, square(GAIN_SIGMA_PER_CYCLE) * moved, GAIN_SIGMA);
    kalman_wander(kalman, TRACKED_LEAK, square(LEAK_SIGMA) * tracker->elapsed_s / LEAK_DRIFT_S, LEAK_SIGMA);
    kalman_forget(kalman, TRACKED_OFFSET, tracker->elapsed_s / OFFSET_MEMORY_S + moved / OFFSET_MEMORY_SOC,
                  OFFSET_SIGMA_V);
    kalman_forget(kalman, TRACKED_RESISTANCE, tracker->elapsed_s / RESISTANCE_MEMORY_S, RESISTANCE_SIGMA);
}

/* What all cells' filters share in one run. */
typedef struct Run {
    double overpotential_v;
    double common_v;
    double mean_soc; /* as the cells' voltages have it */
    double mean_soc_per_v;
    double mean_wide_soc_per_v; /* over WIDE_SPAN_V */
} Run;

static double cell_ocv_v(const CellTracker *tracker, const TrackedCell *cell, const Run *run) {
    return cell->sum_vs / tracker->measured_s - run->common_v -
           cell->excess_resistance * run->overpotential_v;
}

static double find_soc_per_v(const CellModel *model, double ocv_v, double span_v) {
    double inside_v = CLAMP(ocv_v, model->ocv_v[0], model->ocv_v[CELL_OCV_POINTS - 1]);

    return (cell_model_soc(model, inside_v + span_v) - cell_model_soc(model, inside_v - span_v)) /
           (2 * span_v);
}

/* While the mean cell's place is in doubt, the cells may be on the flattest stretch within that doubt. */
static double find_least_soc_per_v(const CellModel *model, const Kalman *mean) {
    double sigma = kalman_sigma(mean, CHARGE_SOC);
    double soc_per_v = 0;

    for (int i = -2; i <= 2 && sigma > PLACE_IN_DOUBT; i++)
        soc_per_v =
            fmax(soc_per_v, find_soc_per_v(model, cell_model_ocv_v(model, mean->x[CHARGE_SOC] + i * sigma),
                                           SLOPE_SPAN_V));
    return soc_per_v;
}

/* A slope that wavered with the noise would seem to tell the reading's offset from the charge. */
static void follow_slope(const CellModel *model, TrackedCell *cell, double ocv_v, double least_soc_per_v) {
    if (fabs(ocv_v - cell->slope_at_v) < SLOPE_SPAN_V)
        return;
    cell->slope_at_v = ocv_v;
    cell->soc_per_v = fmax(find_soc_per_v(model, ocv_v, SLOPE_SPAN_V), least_soc_per_v);
}

/* The voltage is turned into a state of charge first, which keeps the filter linear at the curve's knees. */
static void correct_cell(const CellTracker *tracker, TrackedCell *cell, const Run *run) {
    const CellModel *model = tracker->model;
    Kalman *kalman = &cell->kalman;
    double ocv_v = cell_ocv_v(tracker, cell, run);
    double soc_per_v = cell->soc_per_v;

    Projection projection = {.h = {[TRACKED_DIFFERENCE] = 1,
                                   [TRACKED_OFFSET] = soc_per_v,
                                   [TRACKED_RESISTANCE] = soc_per_v * run->overpotential_v}};
    kalman_project(kalman, &projection);

    double unsure_share = NOISE_OF_OVERPOTENTIAL + NOISE_OF_EXCESS * fabs(cell->excess_resistance);
    double noise = square(soc_per_v) * (square(NOISE_V) + square(unsure_share * run->overpotential_v)) +
                   square(NOISE_SOC);

    /* A cell on a knee is placed exactly, but the others that it is held against may be anywhere on a
     * plateau. A doubted curve may as well put a cell on a knee that is still on the plateau. */
    double flatter = run->mean_soc_per_v - soc_per_v;
    if (model_is_doubted(model))
        flatter = fmax(flatter, find_soc_per_v(model, ocv_v, WIDE_SPAN_V) - run->mean_wide_soc_per_v);
    noise += square(COMMON_NOISE_V * fmax(flatter, 0));
    double news = tracker->placed ? fmin(1, tracker->measured_s / NOISE_MEMORY_S) : 1;
    double miss = cell_model_soc(model, ocv_v) - run->mean_soc;
    for (unsigned i = 0; i < TRACKED_STATE_COUNT; i++)
        miss -= projection.h[i] * kalman->x[i];

    /* A lasting miss that nothing explains is a jump of the cell's charge, not its capacity or a leak. */
    if (square(miss) > square(SURPRISE_SIGMAS) * (projection.variance + noise)) {
        kalman_wander(kalman, TRACKED_DIFFERENCE, square(miss) * news, DIFFERENCE_SIGMA_MAX);
        kalman_project(kalman, &projection);
    }
    kalman_correct(kalman, &projection, miss, noise / news);
}

/* One knee of the curve can mislead the filter for a while, so a leak must stand out until it has cost the
 * cell some charge. Time on a plateau counts for little, since nothing could contradict it there. Once named,
 * a leak need only stay above the limit. */
static void watch_leak(const CellTracker *tracker, TrackedCell *cell) {
    double leak = cell->kalman.x[TRACKED_LEAK];
    double seen = STEEP_SOC_PER_V / fmax(cell->soc_per_v, STEEP_SOC_PER_V);
    double margin =
        cell->leaked_soc > LEAKED_SOC ? 0 : LEAK_OUTLIER_SIGMAS * kalman_sigma(&cell->kalman, TRACKED_LEAK);

    cell->leaked_soc =
        leak > LEAK_OUTLIER + margin ? cell->leaked_soc + seen * leak * tracker->elapsed_s / S_PER_DAY : 0;
}

static void centre(CellTracker *tracker, TrackedState state) {
    double sum = 0;

    for (unsigned i = 0; i < tracker->n_cells; i++)
        sum += tracker->cells[i].kalman.x[state];
    for (unsigned i = 0; i < tracker->n_cells; i++)
        tracker->cells[i].kalman.x[state] -= sum / tracker->n_cells;
}

static void correct_cells(CellTracker *tracker, const Kalman *mean) {
    const CellModel *model = tracker->model;
    double least_soc_per_v = find_least_soc_per_v(model, mean);
    Run run = {
        .overpotential_v = tracker->overpotential_vs / tracker->measured_s,
        .common_v = tracker->common_vs / tracker->measured_s,
    };

    for (TrackedCell *cell = tracker->cells; cell < tracker->cells + tracker->n_cells; cell++) {
        double ocv_v = cell_ocv_v(tracker, cell, &run);
        follow_slope(model, cell, ocv_v, least_soc_per_v);
        run.mean_soc += cell_model_soc(model, ocv_v) / tracker->n_cells;
        if (model_is_doubted(model))
            run.mean_wide_soc_per_v += find_soc_per_v(model, ocv_v, WIDE_SPAN_V) / tracker->n_cells;
        run.mean_soc_per_v += cell->soc_per_v / tracker->n_cells;
    }
    for (unsigned i = 0; i < tracker->n_cells; i++)
        correct_cell(tracker, &tracker->cells[i], &run);
    tracker->placed = true;
}

static void run_filters(CellTracker *tracker, const Kalman *mean) {
    double capacity_as = tracker->model->capacity_ah * S_PER_HOUR;
    double mean_bled_as = 0;

    for (unsigned i = 0; i < tracker->n_cells; i++)
        mean_bled_as += tracker->cells[i].bled_as / tracker->n_cells;
    for (unsigned i = 0; i < tracker->n_cells; i++)
        predict_cell(tracker, &tracker->cells[i], tracker->cells[i].bled_as / capacity_as,
                     mean_bled_as / capacity_as);
    if (tracker->measured_s > 0)
        correct_cells(tracker, mean);

    centre(tracker, TRACKED_DIFFERENCE);
    centre(tracker, TRACKED_GAIN);
    centre(tracker, TRACKED_LEAK);
    for (TrackedCell *cell = tracker->cells; cell < tracker->cells + tracker->n_cells; cell++) {
        cell->settled_difference += (cell->kalman.x[TRACKED_DIFFERENCE] - cell->settled_difference) *
                                    tracker->elapsed_s / (tracker->elapsed_s + SETTLING_S);
        watch_leak(tracker, cell);
    }
}

static void expect_voltages(CellTracker *tracker, double soc) {
    const CellModel *model = tracker->model;
    double mean_v = cell_model_ocv_v(model, CLAMP(soc, 0, 1));

    for (unsigned i = 0; i < tracker->n_cells; i++) {
        double cell_soc = soc + cell_tracker_difference(tracker, i);
        tracker->cells[i].expected_v = cell_model_ocv_v(model, CLAMP(cell_soc, 0, 1)) - mean_v;
    }
}

static void measure(CellTracker *tracker, const ChargeFilter *mean, const Interval *interval) {
    const CellModel *model = tracker->model;
    const double *x = mean->kalman.x;
    double duration_s = interval->step.duration_s;
    CellCircuit circuit = cell_model_circuit(model, x[CHARGE_SOC], interval->temperature_c);
    double overpotential_v = charge_filter_overpotential_v(mean, &circuit, interval->current_a);

    tracker->measured_s += duration_s;
    tracker->overpotential_vs += duration_s * overpotential_v;
    tracker->common_vs +=
        duration_s * (charge_filter_departure_v(mean, model, interval) + mean->shared_bias_v);
    for (unsigned i = 0; i < tracker->n_cells; i++)
        tracker->cells[i].sum_vs += duration_s * interval->cell_v[i];
}

void cell_tracker_update(CellTracker *tracker, const ChargeFilter *mean, const Resistances *resistances,
                         const Interval *interval) {
    bool measured = !isnan(interval->voltage_v);

    if (measured)
        measure(tracker, mean, interval);
    tracker->elapsed_s += interval->step.duration_s;
    tracker->moved_soc += interval->charge_ah / tracker->model->capacity_ah;
    for (unsigned i = 0; i < tracker->n_cells; i++)
        tracker->cells[i].bled_as += interval->bled_as[i];
    if (tracker->elapsed_s < RUN_EVERY_S && (tracker->placed || !measured))
        return;

    for (unsigned i = 0; i < tracker->n_cells; i++)
        tracker->cells[i].excess_resistance = resistances->factors[i] / resistances->mean_factor - 1;
    if (tracker->n_cells > 1)
        run_filters(tracker, &mean->kalman);
    expect_voltages(tracker, mean->place);
    tracker->elapsed_s = tracker->measured_s = tracker->moved_soc = 0;
    tracker->overpotential_vs = tracker->common_vs = 0;
    for (unsigned i = 0; i < tracker->n_cells; i++)
        tracker->cells[i].sum_vs = tracker->cells[i].bled_as = 0;
}

void cell_tracker_place(CellTracker *tracker, unsigned cell, double difference, double sigma) {
    kalman_set(&tracker->cells[cell].kalman, TRACKED_DIFFERENCE, difference, sigma);
    centre(tracker, TRACKED_DIFFERENCE);
}

double cell_tracker_self_discharge_a(const CellTracker *tracker, unsigned cell) {
    return tracker->cells[cell].kalman.x[TRACKED_LEAK] * tracker->model->capacity_ah * S_PER_HOUR / S_PER_DAY;
}

int cell_tracker_self_discharge_outlier(const CellTracker *tracker) {
    double most = LEAKED_SOC;
    int outlier = -1;

    for (unsigned i = 0; i < tracker->n_cells; i++)
        if (tracker->cells[i].leaked_soc > most) {
            most = tracker->cells[i].leaked_soc;
            outlier = (int)i;
        }
    return outlier;
}
