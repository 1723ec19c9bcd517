/* The slow channels. Current and power are true averages over a cycle. The auxiliary converter takes its
 * inputs one after the other early in the cycle, with the slots as they were set at its start. */

#include <string.h>

#include "sim/chips/ltc2949/silicon.h"

#define CURRENT_LSB_V 950e-9
#define POWER_LSB_V2 5.8368e-6
#define POWER_AS_VOLTAGE_LSB_V 46.875e-6
#define AUX_LSB_V 375e-6
#define TEMPERATURE_LSB_K 0.2
#define SUPPLY_LSB_V 2.26e-3
#define CURRENT_NOISE_V 320e-9
#define AUX_NOISE_V 30e-6
#define ROUND_ROBIN_PAUSE_US 300000
#define BOTH_FAST_PAUSE_US 160000
#define HISTORY_DEPTH 4U

/* An accumulator's LSB is one of these times the period of the divided clock. */
#define CHARGE_FACTOR 1.21899e-5
#define ENERGY_FACTOR 7.4895e-5
#define TIME_FACTOR 12.8315
#define INTERNAL_PERIOD_S 31e-6
#define CRYSTAL_HZ 4e6
#define PRE_INTERNAL 7U

static const Place results[RESULT_COUNT] = {{I1, 3},   {P1, 3},  {I2, 3},    {P2, 3},    {BAT, 2},
                                            {TEMP, 2}, {VCC, 2}, {SLOT1, 2}, {SLOT2, 2}, {VREF, 2}};
const Place silicon_sums[SUM_COUNT] = {{C1, 6}, {E1, 6},  {C2, 6},  {E2, 6},  {C3, 8},
                                       {E4, 8}, {TB1, 4}, {TB2, 4}, {TB3, 4}, {TB4, 4}};

static void convert(Silicon *chip, Result result, double value, double lsb) {
    double limit = results[result].size == 2 ? INT16_MAX : (1 << 17) - 1;

    chip->slow.converting.codes[result] = (int32_t)lrint(fmax(fmin(value / lsb, limit), -limit - 1));
    chip->slow.converting.converted |= 1U << result;
}

static double noise(Silicon *chip, double deviation) {
    return deviation * random_normal(board_random(chip->board));
}

void silicon_start_cycle(Silicon *chip) {
    SlowChannel *slow = &chip->slow;
    const Pins *pins = board_pins(chip->board);

    slow->start_us = chip->now_us;
    slow->start_as = pins->charge_in_as - pins->charge_out_as;
    slow->start_j = pins->energy_in_j - pins->energy_out_j;
    slow->start_vs = pins->stack_vs;
    slow->converting.converted = 0;
    chip->filters[0].injected_vs = chip->filters[1].injected_vs = 0;
    silicon_check_ratings(chip);
    memcpy(slow->muxes, chip->map + SLOT1MUXN, sizeof(slow->muxes));
    slow->round_robin = !(chip->map[FACTRL] & FACHA) && !silicon_has(chip, DEFECT_AUX_STALLED) &&
                        chip->now_us - chip->fast.aux_used_us >= ROUND_ROBIN_PAUSE_US;
    if (!slow->round_robin)
        return;

    convert(chip, RESULT_BAT, silicon_aux_v(chip, MUX_VBATP, MUX_VBATM) + noise(chip, AUX_NOISE_V),
            AUX_LSB_V);
    convert(chip, RESULT_TEMP, silicon_die_c(chip), TEMPERATURE_LSB_K);
    convert(chip, RESULT_VCC, silicon_supply_v(chip), SUPPLY_LSB_V);
}

static double linearize_c(const Silicon *chip, unsigned slot, double voltage_v) {
    const double *k = chip->adjustment.steinhart[slot];
    double share = fmax(fmin(voltage_v / silicon_vref_v(chip), 1 - 1e-5), 1e-5);
    double x = log(chip->adjustment.reference_ohm[slot] * share / (1 - share));

    return 1 / (k[0] + k[1] * x + k[2] * x * x * x) - ZERO_CELSIUS_K;
}

