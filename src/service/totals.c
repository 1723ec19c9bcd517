#include "service/totals.h"

#include <math.h>

static const size_t offsets[TOTAL_COUNT] = {
    [TOTAL_CHARGE_IN] = offsetof(PackEstimate, charge_in_ah),
    [TOTAL_CHARGE_OUT] = offsetof(PackEstimate, charge_out_ah),
    [TOTAL_ENERGY_IN] = offsetof(PackEstimate, energy_in_wh),
    [TOTAL_ENERGY_OUT] = offsetof(PackEstimate, energy_out_wh),
};

double total_get(const PackEstimate *estimate, Total total) {
    return *(const double *)((const char *)estimate + offsets[total]);
}

void total_set(PackEstimate *estimate, Total total, double value) {
    *(double *)((char *)estimate + offsets[total]) = value;
}

double totals_show(const Totals *totals, const PackEstimate *estimate, Total total) {
    double count = total_get(estimate, total);
    return !totals || isnan(count) || count <= totals->ceilings[total] ? count : totals->ceilings[total];
}

double totals_show_cycles(const Totals *totals, const PackEstimate *estimate) {
    double shown_ah = totals_show(totals, estimate, TOTAL_CHARGE_OUT);
    return shown_ah == estimate->charge_out_ah ? estimate->cycles
                                               : estimate->cycles * shown_ah / estimate->charge_out_ah;
}

const char *totals_show_since(const Totals *totals) {
    return totals && *totals->since && !isnan(totals->ceilings[TOTAL_ENERGY_OUT]) ? totals->since : NULL;
}
