#pragma once

/* The arithmetic of a small Kalman filter with one measurement at a time. The models are so sparse that a
 * prediction is written as a few single operations on the state, each of which keeps the covariance exact. */

#define KALMAN_STATES_MAX 21U
#define SIGMAS_95 2.0 /* the standard deviations that hold the truth 95 % of the time */

typedef struct Kalman {
    unsigned n;
    double x[KALMAN_STATES_MAX];
    double p[KALMAN_STATES_MAX * (KALMAN_STATES_MAX + 1) / 2]; /* the lower triangle, row by row */
} Kalman;

/* A measurement's sensitivity to each state, and what kalman_project() makes of it. */
typedef struct Projection {
    double h[KALMAN_STATES_MAX];
    double ph[KALMAN_STATES_MAX];
    double variance; /* of the measurement, from the states alone */
} Projection;

/* Makes a state independent of the others. */
void kalman_set(Kalman *kalman, unsigned state, double value, double sigma);
double kalman_variance(const Kalman *kalman, unsigned state);
double kalman_sigma(const Kalman *kalman, unsigned state);

/* Carries the covariance through x[state] += factor * x[other]. The caller moves x itself. */
void kalman_couple(Kalman *kalman, unsigned state, unsigned other, double factor);

/* Carries the covariance through x[state] *= factor. The caller moves x itself. */
void kalman_shrink(Kalman *kalman, unsigned state, double factor);

/* Lets a state forget `share` of itself, on its way back to 0 with the deviation `sigma`. */
void kalman_forget(Kalman *kalman, unsigned state, double share, double sigma);

/* Lets a state wander, but to no more than the deviation `sigma_max`. */
void kalman_wander(Kalman *kalman, unsigned state, double variance, double sigma_max);

/* Makes an independent state share this part of its deviation with `other`. */
void kalman_correlate(Kalman *kalman, unsigned state, unsigned other, double correlation);

void kalman_project(const Kalman *kalman, Projection *projection);
void kalman_correct(Kalman *kalman, const Projection *projection, double innovation, double noise_variance);

/* Measures one state directly. */
void kalman_observe(Kalman *kalman, unsigned state, double value, double noise_variance);

/* Becomes the mixture of itself and `share` of `other`, in mean and covariance. */
void kalman_blend(Kalman *kalman, const Kalman *other, double share);

static inline double square(double value) {
    return value * value;
}
