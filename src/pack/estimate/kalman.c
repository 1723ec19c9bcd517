#include "pack/estimate/kalman.h"

#include <math.h>

#include "base/macro.h"

/* Keeps what decays for ever out of the subnormal numbers, which are very slow. */
static double flush(double value) {
    return fabs(value) < 1e-60 ? 0 : value;
}

void kalman_set(Kalman *kalman, unsigned state, double value, double sigma) {
    kalman_shrink(kalman, state, 0);
    kalman->x[state] = value;
    kalman->p[state][state] = square(sigma);
}

double kalman_sigma(const Kalman *kalman, unsigned state) {
    return sqrt(MAX(kalman->p[state][state], 0));
}

void kalman_couple(Kalman *kalman, unsigned state, unsigned other, double factor) {
    for (unsigned i = 0; i < kalman->n; i++)
        kalman->p[state][i] += factor * kalman->p[other][i];
    for (unsigned i = 0; i < kalman->n; i++)
        kalman->p[i][state] += factor * kalman->p[i][other];
}

void kalman_shrink(Kalman *kalman, unsigned state, double factor) {
    kalman->p[state][state] *= factor;
    for (unsigned i = 0; i < kalman->n; i++)
        kalman->p[state][i] = kalman->p[i][state] = flush(kalman->p[state][i] * factor);
}

void kalman_forget(Kalman *kalman, unsigned state, double share, double sigma) {
    double kept = 1 / (1 + share);

    kalman->x[state] *= kept;
    kalman_shrink(kalman, state, kept);
    kalman->p[state][state] += square(sigma) * (1 - square(kept));
}

void kalman_wander(Kalman *kalman, unsigned state, double variance, double sigma_max) {
    double room = square(sigma_max) - kalman->p[state][state];

    if (room > 0)
        kalman->p[state][state] += MIN(variance, room);
}

void kalman_project(const Kalman *kalman, Projection *projection) {
    projection->variance = 0;
    for (unsigned i = 0; i < kalman->n; i++) {
        double sum = 0;
        for (unsigned j = 0; j < kalman->n; j++)
            sum += kalman->p[i][j] * projection->h[j];
        projection->ph[i] = sum;
        projection->variance += sum * projection->h[i];
    }
}

void kalman_correct(Kalman *kalman, const Projection *projection, double innovation, double noise_variance) {
    double inverse = 1 / (projection->variance + noise_variance);

    for (unsigned i = 0; i < kalman->n; i++) {
        double gain = projection->ph[i] * inverse;
        kalman->x[i] += gain * innovation;
        for (unsigned j = 0; j <= i; j++)
            kalman->p[j][i] = kalman->p[i][j] -= gain * projection->ph[j];
    }
}

void kalman_observe(Kalman *kalman, unsigned state, double value, double noise_variance) {
    Projection projection = {0};

    projection.h[state] = 1;
    kalman_project(kalman, &projection);
    kalman_correct(kalman, &projection, value - kalman->x[state], noise_variance);
}

void kalman_blend(Kalman *kalman, const Kalman *other, double share) {
    for (unsigned i = 0; i < kalman->n; i++)
        for (unsigned j = 0; j < kalman->n; j++) {
            double apart = (other->x[i] - kalman->x[i]) * (other->x[j] - kalman->x[j]);
            kalman->p[i][j] += share * (other->p[i][j] - kalman->p[i][j] + (1 - share) * apart);
        }
    for (unsigned i = 0; i < kalman->n; i++)
        kalman->x[i] += share * (other->x[i] - kalman->x[i]);
}
