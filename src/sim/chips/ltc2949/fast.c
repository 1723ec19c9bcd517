/* The fast channel. Nothing here needs an event of its own: the inputs are held from one call to the next,
 * and the conversions that fell in between are made up for. Noise is added as a result is read. */

#include "sim/chips/ltc2949/silicon.h"

#define READY_US 945
#define READY_WITH_AUX_US 1260
#define CURRENT_LSB_V 7.60371e-6
#define VOLTAGE_LSB_V 375.183e-6
#define CURRENT_NOISE_V 3e-6
#define VOLTAGE_NOISE_V 30e-6
#define OVERLOAD_SHARE 1.1 /* the modulator saturates here */
#define TAG_OK 0x00
#define TAG_RDOVR 0x55
#define TAG_WROVR 0xAA

/* Clips below negative full scale, and wraps round above positive full scale. */
double silicon_fast_limit_v(double shunt_v) {
    if (shunt_v < SHUNT_FULL_SCALE_V)
        return fmax(shunt_v, -SHUNT_FULL_SCALE_V);
    return fmin(shunt_v, OVERLOAD_SHARE * SHUNT_FULL_SCALE_V) - 2 * SHUNT_FULL_SCALE_V;
}

static void hold_inputs(Silicon *chip) {
    FastChannel *fast = &chip->fast;
    const Pins *pins = board_pins(chip->board);

    for (unsigned channel = 0; channel < 2; channel++)
        if (fast->running.lanes & 1U << channel)
            fast->running.volts[channel] =
                silicon_fast_limit_v(silicon_shunt_v(chip, channel, pins->current_a)) *
                silicon_shunt_correction(chip, channel);
    if (fast->running.lanes & 1U << LANE_BAT)
        fast->running.volts[LANE_BAT] =
            fmin(silicon_bat_v(chip, pins->stack_v), INPUT_FULL_SCALE_V) * chip->adjustment.bat_gain;
    if (fast->running.lanes & 1U << LANE_AUX) {
        fast->running.volts[LANE_AUX] = silicon_aux_v(chip, fast->mux_p, fast->mux_n);
        fast->aux_used_us = chip->now_us;
    }
}

static void push(Fifo *fifo, double voltage_v, int64_t samples) {
    unsigned count = (unsigned)MIN(samples, FIFO_DEPTH + 1);

    for (unsigned i = 0, head = fifo->head; i < count; i++, head = head + 1 == FIFO_DEPTH ? 0 : head + 1)
        fifo->volts[head] = (float)voltage_v;
    fifo->head = (fifo->head + count) % FIFO_DEPTH;
    fifo->overrun |= fifo->count + count > FIFO_DEPTH;
    fifo->count = MIN(fifo->count + count, FIFO_DEPTH);
}

static void empty_fifos(FastChannel *fast) {
    for (unsigned lane = 0; lane < LANE_COUNT; lane++) {
        fast->fifos[lane].count = fast->fifos[lane].position = 0;
        fast->fifos[lane].overrun = false;
    }
}

void silicon_run_fast(Silicon *chip) {
    FastChannel *fast = &chip->fast;
    bool continuous = chip->map[FACTRL] & FACONV;

    if (fast->ready_us == TIME_NEVER)
        return;
    if (fast->running.lanes & 1U << LANE_AUX && continuous)
        hold_inputs(chip);
    if (chip->now_us >= fast->ready_us) {
        int64_t samples = 1 + (chip->now_us - fast->ready_us) / CONVERSION_US;

        for (unsigned lane = 0; lane < LANE_COUNT && continuous; lane++)
            if (fast->running.lanes & 1U << lane)
                push(&fast->fifos[lane], fast->running.volts[lane], samples);
        fast->earlier = fast->latest;
        fast->latest = fast->running;
        fast->handshake = true;
        fast->ready_us = continuous ? fast->ready_us + samples * CONVERSION_US : TIME_NEVER;
    }
    if (continuous)
        hold_inputs(chip);
}

void silicon_stop_fast(Silicon *chip) {
    if (!silicon_has(chip, DEFECT_FACTRL_KEPT))
        chip->map[FACTRL] = 0;
    chip->fast.ready_us = TIME_NEVER;
    chip->fast.shot_ready_us = TIME_LONG_AGO;
    empty_fifos(&chip->fast);
}

