#pragma once

/* Between the ML5236's codes and physical values. */

#include <bmsd/settings/ml5236.h>

typedef enum Gain {
    GAIN_WIDE,
    GAIN_FINE,
    GAIN_COUNT,
} Gain;

typedef enum ThermistorState {
    THERMISTOR_GOOD,
    THERMISTOR_OPEN,
    THERMISTOR_SHORTED,
} ThermistorState;

/* A result register and the one after it. */
static inline unsigned ml5236_pair(const uint8_t *bytes) {
    return bytes[0] | (unsigned)bytes[1] << 8;
}

double ml5236_cell_v(unsigned code);
/* The nearest code, within the converter's range. */
unsigned ml5236_cell_code(double voltage_v);
double ml5236_terminal_v(unsigned code);

/* Across the shunt, with charge positive. */
double ml5236_shunt_v(double zero_code, unsigned code, double gain);
bool ml5236_zero_is_plausible(unsigned code, Gain gain);

ThermistorState ml5236_thermistor_state(unsigned code);
/* For a code that is THERMISTOR_GOOD. */
double ml5236_thermistor_c(const Ml5236Settings *settings, unsigned code);
/* Whether the divider tells every temperature from low_c to high_c from an open or shorted thermistor. */
bool ml5236_thermistor_covers(const Ml5236Settings *settings, double low_c, double high_c);

/* How long the cell inputs need, after a balancing switch opens, to come within a step. */
int64_t ml5236_input_recovery_us(const Ml5236Settings *settings);
/* A closed switch adds almost half of its cell's voltage to the inputs beside it. Whether such an input bears
 * that. */
bool ml5236_input_bears(const Ml5236Settings *settings, double own_v, double switched_v);
