/* What in [tle9012] weakens a protection, or is implausible for the pack. */

#include "chips/thermistor.h"
#include "chips/tle9012/scale.h"
#include "chips/tle9012/tle9012.h"

#define BLEED_HOURS_MIN 10
#define BLEED_MAX_W 5

static double pin_ohm_at(const Tle9012Settings *settings, double temperature_c) {
    return thermistor_ohm_at(temperature_c, settings->thermistor_ohm, settings->thermistor_beta_k) +
           settings->thermistor_filter_ohm;
}

static void review_thermistors(const Config *config, const Tle9012Settings *settings, ConfigCheck *check) {
    double coldest_c = config->faults[FAULT_UNDERTEMPERATURE].trip;
    double hottest_c = config->faults[FAULT_OVERTEMPERATURE].trip;
    unsigned source;

    thermistor_review_beta(check, "tle9012.thermistor_beta", settings->thermistor_beta_k);
    if (pin_ohm_at(settings, coldest_c) >= tle_pin_ohm(TLE_RESULT_MAX, TLE_NTC_SOURCES - 1))
        config_caution(
            check, "tle9012.thermistor_resistance",
            "at %g degC it has %.0f kOhm and a node reads up to %.0f kOhm, so a cold pack is cut off "
            "for an open sensor",
            coldest_c, pin_ohm_at(settings, coldest_c) / 1e3,
            tle_pin_ohm(TLE_RESULT_MAX, TLE_NTC_SOURCES - 1) / 1e3);
    if (tle_thermistor_code(settings, hottest_c + settings->temperature_margin_k, &source) == 0)
        config_caution(check, "tle9012.thermistor_resistance",
                       "at %g degC it has %.0f Ohm, too little for the nodes' own overtemperature threshold",
                       hottest_c + settings->temperature_margin_k,
                       pin_ohm_at(settings, hottest_c + settings->temperature_margin_k));
    for (unsigned node = 0; node < settings->thermistors.count; node++)
        if (settings->thermistors.values[node] == 0)
            config_caution(check, "tle9012.thermistors", "nothing measures the heat of the cells on node %u",
                           node + 1);
}

static void review_checks(const Config *config, const Tle9012Settings *settings, ConfigCheck *check) {
    double rounds_s = settings->error_rounds * seconds_from_us(settings->round_robin_us);

    if (!settings->open_wire_check)
        config_caution(check, "tle9012.open_wire_check",
                       "behind a broken sense wire, a cell can read as healthy whatever its voltage");
    if (line_is_wired(&settings->error_line) && settings->error_signal == TLE9012_SIGNAL_EMM &&
        !line_is_wired(&settings->error_reset_line))
        config_caution(
            check, "tle9012.error_reset_line",
            "without it ERRQ stays latched after the first fault: it then wakes no sleeping chain, "
            "and keeps a safety chain open");
    if (settings->resolution <= TLE9012_11_BIT)
        config_caution(check, "tle9012.resolution",
                       "so short a conversion passes ripple and noise on to the trips and to balancing");
    if (rounds_s > 1)
        config_caution(check, "tle9012.error_rounds",
                       "with this round_robin_period, a node reports an open wire only after %.2g s",
                       rounds_s);
    if (settings->voltage_margin_v > 0.15)
        config_caution(check, "tle9012.voltage_margin",
                       "the nodes' own comparators act only at %g V and %g V",
                       config->faults[FAULT_CELL_UNDERVOLTAGE].trip - settings->voltage_margin_v,
                       config->faults[FAULT_CELL_OVERVOLTAGE].trip + settings->voltage_margin_v);
    if (settings->temperature_margin_k > 15)
        config_caution(check, "tle9012.temperature_margin", "the nodes' own thresholds act only at %g degC",
                       config->faults[FAULT_OVERTEMPERATURE].trip + settings->temperature_margin_k);
    if (tle9012_is_ring(settings) &&
        seconds_from_us(settings->watchdog_us) >= config->faults[FAULT_MONITOR_LOST].trip)
        config_caution(
            check, "tle9012.watchdog",
            "the nodes behind a break stay out of reach for longer than monitor-lost.trip, so the ring "
            "does not ride through it");
}

static void review_bleed(const Config *config, const Tle9012Settings *settings, ConfigCheck *check) {
    const PackSettings *pack = &config->pack;
    double bleed_a = pack->cell_full_v / tle_mean_bleed_ohm(settings);
    const char *key = isnan(settings->external_bleed_ohm) ? "tle9012.balancing_resistance"
                                                          : "tle9012.external_bleed_resistance";

    if (bleed_a * pack->cell_full_v > BLEED_MAX_W)
        config_caution(check, key, "each cell that is bled puts %.0f W of heat into the pack",
                       bleed_a * pack->cell_full_v);
    else if (pack->capacity_ah / bleed_a < BLEED_HOURS_MIN)
        config_caution(check, key, "a switch that fails closed empties its cell in %.2g h",
                       pack->capacity_ah / bleed_a);
}

void tle9012_review(const Config *config, const void *monitor, ConfigCheck *check) {
    const MonitorConfig *wiring = monitor;
    const Tle9012Settings *settings = tle9012_settings(wiring);

    if (wiring->n_sensors > 0)
        review_thermistors(config, settings, check);
    review_checks(config, settings, check);
    if (settings->balancing)
        review_bleed(config, settings, check);
}
