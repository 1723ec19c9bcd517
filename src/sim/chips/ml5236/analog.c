/* From the voltages around an ML5236 to its converter's codes.
 *
 * Each sense wire has a resistor, and each pair of inputs a capacitor. A pin whose wire is open floats
 * between its two capacitors, so both readings stay plausible until a balancing switch empties one into the
 * other. */

#include <math.h>

#include "sim/chips/ml5236/silicon.h"

#define VREF_V 2.5
#define NTC_RATED_K (ZERO_CELSIUS_K + 25)
#define SWITCH_OHM 6.0
#define TDRV_OHM 10.0 /* the datasheet gives only a limit, of 200 */
#define DFS_PULL_UP_OHM 2e6
#define DIVIDER_OHM 20e6
#define CHARGER_THRESHOLD 0.2 /* of VDD: the lowest that the datasheet allows */
#define CELL_NOISE_V 0.25e-3
#define PIN_NOISE_V 0.3e-3
#define CURRENT_NOISE_CODES 4.0 /* one step in each of 16 samples */

static double noise(const Silicon *chip, double deviation) {
    return chip->defects.ideal ? 0 : deviation * random_normal(board_random(chip->board));
}

/* VREF rises after power-up, and until then every reading is too high. */
static unsigned quantize(const Silicon *chip, double code, double limit) {
    int64_t powered_for_us = chip->now_us - chip->powered_us;

    if (powered_for_us < REFERENCE_READY_US)
        code *= REFERENCE_READY_US / (double)(powered_for_us + 1);
    return (unsigned)(CLAMP(code, 0.0, limit) + 0.5);
}

static bool is_closed(const Silicon *chip, unsigned cell) {
    return chip->switches >> (chip->first_input + cell) & 1;
}

/* The capacitors of cells `first` to `end`, between which every wire is open, share what the two outer wires
 * impose. With an outer wire open too, they only keep their charge. */
static void share_charge(Silicon *chip, const Pins *pins, unsigned first, unsigned end) {
    double missing_v = 0;
    unsigned n_free = 0;

    for (unsigned cell = first; cell < end; cell++) {
        if (is_closed(chip, cell))
            chip->input_v[cell] = 0;
        else
            n_free++;
        missing_v += pins->cell_v[cell] - chip->input_v[cell];
    }
    if (pins->wire_open[first] || pins->wire_open[end])
        return;
    for (unsigned cell = first; cell < end; cell++)
        if (!is_closed(chip, cell))
            chip->input_v[cell] += missing_v / n_free;
}

static void follow_switches(Silicon *chip, const Pins *pins) {
    unsigned switches = chip->registers[R_CBALL] | (unsigned)chip->registers[R_CBALH] << 8;
    unsigned bleeding = switches >> chip->first_input & ((1U << chip->n_cells) - 1);

    for (unsigned opened = chip->switches & ~switches; opened; opened &= opened - 1)
        chip->switch_opened_us[__builtin_ctz(opened)] = chip->now_us;
    chip->switches = switches;

    for (unsigned cell = 0; pins->any_wire_open && cell < chip->n_cells; cell++)
        if (pins->wire_open[cell] || pins->wire_open[cell + 1])
            bleeding &= ~(1U << cell);
    for (unsigned changed = bleeding ^ chip->bleeding; changed; changed &= changed - 1) {
        unsigned cell = (unsigned)__builtin_ctz(changed);
        double siemens = 1 / (2 * chip->wiring.input_ohm + SWITCH_OHM);

        if (!isnan(chip->wiring.bleed_ohm))
            siemens += 1 / chip->wiring.bleed_ohm;
        board_set_bleed(chip->board, cell, bleeding >> cell & 1 ? 1 / siemens : INFINITY);
    }
    chip->bleeding = bleeding;
}

void ml5236_silicon_follow_inputs(Silicon *chip, const Pins *pins) {
    follow_switches(chip, pins);

    if (!pins->any_wire_open || !chip->inputs_charged) {
        for (unsigned cell = 0; cell < chip->n_cells; cell++)
            chip->input_v[cell] = pins->cell_v[cell];
        chip->inputs_charged = true;
        return;
    }

    for (unsigned first = 0, end; first < chip->n_cells; first = end) {
        for (end = first + 1; end < chip->n_cells && pins->wire_open[end];)
            end++;
        if (end == first + 1 && !pins->wire_open[first] && !pins->wire_open[end])
            chip->input_v[first] = pins->cell_v[first];
        else
            share_charge(chip, pins, first, end);
    }
}

/* What the balancing current of one input drops, or lately dropped, across each of its two resistors. */
static double wire_drop_v(const Silicon *chip, unsigned input, int64_t time_us) {
    unsigned cell = input - chip->first_input;
    if (cell >= chip->n_cells)
        return 0;

    double input_ohm = chip->wiring.input_ohm;
    double tau_s = 2 * input_ohm * chip->wiring.input_f;
    double open_s = is_closed(chip, cell) ? 0 : seconds_from_us(time_us - chip->switch_opened_us[input]);
    if (open_s > 15 * tau_s)
        return 0;
    return chip->input_v[cell] * input_ohm / (2 * input_ohm + SWITCH_OHM) * exp(-open_s / tau_s);
}

