/* [limits], [balancing] and [estimator]: settings that wear the cells, or mislead those who follow the pack.
 */

#include "config/cautions/cautions.h"

#define LFP_FLOAT_MAX_V 3.45
#define LFP_KNEE_V 3.3

static void review_bands(const Config *config, ConfigCheck *check) {
    const LimitSettings *limits = &config->limits;
    double coldest_c = config->faults[FAULT_CHARGE_UNDERTEMPERATURE].warning + limits->cold_band_k;
    double hottest_c = config->faults[FAULT_CHARGE_OVERTEMPERATURE].warning - limits->hot_band_k;

    if (limits->cold_band_k < 3 && config->pack.chemistry != CHEMISTRY_LTO)
        config_caution(check, "limits.cold_band",
                       "cells just above the cold limit get the full charge current, which plates lithium");
    if (limits->hot_band_k < 2)
        config_caution(check, "limits.hot_band", "the full current flows until the cells are about to trip");
    if (coldest_c > hottest_c)
        config_caution(check,
                       limits->cold_band_k > limits->hot_band_k ? "limits.cold_band" : "limits.hot_band",
                       "the cold and hot bands overlap, so no temperature allows the full charge current");
}

static void review_limits(const Config *config, ConfigCheck *check) {
    const LimitSettings *limits = &config->limits;
    const PackSettings *pack = &config->pack;
    bool flat = pack->chemistry == CHEMISTRY_LFP;

    if (limits->lag_us > 30 * US_PER_S)
        config_caution(check, "limits.lag",
                       "equipment that ignores a limit is given %g s before anything opens",
                       seconds_from_us(limits->lag_us));
    if (config->inverter.present && limits->lag_us < config->inverter.interval_us)
        config_caution(check, "limits.lag",
                       "the inverter is told a limit only every %g s, and cannot follow sooner",
                       seconds_from_us(config->inverter.interval_us));
    if (limits->soc_max_percent - limits->soc_min_percent < 20)
        config_caution(check,
                       limits->soc_min_percent > 100 - limits->soc_max_percent ? "limits.min_soc"
                                                                               : "limits.max_soc",
                       "min_soc and max_soc leave %g %% of the capacity for use",
                       limits->soc_max_percent - limits->soc_min_percent);
    if (flat && limits->float_v > LFP_FLOAT_MAX_V)
        config_caution(check, "limits.float",
                       "an LFP cell that is held at %g V for good keeps charging, and ages", limits->float_v);
    if (limits->tail_current_a > pack->capacity_ah / 5)
        config_caution(check, "limits.tail_current", "at %g A the cells are still far from full",
                       limits->tail_current_a);
    if (flat && limits->absorption_max_us > 8 * 60 * US_PER_MIN)
        config_caution(check, "limits.absorption_max", "LFP cells age when they are held at %g V for %.3g h",
                       pack->cell_full_v, seconds_from_us(limits->absorption_max_us) / 3600);
    if (limits->rebulk_percent <= limits->soc_min_percent)
        config_caution(check, "limits.rebulk",
                       "discharge ends at limits.min_soc, so bulk never starts again");
    if (flat && limits->full_every_us == 0 && limits->soc_max_percent < 100)
        config_caution(check, "limits.full_every",
                       "an LFP pack that is never full cannot be balanced, and its state of charge drifts");
}

static void review_balancing(const Config *config, ConfigCheck *check) {
    const BalancingSettings *balancing = &config->balancing;

    if (config->pack.chemistry == CHEMISTRY_LFP && balancing->start_v < LFP_KNEE_V - 1e-9)
        config_caution(
            check, "balancing.start",
            "at %g V an LFP cell's voltage says nothing of its charge, so the wrong cells are bled",
            balancing->start_v);
    if (balancing->voltage_spread_v < 0.005)
        config_caution(check, "balancing.voltage_spread",
                       "the monitors' own error is as large, so level cells are bled");
    if (balancing->voltage_spread_v > 0.15)
        config_caution(check, "balancing.voltage_spread",
                       "a cell that is %g V ahead ends the charge before it is bled",
                       balancing->voltage_spread_v);
    if (balancing->charge_spread_percent > 10)
        config_caution(check, "balancing.charge_spread",
                       "%g %% of the capacity is lost before a cell is bled",
                       balancing->charge_spread_percent);
    if (balancing->soc_min_percent < 5)
        config_caution(check, "balancing.min_soc", "cells are bled in a pack that is all but empty");
    if (balancing->soc_min_percent > 98)
        config_caution(check, "balancing.min_soc", "the pack is hardly ever so full, and is not balanced");
    if (balancing->temperature_max_c > 60)
        config_caution(check, "balancing.max_temperature",
                       "bleeding adds heat to cells that are already too hot");
    if (balancing->temperature_max_c < ROOM_TEMPERATURE_C)
        config_caution(check, "balancing.max_temperature",
                       "a pack in a room is warmer, and is never balanced");
}

static void review_estimator(const Config *config, ConfigCheck *check) {
    const EstimatorSettings *estimator = &config->estimator;
    double capacity_ah = config->pack.capacity_ah;

    if (estimator->current_offset_a > capacity_ah / 10)
        config_caution(check, "estimator.current_offset",
                       "a real current of %g A may be taken for the sensor's offset, and not counted",
                       estimator->current_offset_a);
    if (estimator->tail_current_a > capacity_ah / 3)
        config_caution(check, "estimator.tail_current",
                       "at %g A the pack counts as full or empty long before it is",
                       estimator->tail_current_a);
    if (estimator->tail_current_a < capacity_ah / 1000)
        config_caution(check, "estimator.tail_current",
                       "a charge ends before its current falls so far, and the pack never counts as full");
    if (estimator->full_margin_v > 0.1)
        config_caution(check, "estimator.full_margin", "the pack counts as full at %.4g V, long before it is",
                       config->pack.cell_full_v - estimator->full_margin_v);
}

void review_charging(const Config *config, ConfigCheck *check) {
    review_bands(config, check);
    review_limits(config, check);
    if (config->balancing.enabled)
        review_balancing(config, check);
    review_estimator(config, check);
}
