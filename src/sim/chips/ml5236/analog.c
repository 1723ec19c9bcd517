/* From the voltages around an ML5236 to its converter's codes.
 *
 * Each sense wire has a resistor, and each pair of inputs a capacitor. A pin whose wire is open floats
 * between its two capacitors, so both readings stay plausible until a balancing switch empties one into the
 * other. */

#include <math.h>

#include "sim/chips/ladder.h"
#include "sim/chips/ml5236/silicon.h"

#define VREF_V 2.5
#define NTC_RATED_K (ZERO_CELSIUS_K + 25)
#define SWITCH_OHM 6.0
#define INPUT_ABSOLUTE_MAX_V 6.5
#define JUMP_V 0.05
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

/* What the current of a cell's switch drops across each of its two resistors. */
static double wire_drop_v(const Silicon *chip, unsigned switches, unsigned cell) {
    if (cell >= chip->n_cells || !(switches >> (chip->first_input + cell) & 1))
        return 0;
    return chip->input_v[cell] * chip->wiring.input_ohm / (2 * chip->wiring.input_ohm + SWITCH_OHM);
}

/* How far these switches hold an input from its cell. */
static double shift_v(const Silicon *chip, unsigned switches, unsigned cell) {
    return wire_drop_v(chip, switches, cell - 1) - 2 * wire_drop_v(chip, switches, cell) +
           wire_drop_v(chip, switches, cell + 1);
}

/* What switches that have opened still leave on each input. */
static void find_remains(const Silicon *chip, int64_t time_us, double *ret_v) {
    double rc_s = chip->wiring.input_ohm * chip->wiring.input_f;
    double since_s = fmax(seconds_from_us(time_us - chip->opened_us), 0);
    bool is_settled = since_s > LADDER_SETTLED_RC * rc_s;

    for (unsigned cell = 0; cell < chip->n_cells; cell++)
        ret_v[cell] = is_settled ? 0 : chip->remains_v[cell];
    if (!is_settled)
        ladder_settle(ret_v, chip->n_cells, rc_s, since_s, since_s);
}

static void release_inputs(Silicon *chip, unsigned opened) {
    find_remains(chip, chip->now_us, chip->remains_v);
    for (unsigned cell = 0; cell < chip->n_cells; cell++)
        chip->remains_v[cell] += shift_v(chip, opened, cell);
    chip->opened_us = chip->now_us;
}

/* No host can foresee a cell that a scenario has made jump since it was converted. With a wire open, the
 * board's diodes take the excess. */
static void judge_input_stress(Silicon *chip, const Pins *pins) {
    bool has_jumped = false;

    for (unsigned cell = 0; cell < chip->n_cells; cell++)
        has_jumped |= pins->cell_v[cell] - chip->converted_v[cell] > JUMP_V;
    for (unsigned cell = 0; cell < chip->n_cells && !has_jumped && !pins->any_wire_open; cell++) {
        double shifted_v = shift_v(chip, chip->switches, cell);

        if (shifted_v > 0 && pins->cell_v[cell] + shifted_v > INPUT_ABSOLUTE_MAX_V)
            ml5236_silicon_violation(
                chip, "a balancing switch puts %.2f V on the input of cell %u, which bears %g V",
                pins->cell_v[cell] + shifted_v, cell + 1, INPUT_ABSOLUTE_MAX_V);
    }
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
    unsigned before = chip->switches;

    chip->switches = switches;
    if (before & ~switches)
        release_inputs(chip, before & ~switches);
    if ((switches & ~before) && !ml5236_silicon_is_crowded(switches))
        judge_input_stress(chip, pins);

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

unsigned ml5236_silicon_convert_cell(Silicon *chip, unsigned input, int64_t time_us) {
    unsigned cell = input - chip->first_input;
    if (cell >= chip->n_cells)
        return 0;

    double remains_v[INPUTS];
    find_remains(chip, time_us, remains_v);
    chip->converted_v[cell] = chip->input_v[cell];

    double voltage_v = chip->input_v[cell] + shift_v(chip, chip->switches, cell) + remains_v[cell];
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

    /* Production firmware starts a conversion in the write that sets TDRV, so the pin counts as sampled at
     * the end. The board's settling time is ten of its time constants. */
    double low_us = (double)(chip->conversion_due_us - chip->tdrv_changed_us);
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
