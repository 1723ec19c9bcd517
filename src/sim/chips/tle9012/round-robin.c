/* The chip's own checks. A round takes effect as a whole, at its end. */

#include <math.h>
#include <string.h>

#include "sim/chips/tle9012/device.h"

#define ROUND_US 1150.0
#define DELAYS_PER_ROUND 5

#define RESULT_MAX 1023U
#define ADC_ERR_V 0.256
#define DROP_STEP_V 0.0195
#define CONVERSION_US 73.0 /* of 10 bits */
#define CFB_F 100e-9
#define SINK_FLOOR_V 0.75 /* below this the test current ends */
#define LADDER_OHM 50     /* that a resistor ladder adds to each sense wire */
#define EVEN_CHANNELS 0x555U

#define SUPPLY_A 5.6e-3
#define JUNCTION_K_PER_W 30.0
#define DIE_OFFSET_C 547.3
#define DIE_STEP_K 0.6624

#define OVERFLOW 1000U
#define UNDERFLOW 200U
#define SHORT_THRESHOLD 64U
#define WEAKEST_SOURCE 3U
#define NTC_RATED_K (ZERO_CELSIUS_K + 25)

enum {
    NTC_FAULT_OPEN = 1,
    NTC_FAULT_SHORT = 2,
    NTC_FAULT_HOT = 4,
    NTC_FAULT_BITS = 3,
};

int64_t device_round_duration_us(const Device *device) {
    unsigned delay = MAX(bits(device->reg[A_MEAS_CTRL], F_CVM_DEL), 1U);
    return device_time_us(device, ROUND_US + DELAYS_PER_ROUND * DELAY_STEP_US * (delay - 1));
}

/* Sets a flag, and ends balancing on `channels`. */
static void raise_flag(Device *device, unsigned flag, unsigned channels) {
    device->around->outputs_changed = true;
    device->reg[A_GEN_DIAG] |= (uint16_t)BIT(flag);
    if (assumes(device->around, ASSUME_FAULT_KEEPS_SETTINGS))
        device->blocked |= channels;
    else
        device->reg[A_BAL_SETTINGS] &= (uint16_t)~channels;
}

/* Counts one round's outcome, and returns whether the flag is due. */
static bool count_error(const Device *device, uint8_t *counter, unsigned bypass_bit, bool failed) {
    *counter = failed ? (uint8_t)MIN(*counter + 1, UINT8_MAX) : 0;
    if (!failed)
        return false;
    unsigned count = *counter + (assumes(device->around, ASSUME_EARLY_COUNT) ? 1U : 0U);
    return device_has(device, A_RR_CONFIG, bypass_bit) || count > bits(device->reg[A_RR_ERR_CNT], F_NR_ERR);
}

void device_restart_counters(Device *device, unsigned flags) {
    for (unsigned flag = B_ADC_ERR; flag <= B_BAL_ERR_OC; flag++)
        if (flags & BIT(flag))
            device->errors[flag] = 0;
    if (flags & BIT(B_OL_ERR))
        memset(device->open_load_errors, 0, sizeof(device->open_load_errors));
    if (flags & BIT(B_EXT_T_ERR)) {
        memset(device->ntc_errors, 0, sizeof(device->ntc_errors));
        memset(device->pull_down_errors, 0, sizeof(device->pull_down_errors));
    }
}

static void check_die(Device *device, const Pins *pins, const Inputs *inputs) {
    double power_w = SUPPLY_A * inputs->block_v;
    for (unsigned channel = 0; device->bleeding >> channel; channel++) {
        double current_a =
            device->bleeding & BIT(channel) ? device_bleed_a(device, channel, inputs->channel_v[channel]) : 0;
        power_w += current_a * current_a * SWITCH_OHM * device->bleed_duty;
    }
    double die_c = isnan(device->die_c) ? pins->ambient_c + JUNCTION_K_PER_W * power_w : device->die_c;
    unsigned code = device_quantize(DIE_OFFSET_C - die_c, DIE_STEP_K * (RESULT_MAX + 1), 10);

    device->reg[A_INT_TEMP] = device->reg[A_INT_TEMP_2] = (uint16_t)(BIT(B_VALID) | code);
    if (count_error(device, &device->errors[B_INT_OT], B_INT_OT, code < device->reg[A_INT_OT_WARN_CONF]))
        raise_flag(device, B_INT_OT, ALL_CHANNELS);
}

