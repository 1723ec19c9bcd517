#include "cell/band-system.h"

#include <errno.h>
#include <gsl/gsl_errno.h>
#include <gsl/gsl_linalg.h>
#include <math.h>

#define PIN_WEIGHT 1e6 /* against the unknown's own */
#define PIN_ROUNDS_MAX 30U

int band_system_new(BandSystem **ret, unsigned n_unknowns, unsigned width) {
    CLEANUP(band_system_freep) BandSystem *system = calloc(1, sizeof *system);
    if (!system)
        return -ENOMEM;

    gsl_set_error_handler_off(); /* it would abort */
    *system = (BandSystem){
        .normal = gsl_matrix_calloc(n_unknowns, width),
        .factored = gsl_matrix_calloc(n_unknowns, width),
        .right = gsl_vector_calloc(n_unknowns),
        .solution = gsl_vector_calloc(n_unknowns),
        .floors = gsl_vector_calloc(n_unknowns),
        .pinned = gsl_vector_calloc(n_unknowns),
    };
    if (!system->normal || !system->factored || !system->right || !system->solution || !system->floors ||
        !system->pinned)
        return -ENOMEM;
    gsl_vector_set_all(system->floors, -INFINITY);

    *ret = TAKE(system);
    return 0;
}

void band_system_free(BandSystem *system) {
    if (!system)
        return;
    gsl_matrix_free(system->normal);
    gsl_matrix_free(system->factored);
    gsl_vector_free(system->right);
    gsl_vector_free(system->solution);
    gsl_vector_free(system->floors);
    gsl_vector_free(system->pinned);
    free(system);
}

void band_system_clear(BandSystem *system) {
    gsl_matrix_set_zero(system->normal);
    gsl_vector_set_zero(system->right);
}

void band_system_add(BandSystem *system, const BandRow *row, double target, double weight) {
    for (unsigned i = 0; i < row->n; i++) {
        double *band = gsl_matrix_ptr(system->normal, row->unknowns[i], 0);
        double weighed = weight * row->factors[i];

        system->right->data[row->unknowns[i]] += weighed * target;
        for (unsigned j = i; j < row->n; j++)
            band[row->unknowns[j] - row->unknowns[i]] += weighed * row->factors[j];
    }
}

static int solve_pinned(BandSystem *system) {
    gsl_matrix_memcpy(system->factored, system->normal);
    gsl_vector_memcpy(system->solution, system->right);
    for (size_t i = 0; i < system->solution->size; i++)
        if (system->pinned->data[i] != 0) {
            double *diagonal = gsl_matrix_ptr(system->factored, i, 0);
            system->solution->data[i] += PIN_WEIGHT * *diagonal * system->floors->data[i];
            *diagonal += PIN_WEIGHT * *diagonal;
        }

    if (gsl_linalg_cholesky_band_decomp(system->factored) != GSL_SUCCESS ||
        gsl_linalg_cholesky_band_svx(system->factored, system->solution) != GSL_SUCCESS)
        return -EDOM;
    return 0;
}

/* An active-set method. A pinned unknown gives way a little, towards where it wants to go, so one that lies
 * above its floor can be let go. */
int band_system_solve(BandSystem *system) {
    double *solution = system->solution->data;
    bool changed = true;

    for (unsigned round = 0; changed && round < PIN_ROUNDS_MAX; round++) {
        int r = solve_pinned(system);
        if (r < 0)
            return r;

        changed = false;
        for (size_t i = 0; i < system->solution->size; i++) {
            if (!isfinite(solution[i]))
                return -EDOM;
            bool below = solution[i] < system->floors->data[i];
            changed = changed || below != (system->pinned->data[i] != 0);
            system->pinned->data[i] = below;
            solution[i] = fmax(solution[i], system->floors->data[i]);
        }
    }
    return 0;
}

double band_system_evaluate(const BandSystem *system, const BandRow *row) {
    double sum = 0;

    for (unsigned i = 0; i < row->n; i++)
        sum += row->factors[i] * system->solution->data[row->unknowns[i]];
    return sum;
}
