#include "pack/estimate/kalman.h"

#include <math.h>

#include "base/macro.h"

static unsigned at(unsigned i, unsigned j) {
    return i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
}

/* Keeps what decays for ever out of the subnormal numbers, which are very slow. */
static double flush(double value) {
    return fabs(value) < 1e-60 ? 0 : value;
}

void kalman_set(Kalman *kalman, unsigned state, double value, double sigma) {
    kalman_shrink(kalman, state, 0);
    kalman->x[state] = value;
    kalman->p[at(state, state)] = square(sigma);
}

double kalman_variance(const Kalman *kalman, unsigned state) {
    return MAX(kalman->p[at(state, state)], 0);
}

double kalman_sigma(const Kalman *kalman, unsigned state) {
    return sqrt(kalman_variance(kalman, state));
}

void kalman_couple(Kalman *kalman, unsigned state, unsigned other, double factor) {
    for (unsigned i = 0; i < kalman->n; i++)
        if (i != state)
            kalman->p[at(state, i)] += factor * kalman->p[at(other, i)];
    kalman->p[at(state, state)] +=
        factor * (2 * kalman->p[at(state, other)] - factor * kalman->p[at(other, other)]);
}

void kalman_shrink(Kalman *kalman, unsigned state, double factor) {
    kalman->p[at(state, state)] *= factor;
    for (unsigned i = 0; i < kalman->n; i++)
        kalman->p[at(state, i)] = flush(kalman->p[at(state, i)] * factor);
}

void kalman_forget(Kalman *kalman, unsigned state, double share, double sigma) {
    double kept = 1 / (1 + share);

    kalman->x[state] = flush(kalman->x[state] * kept);
    kalman_shrink(kalman, state, kept);
    kalman->p[at(state, state)] += square(sigma) * (1 - square(kept));
}

void kalman_wander(Kalman *kalman, unsigned state, double variance, double sigma_max) {
    double room = square(sigma_max) - kalman->p[at(state, state)];

    if (room > 0)
        kalman->p[at(state, state)] += MIN(variance, room);
}

void kalman_correlate(Kalman *kalman, unsigned state, unsigned other, double correlation) {
    double sigma = kalman_sigma(kalman, state);
    double other_sigma = kalman_sigma(kalman, other);

    if (other_sigma > 0) {
        kalman_shrink(kalman, state, sqrt(1 - square(correlation)));
        kalman_couple(kalman, state, other, correlation * sigma / other_sigma);
    }
}

void kalman_project(const Kalman *kalman, Projection *projection) {
    const double *p = kalman->p;
    const double *h = projection->h;

    for (unsigned i = 0; i < kalman->n; i++) {
        double sum = 0;
        for (unsigned j = 0; j < i; j++, p++) {
            sum += *p * h[j];
            projection->ph[j] += *p * h[i];
        }
        projection->ph[i] = sum + *p++ * h[i];
    }
    projection->variance = 0;
    for (unsigned i = 0; i < kalman->n; i++)
        projection->variance += projection->ph[i] * h[i];
}

void kalman_correct(Kalman *kalman, const Projection *projection, double innovation, double noise_variance) {
    double inverse = 1 / (projection->variance + noise_variance);
    double *p = kalman->p;

    for (unsigned i = 0; i < kalman->n; i++) {
        double gain = projection->ph[i] * inverse;
        kalman->x[i] += gain * innovation;
        for (unsigned j = 0; j <= i; j++)
            *p++ -= gain * projection->ph[j];
    }
}

void kalman_observe(Kalman *kalman, unsigned state, double value, double noise_variance) {
    Projection projection = {0};

    projection.h[state] = 1;
    kalman_project(kalman, &projection);
    kalman_correct(kalman, &projection, value - kalman->x[state], noise_variance);
}

void kalman_blend(Kalman *kalman, const Kalman *other, double share) {
    double apart[KALMAN_STATES_MAX];

    for (unsigned i = 0, k = 0; i < kalman->n; i++) {
        apart[i] = other->x[i] - kalman->x[i];
        kalman->x[i] += share * apart[i];
        for (unsigned j = 0; j <= i; j++, k++)
            kalman->p[k] += share * (other->p[k] - kalman->p[k] + (1 - share) * apart[i] * apart[j]);
    }
}
