#pragma once

/* A report on a pack of which nothing is known yet, for a test to fill in. */

#include "base/duration.h"
#include "service/report.h"
#include "unit.h"

#define SAMPLE_WALL_US (INT64_C(1769860800) * US_PER_S) /* 2026-01-31 12:00 UTC */

typedef struct Sample {
    Config config;
    Snapshot snapshot;
    Report report;
} Sample;

static inline Sample *sample_new(unsigned n_cells, unsigned n_sensors) {
    Sample *sample = calloc(1, sizeof *sample);
    Config *config = &sample->config;

    config->pack = (PackSettings){.name = "demo",
                                  .chemistry = CHEMISTRY_NCA,
                                  .n_cells = n_cells,
                                  .capacity_ah = 30,
                                  .period_us = 100 * US_PER_MS};
    config->store = (StoreSettings){.save_interval_us = 10 * US_PER_MIN, .history_interval_us = US_PER_MIN};
    config->n_sensors = n_sensors;
    config->n_monitors = 1;
    config->monitors[0] = (MonitorConfig){.abilities = MONITOR_CELLS, .node_cells = {{n_cells}, 1}};
    snapshot_init(&sample->snapshot, n_cells, n_sensors);
    sample->report = (Report){&sample->config, &sample->snapshot, .wall_offset_us = SAMPLE_WALL_US};
    return sample;
}

static inline void sample_advance(Sample *sample, int64_t step_us) {
    sample->snapshot.cycle++;
    sample->snapshot.time_us += step_us;
}