static void judge_voltage(Device *device, unsigned flag, unsigned address, unsigned by_converter,
                          unsigned comparator_address, unsigned by_comparator) {
    unsigned channels = by_converter | by_comparator;
    if (!count_error(device, &device->errors[flag], flag, channels != 0))
        return;
    device->reg[address] |= (uint16_t)by_converter;
    device->reg[comparator_address] |= (uint16_t)by_comparator;
    raise_flag(device, flag,
               assumes(device->around, ASSUME_VOLTAGE_FAULT_STOPS_ONE) ? channels : ALL_CHANNELS);
}

static void check_cells(Device *device, const Inputs *inputs) {
    /* In volts, with the half step at which a 10-bit result rounds over. Either end of the range is "off". */
    unsigned over = bits(device->reg[A_OL_OV_THR], F_10_BITS);
    unsigned under = bits(device->reg[A_OL_UV_THR], F_10_BITS);
    double over_v = over == RESULT_MAX ? INFINITY : (over + 0.5) * CELL_RANGE_V / (RESULT_MAX + 1);
    double under_v = under == 0 ? -INFINITY : (under - 0.5) * CELL_RANGE_V / (RESULT_MAX + 1);
    unsigned high[2] = {0};
    unsigned low[2] = {0};
    double sum_v = 0;

    for (unsigned channel = 0; channel < CHANNELS; channel++) {
        if (!device_has(device, A_PART_CONFIG, channel))
            continue;
        double seen_v[2] = {device_primary_v(device, channel, inputs->channel_v[channel]),
                            inputs->channel_v[channel]};
        sum_v += CLAMP(seen_v[0], 0, CELL_RANGE_V);
        for (unsigned i = 0; i < 2; i++) {
            high[i] |= seen_v[i] > over_v ? BIT(channel) : 0;
            low[i] |= seen_v[i] < under_v ? BIT(channel) : 0;
        }
    }

    if (count_error(device, &device->errors[B_ADC_ERR], B_M_NR_ERR_ADC,
                    fabs(sum_v - inputs->block_v) > ADC_ERR_V))
        raise_flag(device, B_ADC_ERR, ALL_CHANNELS);
    judge_voltage(device, B_CELL_OV, A_CELL_OV, high[0], A_CELL_OV_DAC_COMP, high[1]);
    judge_voltage(device, B_CELL_UV, A_CELL_UV, low[0], A_CELL_UV_DAC_COMP, low[1]);
}

static double delay_us(const Device *device) {
    return DELAY_STEP_US * MAX(bits(device->reg[A_MEAS_CTRL], F_CVM_DEL), 1U);
}

/* The check is the difference of two conversions, the round's first and the one under the test current. */
void device_feel_load(Device *device, int64_t now_us) {
    double into_us = (double)(now_us - device->round_us) - ROUND_US / 2;
    Inputs inputs;

    if (!device->awake || device->rounds == 0 || into_us < 0 ||
        into_us > 2 * (delay_us(device) + CONVERSION_US))
        return;
    device->around->pins = NULL;
    device_sense(device, device_pins(device), &inputs);
    for (unsigned channel = 0; channel < CHANNELS && !device_pins(device)->any_wire_open; channel++)
        device->fall_v[channel] = device->tested_v[channel] - inputs.channel_v[channel];
}

/* Sinks the test current on a channel, and returns the drop that it causes. A pin whose wire is open has only
 * its capacitors to give, and keeps what that does to it. */
static double sink_current(Device *device, const Pins *pins, unsigned channel, double input_v,
                           double wired_v) {
    unsigned cell = channel - device_lowest_channel(device);
    if (cell >= device->n_cells)
        return 0;
    bool below = pins->any_wire_open && pins->wire_open[device->first_cell + cell];
    bool above = pins->any_wire_open && pins->wire_open[device->first_cell + cell + 1];
    if (!below && !above)
        return wired_v;

    bool at_end = below ? cell == 0 : cell + 1 == device->n_cells;
    double v_per_us = OPEN_LOAD_A / ((at_end ? 1 : 2) * device->around->wiring->filter_f + CFB_F) / US_PER_S;
    double room_v = fmax(input_v - SINK_FLOOR_V, 0);
    double drag_v = fmin(v_per_us * (delay_us(device) + CONVERSION_US), room_v);
    device->floating_v[below ? channel : channel + 1] += below ? drag_v : -drag_v;
    return fmin(v_per_us * (delay_us(device) + CONVERSION_US / 2), room_v);
}

