#include "pack/switching/joining.h"

/* The bus counts as having no resistance, as that of a large bank nearly has, and neither do the cables. The
 * warmest cell has the least. */
static double predicted_a(const Situation *situation, double gap_v) {
    const Config *config = situation->config;
    double soc = isnan(situation->soc) ? 0.5 : situation->soc;
    double warmest_c = situation->merge->view.sensor_max_c.reading.value;

    if (isnan(warmest_c))
        return NAN;
    return gap_v / (config->pack.n_cells * cell_model_resistance_ohm(&config->cell_model, soc, warmest_c, 0));
}

bool joining_is_gentle(const Situation *situation, double gap_v) {
    Side side = gap_v > 0 ? SIDE_CHARGE : SIDE_DISCHARGE;
    double limit_a = situation->bars[side].cause ? 0 : situation->ceilings[side].current_a;

    return fabs(predicted_a(situation, gap_v)) <= fmax(limit_a, situation->config->switching.rest_current_a);
}

bool joining_takes_charger(const Situation *situation, double gap_v) {
    const Config *config = situation->config;

    return !situation->bars[SIDE_CHARGE].tripped && gap_v <= config->precharge.charger_gap_v &&
           situation->merge->view.pack_v.value + gap_v <= config->faults[FAULT_PACK_OVERVOLTAGE].trip;
}
