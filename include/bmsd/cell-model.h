#pragma once

/* A cell as an equivalent circuit:
 *
 *   terminal voltage = ocv + hysteresis_v x h + r0 x current + sum of r[k] x pair_current[k]
 *
 * Each pair's current is the cell's current behind a low-pass filter with the pair's time constant. h moves
 * with the charge and stops at +1 and -1, like a gear with backlash, so a short reversal leaves no trace.
 * Every coefficient is a table over state of charge and temperature; the time constants are not, so one
 * CellStep serves all cells. The model is plain data. State of charge runs from 0 to 1 here, and positive
 * current charges. */

#include <stdio.h>

#include <bmsd/config-key.h>

#define CELL_PAIRS 4U
#define CELL_FIRST_SLOW_PAIR 2U
#define CELL_OCV_POINTS 201U /* evenly from empty to full */
#define CELL_SOC_POINTS 41U
#define CELL_OCV_STRIDE ((CELL_OCV_POINTS - 1) / (CELL_SOC_POINTS - 1))
#define CELL_TEMPERATURES_MAX 8U

typedef struct CellCoefficients {
    float ocv_shift_v; /* against CellModel.ocv_v */
    float hysteresis_v;
    float r0_ohm;
    float r_ohm[CELL_PAIRS];
    float error_v;   /* how far the model's voltage is off here, RMS */
    float doubt_soc; /* how far the cell's own curve may lie to either side, as a standard deviation */
} CellCoefficients;

typedef struct CellModel {
    char name[64];
    char credit[384];
    Chemistry chemistry;
    double capacity_ah;
    double tau_s[CELL_PAIRS]; /* rising */
    double hysteresis_soc;    /* the charge that takes h from 0 to either end */
    double resistance_doubt;  /* as a share; 0 for a model that was fitted to the cell */
    float ocv_v[CELL_OCV_POINTS];
    unsigned n_temperatures;
    double temperature_c[CELL_TEMPERATURES_MAX]; /* rising */
    CellCoefficients table[CELL_TEMPERATURES_MAX][CELL_SOC_POINTS];
} CellModel;

/* The circuit at one state of charge and temperature. */
typedef struct CellCircuit {
    double ocv_v;
    double hysteresis_v;
    double r0_ohm;
    double r_ohm[CELL_PAIRS];
    double error_v;
    double doubt_soc;
} CellCircuit;

/* What a cell remembers of its past current. All zeroes is a rested cell. */
typedef struct CellHistory {
    double pair_current_a[CELL_PAIRS];
    double hysteresis; /* -1 to 1 */
} CellHistory;

/* The exponentials of one length of time step, worked out once. */
typedef struct CellStep {
    double duration_s;
    double pair_share[CELL_PAIRS];
    double hysteresis_per_a;
} CellStep;

/* Writes it as a file that loads to the same model. The caller checks `out` for errors. */
void cell_model_print(const CellModel *model, FILE *out);

/* Makes the model that of cells in parallel with this capacity in all. */
void cell_model_scale(CellModel *model, double capacity_ah);

/* A whole number that changes with the model's chemistry, capacity or tables. */
double cell_model_digest(const CellModel *model);

/* Without hysteresis or the shift with temperature. It keeps rising beyond full and falling beyond empty. */
double cell_model_ocv_v(const CellModel *model, double soc);

/* The inverse of cell_model_ocv_v(), within 0 to 1. */
double cell_model_soc(const CellModel *model, double ocv_v);

/* Beyond the model's temperatures, resistances follow a typical Arrhenius law and error_v grows. */
CellCircuit cell_model_circuit(const CellModel *model, double soc, double temperature_c);

CellStep cell_model_step(const CellModel *model, double duration_s);

/* The resistance that a current step meets after `duration_s`. */
double cell_model_resistance_ohm(const CellModel *model, double soc, double temperature_c, double duration_s);

static inline void cell_history_advance(CellHistory *history, const CellStep *step, double current_a) {
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        history->pair_current_a[k] += step->pair_share[k] * (current_a - history->pair_current_a[k]);

    double hysteresis = history->hysteresis + step->hysteresis_per_a * current_a;
    history->hysteresis = CLAMP(hysteresis, -1, 1);
}

/* The voltage across the RC pairs. */
static inline double cell_circuit_pairs_v(const CellCircuit *circuit, const CellHistory *history) {
    double voltage_v = 0;
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        voltage_v += circuit->r_ohm[k] * history->pair_current_a[k];
    return voltage_v;
}

/* All of the voltage that current causes. */
static inline double cell_circuit_overpotential_v(const CellCircuit *circuit, const CellHistory *history,
                                                  double current_a) {
    return circuit->r0_ohm * current_a + cell_circuit_pairs_v(circuit, history);
}

static inline double cell_circuit_voltage_v(const CellCircuit *circuit, const CellHistory *history,
                                            double current_a) {
    return circuit->ocv_v + circuit->hysteresis_v * history->hysteresis +
           cell_circuit_overpotential_v(circuit, history, current_a);
}
