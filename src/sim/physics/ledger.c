#include "sim/physics/ledger.h"

#include <math.h>

void ledger_init(Ledger *ledger, double capacity_ah) {
    *ledger = (Ledger){.capacity_ah = capacity_ah, .hottest_c = -INFINITY, .coldest_c = INFINITY};
}

void ledger_feel(Ledger *ledger, const Battery *battery) {
    Extremes now_c = battery_extremes_c(battery);

    for (const Cell *cell = battery->cells; cell < battery->cells + battery->n_cells; cell++) {
        now_c.lowest = MIN(now_c.lowest, cell->temperature_c);
        now_c.highest = MAX(now_c.highest, cell->temperature_c);
    }
    ledger->frozen = now_c.lowest < LEDGER_FROZEN_C;
    ledger->hottest_c = MAX(ledger->hottest_c, now_c.highest);
    ledger->coldest_c = MIN(ledger->coldest_c, now_c.lowest);
}

void ledger_count(Ledger *ledger, double current_a, double squared_a2, double duration_s) {
    if (ledger->frozen && current_a > 0)
        ledger->frozen_as += current_a * duration_s;
    ledger->heating_a2 += (squared_a2 - ledger->heating_a2) * duration_s / (LEDGER_HEATING_S + duration_s);
    ledger->most_heating_a2 = MAX(ledger->most_heating_a2, ledger->heating_a2);
    ledger->highest_a = MAX(ledger->highest_a, current_a);
    ledger->lowest_a = MIN(ledger->lowest_a, current_a);
}

void ledger_note_break(Ledger *ledger, double current_a) {
    ledger->breaks += current_a >= LEDGER_LOADED_C_RATE * ledger->capacity_ah;
    ledger->hardest_break_a = fmax(ledger->hardest_break_a, current_a);
}

void ledger_note_closing(Ledger *ledger, double gap_v, double series_ohm) {
    ledger->closings++;
    ledger->widest_gap_v = fmax(ledger->widest_gap_v, fabs(gap_v));
    ledger->inrush_a = fabs(gap_v) / series_ohm;
    ledger->highest_inrush_a = fmax(ledger->highest_inrush_a, ledger->inrush_a);
}
