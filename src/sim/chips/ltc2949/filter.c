/* The shunts, their sense wires and the datasheet's filter behind them: 50 Ohm in each wire, 1 uF across the
 * pair, 0.1 uF from each pin to AGND, and the converter's 100 kOhm across it all.
 *
 * A whole wire holds its pin within 0.1 ms, which no conversion can resolve. Behind an open one the
 * capacitors keep what they had, take what a current source brings, and lose only their difference. */

#include "sim/chips/ltc2949/silicon.h"

#define WIRE_OHM 50.0
#define PAIR_F 1e-6
#define PIN_F 0.1e-6
#define CONVERTER_OHM 100e3
#define SOURCE_HEADROOM_V 1.0
#define CLAMP_V 0.3 /* of the larger shunt of two-range */
#define STEP_US 100
#define SATURATED_US 100000 /* by then a source has driven an open pin as far as it can */
#define BOTH (1U << SIDE_M | 1U << SIDE_P)

static unsigned first_code(unsigned channel) {
    return channel == 0 ? MUX_CF1M : MUX_CF2M;
}

static double drop_v(const Silicon *chip, unsigned channel, double current_a) {
    const Ltc2949Settings *wiring = &chip->wiring;
    double resistance_ohm = wiring->shunt_ohm[channel] * silicon_path_gain(chip, (Path)channel);

    if (wiring->shunt_thermistor) {
        double rise_k = silicon_shunt_c(chip) - wiring->shunt_nominal_c;
        resistance_ohm *= 1 + 1e-6 * rise_k * (wiring->shunt_tempco_ppm + wiring->shunt_tempco2_ppm * rise_k);
    }
    return (current_a + chip->damage.offset_a[channel]) * resistance_ohm;
}

/* The first shunt begins at AGND, and a second where that ends. Charging takes their far ends below AGND. */
double silicon_terminal_v(const Silicon *chip, unsigned channel, Side side) {
    const Ltc2949Settings *wiring = &chip->wiring;
    double current_a = board_pins(chip->board)->current_a;
    bool second = channel == 1 && wiring->channels != LTC2949_SINGLE;
    bool far = (side == SIDE_M) != wiring->shunt_inverted;
    double own_v = far ? drop_v(chip, channel, current_a) : 0;

    if (second && wiring->channels == LTC2949_TWO_RANGE)
        own_v = CLAMP(own_v, -CLAMP_V, CLAMP_V);
    return -own_v - (second ? drop_v(chip, 0, current_a) : 0);
}

static void flow(const Silicon *chip, Filter *filter, const double amps[2], double duration_s) {
    double ceiling_v = silicon_supply_v(chip) - SOURCE_HEADROOM_V;
    double *v = filter->pin_v;
    double a[2];

    for (Side side = SIDE_M; side <= SIDE_P; side++) {
        bool room = amps[side] > 0 ? v[side] < ceiling_v : v[side] > 0;
        a[side] = filter->open & 1U << side && room ? amps[side] : 0;
    }

    double share = filter->open == BOTH ? 0.5 : 1;
    double final_v = share * (a[SIDE_P] - a[SIDE_M]) * CONVERTER_OHM;
    double across_v = final_v + (v[SIDE_P] - v[SIDE_M] - final_v) *
                                    exp(-duration_s / (CONVERTER_OHM * (PAIR_F + share * PIN_F)));
    if (filter->open == BOTH) {
        double common_v = (v[SIDE_P] + v[SIDE_M] + (a[SIDE_P] + a[SIDE_M]) * duration_s / PIN_F) / 2;
        v[SIDE_P] = common_v + across_v / 2;
        v[SIDE_M] = common_v - across_v / 2;
    } else if (filter->open == 1U << SIDE_P)
        v[SIDE_P] = v[SIDE_M] + across_v;
    else
        v[SIDE_M] = v[SIDE_P] - across_v;
}

