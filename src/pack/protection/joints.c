#include "pack/protection/joints.h"

#include "pack/low-pass.h"

#define REST_RATE 0.03 /* in capacities an hour */
#define LEARNING_TAU_S 60.0
/* More than this at rest is an open switch, and no divider's error. */
#define DIVIDER_ERROR_MAX 0.02

void joints_init(Joints *joints) {
    *joints = (Joints){NAN, NAN};
}

static void learn(double *rest_v, double now_v, double elapsed_s) {
    if (isnan(*rest_v))
        *rest_v = now_v;
    else if (!isnan(now_v))
        *rest_v = low_pass(*rest_v, now_v, elapsed_s, LEARNING_TAU_S);
}

Evidence joints_gather(Joints *joints, const Config *config, const Merge *merge, bool closed,
                       double ripple_v) {
    const View *view = &merge->view;
    double current_a = merge_steady_current_a(merge);
    double inner_v = view->pack_v.value - merge->cell_sum_v;
    double outer_v = closed ? view->load_v.value - view->pack_v.value : NAN;
    double rest_a = REST_RATE * config->pack.capacity_ah;

    if (isnan(current_a))
        return (Evidence){0};
    if (fabs(current_a) < rest_a && fabs(view->current_a.value) < rest_a) {
        learn(&joints->inner_v, inner_v, view->elapsed_s);
        if (fabs(outer_v) < DIVIDER_ERROR_MAX * view->pack_v.value)
            learn(&joints->outer_v, outer_v, view->elapsed_s);
        return evidence_of_reading((Reading){0, view->now_us}, 0);
    }

    double sign = current_a > 0 ? 1 : -1;
    double inside_v = sign * (inner_v - joints->inner_v), outside_v = sign * (outer_v - joints->outer_v);
    Evidence evidence =
        evidence_of_reading((Reading){fmax(inside_v, outside_v) - view->n_cells * ripple_v, view->now_us}, 0);

    evidence.note = outside_v > inside_v ? "between the stack and the terminals" : "within the stack";
    return evidence;
}
