#pragma once

/* A weighted least-squares problem whose rows each touch a few unknowns that lie close together, so that its
 * normal equations are a band. GSL solves them. */

#include <gsl/gsl_matrix.h>
#include <gsl/gsl_vector.h>
#include <stdbool.h>

#include "base/macro.h"

#define BAND_ROW_MAX 32U

typedef struct BandRow {
    unsigned n;
    unsigned unknowns[BAND_ROW_MAX]; /* rising */
    double factors[BAND_ROW_MAX];
} BandRow;

typedef struct BandSystem {
    gsl_matrix *normal; /* in GSL's symmetric banded form: row i holds the diagonal and what follows it */
    gsl_matrix *factored;
    gsl_vector *right;
    gsl_vector *solution;
    gsl_vector *floors; /* no unknown of the solution is below its own */
    gsl_vector *pinned;
} BandSystem;

/* No row may have unknowns `width` or more apart. The solution starts as zeroes, and without floors. */
int band_system_new(BandSystem **ret, unsigned n_unknowns, unsigned width);
void band_system_free(BandSystem *system);
DEFINE_CLEANUP(BandSystem *, band_system_free)

/* Forgets the rows and keeps the solution. */
void band_system_clear(BandSystem *system);
void band_system_add(BandSystem *system, const BandRow *row, double target, double weight);
int band_system_solve(BandSystem *system);
double band_system_evaluate(const BandSystem *system, const BandRow *row);

static inline void band_row_add(BandRow *row, unsigned unknown, double factor) {
    row->unknowns[row->n] = unknown;
    row->factors[row->n++] = factor;
}
