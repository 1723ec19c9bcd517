/* The board around the chip: shunts, dividers and thermistors, and the voltage that each puts on a pin.
 * The parts are off by exactly what the file's gains correct. */

#include "sim/chips/ltc2949/silicon.h"

#define SUPPLY_V 5.0
#define SELF_HEATING_K 2.0
#define VREF_PIN_V 3.0
#define VREF2_V 2.39
#define VREF2_SERIES_OHM 250e3
#define DRIFTED 0.96
#define LEAKAGE_A 2e-6
#define SOURCE_A 250e-6
#define SOURCED_MAX_V 4.0
#define SUNK_VREF_V 0.7
#define FILTER_OHM 50.0
#define FILTER_F 1.1e-6
#define DIVIDER_OHM 30e3
#define RETURN_BIAS_V 0.5

/* A pin as a voltage behind a resistance, which is infinite if the pin floats. */
typedef struct Node {
    double voltage_v;
    double resistance_ohm;
} Node;

double silicon_supply_v(const Silicon *chip) {
    return SUPPLY_V - chip->damage.supply_drop_v;
}

double silicon_die_c(const Silicon *chip) {
    return board_pins(chip->board)->ambient_c + SELF_HEATING_K + chip->damage.die_rise_k;
}

static double shunt_c(const Silicon *chip) {
    return board_pins(chip->board)->ambient_c + chip->damage.shunt_rise_k;
}

static double vref_pin_v(const Silicon *chip) {
    return VREF_PIN_V * (silicon_has(chip, DEFECT_VREF) ? DRIFTED : 1);
}

/* As the chip measures it, which the source on MUXP upsets. */
double silicon_vref_v(const Silicon *chip) {
    if (chip->gpio[0] & MUXPCUREN)
        return chip->gpio[0] & MUXPCURPOL ? SOURCED_MAX_V : SUNK_VREF_V;
    return vref_pin_v(chip);
}

double silicon_path_gain(const Silicon *chip, Path path) {
    const Ltc2949Settings *wiring = &chip->wiring;
    const double corrections[PATH_COUNT] = {wiring->shunt_gain[0], wiring->shunt_gain[1], wiring->pack_gain,
                                            wiring->load_gain, wiring->chassis_gain};

    return (1 + chip->damage.gain_error[path]) / corrections[path];
}

double silicon_shunt_v(const Silicon *chip, unsigned channel, double current_a) {
    const Ltc2949Settings *wiring = &chip->wiring;
    double resistance_ohm = wiring->shunt_ohm[channel] * silicon_path_gain(chip, (Path)channel);

    if (chip->damage.open_pins & 3U << (channel == 0 ? MUX_CF1M : MUX_CF2M))
        return 0;
    if (wiring->shunt_thermistor) {
        double rise_k = shunt_c(chip) - wiring->shunt_nominal_c;
        resistance_ohm *= 1 + 1e-6 * rise_k * (wiring->shunt_tempco_ppm + wiring->shunt_tempco2_ppm * rise_k);
    }
    return (current_a + chip->damage.offset_a[channel]) * resistance_ohm * (wiring->shunt_inverted ? -1 : 1) +
           chip->offset_v[channel];
}

double silicon_shunt_correction(const Silicon *chip, unsigned channel) {
    const Adjustment *adjustment = &chip->adjustment;
    unsigned slot = adjustment->adcconf & NTCSLOT1 ? 0 : channel;
    double rise_k = chip->slow.has_ntc[slot] ? chip->slow.ntc_c[slot] - adjustment->t0_c[channel] : 0;

    return adjustment->shunt_gain[channel] /
           (1 + rise_k * (adjustment->tc[channel] + rise_k * adjustment->tc2[channel]));
}

double silicon_bat_v(const Silicon *chip, double stack_v) {
    if (chip->damage.open_pins & 1U << MUX_VBATP)
        return 0;
    return stack_v / chip->wiring.pack_divider * silicon_path_gain(chip, PATH_PACK);
}

/* Solves the Steinhart-Hart equation for ln R by Newton's method. */
static double thermistor_ohm(const Ltc2949Settings *wiring, double temperature_c) {
    const double *k = wiring->steinhart;
    double wanted = 1 / (temperature_c + ZERO_CELSIUS_K) - k[0];
    double x = wanted / k[1];

    for (unsigned i = 0; i < 6 && k[2] > 0; i++)
        x -= (k[1] * x + k[2] * x * x * x - wanted) / (k[1] + 3 * k[2] * x * x);
    return exp(x);
}

static Node thermistor_node(const Silicon *chip, double temperature_c, SensorWiring state) {
    double pullup_ohm = chip->wiring.thermistor_pullup_ohm;
    double ohm = thermistor_ohm(&chip->wiring, temperature_c);
    double share = state == SENSOR_OPEN ? 1 : state == SENSOR_SHORTED ? 0 : ohm / (ohm + pullup_ohm);

    return (Node){vref_pin_v(chip) * share, pullup_ohm * share};
}

