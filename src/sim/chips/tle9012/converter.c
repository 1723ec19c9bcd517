/* The conversions that the host starts. A result is the mean of the inputs at the start and at the end. */

#include <math.h>
#include <string.h>

#include "sim/chips/ladder.h"
#include "sim/chips/tle9012/device.h"

#define BLOCK_RANGE_V 60.0
#define CELL_NOISE_V 0.12e-3
#define BLOCK_NOISE_V 2e-3
#define SECONDARY_NOISE_V 2e-3
#define SECONDARY_BITS 11U
#define SECONDARY_SHIFT 5U

#define CLOCK_MHZ 14.0
#define LONG_RUNNING 7U
#define RESTART_MIN_US 1170.0
#define RESTART_STEP_US 104.0
#define SECONDARY_AVERAGING_US 298.0
#define PROPAGATION_US 10

#define DEFECTIVE_GAIN 0.95
#define DEFECTIVE_RESISTOR 0.5

#define STARTS (BIT(B_PCVM_START) | BIT(B_BVM_START) | BIT(B_AVM_START) | BIT(B_SCVM_START))

/* Current out of a cell's lower pin lifts that pin across its filter resistor. */
static void add_filter_drops(const Device *device, Inputs *inputs) {
    unsigned sinking = device_has(device, A_OP_MODE, B_I_DIAG_EN) ? device->reg[A_PART_CONFIG] : 0;
    for (unsigned channel = 0; (device->bleeding | sinking) >> channel; channel++) {
        double current_a = sinking & BIT(channel) ? OPEN_LOAD_A : 0;
        if (device->bleeding & BIT(channel))
            current_a = device_bleed_a(device, channel, inputs->channel_v[channel]);
        inputs->channel_v[channel] -= current_a * device->around->wiring->filter_ohm;
        if (channel > 0)
            inputs->channel_v[channel - 1] += current_a * device->around->wiring->filter_ohm;
    }
}

/* Without the drops that the chip's own currents cause. */
void device_sense(const Device *device, const Pins *pins, Inputs *ret) {
    unsigned lowest = device_lowest_channel(device);
    *ret = (Inputs){0};
    for (unsigned i = 0; i < device->n_cells; i++) {
        ret->channel_v[lowest + i] = pins->cell_v[device->first_cell + i];
        ret->block_v += pins->cell_v[device->first_cell + i];
    }

    for (unsigned i = 0; pins->any_wire_open && i <= device->n_cells; i++) {
        double lift_v = pins->wire_open[device->first_cell + i] ? device->floating_v[lowest + i] : 0;
        if (i > 0)
            ret->channel_v[lowest + i - 1] += lift_v;
        if (i < device->n_cells)
            ret->channel_v[lowest + i] -= lift_v;
    }
}

static void sample(const Device *device, Inputs *ret) {
    device_sense(device, device_pins(device), ret);
    add_filter_drops(device, ret);
}

unsigned device_quantize(double value, double full_scale, unsigned n_bits) {
    double steps = value * BIT(n_bits) / full_scale + 0.5;
    return steps >= BIT(n_bits) ? BIT(n_bits) - 1 : steps > 0 ? (unsigned)steps : 0;
}

double device_primary_v(const Device *device, unsigned channel, double input_v) {
    double gain = device->defects & BIT(DEFECT_ADC) ? DEFECTIVE_GAIN : 1;
    return input_v * gain + device->offset_v[channel] + device->error_v[channel];
}

double device_source_a(unsigned source) {
    static const double sources_a[] = {320e-6, 80e-6, 20e-6, 5e-6};
    return sources_a[source];
}

unsigned device_reference_result(const Device *device, unsigned source) {
    static const double resistors_ohm[] = {5100, 11200, 26500, 62000};
    double ohm =
        resistors_ohm[source] * (device->defects & BIT(DEFECT_REFERENCE_RESISTOR) ? DEFECTIVE_RESISTOR : 1);
    return device_quantize(ohm * device_source_a(source), TMP_RANGE_V, 10);
}

