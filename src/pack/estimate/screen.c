#include "pack/estimate/screen.h"

#include <math.h>

#define CELLS_MIN 4U /* fewer cannot outvote one */
#define JUMP_V 0.1
#define JUMP_OF_STEP 3.0 /* a cell with a bad joint answers a step of the current so much more */
#define INTERVAL_MAX_S 6.0
#define HOLD_S 3600.0

void screen_init(Screen *screen, unsigned n_cells) {
    *screen = (Screen){.n_cells = n_cells, .last_mean_v = NAN};
}

void screen_apply(Screen *screen, Interval *interval) {
    double step_v = interval->voltage_v - screen->last_mean_v;
    bool comparable = screen->n_cells >= CELLS_MIN && interval->step.duration_s <= INTERVAL_MAX_S;
    bool expired = screen->held_s > HOLD_S;

    screen->held_s += interval->step.duration_s;
    if (isnan(interval->voltage_v))
        return;

    for (unsigned i = 0; i < screen->n_cells; i++) {
        double own_v = interval->cell_v[i] - screen->last_v[i] - step_v;
        double *jump_v = &screen->jump_v[i];

        if (expired && *jump_v != 0) {
            screen->believed_v[i] = *jump_v;
            *jump_v = 0;
        }
        /* The way back from a jump that was believed is no new one. */
        if (own_v * screen->believed_v[i] < 0 && fabs(own_v) > JUMP_V)
            own_v = screen->believed_v[i] = 0;
        /* A jump may be spread over two intervals, so its smaller part belongs to it too. */
        if (comparable && (fabs(own_v) > JUMP_V + JUMP_OF_STEP * fabs(step_v) || *jump_v != 0)) {
            screen->held_s = *jump_v == 0 ? 0 : screen->held_s;
            *jump_v = fabs(*jump_v + own_v) > JUMP_V / 2 ? *jump_v + own_v : 0;
        }
        screen->last_v[i] = interval->cell_v[i];
        screen->cell_v[i] = interval->cell_v[i] - *jump_v;
    }
    screen->last_mean_v = interval->voltage_v;
    interval->cell_v = screen->cell_v;
}
