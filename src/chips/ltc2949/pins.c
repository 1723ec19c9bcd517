#include "chips/ltc2949/pins.h"

#include <math.h>

#include "chips/ltc2949/ranges.h"
#include "chips/ltc2949/slots.h"

#define SUPPLY_TOLERANCE 0.05

static double design_v(const Config *config) {
    return config->pack.n_cells * config->pack.cell_full_v * OVERVOLTAGE_HEADROOM;
}

/* A pair of dividers stands on VREF, so that the load's negative terminal may lie below AGND. */
static double highest_pin_v(const Config *config, const Ltc2949Settings *s) {
    double foot_v = s->load_return_input ? VREF_V : 0;
    double pin_v = design_v(config) / s->pack_divider;

    if (s->load_input)
        pin_v = fmax(pin_v, foot_v + (design_v(config) - foot_v) / s->load_divider);
    if (s->chassis_input)
        pin_v = fmax(pin_v, design_v(config) / s->chassis_divider);
    return pin_v;
}

double ltc2949_pins_need_v(const Config *config, const Ltc2949Settings *settings) {
    double pin_v = highest_pin_v(config, settings);

    return pin_v > FULL_RANGE_SUPPLY_V ? pin_v : fmin(pin_v + LOW_SUPPLY_HEADROOM_V, FULL_RANGE_SUPPLY_V);
}

bool ltc2949_pins_see_one_side(const Config *config, const Ltc2949Settings *settings) {
    return settings->load_input && !settings->load_return_input &&
           line_is_wired(&config->contactors.coil[CONTACTOR_NEGATIVE]);
}

static void review_supply(const Config *config, const Ltc2949Settings *s, ConfigCheck *check) {
    double lowest_v = s->supply_v * (1 - SUPPLY_TOLERANCE);

    if (lowest_v < ltc2949_pins_need_v(config, s))
        config_caution(check, "ltc2949.supply",
                       "a divider puts up to %.2f V on its pin, but the range ends at %.2f V when %s%g V are "
                       "%.0f %% low: feed the chip 12 V, and set this key to that",
                       highest_pin_v(config, s),
                       lowest_v - (lowest_v < FULL_RANGE_SUPPLY_V ? LOW_SUPPLY_HEADROOM_V : 0),
                       config_is_given(check, "ltc2949.supply") ? "" : "the default ", s->supply_v,
                       100 * SUPPLY_TOLERANCE);
    else if (s->supply_v * (1 + SUPPLY_TOLERANCE) > SUPPLY_HIGH_V)
        config_caution(check, "ltc2949.supply",
                       "is within %.0f %% of the alarm at %.1f V, and 14.5 V damage the chip: use 12 V",
                       100 * SUPPLY_TOLERANCE, SUPPLY_HIGH_V);
}

void ltc2949_pins_review(const Config *config, const Ltc2949Settings *s, ConfigCheck *check) {
    double below_v = config->pack.charge_current_a * (s->shunt_ohm[0] + s->shunt_ohm[1]);
    Ltc2949Slots slots;

    review_supply(config, s, check);
    if (s->channels == LTC2949_REDUNDANT && below_v > SHUNT_RANGE_V)
        config_caution(check, "ltc2949.shunt",
                       "charging takes the far pin of the two shunts %.0f mV below AGND, but its range ends "
                       "at %.0f mV",
                       1e3 * below_v, 1e3 * SHUNT_RANGE_V);
    if (ltc2949_pins_see_one_side(config, s) &&
        !line_is_wired(&config->contactors.feedback[CONTACTOR_NEGATIVE]))
        config_caution(check, "ltc2949.load_input",
                       "cannot see a welded negative contactor by itself: add load_return_input or "
                       "contactors.negative_feedback");

    ltc2949_slots_init(&slots, s);
    if (!ltc2949_slots_bear_pause(&slots, config))
        config_caution(check, "ltc2949.thermistors",
                       "leave no time to test the shunt's wires while the daemon runs: use fewer, or raise "
                       "stale-value.trip to %.1f s",
                       ceil(10 * seconds_from_us(ltc2949_slots_paused_age_us(&slots))) / 10);
}
