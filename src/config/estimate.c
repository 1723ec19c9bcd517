#include <math.h>

#include <bmsd/estimate.h>

/* The names are a stored format: add to them, and never change one. */

const EstimateField estimate_pack_fields[] = {
    {"soc_percent", offsetof(PackEstimate, soc_percent)},
    {"soc_uncertainty_percent", offsetof(PackEstimate, soc_uncertainty_percent)},
    {"current_offset_a", offsetof(PackEstimate, current_offset_a)},
    {"current_offset_sigma_a", offsetof(PackEstimate, current_offset_sigma_a)},
    {"charge_in_ah", offsetof(PackEstimate, charge_in_ah)},
    {"charge_out_ah", offsetof(PackEstimate, charge_out_ah)},
    {"energy_in_wh", offsetof(PackEstimate, energy_in_wh)},
    {"energy_out_wh", offsetof(PackEstimate, energy_out_wh)},
    {"since_full_s", offsetof(PackEstimate, since_full_s)},
    {"mean_soc_percent", offsetof(PackEstimate, mean_soc_percent)},
    {"mean_soc_sigma_percent", offsetof(PackEstimate, mean_soc_sigma_percent)},
    {"mean_capacity_ah", offsetof(PackEstimate, mean_capacity_ah)},
    {"mean_capacity_sigma_ah", offsetof(PackEstimate, mean_capacity_sigma_ah)},
    {"hysteresis", offsetof(PackEstimate, hysteresis)},
    {"recent_current_a", offsetof(PackEstimate, recent_current_a)},
    {"resistance_steps", offsetof(PackEstimate, resistance_steps)},
    {"model_miss_v", offsetof(PackEstimate, model_miss_v)},
    {"model_digest", offsetof(PackEstimate, model_digest)},
    {"fast_factor", offsetof(PackEstimate, fast_factor)},
    {"fast_factor_sigma", offsetof(PackEstimate, fast_factor_sigma)},
    {"slow_factor", offsetof(PackEstimate, slow_factor)},
    {"slow_factor_sigma", offsetof(PackEstimate, slow_factor_sigma)},
    {"measured_capacity_ah", offsetof(PackEstimate, measured_capacity_ah)},
    {"measured_capacity_sigma_ah", offsetof(PackEstimate, measured_capacity_sigma_ah)},
    {"fix_soc_percent", offsetof(PackEstimate, fix_soc_percent)},
    {"fix_sigma_percent", offsetof(PackEstimate, fix_sigma_percent)},
    {"since_fix_ah", offsetof(PackEstimate, since_fix_ah)},
    {"since_fix_s", offsetof(PackEstimate, since_fix_s)},
    {NULL, 0},
};

const EstimateField estimate_cell_fields[] = {
    {"soc_percent", offsetof(CellEstimate, soc_percent)},
    {"soc_uncertainty_percent", offsetof(CellEstimate, soc_uncertainty_percent)},
    {"capacity_ah", offsetof(CellEstimate, capacity_ah)},
    {"resistance_factor", offsetof(CellEstimate, resistance_factor)},
    {"self_discharge_a", offsetof(CellEstimate, self_discharge_a)},
    {NULL, 0},
};

const EstimateField estimate_curve_fields[] = {
    {"curve_discharge_v", offsetof(CurvePoint, discharge_v)},
    {"curve_discharge_weight", offsetof(CurvePoint, discharge_weight)},
    {"curve_charge_v", offsetof(CurvePoint, charge_v)},
    {"curve_charge_weight", offsetof(CurvePoint, charge_weight)},
    {"curve_scatter_v", offsetof(CurvePoint, scatter_v)},
    {NULL, 0},
};

void estimate_clear(Estimate *estimate) {
    estimate->pack = (PackEstimate){
        .capacity_ah = NAN,
        .health_percent = NAN,
        .health_uncertainty_percent = NAN,
        .energy_left_wh = NAN,
        .time_to_empty_s = NAN,
        .time_to_full_s = NAN,
        .cycles = NAN,
        .resistance_outlier = -1,
        .self_discharge_outlier = -1,
    };
    for (const EstimateField *field = estimate_pack_fields; field->name; field++)
        *(double *)(void *)((char *)&estimate->pack + field->offset) = NAN;

    for (unsigned i = 0; i < CELL_SOC_POINTS; i++)
        estimate->curve[i] = (CurvePoint){NAN, NAN, NAN, NAN, NAN};
    for (unsigned i = 0; i < CELLS_MAX; i++)
        estimate->cells[i] = (CellEstimate){NAN, NAN, NAN, NAN, NAN, NAN};
}
