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
    {"measured_capacity_ah", offsetof(PackEstimate, measured.ah)},
    {"measured_capacity_sigma_ah", offsetof(PackEstimate, measured.sigma_ah)},
    {"measuring_capacity_ah", offsetof(PackEstimate, measuring.ah)},
    {"measuring_capacity_sigma_ah", offsetof(PackEstimate, measuring.sigma_ah)},
    {"high_soc", offsetof(PackEstimate, high.soc)},
    {"high_sigma", offsetof(PackEstimate, high.sigma)},
    {"high_since_ah", offsetof(PackEstimate, high.since_ah)},
    {"high_since_s", offsetof(PackEstimate, high.since_s)},
    {"low_soc", offsetof(PackEstimate, low.soc)},
    {"low_sigma", offsetof(PackEstimate, low.sigma)},
    {"low_since_ah", offsetof(PackEstimate, low.since_ah)},
    {"low_since_s", offsetof(PackEstimate, low.since_s)},
    {"model_digest", offsetof(PackEstimate, model_digest)},
    {"fast_factor", offsetof(PackEstimate, fast_factor)},
    {"fast_factor_sigma", offsetof(PackEstimate, fast_factor_sigma)},
    {"slow_factor", offsetof(PackEstimate, slow_factor)},
    {"slow_factor_sigma", offsetof(PackEstimate, slow_factor_sigma)},
    {"lag_factor", offsetof(PackEstimate, lag_factor)},
    {"unusual", offsetof(PackEstimate, unusual)},
    {"curve_doubt_0", offsetof(PackEstimate, curve_doubts[0])},
    {"curve_doubt_1", offsetof(PackEstimate, curve_doubts[1])},
    {"curve_doubt_2", offsetof(PackEstimate, curve_doubts[2])},
    {"curve_doubt_3", offsetof(PackEstimate, curve_doubts[3])},
    {"curve_doubt_4", offsetof(PackEstimate, curve_doubts[4])},
    {"curve_doubt_5", offsetof(PackEstimate, curve_doubts[5])},
    {"curve_doubt_6", offsetof(PackEstimate, curve_doubts[6])},
    {"curve_doubt_7", offsetof(PackEstimate, curve_doubts[7])},
    {"curve_doubt_8", offsetof(PackEstimate, curve_doubts[8])},
    {"curve_capacity_ah", offsetof(PackEstimate, curve_capacity_ah)},
    {"pass_soc", offsetof(PackEstimate, pass.soc)},
    {"pass_sigma", offsetof(PackEstimate, pass.sigma)},
    {"pass_since_ah", offsetof(PackEstimate, pass.since_ah)},
    {"pass_since_s", offsetof(PackEstimate, pass.since_s)},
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
    {"discharge_above_v", offsetof(CurvePoint, discharge.above_v)},
    {"discharge_weight", offsetof(CurvePoint, discharge.weight)},
    {"discharge_pass_weight", offsetof(CurvePoint, discharge.pass_weight)},
    {"discharge_pass_above_v", offsetof(CurvePoint, discharge.pass_above_v)},
    {"discharge_pass_since_s", offsetof(CurvePoint, discharge.pass_since_s)},
    {"charge_above_v", offsetof(CurvePoint, charge.above_v)},
    {"charge_weight", offsetof(CurvePoint, charge.weight)},
    {"charge_pass_weight", offsetof(CurvePoint, charge.pass_weight)},
    {"charge_pass_above_v", offsetof(CurvePoint, charge.pass_above_v)},
    {"charge_pass_since_s", offsetof(CurvePoint, charge.pass_since_s)},
    {"scatter_v", offsetof(CurvePoint, scatter_v)},
    {NULL, 0},
};

void estimate_clear_curve(Estimate *estimate) {
    static const CurveSide unknown = {NAN, NAN, NAN, NAN, NAN};

    estimate->pack.curve_capacity_ah = NAN;
    estimate->pack.pass = (Mark){NAN, NAN, NAN, NAN};
    for (unsigned i = 0; i < CELL_SOC_POINTS; i++)
        estimate->curve[i] = (CurvePoint){unknown, unknown, NAN};
}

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

    estimate_clear_curve(estimate);
    for (unsigned i = 0; i < CELLS_MAX; i++)
        estimate->cells[i] = (CellEstimate){NAN, NAN, NAN, NAN, NAN, NAN};
}