unsigned ml5236_silicon_convert_cell(Silicon *chip, unsigned input, int64_t time_us) {
    unsigned cell = input - chip->first_input;
    if (cell >= chip->n_cells)
        return 0;

    double voltage_v = chip->input_v[cell] - 2 * wire_drop_v(chip, input, time_us) +
                       wire_drop_v(chip, input - 1, time_us) + wire_drop_v(chip, input + 1, time_us);
    return quantize(chip, (voltage_v + noise(chip, CELL_NOISE_V)) * (4095 / 5.0), 4095);
}

/* ISP against ISM: positive in discharge. */
double ml5236_silicon_shunt_v(const Silicon *chip, const Pins *pins) {
    return isnan(chip->wiring.shunt_ohm) ? 0 : -pins->current_a * chip->wiring.shunt_ohm;
}

unsigned ml5236_silicon_convert_current(Silicon *chip) {
    unsigned control = chip->registers[R_IMEAS];
    unsigned gim = control & B_GIM;
    double gain = (gim ? chip->wiring.fine_gain : chip->wiring.wide_gain) * (1 + chip->defects.gain_error);
    double input_v = control & B_ZERO ? 0 : ml5236_silicon_shunt_v(chip, board_pins(chip->board));
    double zero = chip->defects.ideal ? 0x3333 : chip->zero_codes[gim];
    int64_t settled_us = chip->now_us - chip->amplifier_changed_us;

    if (settled_us < AMPLIFIER_READY_US)
        gain *= (double)settled_us / AMPLIFIER_READY_US;
    double code = zero + (input_v + chip->defects.offset_v) * gain * (65535 / VREF_V);
    return quantize(chip, code + noise(chip, CURRENT_NOISE_CODES), 16 * 4095);
}

static double thermistor_pin_v(const Silicon *chip, unsigned pin) {
    const Ml5236Settings *wiring = &chip->wiring;
    const Pins *pins = board_pins(chip->board);
    unsigned sensor = chip->first_sensor + pin;

    if (pin >= wiring->n_thermistors)
        return 0; /* an unused pin is tied to GND */
    if (!(chip->registers[R_TMEAS] & B_TDRV) || pins->sensor_wiring[sensor] == SENSOR_OPEN)
        return VREF_V;

    double low_ohm = TDRV_OHM;
    if (pins->sensor_wiring[sensor] != SENSOR_SHORTED)
        low_ohm +=
            wiring->thermistor_ohm * exp(wiring->thermistor_beta_k *
                                         (1 / (pins->sensor_c[sensor] + ZERO_CELSIUS_K) - 1 / NTC_RATED_K));
    double settled_v = VREF_V * low_ohm / (low_ohm + wiring->thermistor_pullup_ohm);

    /* The pin is sampled at the start of the conversion, and the board's settling time is ten of its time
     * constants. */
    double low_us = (double)(chip->now_us - chip->tdrv_changed_us) - 1000 * chip->defects.slowness;
    return settled_v +
           (VREF_V - settled_v) * exp(-10 * fmax(low_us, 0) / (double)wiring->thermistor_settle_us);
}

unsigned ml5236_silicon_convert_temperature(Silicon *chip) {
    double pin_v = thermistor_pin_v(chip, chip->registers[R_TMEAS] & B_TSEL ? 1 : 0);

    return quantize(chip, (pin_v + noise(chip, PIN_NOISE_V)) * (4095 / VREF_V), 4095);
}

bool ml5236_silicon_sees_charger(const Silicon *chip, const Pins *pins) {
    return pins->charger_attached || chip->defects.psns_v > CHARGER_THRESHOLD * pins->stack_v;
}

/* PSNS and DFS both sit on the pack's positive terminal, which floats when nothing is attached. */
static double terminal_v(const Silicon *chip, const Pins *pins) {
    unsigned control = chip->registers[R_SMEAS];

    if ((chip->registers[R_FET] & B_DF) || pins->resistor_on)
        return pins->load_v;
    if (pins->charger_attached)
        return fmax(pins->load_v, pins->stack_v);
    if (pins->load_attached || (control & B_PD))
        return chip->defects.psns_v;
    if (control & B_PU)
        return pins->stack_v * DIVIDER_OHM / (DIVIDER_OHM + DFS_PULL_UP_OHM);
    return pins->load_v;
}

unsigned ml5236_silicon_convert_terminal(Silicon *chip) {
    double pin_v = terminal_v(chip, board_pins(chip->board)) / 32;

    return quantize(chip, (pin_v + noise(chip, PIN_NOISE_V)) * (4095 / VREF_V), 4095);
}
