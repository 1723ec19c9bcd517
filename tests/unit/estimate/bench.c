#include "bench.h"

#include <string.h>

#include "config/cell-model-file.h"
#include "sim/physics/cell-type.h"
#include "unit.h"

#define TEMPERATURE_C 25.0

static void start(Bench *bench, const Estimate *stored, double off_s) {
    estimator_freep(&bench->estimator);
    assert_int_equal(estimator_new(&bench->estimator, &bench->config, stored, off_s), 0);
    bench->pack = &estimator_estimate(bench->estimator)->pack;
    bench->estimates = estimator_estimate(bench->estimator)->cells;
}

Bench *bench_new(Chemistry chemistry, double soc) {
    Bench *bench = test_calloc(1, sizeof *bench);
    Config *config = &bench->config;
    bool lfp = chemistry == CHEMISTRY_LFP;

    assert_int_equal(cell_model_load_generic(&config->cell_model, chemistry, NULL), 0);
    cell_model_scale(&config->cell_model, BENCH_CAPACITY_AH);
    bench->type = config->cell_model;
    config->estimator = estimator_default_settings(&config->cell_model);
    config->pack = (PackSettings){
        .n_cells = BENCH_CELLS, .cell_full_v = lfp ? 3.5 : 4.15, .cell_empty_v = lfp ? 2.9 : 3};
    for (unsigned i = 0; i < BENCH_CELLS; i++)
        bench->cells[i] = (BenchCell){
            .soc = soc,
            .capacity_ah = BENCH_CAPACITY_AH,
            .resistance_factor = 1.05 + 0.03 * i,
            .reading_offset_v = 0.0006 * i - 0.0005,
        };
    bench->period_s = 1;
    start(bench, NULL, NAN);
    return bench;
}

Bench *bench_new_unlike(Chemistry chemistry, double soc, uint64_t seed) {
    Bench *bench = bench_new(chemistry, soc);

    cell_type_draw(&bench->type, 1, (Random){seed});
    bench->period_s = 10;
    return bench;
}

void bench_free(Bench *bench) {
    estimator_free(bench->estimator);
    test_free(bench);
}

static void copy_fields(void *to, const void *from, const EstimateField *fields, size_t size) {
    for (; fields->name; fields++)
        memcpy((char *)to + fields->offset, (const char *)from + fields->offset, size);
}

void bench_restart(Bench *bench, double off_s) {
    Estimate stored;

    estimate_clear(&stored);
    copy_fields(&stored.pack, bench->pack, estimate_pack_fields, sizeof(double));
    for (unsigned i = 0; i < BENCH_CELLS; i++)
        copy_fields(&stored.cells[i], &bench->estimates[i], estimate_cell_fields, sizeof(float));
    for (unsigned i = 0; i < CELL_SOC_POINTS; i++)
        copy_fields(&stored.curve[i], &estimator_estimate(bench->estimator)->curve[i], estimate_curve_fields,
                    sizeof(float));
    if (off_s > 0) {
        CellStep step = cell_model_step(&bench->type, off_s);
        cell_history_advance(&bench->history, &step, 0);
    }
    start(bench, &stored, off_s);
}

void bench_move_cells(Bench *bench, double soc) {
    for (unsigned i = 0; i < BENCH_CELLS; i++)
        bench->cells[i].soc = soc;
}

static double cell_voltage_v(const Bench *bench, unsigned i, double current_a) {
    const BenchCell *cell = &bench->cells[i];
    CellCircuit circuit = cell_model_circuit(&bench->type, cell->soc, TEMPERATURE_C);

    return circuit.ocv_v + 0.9 * circuit.hysteresis_v * bench->history.hysteresis +
           cell->resistance_factor * cell_circuit_overpotential_v(&circuit, &bench->history, current_a);
}

