#pragma once

/* The numbers that a scenario can compare: as the control code shows them, and as they truly are. */

#include <bmsd/snapshot.h>

#include "sim/world.h"

typedef enum Span {
    SPAN_PACK,
    SPAN_CELLS,
    SPAN_SENSORS,
} Span;

typedef enum Sides {
    SIDE_SHOWN = 1 << 0,
    SIDE_TRUE = 1 << 1,
    SIDE_BOTH = SIDE_SHOWN | SIDE_TRUE,
} Sides;

typedef struct Measure {
    int id;
    const char *name;
    Unit unit;
    Sides sides;
    Span span;
} Measure;

/* Ends with one that has no name. */
extern const Measure measures[];

/* NULL if there is none of that name. */
const Measure *measure_find(const char *name);

/* `index` is the cell or sensor, from 0. */
double measure_shown(const Measure *measure, const Snapshot *snapshot, unsigned index);
double measure_true(const Measure *measure, World *world, unsigned index);