static void trigger(Silicon *chip) {
    FastChannel *fast = &chip->fast;
    uint8_t factrl = chip->map[FACTRL];
    uint8_t adcconf = chip->adjustment.adcconf;
    bool bat = (factrl & FACH1 && adcconf & P1ASV) || (factrl & FACH2 && adcconf & P2ASV);

    if (chip->state != CORE_MEASURE || !(chip->map[OPCTRL] & CONT) || !(factrl & (FACHA | FACH1 | FACH2)))
        return;
    if (chip->now_us - fast->stopped_us < READY_WITH_AUX_US) {
        VIOLATION(chip, "a fast conversion was triggered less than 1.26 ms after FACONV was cleared");
        return;
    }

    fast->running.lanes = (factrl & FACH1 ? 1U << LANE_I1 : 0) | (factrl & FACH2 ? 1U << LANE_I2 : 0) |
                          (bat ? 1U << LANE_BAT : 0) | (factrl & FACHA ? 1U << LANE_AUX : 0);
    fast->mux_n = fast->requested_n;
    fast->mux_p = chip->map[FAMUXP];
    fast->trigger_us = chip->now_us;
    fast->ready_us = chip->now_us + (factrl & FACHA ? READY_WITH_AUX_US : READY_US);
    if (!(factrl & FACONV)) {
        fast->shot_ready_us = fast->ready_us;
        if (factrl & FACH1)
            fast->both_shot_us = chip->now_us;
    }
    empty_fifos(fast);
    hold_inputs(chip);
}

void silicon_single_shot(Silicon *chip) {
    if (!(chip->map[FACTRL] & FACONV))
        trigger(chip);
}

void silicon_write_factrl(Silicon *chip, uint8_t value) {
    unsigned channels = value & (FACH1 | FACH2);
    bool was_continuous = chip->map[FACTRL] & FACONV;

    if (channels == FACH1 ||
        (channels == FACH2 && (chip->adjustment.adcconf & (P1ASV | P2ASV)) == (P1ASV | P2ASV))) {
        VIOLATION(chip, "FACTRL %02X is not a supported combination", value);
        return;
    }
    if (chip->map[FACTRL] & FACHA)
        chip->fast.aux_used_us = chip->now_us;
    chip->map[FACTRL] = value;
    if (value & FACONV && !was_continuous)
        trigger(chip);
    if (!(value & FACONV) && was_continuous) {
        chip->fast.ready_us = TIME_NEVER;
        chip->fast.stopped_us = chip->now_us;
        /* The 128 samples of a slow result must come in one run. */
        if (value & FACH1)
            chip->fast.both_shot_us = chip->now_us;
    }
}

static int16_t quantize(Silicon *chip, Lane lane, double voltage_v) {
    bool current = lane <= LANE_I2;
    double noise_v = (current ? CURRENT_NOISE_V : VOLTAGE_NOISE_V) * random_normal(board_random(chip->board));

    return (int16_t)lrint(
        fmax(fmin((voltage_v + noise_v) / (current ? CURRENT_LSB_V : VOLTAGE_LSB_V), INT16_MAX), INT16_MIN));
}

int16_t silicon_fast_code(Silicon *chip, Lane lane, const Conversion *conversion) {
    if (!(conversion->lanes & 1U << lane))
        return 0;
    return quantize(chip, lane, conversion->volts[lane]);
}

uint8_t silicon_read_fifo(Silicon *chip, Lane lane) {
    Fifo *fifo = &chip->fast.fifos[lane];

    if (fifo->position == 0 && fifo->count == 0)
        fifo->triple[2] = TAG_RDOVR;
    else if (fifo->position == 0) {
        unsigned oldest = (fifo->head + FIFO_DEPTH - fifo->count--) % FIFO_DEPTH;
        silicon_put(fifo->triple, 0, 2, quantize(chip, lane, fifo->volts[oldest]));
        fifo->triple[2] = fifo->overrun ? TAG_WROVR : TAG_OK;
        fifo->overrun = false;
    }

    uint8_t byte = fifo->triple[fifo->position];
    fifo->position = (fifo->position + 1) % sizeof(fifo->triple);
    return byte;
}