void silicon_convert_slots(Silicon *chip) {
    SlowChannel *slow = &chip->slow;

    if (!slow->round_robin || chip->map[FACTRL] & FACHA)
        return;
    for (size_t slot = 0; slot < 2; slot++) {
        Result result = slot == 0 ? RESULT_SLOT1 : RESULT_SLOT2;
        double voltage_v =
            silicon_aux_v(chip, slow->muxes[2 * slot + 1], slow->muxes[2 * slot]) + noise(chip, AUX_NOISE_V);

        slow->has_ntc[slot] = chip->adjustment.adcconf & NTC1 << slot;
        if (slow->has_ntc[slot]) {
            convert(chip, result, linearize_c(chip, (unsigned)slot, voltage_v), TEMPERATURE_LSB_K);
            slow->ntc_c[slot] = slow->converting.codes[result] * TEMPERATURE_LSB_K;
        } else
            convert(chip, result, voltage_v, AUX_LSB_V);
    }
    convert(chip, RESULT_VREF, silicon_vref_v(chip) + noise(chip, AUX_NOISE_V), AUX_LSB_V);
}

/* Returns NaN, and raises TBERR, if TBCTRL does not suit the board's clock. */
static double clock_period_s(Silicon *chip) {
    const Ltc2949Settings *wiring = &chip->wiring;
    unsigned pre = chip->map[TBCTRL] & 7U;
    unsigned div = (unsigned)chip->map[TBCTRL] >> 3;

    if (pre == PRE_INTERNAL)
        return INTERNAL_PERIOD_S / chip->oscillator;

    double divided_hz =
        (wiring->clock == LTC2949_CLOCK_CRYSTAL ? CRYSTAL_HZ : wiring->clock_hz) / (1U << pre);
    if (divided_hz <= 1e6 && (unsigned)(divided_hz / 32768) == div && !silicon_has(chip, DEFECT_CLOCK))
        return (div + 1) / divided_hz;
    chip->unreported[0] |= TBERR;
    return NAN;
}

static bool is_counted(unsigned control, double current_v) {
    return (control & 3) == 0 || ((control & 3) == 1 && current_v > 0) ||
           ((control & 3) == 2 && current_v < 0);
}

static void accumulate_channel(Silicon *chip, unsigned channel, double current_v, double power_v2,
                               double periods) {
    double *sums = chip->slow.unbooked;
    double charge = current_v * periods / CHARGE_FACTOR;
    double energy = power_v2 * periods / ENERGY_FACTOR;
    double weight = channel == 0 ? 1 : chip->adjustment.shunt_ratio;
    unsigned shift = 2 * channel;

    if (fabs(current_v) < chip->map[ACCIDB1 + channel] * CURRENT_LSB_V)
        return;
    if (is_counted((unsigned)chip->map[ACCCTRL1] >> shift, current_v)) {
        sums[channel == 0 ? SUM_C1 : SUM_C2] += charge;
        sums[channel == 0 ? SUM_E1 : SUM_E2] += energy;
    }
    if (is_counted((unsigned)chip->map[ACCCTRL2] >> shift, current_v))
        sums[SUM_C3] += weight * charge;
    if (is_counted((unsigned)chip->map[ACCCTRL2] >> (4 + shift), current_v))
        sums[SUM_E4] += weight * energy;
}

static void convert_channel(Silicon *chip, unsigned channel, double duration_s, double periods) {
    const SlowChannel *slow = &chip->slow;
    const Pins *pins = board_pins(chip->board);
    double current_a = (pins->charge_in_as - pins->charge_out_as - slow->start_as) / duration_s;
    double power_w = (pins->energy_in_j - pins->energy_out_j - slow->start_j) / duration_s;
    double stack_v = (pins->stack_vs - slow->start_vs) / duration_s;
    double correction = silicon_shunt_correction(chip, channel);
    double shunt_v = silicon_shunt_v(chip, channel, current_a) +
                     chip->filters[channel].injected_vs / duration_s + noise(chip, CURRENT_NOISE_V);
    bool from_fast = (chip->map[FACTRL] & (FACONV | FACH1)) == (FACONV | FACH1);
    double current_v = correction * (from_fast ? silicon_fast_limit_v(shunt_v)
                                               : CLAMP(shunt_v, -SHUNT_FULL_SCALE_V, SHUNT_FULL_SCALE_V));
    double bat_v = silicon_bat_v(chip, stack_v) * chip->adjustment.bat_gain;
    double power_v2 = 0;

    convert(chip, channel == 0 ? RESULT_I1 : RESULT_I2, current_v, CURRENT_LSB_V);
    if (chip->adjustment.adcconf & P1ASV << channel)
        convert(chip, channel == 0 ? RESULT_P1 : RESULT_P2, bat_v, POWER_AS_VOLTAGE_LSB_V);
    else {
        /* Voltage and current are multiplied before they are averaged. */
        double power_shunt_v = silicon_shunt_v(chip, channel, stack_v > 0 ? power_w / stack_v : 0);
        power_v2 = correction * bat_v * CLAMP(power_shunt_v, -SHUNT_FULL_SCALE_V, SHUNT_FULL_SCALE_V);
        convert(chip, channel == 0 ? RESULT_P1 : RESULT_P2, power_v2, POWER_LSB_V2);
    }
    if (periods > 0)
        accumulate_channel(chip, channel, current_v, power_v2, periods);
}

