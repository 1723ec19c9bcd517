/* Holds each analogue pin to its range and its absolute maximum.
 *
 * Passing one is a violation of whoever designed the board, so it counts only while the pack and the supply
 * are as the file says. What a scenario does beyond that, such as a short circuit, merely clips. */

#include "sim/chips/ltc2949/silicon.h"

#define RAIL_MARGIN_V 0.1
#define SHUNT_MARGIN_V 0.11
#define FULL_RANGE_SUPPLY_V 5.0
#define LOW_SUPPLY_HEADROOM_V 1.5
#define DIFFERENTIAL_V 4.8

static bool is_within(double value, double lowest, double highest) {
    return value >= lowest && value <= highest;
}

static bool is_as_designed(const Silicon *chip) {
    const Pins *pins = board_pins(chip->board);

    for (Path path = PATH_SHUNT1; path < PATH_COUNT; path++)
        if (fabs(chip->damage.gain_error[path]) > 0)
            return false;
    return fabs(chip->damage.supply_drop_v) + fabs(chip->damage.offset_a[0]) +
                   fabs(chip->damage.offset_a[1]) <=
               0 &&
           is_within(pins->stack_v, 0, chip->rated_v) && is_within(pins->load_v, 0, chip->rated_v) &&
           is_within(pins->chassis_v, 0, chip->rated_v) && !(pins->return_v < 0) &&
           pins->current_a <= chip->rated_charge_a;
}

static bool complain(Silicon *chip, const char *pin, double voltage_v, double lowest_v, double highest_v) {
    bool damaging = !is_within(voltage_v, -PIN_MAXIMUM_V, silicon_supply_v(chip) + PIN_MAXIMUM_V);

    if (is_within(voltage_v, lowest_v, highest_v))
        return false;
    if (!chip->overdriven && is_as_designed(chip))
        board_violation(chip->board, "%s is at %.2f V, outside its range of %.2f to %.2f V%s", pin, voltage_v,
                        lowest_v, highest_v, damaging ? " and beyond its absolute maximum" : "");
    return true;
}

static bool check_pins(Silicon *chip) {
    const Ltc2949Settings *wiring = &chip->wiring;
    double supply_v = silicon_supply_v(chip);
    double highest_v =
        supply_v < FULL_RANGE_SUPPLY_V ? supply_v - LOW_SUPPLY_HEADROOM_V : supply_v + RAIL_MARGIN_V;
    const struct {
        const char *name;
        unsigned code;
        unsigned against;
    } dividers[] = {
        {"VBATP", MUX_VBATP, MUX_AGND},
        {"the load's input", wiring->load_input, wiring->load_return_input},
        {"the load's return input", wiring->load_return_input, wiring->load_return_input},
        {"the chassis' input", wiring->chassis_input, MUX_AGND},
    };

    for (size_t i = 0; i < ELEMENTSOF(dividers); i++) {
        double pin_v = silicon_driven_v(chip, dividers[i].code);
        double against_v = silicon_driven_v(chip, dividers[i].against);

        if (complain(chip, dividers[i].name, pin_v, -RAIL_MARGIN_V, highest_v) ||
            complain(chip, dividers[i].name, pin_v, against_v - DIFFERENTIAL_V, against_v + DIFFERENTIAL_V))
            return true;
    }
    /* The second channel's far pin is the lowest. The larger shunt of two-range has its clamp. */
    return wiring->channels != LTC2949_TWO_RANGE &&
           complain(chip, "a shunt's pin",
                    silicon_terminal_v(chip, 1, wiring->shunt_inverted ? SIDE_P : SIDE_M), -SHUNT_MARGIN_V,
                    supply_v + SHUNT_MARGIN_V);
}

void silicon_check_ratings(Silicon *chip) {
    chip->overdriven = check_pins(chip) && is_as_designed(chip);
}
