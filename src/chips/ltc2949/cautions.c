/* What in [ltc2949] weakens a protection, or is implausible for the pack. */

#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/ltc2949.h"
#include "chips/ltc2949/pins.h"
#include "chips/ltc2949/ranges.h"
#include "chips/thermistor.h"

#define COMPARATOR_LOWEST_V 0.026
#define SHUNT_OFFSET_V 3e-6
#define GAIN_ERROR_MAX 0.05
#define DIVIDER_USE_MIN 0.1 /* of an input's range */
#define PULLUP_RATIO_MAX 15

static void review_shunt(const Config *config, const Ltc2949Settings *s, ConfigCheck *check) {
    double lowest_short_a = COMPARATOR_LOWEST_V / s->shunt_ohm[0];
    double short_a = config->faults[FAULT_SHORT_CIRCUIT].trip;
    double offset_a = SHUNT_OFFSET_V / fmax(s->shunt_ohm[0], s->shunt_ohm[1]);

    if (s->comparators && lowest_short_a > 3 * short_a)
        config_caution(check, "ltc2949.shunt",
                       "across so small a shunt the comparators see a short circuit only from %.0f A, and "
                       "short-circuit.trip is %g A",
                       lowest_short_a, short_a);
    if (config->switching.rest_current_a < offset_a)
        config_caution(check, "switching.rest_current",
                       "the LTC2949's zero may be %.2g A off across this shunt, which then counts as current",
                       offset_a);
    if (s->dead_band_a > fmax(0.2, config->pack.capacity_ah / 500))
        config_caution(check, "ltc2949.dead_band", "up to %.2g %% of the capacity a day is not counted",
                       100 * 24 * s->dead_band_a / config->pack.capacity_ah);
}

static void review_scales(const Config *config, const Ltc2949Settings *s, ConfigCheck *check) {
    const struct {
        const char *key;
        double value;
    } gains[] =
        {
            {"ltc2949.shunt_gain", s->shunt_gain[0]},
            {"ltc2949.second_shunt_gain", s->shunt_gain[1] == s->shunt_gain[0] ? 1 : s->shunt_gain[1]},
            {"ltc2949.pack_gain", s->pack_gain},
            {"ltc2949.load_gain", s->load_gain},
            {"ltc2949.chassis_gain", s->chassis_gain},
        },
      dividers[] = {
          {"ltc2949.pack_divider", s->pack_divider},
          {"ltc2949.load_divider", s->load_input && s->load_divider != s->pack_divider ? s->load_divider : 1},
          {"ltc2949.chassis_divider",
           s->chassis_input && s->chassis_divider != s->pack_divider ? s->chassis_divider : 1},
      };
    double full_v = config->pack.n_cells * config->pack.cell_full_v;

    for (size_t i = 0; i < ELEMENTSOF(gains); i++)
        if (fabs(gains[i].value - 1) > GAIN_ERROR_MAX + 1e-9)
            config_caution(
                check, gains[i].key,
                "%.0f %% is more than a sound resistor is off, and the trips move with it; look for a "
                "wrong value or a bad joint",
                100 * fabs(gains[i].value - 1));
    for (size_t i = 0; i < ELEMENTSOF(dividers); i++)
        if (full_v / dividers[i].value < DIVIDER_USE_MIN * INPUT_RANGE_V)
            config_caution(check, dividers[i].key,
                           "the full pack gives only %.2g V of the input's %g V; check the ratio",
                           full_v / dividers[i].value, INPUT_RANGE_V);
}

static void review_thermistors(const Ltc2949Settings *s, ConfigCheck *check) {
    double ratio = s->thermistor_pullup_ohm / s->thermistor_ohm;

    thermistor_review_beta(check, "ltc2949.thermistor_beta", s->thermistor_beta_k);
    if (ratio > PULLUP_RATIO_MAX || ratio < 1.0 / PULLUP_RATIO_MAX)
        config_caution(check, "ltc2949.thermistor_pullup",
                       "it is so far from thermistor_resistance that a %s sensor reads as %s",
                       ratio > 1 ? "hot" : "cold", ratio > 1 ? "shorted" : "open");
}

void ltc2949_review(const Config *config, const void *monitor, ConfigCheck *check) {
    const Ltc2949Settings *s = ltc2949_settings(monitor);

    review_shunt(config, s, check);
    review_scales(config, s, check);
    ltc2949_pins_review(config, s, check);
    if (s->thermistors.count > 0 || s->shunt_thermistor)
        review_thermistors(s, check);
    if (!s->heartbeat)
        config_caution(check, "ltc2949.heartbeat",
                       "the chip's own limits and watchdog can then open nothing");
    else if (s->watchdog_us > MAX(10 * US_PER_S, 5 * config->pack.period_us))
        config_caution(check, "ltc2949.watchdog", "when Linux hangs, the chip's heartbeat goes on for %g s",
                       seconds_from_us(s->watchdog_us));
    if (!s->comparators)
        config_caution(check, "ltc2949.comparators", "a short circuit is then seen only at the next cycle");
}
