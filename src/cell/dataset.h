#pragma once

/* The logs of one folder, in memory. */

#include "cell/cell-log.h"

#define DATASET_LOGS_MAX 256U
#define DATASET_ROWS_MAX 5000000U

/* Every number is known. */
typedef struct Point {
    float duration_s; /* of the interval that ends here */
    float current_a;
    float voltage_v;
    float temperature_c;
    float soc;       /* NaN until the log is aligned, if it has no reference */
    float charge_ah; /* since the log began */
} Point;

typedef struct Recording {
    char *name;
    Point *points;
    size_t n_points;

    double duration_s;
    double lowest_ah; /* the extremes of Point.charge_ah */
    double highest_ah;
    double largest_a;
    double mean_temperature_c;
    double step_resistance_ohm; /* from one row to the next; 0 without steps */
    bool has_soc;
} Recording;

typedef struct Dataset {
    Recording recordings[DATASET_LOGS_MAX];
    unsigned n_recordings;
    size_t n_points;
    double capacity_ah; /* once aligned */
} Dataset;

/* Reads every *.csv in `folder`, in the order of their names. */
int dataset_load(Dataset **ret, const char *folder, const LogOptions *options, Error *error);
void dataset_free(Dataset *dataset);
DEFINE_CLEANUP(Dataset *, dataset_free)

static inline double recording_span_ah(const Recording *recording) {
    return recording->highest_ah - recording->lowest_ah;
}

static inline const Point *recording_last(const Recording *recording) {
    return &recording->points[recording->n_points - 1];
}
