#pragma once

/* Keeps a jump of one cell's reading from the estimator.
 *
 * Charge cannot jump, so a cell that leaves the others within a moment has a bad wire or reading. The jump is
 * taken out of its voltage until the reading comes back, or has lasted so long that it must be believed. The
 * protections see the reading as it is. */

#include <bmsd/bounds.h>

#include "pack/estimate/interval.h"

typedef struct Screen {
    unsigned n_cells;
    double last_mean_v; /* NaN without an interval before */
    double last_v[CELLS_MAX];
    double jump_v[CELLS_MAX];
    double believed_v[CELLS_MAX]; /* the last jump that outlasted the hold */
    double held_s;                /* since the last jump */
    double cell_v[CELLS_MAX];
} Screen;

void screen_init(Screen *screen, unsigned n_cells);

/* Points the interval's cell_v at the screened voltages. Its voltage_v must be one that no single cell sways.
 */
void screen_apply(Screen *screen, Interval *interval);
