#pragma once

/* The levels whose default is a number in the table of faults, and how they follow what the file gives. */

#include <bmsd/config.h>

/* What the cells of a chemistry bear for a moment. No default goes beyond. */
typedef struct CellBounds {
    double lowest_v;
    double highest_v;
} CellBounds;

CellBounds cell_bounds(Chemistry chemistry);

/* The table's row for a chemistry. A level that is derived is NaN. */
FaultRule fault_levels_preset(Fault fault, Chemistry chemistry);

/* Moves whichever is a default, so that the cell voltage trips lie outside pack.cell_empty to pack.cell_full.
 * It runs before the chips finish, because they arm themselves from those trips. */
void fault_levels_fit_working_range(Config *config, const ConfigCheck *check);

/* Moves the fault's other default levels. */
void fault_levels_follow(Config *config, Fault fault, const ConfigCheck *check);
