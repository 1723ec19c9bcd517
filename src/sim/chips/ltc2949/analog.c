/* The board around the chip: dividers and thermistors, and the voltage that each puts on a pin.
 * The parts are off by exactly what the file's gains correct. */

#include "sim/chips/ltc2949/silicon.h"

#define SELF_HEATING_K 2.0
#define VREF_PIN_V 3.0
#define VREF2_V 2.39
#define VREF2_SERIES_OHM 250e3
#define DRIFTED 0.96
#define LEAKAGE_A 2e-6
#define SOURCE_A 250e-6
#define SOURCED_MAX_V 4.0
#define SUNK_VREF_V 0.7
#define SOURCE_HEADROOM_V 1.0
#define DIVIDER_OHM 30e3

/* A pin as a voltage behind a resistance, which is infinite if the pin floats. */
typedef struct Node {
    double voltage_v;
    double resistance_ohm;
} Node;

double silicon_supply_v(const Silicon *chip) {
    return chip->wiring.supply_v - chip->damage.supply_drop_v;
}

double silicon_die_c(const Silicon *chip) {
    return board_pins(chip->board)->ambient_c + SELF_HEATING_K + chip->damage.die_rise_k;
}

double silicon_shunt_c(const Silicon *chip) {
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

double silicon_shunt_correction(const Silicon *chip, unsigned channel) {
    const Adjustment *adjustment = &chip->adjustment;
    unsigned slot = adjustment->adcconf & NTCSLOT1 ? 0 : channel;
    double rise_k = chip->slow.has_ntc[slot] ? chip->slow.ntc_c[slot] - adjustment->t0_c[channel] : 0;

    return adjustment->shunt_gain[channel] /
           (1 + rise_k * (adjustment->tc[channel] + rise_k * adjustment->tc2[channel]));
}

/* The tap of two resistors from top_v down to foot_v. */
static Node divider_node(double top_v, double foot_v, double ratio) {
    return (Node){foot_v + (top_v - foot_v) / ratio, DIVIDER_OHM};
}

/* The chip's diodes hold a pin within its absolute maximum. */
static double clip_v(const Silicon *chip, double voltage_v) {
    return CLAMP(voltage_v, -PIN_MAXIMUM_V, silicon_supply_v(chip) + PIN_MAXIMUM_V);
}

static Node bat_node(const Silicon *chip, double stack_v) {
    if (chip->damage.open_pins & 1U << MUX_VBATP)
        stack_v = 0;
    return divider_node(stack_v, 0, chip->wiring.pack_divider / silicon_path_gain(chip, PATH_PACK));
}

double silicon_bat_v(const Silicon *chip, double stack_v) {
    return clip_v(chip, bat_node(chip, stack_v).voltage_v);
}

/* One divider stands on AGND, and a pair on VREF. A load that no switch holds rests where no current flows
 * through its dividers in sum: with its one wired terminal at their foot, or evenly about it. */
static Node load_node(const Silicon *chip, unsigned input) {
    const Ltc2949Settings *wiring = &chip->wiring;
    const Pins *pins = board_pins(chip->board);
    bool positive_wired = !(chip->damage.open_pins & 1U << wiring->load_input);
    bool return_wired =
        wiring->load_return_input && !(chip->damage.open_pins & 1U << wiring->load_return_input);
    bool positive = input == wiring->load_input;
    double foot_v = wiring->load_return_input ? vref_pin_v(chip) : 0;
    double return_v = pins->return_v;

    if (!(positive ? positive_wired : return_wired))
        return (Node){foot_v, DIVIDER_OHM};
    if (isnan(return_v))
        return_v = foot_v - pins->load_v * positive_wired / (positive_wired + return_wired);
    return divider_node(return_v + (positive ? pins->load_v : 0), foot_v,
                        wiring->load_divider / silicon_path_gain(chip, PATH_LOAD));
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
        return thermistor_node(chip, silicon_shunt_c(chip), open ? SENSOR_OPEN : SENSOR_WIRED);
    if (input == wiring->load_input || input == wiring->load_return_input)
        return load_node(chip, input);
    if (input == wiring->chassis_input)
        return divider_node(open ? 0 : pins->chassis_v, 0,
                            wiring->chassis_divider / silicon_path_gain(chip, PATH_CHASSIS));
    for (unsigned i = 0; i < wiring->thermistors.count; i++)
        if (input == wiring->thermistors.values[i])
            return thermistor_node(chip, pins->sensor_c[chip->first_sensor + i],
                                   open ? SENSOR_OPEN : pins->sensor_wiring[chip->first_sensor + i]);
    return (Node){0, INFINITY};
}

static Node find_node(const Silicon *chip, unsigned code) {
    double vref2_v = VREF2_V * (silicon_has(chip, DEFECT_VREF2) ? DRIFTED : 1);

    if (code > MUX_AGND && code <= MUX_V12)
        return input_node(chip, code);
    if (code == MUX_VBATP)
        return bat_node(chip, board_pins(chip->board)->stack_v);
    if (code == MUX_VREF2)
        return (Node){vref2_v, 0};
    if (code == MUX_VREF2_250K)
        return (Node){vref2_v - (silicon_has(chip, DEFECT_LEAKAGE) ? LEAKAGE_A * VREF2_SERIES_OHM : 0),
                      VREF2_SERIES_OHM};
    return (Node){0, 0};
}

double silicon_driven_v(const Silicon *chip, unsigned code) {
    return find_node(chip, code).voltage_v;
}

double silicon_source_a(const Silicon *chip, unsigned code, uint8_t mux_p, uint8_t mux_n) {
    uint8_t sources = chip->gpio[0];
    double source_a = 0;

    if (code == mux_p && sources & MUXPCUREN)
        source_a += sources & MUXPCURPOL ? SOURCE_A : -SOURCE_A;
    if (code == mux_n && sources & MUXNCUREN)
        source_a += sources & MUXNCURPOL ? SOURCE_A : -SOURCE_A;
    return source_a;
}

static double pin_v(const Silicon *chip, uint8_t code, uint8_t mux_p, uint8_t mux_n) {
    if (code >= MUX_CF2M && code <= MUX_CF1P)
        return silicon_filter_v(chip, code, mux_p, mux_n);

    Node node = find_node(chip, code);
    double source_a = silicon_source_a(chip, code, mux_p, mux_n);
    double rest_v = clip_v(chip, node.voltage_v);

    if (source_a > 0)
        return fmax(rest_v, fmin(rest_v + source_a * node.resistance_ohm,
                                 silicon_supply_v(chip) - SOURCE_HEADROOM_V));
    return source_a < 0 ? fmin(rest_v, fmax(rest_v + source_a * node.resistance_ohm, 0)) : rest_v;
}

static bool is_pair(uint8_t mux_p, uint8_t mux_n, uint8_t one, uint8_t other) {
    return (mux_p == one && mux_n == other) || (mux_p == other && mux_n == one);
}

/* What the auxiliary converter makes of two pins. */
double silicon_aux_v(const Silicon *chip, uint8_t mux_p, uint8_t mux_n) {
    const Adjustment *adjustment = &chip->adjustment;
    double voltage_v = pin_v(chip, mux_p, mux_p, mux_n) - pin_v(chip, mux_n, mux_p, mux_n);

    voltage_v = CLAMP(voltage_v, -INPUT_FULL_SCALE_V, INPUT_FULL_SCALE_V);
    if (is_pair(mux_p, mux_n, MUX_VBATP, MUX_VBATM))
        return voltage_v * adjustment->bat_gain;
    for (unsigned i = 0; i < 4; i++)
        if (is_pair(mux_p, mux_n, adjustment->mux_pair[i][0], adjustment->mux_pair[i][1]))
            return voltage_v * adjustment->mux_gain[i];
    return voltage_v;
}