/* Every other input is loaded, which is the ladder's mode of about 2RC. */
static double wired_drop_v(const Device *device) {
    const Tle9012Settings *wiring = device->around->wiring;
    double ohm = wiring->filter_ohm + (mistaken(device->around, MISTAKE_LADDER) ? LADDER_OHM : 0);

    return -OPEN_LOAD_A * ohm *
           expm1(-(delay_us(device) + CONVERSION_US / 2) / (2 * ohm * wiring->filter_f * US_PER_S));
}

/* Odd and even channels take turns. */
static void check_open_load(Device *device, const Pins *pins, const Inputs *inputs) {
    unsigned turn = device->rounds % 2;
    unsigned tested = device->reg[A_PART_CONFIG] & (turn ? EVEN_CHANNELS : ~EVEN_CHANNELS);
    double least_v = DROP_STEP_V * bits(device->reg[A_OL_UV_THR], F_OL_THR);
    double most_v = DROP_STEP_V * bits(device->reg[A_OL_OV_THR], F_OL_THR);
    double wired_v = wired_drop_v(device);
    double forced_v = device->forced_rounds > 0 ? device->forced_fall_v : 0;
    unsigned failed = 0;

    for (unsigned pin = 0; pin <= device->n_cells; pin++)
        if (!pins->wire_open[device->first_cell + pin])
            device->floating_v[device_lowest_channel(device) + pin] = 0;
    for (; tested; tested &= tested - 1) {
        unsigned channel = (unsigned)__builtin_ctz(tested);
        double drop_v = sink_current(device, pins, channel, inputs->channel_v[channel], wired_v) +
                        device->fall_v[channel] + forced_v;
        if ((least_v > 0 && drop_v < least_v) || (most_v > 0 && drop_v > most_v))
            failed |= BIT(channel);
    }

    device->forced_rounds -= device->forced_rounds > 0;
    memcpy(device->tested_v, inputs->channel_v, sizeof(device->tested_v));
    memset(device->fall_v, 0, sizeof(device->fall_v));

    if (count_error(device, &device->open_load_errors[turn], B_M_NR_ERR_OL, failed != 0)) {
        device->reg[A_DIAG_OL] |= (uint16_t)failed;
        raise_flag(device, B_OL_ERR, ALL_CHANNELS);
    }
}

static void judge_bleeding(Device *device, unsigned flag, unsigned address, unsigned channels) {
    if (!count_error(device, &device->errors[flag], flag, channels != 0))
        return;
    device->reg[address] |= (uint16_t)channels;
    raise_flag(device, flag, channels);
}

static void check_bleeding(Device *device, const Inputs *inputs) {
    unsigned over = 0;
    unsigned under = 0;
    for (unsigned closed = device->bleeding & device->reg[A_PART_CONFIG]; closed; closed &= closed - 1) {
        unsigned channel = (unsigned)__builtin_ctz(closed);
        double steps = device_bleed_drop_v(device, channel, inputs->channel_v[channel]) / DROP_STEP_V;
        over |= steps > bits(device->reg[A_BAL_CURR_THR], F_OC_THR) ? BIT(channel) : 0;
        under |= steps < bits(device->reg[A_BAL_CURR_THR], F_UC_THR) ? BIT(channel) : 0;
    }
    judge_bleeding(device, B_BAL_ERR_OC, A_BAL_DIAG_OC, over);
    judge_bleeding(device, B_BAL_ERR_UC, A_BAL_DIAG_UC, under);
}

/* A pin without a thermistor is tied to ground. */
static double pin_ohm(const Device *device, const Pins *pins, unsigned pin) {
    const Tle9012Settings *wiring = device->around->wiring;
    unsigned sensor = device->first_sensor + pin;
    if (pin >= device->n_sensors)
        return 0;
    if (pins->sensor_wiring[sensor] == SENSOR_SHORTED)
        return wiring->thermistor_filter_ohm;

    double kelvin = pins->sensor_c[sensor] + ZERO_CELSIUS_K;
    double siemens = isnan(device->around->parallel_ohm) ? 0 : 1 / device->around->parallel_ohm;
    if (pins->sensor_wiring[sensor] == SENSOR_WIRED)
        siemens += exp(wiring->thermistor_beta_k * (1 / NTC_RATED_K - 1 / kelvin)) / wiring->thermistor_ohm;
    return siemens > 0 ? wiring->thermistor_filter_ohm + 1 / siemens : INFINITY;
}

