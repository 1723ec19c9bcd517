#include "chips/ml5236/scale.h"

#include <math.h>

#include "base/duration.h"
#include "chips/ml5236/registers.h"
#include "chips/thermistor.h"

/* Twice the converter's error of 25 mV from either end of its range. */
#define THERMISTOR_SHORTED_CODE 82U
#define THERMISTOR_OPEN_CODE (CODE_MAX - THERMISTOR_SHORTED_CODE)

#define LADDER_RC 4        /* the slowest time constant of filters that share their resistors */
#define INPUT_MARGIN_V 0.1 /* for the converter's error, unequal resistors, and a rise since the scan */

#define ZERO_TYPICAL 0x3333
#define ZERO_WIDE_MAX 0x3AE1
#define ZERO_FINE_MAX 0x3D70

double ml5236_cell_v(unsigned code) {
    return code * (CELL_FULL_SCALE_V / CODE_MAX);
}

unsigned ml5236_cell_code(double voltage_v) {
    return (unsigned)lround(fmin(fmax(voltage_v / CELL_FULL_SCALE_V, 0), 1) * CODE_MAX);
}

double ml5236_terminal_v(unsigned code) {
    return code * (TERMINAL_DIVIDER * VREF_V / CODE_MAX);
}

double ml5236_shunt_v(double zero_code, unsigned code, double gain) {
    return (zero_code - code) * (VREF_V / CURRENT_CODE_MAX) / gain;
}

/* The datasheet's limits hold from 0 to 60 degrees only, so a quarter is added for a colder or hotter chip.
 */
bool ml5236_zero_is_plausible(unsigned code, Gain gain) {
    int spread = (gain == GAIN_FINE ? ZERO_FINE_MAX : ZERO_WIDE_MAX) - ZERO_TYPICAL;

    return abs((int)code - ZERO_TYPICAL) <= spread + spread / 4;
}

ThermistorState ml5236_thermistor_state(unsigned code) {
    if (code >= THERMISTOR_OPEN_CODE)
        return THERMISTOR_OPEN;
    return code <= THERMISTOR_SHORTED_CODE ? THERMISTOR_SHORTED : THERMISTOR_GOOD;
}

static double inverse_kelvin(const Ml5236Settings *settings, unsigned code) {
    double resistance_ohm = settings->thermistor_pullup_ohm * code / (CODE_MAX - code);

    return thermistor_inverse_k(resistance_ohm, settings->thermistor_ohm, settings->thermistor_beta_k);
}

double ml5236_thermistor_c(const Ml5236Settings *settings, unsigned code) {
    return 1 / inverse_kelvin(settings, code) - ZERO_CELSIUS_K;
}

bool ml5236_thermistor_covers(const Ml5236Settings *settings, double low_c, double high_c) {
    return inverse_kelvin(settings, THERMISTOR_OPEN_CODE) > 1 / (low_c + ZERO_CELSIUS_K) &&
           inverse_kelvin(settings, THERMISTOR_SHORTED_CODE) < 1 / (high_c + ZERO_CELSIUS_K);
}

int64_t ml5236_input_recovery_us(const Ml5236Settings *settings) {
    double recovery_s = log(CODE_MAX) * LADDER_RC * settings->input_ohm * settings->input_f;

    return isnan(recovery_s) ? 0 : us_from_seconds(recovery_s);
}

bool ml5236_input_bears(const Ml5236Settings *settings, double own_v, double switched_v) {
    double share = settings->input_ohm / (2 * settings->input_ohm + SWITCH_ON_MIN_OHM);

    return own_v + share * switched_v <= INPUT_ABSOLUTE_MAX_V - INPUT_MARGIN_V;
}