static unsigned mode_bits(unsigned mode) {
    return mode == LONG_RUNNING ? 14 : 10 + mode;
}

static double mode_us(const Device *device, unsigned mode) {
    if (mode == LONG_RUNNING)
        return 8 * (RESTART_MIN_US + RESTART_STEP_US * bits(device->reg[A_OP_MODE], F_LR_TIME));
    return BIT(mode_bits(mode)) / CLOCK_MHZ;
}

static uint16_t result(const Device *device, double value, double full_scale, unsigned mode) {
    unsigned n_bits = mode_bits(mode);
    unsigned code = device_quantize(value, full_scale, n_bits);
    return (uint16_t)(assumes(device->around, ASSUME_RIGHT_ALIGNED) ? code : code << (16 - n_bits));
}

static void check_start(const Device *device, unsigned control) {
    Board *board = device->around->board;
    unsigned secondary = device->reg[A_SCVM_CONFIG];
    unsigned thermistors = BIT(bits(device->reg[A_TEMP_CONF], F_NR_TEMP_SENSE)) - 1;

    if ((control & BIT(B_SCVM_START)) && (!secondary || (secondary & ~(unsigned)device->reg[A_PART_CONFIG])))
        board_violation(board, "node %u: SCVM_CONFIG %03X does not fit PART_CONFIG", device->number,
                        secondary);
    if ((control & BIT(B_AVM_START)) && (control & BIT(B_BVM_START)))
        board_violation(board, "node %u: AVM and BVM share a converter", device->number);
    if ((control & BIT(B_AVM_START)) && ((device->reg[A_AVM_CONFIG] >> B_AVM_TMP0) & thermistors))
        board_violation(board, "node %u: AVM on a channel that measures a thermistor", device->number);
}

/* Returns the time at which the last of them ends. */
static int64_t launch(Device *device, unsigned control, int64_t now_us) {
    unsigned cell_mode = bits(control, F_CVM_MODE);
    unsigned block_mode = bits(control, F_BVM_MODE);
    double delay_us = control & BIT(B_PBOFF) ? DELAY_STEP_US * bits(control, F_CVM_DEL) : 0;
    int64_t end_us = now_us += PROPAGATION_US;

    if (control & BIT(B_PCVM_START)) {
        end_us = device->cells_done_us =
            now_us + device_time_us(device, delay_us + mode_us(device, cell_mode));
        for (unsigned channel = 0; channel < CHANNELS && cell_mode != LONG_RUNNING; channel++)
            device->reg[A_PCVM_0 + channel] = 0;
    }
    if (control & BIT(B_SCVM_START)) {
        end_us = device->secondary_done_us =
            now_us + device_time_us(device, delay_us + mode_us(device, cell_mode) + SECONDARY_AVERAGING_US);
        for (unsigned address = A_SCVM_HIGH; address <= A_SCVM_LOW && cell_mode != LONG_RUNNING; address++)
            device->reg[address] = (uint16_t)bits(device->reg[address], F_UPDATES);
    }
    if (control & BIT(B_BVM_START)) {
        device->block_done_us = now_us + device_time_us(device, delay_us + mode_us(device, block_mode));
        end_us = MAX(end_us, device->block_done_us);
        if (block_mode != LONG_RUNNING)
            device->reg[A_BVM] = 0;
    } else if (control & BIT(B_AVM_START)) {
        unsigned selected =
            device->reg[A_AVM_CONFIG] & ((BIT(TMP_PINS) - 1) << B_AVM_TMP0 | BIT(B_AVM_R_DIAG));
        device->auxiliary_done_us =
            now_us + device_time_us(device, __builtin_popcount(selected) * mode_us(device, 0));
        end_us = MAX(end_us, device->auxiliary_done_us);
    }
    return end_us;
}