static void pass(const Silicon *chip, unsigned channel, Filter *filter, const double amps[2],
                 double duration_s) {
    /* The pair's capacitor carries an open pin along with a whole one. */
    for (Side side = SIDE_M; side <= SIDE_P; side++)
        if (!(filter->open & 1U << side)) {
            double moved_v =
                silicon_terminal_v(chip, channel, side) + amps[side] * WIRE_OHM - filter->pin_v[side];
            filter->pin_v[side] += moved_v;
            if (filter->open)
                filter->pin_v[!side] += moved_v;
        }

    if (!filter->open)
        filter->injected_vs += (amps[SIDE_P] - amps[SIDE_M]) * WIRE_OHM * duration_s;
    else if (fabs(amps[SIDE_P]) + fabs(amps[SIDE_M]) <= 0)
        flow(chip, filter, amps, duration_s);
    else
        for (int64_t left_us = MIN(us_from_seconds(duration_s), SATURATED_US); left_us > 0;
             left_us -= STEP_US)
            flow(chip, filter, amps, seconds_from_us(MIN(left_us, STEP_US)));
}

static void find_sources(const Silicon *chip, unsigned channel, uint8_t mux_p, uint8_t mux_n,
                         double amps[2]) {
    for (Side side = SIDE_M; side <= SIDE_P; side++)
        amps[side] = silicon_source_a(chip, first_code(channel) + side, mux_p, mux_n);
}

/* The sources reach a pin only while the converter does: for one conversion after a single shot, and all the
 * time in continuous mode. There a result is about one conversion behind, so the first one is left out. */
void silicon_run_filters(Silicon *chip) {
    const FastChannel *fast = &chip->fast;
    int64_t from_us = chip->filtered_us, sourced_us = 0;

    if (fast->ready_us != TIME_NEVER && fast->running.lanes & 1U << LANE_AUX) {
        int64_t first_us = fast->trigger_us + CONVERSION_US;

        sourced_us = MAX(0, chip->map[FACTRL] & FACONV ? chip->now_us - MAX(from_us, first_us)
                                                       : MIN(chip->now_us, first_us) - from_us);
    }

    chip->filtered_us = chip->now_us;
    for (unsigned channel = 0; channel < 2; channel++) {
        Filter *filter = &chip->filters[channel];
        double amps[2];

        if (sourced_us > 0) {
            find_sources(chip, channel, fast->mux_p, fast->mux_n, amps);
            pass(chip, channel, filter, amps, seconds_from_us(sourced_us));
        }
        if (filter->open)
            pass(chip, channel, filter, (const double[2]){0},
                 seconds_from_us(chip->now_us - from_us - sourced_us));
    }
}

void silicon_watch_wires(Silicon *chip) {
    bool unplugged = board_pins(chip->board)->shunt_unplugged;

    for (unsigned channel = 0; channel < 2; channel++) {
        Filter *filter = &chip->filters[channel];
        unsigned open = unplugged ? BOTH : chip->damage.open_pins >> first_code(channel) & BOTH;

        if (open != filter->open)
            pass(chip, channel, filter, (const double[2]){0}, 0);
        filter->open = open;
    }
}

/* The mean over a conversion that begins now. */
double silicon_filter_v(const Silicon *chip, uint8_t code, uint8_t mux_p, uint8_t mux_n) {
    unsigned channel = code < MUX_CF1M;
    Filter filter = chip->filters[channel];
    double amps[2];

    find_sources(chip, channel, mux_p, mux_n, amps);
    pass(chip, channel, &filter, amps, chip->map[FACTRL] & FACONV ? 0 : seconds_from_us(CONVERSION_US) / 2);
    return filter.pin_v[code - first_code(channel)];
}

double silicon_shunt_v(const Silicon *chip, unsigned channel, double current_a) {
    const Filter *filter = &chip->filters[channel];

    if (filter->open)
        return filter->pin_v[SIDE_P] - filter->pin_v[SIDE_M] + chip->offset_v[channel];
    return drop_v(chip, channel, current_a) * (chip->wiring.shunt_inverted ? -1 : 1) +
           chip->offset_v[channel];
}
