#pragma once

/* One step of a first-order filter. It never overshoots, however long the step is. */
static inline double low_pass(double value, double target, double elapsed_s, double tau_s) {
    return value + (target - value) * elapsed_s / (elapsed_s + tau_s);
}
