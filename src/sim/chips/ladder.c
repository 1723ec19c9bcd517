/* The ladder's modes are sines along it, and the one with m half waves has the time constant
 * 2RC (1 - cos(pi m / (n + 1))). */

#include "sim/chips/ladder.h"

#include <math.h>
#include <string.h>

#define NEGLIGIBLE 1e-6

static double mean_decay(double tau_s, double from_s, double to_s) {
    double span = (to_s - from_s) / tau_s;

    return exp(-from_s / tau_s) * (span > 0 ? -expm1(-span) / span : 1);
}

void ladder_settle(double *error_v, unsigned n, double rc_s, double from_s, double to_s) {
    double left_v[LADDER_INPUTS_MAX] = {0};

    for (unsigned mode = n; mode > 0; mode--) {
        double cosine = cos(M_PI * mode / (n + 1));
        double decay = mean_decay(2 * rc_s * (1 - cosine), from_s, to_s);
        double shape[LADDER_INPUTS_MAX + 2] = {0, sqrt(2 * (1 - cosine * cosine) / (n + 1))};
        double share_v = 0;

        if (decay < NEGLIGIBLE)
            break;
        for (unsigned i = 1; i <= n; i++) {
            shape[i + 1] = 2 * cosine * shape[i] - shape[i - 1];
            share_v += shape[i] * error_v[i - 1];
        }
        for (unsigned i = 1; i <= n; i++)
            left_v[i - 1] += decay * share_v * shape[i];
    }
    memcpy(error_v, left_v, n * sizeof(*error_v));
}