static void measure(Bench *bench, double current_a) {
    View *view = &bench->view;
    double read_a = current_a + bench->sensor_offset_a + 0.02 * random_normal(&bench->random);
    double charge_as = bench->current_lost ? 0 : read_a * bench->period_s;
    double pack_v = 0;

    for (unsigned i = 0; i < BENCH_CELLS; i++) {
        double voltage_v = cell_voltage_v(bench, i, current_a);
        pack_v += voltage_v;
        view->cell_v[i] =
            voltage_v + bench->cells[i].reading_offset_v + 0.0005 * random_normal(&bench->random);
    }
    if (bench->cells_lost)
        view->cell_v[1] = NAN;
    view->cells_whole = !bench->cells_lost;
    view->elapsed_s = bench->period_s;
    view->temperature_c = bench->cells_lost ? NAN : TEMPERATURE_C;
    view->current_a.value = bench->current_lost ? NAN : read_a;
    view->charge_in_as = fmax(charge_as, 0);
    view->charge_out_as = fmax(-charge_as, 0);
    view->energy_in_j = view->charge_in_as * pack_v;
    view->energy_out_j = view->charge_out_as * pack_v;
}

static void run_cycle(Bench *bench, const CellStep *step, double current_a) {
    double before = bench->pack->soc_percent;

    cell_history_advance(&bench->history, step, current_a);
    for (unsigned i = 0; i < BENCH_CELLS; i++) {
        BenchCell *cell = &bench->cells[i];
        cell->soc += (current_a - cell->leak_a - bench->bleed_a[i]) * bench->period_s /
                     (S_PER_HOUR * cell->capacity_ah);
    }
    measure(bench, current_a);
    estimator_update(bench->estimator, &bench->view, bench->bleed_a, bench->path_open);

    double change = bench->pack->soc_percent - before;
    double error = fabs(bench->pack->soc_percent - bench_soc_percent(bench));
    bench->largest_error = fmax(bench->largest_error, error);
    bench->largest_step = fmax(bench->largest_step, fabs(change));
    if (change * current_a < 0)
        bench->largest_step_against_current = fmax(bench->largest_step_against_current, fabs(change));
    bench->n_cycles++;
    bench->n_covered += error <= bench->pack->soc_uncertainty_percent;
}

void bench_run(Bench *bench, double current_a, double duration_s) {
    CellStep step = cell_model_step(&bench->type, bench->period_s);

    for (long n = lround(duration_s / bench->period_s); n > 0; n--)
        run_cycle(bench, &step, current_a);
}

void bench_run_to(Bench *bench, double current_a, double soc_percent) {
    CellStep step = cell_model_step(&bench->type, bench->period_s);

    while ((soc_percent - bench_soc_percent(bench)) * current_a > 0)
        run_cycle(bench, &step, current_a);
}

static double highest_v(const Bench *bench, double current_a) {
    double voltage_v = 0;

    for (unsigned i = 0; i < BENCH_CELLS; i++)
        voltage_v = fmax(voltage_v, cell_voltage_v(bench, i, current_a));
    return voltage_v;
}

void bench_charge_full(Bench *bench) {
    double current_a = 0.3 * BENCH_CAPACITY_AH;

    for (double tail_s = 0; tail_s < 600; bench_run(bench, current_a, bench->period_s)) {
        if (highest_v(bench, current_a) > bench->config.pack.cell_full_v)
            current_a *= 0.8;
        if (current_a < 0.03 * BENCH_CAPACITY_AH)
            tail_s += bench->period_s;
    }
}

double bench_soc_percent(const Bench *bench) {
    double low = cell_model_soc(&bench->type, bench->config.pack.cell_empty_v);
    double high = cell_model_soc(&bench->type, bench->config.pack.cell_full_v);
    double left_ah = INFINITY;
    double room_ah = INFINITY;

    for (unsigned i = 0; i < BENCH_CELLS; i++) {
        left_ah = fmin(left_ah, (bench->cells[i].soc - low) * bench->cells[i].capacity_ah);
        room_ah = fmin(room_ah, (high - bench->cells[i].soc) * bench->cells[i].capacity_ah);
    }
    return 100 * left_ah / (left_ah + room_ah);
}

void bench_forget(Bench *bench) {
    bench->largest_error = bench->largest_step = bench->largest_step_against_current = 0;
    bench->n_cycles = bench->n_covered = 0;
}