/* The pause of the balancing current takes the filters' time to reach the pins. */
static void let_filters_settle(Device *device, unsigned control) {
    const Tle9012Settings *wiring = device->around->wiring;
    Inputs inputs;

    memset(device->left_v, 0, sizeof(device->left_v));
    if (!device->bleeding || !(control & BIT(B_PBOFF)))
        return;

    device_sense(device, device_pins(device), &inputs);
    Inputs loaded = inputs;
    add_filter_drops(device, &loaded);
    for (unsigned channel = 0; channel < CHANNELS; channel++)
        device->left_v[channel] = loaded.channel_v[channel] - inputs.channel_v[channel];

    double delay_s = DELAY_STEP_US * bits(control, F_CVM_DEL) / US_PER_S;
    ladder_settle(device->left_v + device_lowest_channel(device), device->n_cells,
                  wiring->filter_ohm * wiring->filter_f, delay_s,
                  delay_s + BIT(mode_bits(bits(control, F_CVM_MODE))) / CLOCK_MHZ / US_PER_S);
}

void device_start_conversions(Device *device, unsigned control, int64_t now_us) {
    if (now_us < device->locked_us && (control & STARTS)) {
        board_violation(device->around->board, "node %u: a start while LOCK_MEAS is set", device->number);
        return;
    }
    if (!(control & STARTS) || (device->defects & BIT(DEFECT_FROZEN))) {
        device->reg[A_MEAS_CTRL] = (uint16_t)((control & ~STARTS) | (device->reg[A_MEAS_CTRL] & STARTS));
        return;
    }

    check_start(device, control);
    if (control & BIT(B_BVM_START))
        control &= ~BIT(B_AVM_START);
    device->reg[A_MEAS_CTRL] = device->control = (uint16_t)control;
    device->locked_us = device->measured_us = launch(device, control, now_us);

    /* A round robin that is cut short or held back runs straight afterwards, and keeps the lock until then.
     */
    if (device->round_us < device->measured_us) {
        device->round_us = device->measured_us;
        device->locked_us += device_round_duration_us(device);
    }
    let_filters_settle(device, control);
    device_update_bleeding(device, now_us);
    device->awaits_sample = true;
}

void device_take_first_sample(Device *device) {
    if (device->awaits_sample)
        sample(device, &device->at_start);
    device->awaits_sample = false;
}

static void finish_cells(Device *device, const Inputs *inputs) {
    Random *random = board_random(device->around->board);
    unsigned enabled = device_has(device, A_CONFIG, B_EN_ALL_ADC) ? ALL_CHANNELS : device->reg[A_PART_CONFIG];
    uint16_t unused = assumes(device->around, ASSUME_UNUSED_READS_FULL) ? UINT16_MAX : 0;

    for (unsigned channel = 0; channel < CHANNELS; channel++) {
        device->reg[A_PCVM_0 + channel] = unused;
        if (!(enabled & BIT(channel)))
            continue;
        double voltage_v = device_primary_v(device, channel, inputs->channel_v[channel]) +
                           (channel >= device_lowest_channel(device) ? device->left_v[channel] : 0) +
                           CELL_NOISE_V * random_normal(random);
        device->reg[A_PCVM_0 + channel] =
            result(device, voltage_v, CELL_RANGE_V, bits(device->control, F_CVM_MODE));
    }
}

static void finish_block(Device *device, const Inputs *inputs) {
    unsigned mode = bits(device->control, F_BVM_MODE);
    if (!device_has(device, A_AVM_CONFIG, B_AUX_BIPOLAR)) {
        double noise_v = BLOCK_NOISE_V * random_normal(board_random(device->around->board));
        device->reg[A_BVM] = result(device, inputs->block_v + noise_v, BLOCK_RANGE_V, mode);
        return;
    }
    /* Offset binary becomes two's complement by flipping the top bit. */
    unsigned n_bits = mode_bits(mode);
    double shifted_v = device->tmp_v[4] - device->tmp_v[3] + TMP_RANGE_V;
    device->reg[A_BVM] =
        (uint16_t)(device_quantize(shifted_v, 2 * TMP_RANGE_V, n_bits) << (16 - n_bits) ^ BIT(15));
}

