#pragma once

/* The totals over the pack's life, as they are published. Those who book them take a fall for negative
 * energy, so none is shown above what a restart would begin with. The store therefore saves each a little
 * ahead of the count, and a total that reaches its stored value waits there for the next save. */

#include <bmsd/estimate.h>

#include "service/text.h"

typedef enum Total {
    TOTAL_CHARGE_IN,
    TOTAL_CHARGE_OUT,
    TOTAL_ENERGY_IN,
    TOTAL_ENERGY_OUT,
    TOTAL_COUNT,
} Total;

typedef struct Totals {
    double ceilings[TOTAL_COUNT]; /* NaN while the stored ones cannot be read */
    char since[TIMESTAMP_SIZE];   /* when they were last 0; empty if that was not recorded */
} Totals;

double total_get(const PackEstimate *estimate, Total total);
void total_set(PackEstimate *estimate, Total total, double value);

/* With `totals` NULL, nothing holds the count back. */
double totals_show(const Totals *totals, const PackEstimate *estimate, Total total);
double totals_show_cycles(const Totals *totals, const PackEstimate *estimate);
/* NULL if it was not recorded, and while the stored totals may yet come back, which would be no reset. */
const char *totals_show_since(const Totals *totals);