static unsigned judge_thermistor(const Device *device, unsigned code, unsigned source) {
    unsigned threshold = bits(device->reg[A_TEMP_CONF], F_10_BITS);
    unsigned its_source = bits(device->reg[A_TEMP_CONF], F_I_NTC);
    bool hot = assumes(device->around, ASSUME_HEAT_IGNORES_SOURCE)
                   ? code < threshold
                   : code < RESULT_MAX && code << (2 * source) < threshold << (2 * its_source);
    return (source == WEAKEST_SOURCE && code == RESULT_MAX ? NTC_FAULT_OPEN : 0) |
           (source == 0 && code < SHORT_THRESHOLD ? NTC_FAULT_SHORT : 0) | (hot ? NTC_FAULT_HOT : 0);
}

static void measure_thermistor(Device *device, const Pins *pins, unsigned pin) {
    uint16_t *reg = &device->reg[A_EXT_TEMP_0 + pin];
    unsigned source = device->source[pin];
    bool pulled_down = bits(device->reg[A_AVM_CONFIG], F_TEMP_MUX_DIAG_SEL) == pin;
    unsigned code =
        pulled_down ? 0
                    : device_quantize(pin_ohm(device, pins, pin) * device_source_a(source), TMP_RANGE_V, 10);

    *reg = (uint16_t)((*reg & BIT(B_PD_ERR)) | BIT(B_VALID) | (pulled_down ? BIT(B_PULLDOWN) : 0) |
                      source << B_INTC | code);
    if (code > OVERFLOW && source < WEAKEST_SOURCE)
        device->source[pin]++;
    else if (code < UNDERFLOW && source > 0)
        device->source[pin]--;

    unsigned faults = judge_thermistor(device, code, source);
    if (count_error(device, &device->ntc_errors[pin], B_EXT_T_ERR, faults != 0)) {
        device->reg[A_EXT_TEMP_DIAG] |= (uint16_t)(faults << (NTC_FAULT_BITS * pin));
        raise_flag(device, B_EXT_T_ERR, ALL_CHANNELS);
    }
}

static void test_channel(Device *device, unsigned pin) {
    unsigned source = device->source[pin];
    device->reg[A_EXT_TEMP_R_DIAG] = (uint16_t)(BIT(B_VALID) | (pin % 2 ? BIT(B_CUR_SRC) : 0) |
                                                source << B_INTC | device_reference_result(device, source));
    if (count_error(device, &device->pull_down_errors[pin], B_EXT_T_ERR,
                    device->defects & BIT(DEFECT_MULTIPLEXER))) {
        device->reg[A_EXT_TEMP_0 + pin] |= BIT(B_PD_ERR);
        raise_flag(device, B_EXT_T_ERR, ALL_CHANNELS);
    }
}

/* A pair in each round. Within a pair the order alternates, and the first gets the further tests. */
static void check_thermistors(Device *device, const Pins *pins) {
    unsigned count = MIN(bits(device->reg[A_TEMP_CONF], F_NR_TEMP_SENSE), TMP_PINS);
    unsigned spacing = bits(device->reg[A_RR_ERR_CNT], F_NR_EXT_TEMP_START) + 1;
    if (count == 0 || device->rounds == 0 || (device->awake && device->rounds % spacing != 0))
        return;

    unsigned pairs = (count + 1) / 2;
    unsigned low = 2 * (device->ntc_rounds % pairs);
    unsigned high = MIN(low + 1, count - 1);
    test_channel(device, device->ntc_rounds / pairs % 2 ? high : low);
    for (unsigned pin = low; pin <= high; pin++)
        measure_thermistor(device, pins, pin);
    device->ntc_rounds++;
}

void device_run_round(Device *device) {
    const Pins *pins = device_pins(device);
    Inputs inputs;

    device_sense(device, pins, &inputs);
    check_die(device, pins, &inputs);
    check_cells(device, &inputs);
    check_open_load(device, pins, &inputs);
    check_bleeding(device, &inputs);
    check_thermistors(device, pins);
    device->rounds++;
}

void device_check_data(Device *device) {
    if (device->flipped || (device->defects & BIT(DEFECT_REGISTER))) {
        device->reg[A_REG_CRC_ERR] = (uint16_t)(device->flipped ? device->flipped : A_MAILBOX);
        raise_flag(device, B_REG_CRC_ERR, ALL_CHANNELS);
    }
    if (device->defects & BIT(DEFECT_INTERNAL))
        raise_flag(device, B_INT_IC_ERR, ALL_CHANNELS);
}