/* The secondary converter looks across the balancing switch, so it sees nothing while that is closed. */
static void finish_secondary(Device *device, const Inputs *inputs) {
    unsigned closed = device->control & BIT(B_PBOFF) ? 0 : device->bleeding;
    double extremes_v[2] = {0, CELL_RANGE_V};
    for (unsigned channel = 0; channel < CHANNELS; channel++) {
        if (!(device->reg[A_SCVM_CONFIG] & device->reg[A_PART_CONFIG] & BIT(channel)))
            continue;
        double voltage_v = closed & BIT(channel) ? 0 : inputs->channel_v[channel];
        extremes_v[0] = MAX(extremes_v[0], voltage_v);
        extremes_v[1] = MIN(extremes_v[1], voltage_v);
    }

    double gain = device->defects & BIT(DEFECT_SECONDARY_ADC) ? DEFECTIVE_GAIN : 1;
    double noise_v = SECONDARY_NOISE_V * random_normal(board_random(device->around->board));
    for (unsigned i = 0; i < 2; i++) {
        uint16_t *reg = &device->reg[A_SCVM_HIGH + i];
        unsigned code = device_quantize(extremes_v[i] * gain + noise_v, CELL_RANGE_V, SECONDARY_BITS);
        *reg = (uint16_t)(code << SECONDARY_SHIFT | bits(*reg + 1U, F_UPDATES));
    }
}

static void finish_auxiliary(Device *device) {
    unsigned config = device->reg[A_AVM_CONFIG];
    for (unsigned pin = bits(device->reg[A_TEMP_CONF], F_NR_TEMP_SENSE); pin < TMP_PINS; pin++) {
        bool pulled_down = bits(config, F_TEMP_MUX_DIAG_SEL) == pin;
        if (config & BIT(B_AVM_TMP0 + pin))
            device->reg[A_EXT_TEMP_0 + pin] =
                (uint16_t)(BIT(B_VALID) |
                           (pulled_down ? BIT(B_PULLDOWN)
                                        : device_quantize(device->tmp_v[pin], TMP_RANGE_V, 10)));
    }
    if (config & BIT(B_AVM_R_DIAG)) {
        bool second = config & BIT(B_R_DIAG_CUR_SRC);
        unsigned source = second ? bits(config, F_R_DIAG_SEL_1) : bits(config, F_R_DIAG_SEL_0);
        device->reg[A_EXT_TEMP_R_DIAG] =
            (uint16_t)(BIT(B_VALID) | (second ? BIT(B_CUR_SRC) : 0) | source << B_INTC |
                       device_reference_result(device, source));
    }
}

static bool ends(Device *device, int64_t *done_us, unsigned start_bit, int64_t now_us) {
    if (now_us < *done_us)
        return false;
    *done_us = TIME_NEVER;
    device->reg[A_MEAS_CTRL] &= (uint16_t)~BIT(start_bit);
    return true;
}

void device_finish_conversions(Device *device, int64_t now_us) {
    Inputs *inputs = &device->at_start;

    /* The secondary converter's extra time is arithmetic; it stopped sampling with the primary one. */
    bool sampling = device->cells_done_us != TIME_NEVER || device->block_done_us != TIME_NEVER ||
                    !(device->control & BIT(B_PCVM_START));
    if (sampling) {
        Inputs at_end;
        sample(device, &at_end);
        for (unsigned channel = 0; channel < CHANNELS; channel++)
            inputs->channel_v[channel] = (inputs->channel_v[channel] + at_end.channel_v[channel]) / 2;
        inputs->block_v = (inputs->block_v + at_end.block_v) / 2;
    }

    if (ends(device, &device->cells_done_us, B_PCVM_START, now_us))
        finish_cells(device, inputs);
    if (ends(device, &device->block_done_us, B_BVM_START, now_us))
        finish_block(device, inputs);
    if (ends(device, &device->secondary_done_us, B_SCVM_START, now_us))
        finish_secondary(device, inputs);
    if (ends(device, &device->auxiliary_done_us, B_AVM_START, now_us))
        finish_auxiliary(device);
}
