#pragma once

/* Four cells and an estimator, without chips. The cells follow the chemistry's generic model, but with other
 * resistances and hysteresis than the estimator is told, and their readings have offsets and noise. */

#include "base/random.h"
#include "pack/estimate/estimator.h"

#define BENCH_CELLS 4U
#define BENCH_CAPACITY_AH 100.0

typedef struct BenchCell {
    double soc;
    double capacity_ah;
    double resistance_factor;
    double leak_a;
    double reading_offset_v;
} BenchCell;

typedef struct Bench {
    Config config;
    CellModel type; /* what the cells really are */
    Estimator *estimator;
    const PackEstimate *pack;
    const CellEstimate *estimates;
    BenchCell cells[BENCH_CELLS];
    CellHistory history;
    float bleed_a[BENCH_CELLS];
    Random random;
    View view;

    double period_s;
    double sensor_offset_a;
    bool path_open;
    bool current_lost;
    bool cells_lost;

    /* Since bench_forget(), in points. */
    double largest_error;
    double largest_step;
    double largest_step_against_current;
    unsigned n_cycles;
    unsigned n_covered;
} Bench;

Bench *bench_new(Chemistry chemistry, double soc);
/* With a type of cell that differs from the generic model as real ones do, and a period of 10 s. */
Bench *bench_new_unlike(Chemistry chemistry, double soc, uint64_t seed);
void bench_free(Bench *bench);
DEFINE_CLEANUP(Bench *, bench_free)

/* With what the store keeps of the estimate, and nothing else. */
void bench_restart(Bench *bench, double off_s);

void bench_move_cells(Bench *bench, double soc);
void bench_run(Bench *bench, double current_a, double duration_s);
void bench_run_to(Bench *bench, double current_a, double soc_percent);

/* Tapers the current as a charger would, and holds the highest cell at its full voltage for a while. */
void bench_charge_full(Bench *bench);

double bench_soc_percent(const Bench *bench);
void bench_forget(Bench *bench);