void silicon_end_cycle(Silicon *chip, bool accumulate) {
    SlowChannel *slow = &chip->slow;
    double duration_s = seconds_from_us(chip->now_us - slow->start_us);

    if (silicon_has(chip, DEFECT_FROZEN) || chip->now_us - chip->fast.both_shot_us < BOTH_FAST_PAUSE_US)
        return;

    double periods = accumulate ? duration_s / clock_period_s(chip) : 0;
    convert_channel(chip, 0, duration_s, periods);
    if ((chip->map[FACTRL] & (FACH1 | FACH2)) != FACH2)
        convert_channel(chip, 1, duration_s, periods);
    for (unsigned sum = SUM_TB1; sum <= SUM_TB4 && periods > 0; sum++)
        slow->unbooked[sum] += periods / TIME_FACTOR;
    slow->finished = slow->converting;
}

static void push_history(Silicon *chip, unsigned current, unsigned average, unsigned copy) {
    unsigned history = copy + 3;
    int64_t sum = 0;

    memmove(chip->map + history + 3, chip->map + history, 3 * (HISTORY_DEPTH - 1));
    memcpy(chip->map + history, chip->map + current, 3);
    for (unsigned i = 0; i < HISTORY_DEPTH; i++)
        sum += silicon_get(chip, history + 3 * i, 3);
    silicon_put(chip->map, average, 3, sum);
    silicon_put(chip->map, copy, 3, sum);
}

/* The upper 16 bits of a result, as the tracking and threshold registers see it. */
int32_t silicon_coarse_result(const Silicon *chip, Result result) {
    int32_t code = chip->slow.finished.codes[result];

    return results[result].size == 2 ? code : (code - (code & 3)) / 4;
}

void silicon_publish(Silicon *chip) {
    SlowChannel *slow = &chip->slow;
    unsigned converted = slow->finished.converted;

    if (chip->state == CORE_STANDBY)
        silicon_put(chip->map, VREF, 2, lrint(silicon_vref_v(chip) / AUX_LSB_V));
    if (!converted)
        return;

    push_history(chip, I1, I1AVG, I1AVG_COPY);
    if (converted & 1U << RESULT_I2)
        push_history(chip, I2, I2AVG, I2AVG_COPY);
    for (unsigned result = 0; result < RESULT_COUNT; result++) {
        unsigned highest = I1MAX + 4 * result;
        int32_t coarse = silicon_coarse_result(chip, (Result)result);

        if (!(converted & 1U << result))
            continue;
        silicon_put(chip->map, results[result].address, results[result].size, slow->finished.codes[result]);
        if (highest < TRACKING_END && coarse > silicon_get(chip, highest, 2))
            silicon_put(chip->map, highest, 2, coarse);
        if (highest < TRACKING_END && coarse < silicon_get(chip, highest + 2, 2))
            silicon_put(chip->map, highest + 2, 2, coarse);
    }
    for (unsigned sum = 0; sum < SUM_COUNT; sum++) {
        const Place *place = &silicon_sums[sum];
        int64_t counts = llrint(slow->unbooked[sum]);

        silicon_put(chip->map, place->address, place->size,
                    (int64_t)((uint64_t)silicon_get(chip, place->address, place->size) + (uint64_t)counts));
        slow->unbooked[sum] -= (double)counts;
    }

    chip->unreported[0] |= UPDATE;
    silicon_compare(chip);
    slow->finished.converted = 0;
}