static Node input_node(const Silicon *chip, unsigned input) {
    const Ltc2949Settings *wiring = &chip->wiring;
    const Pins *pins = board_pins(chip->board);
    unsigned drive = input >= MUX_V8 ? silicon_gpio_drive(chip, input - MUX_V8 + 1) : DRIVE_TRISTATE;
    bool open = chip->damage.open_pins & 1U << input;

    if (drive != DRIVE_TRISTATE)
        return (Node){silicon_supply_v(chip) * (drive - DRIVE_LOW) / 2, 0};
    if (input == wiring->shunt_thermistor)
        return thermistor_node(chip, shunt_c(chip), open ? SENSOR_OPEN : SENSOR_WIRED);
    if (input == wiring->load_return_input && !open)
        return (Node){RETURN_BIAS_V, DIVIDER_OHM};
    if (input == wiring->load_input && !open)
        return (Node){(wiring->load_return_input ? RETURN_BIAS_V : 0) +
                          pins->load_v / wiring->load_divider * silicon_path_gain(chip, PATH_LOAD),
                      DIVIDER_OHM};
    if (input == wiring->chassis_input && !open)
        return (Node){pins->chassis_v / wiring->chassis_divider * silicon_path_gain(chip, PATH_CHASSIS),
                      DIVIDER_OHM};
    for (unsigned i = 0; i < wiring->thermistors.count; i++)
        if (input == wiring->thermistors.values[i])
            return thermistor_node(chip, pins->sensor_c[chip->first_sensor + i],
                                   open ? SENSOR_OPEN : pins->sensor_wiring[chip->first_sensor + i]);
    return (Node){0, INFINITY};
}

static Node find_node(const Silicon *chip, uint8_t code, int64_t connected_us) {
    double vref2_v = VREF2_V * (silicon_has(chip, DEFECT_VREF2) ? DRIFTED : 1);

    if (code > MUX_AGND && code <= MUX_V12)
        return input_node(chip, code);
    if (code >= MUX_CF2M && code <= MUX_CF1P) {
        bool plus = code == MUX_CF1P || code == MUX_CF2P;
        /* Behind an open wire a current source has the filter capacitors to charge. */
        if (chip->damage.open_pins & 1U << code || board_pins(chip->board)->shunt_unplugged)
            return (Node){0, seconds_from_us(connected_us) / FILTER_F};
        return (Node){plus ? silicon_shunt_v(chip, code == MUX_CF2P, board_pins(chip->board)->current_a) : 0,
                      FILTER_OHM};
    }
    if (code == MUX_VBATP)
        return (Node){silicon_bat_v(chip, board_pins(chip->board)->stack_v), DIVIDER_OHM};
    if (code == MUX_VREF2)
        return (Node){vref2_v, 0};
    if (code == MUX_VREF2_250K)
        return (Node){vref2_v - (silicon_has(chip, DEFECT_LEAKAGE) ? LEAKAGE_A * VREF2_SERIES_OHM : 0),
                      VREF2_SERIES_OHM};
    return (Node){0, 0};
}

static double pin_v(const Silicon *chip, uint8_t code, bool source_on, bool sourcing, int64_t connected_us) {
    Node node = find_node(chip, code, connected_us);

    if (!source_on)
        return node.voltage_v;
    if (sourcing)
        return fmax(node.voltage_v, fmin(node.voltage_v + SOURCE_A * node.resistance_ohm, SOURCED_MAX_V));
    return fmin(node.voltage_v, fmax(node.voltage_v - SOURCE_A * node.resistance_ohm, 0));
}

static bool is_pair(uint8_t mux_p, uint8_t mux_n, uint8_t one, uint8_t other) {
    return (mux_p == one && mux_n == other) || (mux_p == other && mux_n == one);
}

/* What the auxiliary converter makes of two pins that it has been connected to for a while. */
double silicon_aux_v(const Silicon *chip, uint8_t mux_p, uint8_t mux_n, int64_t connected_us) {
    const Adjustment *adjustment = &chip->adjustment;
    uint8_t sources = chip->gpio[0];
    double voltage_v = pin_v(chip, mux_p, sources & MUXPCUREN, sources & MUXPCURPOL, connected_us) -
                       pin_v(chip, mux_n, sources & MUXNCUREN, sources & MUXNCURPOL, connected_us);

    voltage_v = CLAMP(voltage_v, -INPUT_FULL_SCALE_V, INPUT_FULL_SCALE_V);
    if (is_pair(mux_p, mux_n, MUX_VBATP, MUX_VBATM))
        return voltage_v * adjustment->bat_gain;
    for (unsigned i = 0; i < 4; i++)
        if (is_pair(mux_p, mux_n, adjustment->mux_pair[i][0], adjustment->mux_pair[i][1]))
            return voltage_v * adjustment->mux_gain[i];
    return voltage_v;
}
