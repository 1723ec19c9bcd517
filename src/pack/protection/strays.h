#pragma once

/* Finds a cell that leaves the others downwards, as one with a short inside does: at once, or over half an
 * hour. Cells also part because they differ in charge, capacity and resistance, so a cell counts only where
 * those cannot explain it. */

#include "pack/merge.h"
#include "pack/protection/evidence.h"

typedef struct Stray {
    /* The highest of late, of its voltage and of its lead over the mean. */
    float peak_v;
    float peak_lead_v;
    bool fell; /* from those, and has not come back */

    float sum_lead_vs;  /* over the present window */
    float lead_v;       /* the mean of the last one */
    float first_lead_v; /* before the windows in a row in which it sank or stayed down */
    float first_mean_v;
    unsigned char n_windows;
    unsigned char n_sank; /* of those */
    bool bled;            /* while above the mean, which explains its sinking */
} Stray;

typedef struct Strays {
    Stray cells[CELLS_MAX];
    int64_t looked_us;
    bool has_peaks;
    double drain;  /* the discharge at the last look, in capacities an hour */
    int collapsed; /* a cell from 0, or -1 */

    double window_s;
    double sum_mean_vs;
    double sum_as;
    double mean_v; /* of the last window, or at first of the first look */
    double current_a;
    int leaking;
    double named_lead_v; /* when that cell last sank, and how long ago */
    double named_s;
} Strays;

void strays_init(Strays *strays);

/* Once for each new view. `balancing` says which cells are being bled. */
void strays_update(Strays *strays, const Config *config, const Merge *merge, const bool *balancing);
