/* What in [ml5236] weakens a protection, or is implausible for the pack. */

#include <bmsd/settings/ml5236.h>

#include "chips/ml5236/ml5236.h"
#include "chips/ml5236/registers.h"
#include "chips/ml5236/scale.h"
#include "chips/thermistor.h"

/* Two steps of the converter in the fine range. */
#define SHUNT_NOISE_V 20e-6
#define BLEED_HOURS_MIN 200

static void review_shunt(const Config *config, const Ml5236Settings *settings, ConfigCheck *check) {
    double lowest_short_a = SCWDT_SC_STEP_V / settings->shunt_ohm;
    double short_a = config->faults[FAULT_SHORT_CIRCUIT].trip;

    if (settings->fets && lowest_short_a > 2 * short_a * (1 + 1e-9))
        config_caution(check, "ml5236.shunt",
                       "across so small a shunt the chip cuts a short circuit only from %.0f A, and "
                       "short-circuit.trip is %g A",
                       lowest_short_a, short_a);
    if (config->switching.rest_current_a * settings->shunt_ohm < SHUNT_NOISE_V)
        config_caution(
            check, "switching.rest_current",
            "the ML5236 cannot tell less than %.2g A from none across this shunt, so noise counts as "
            "current",
            SHUNT_NOISE_V / settings->shunt_ohm);
    if (settings->zero_interval_us > 5 * US_PER_MIN)
        config_caution(check, "ml5236.zero_interval",
                       "the amplifier's zero drifts with temperature in that time");
}

static void review_protections(const Config *config, const Ml5236Settings *settings, ConfigCheck *check) {
    if (!settings->open_wire_check)
        config_caution(check, "ml5236.open_wire_check",
                       "behind a broken sense wire, a cell can read as healthy whatever its voltage");
    if (!settings->fets)
        return;
    if (!settings->load_detection)
        config_caution(check, "ml5236.load_detection", "the FETs can close onto a short that is still there");
    if (settings->short_circuit_f > 5e-9)
        config_caution(check, "ml5236.short_circuit_capacitance",
                       "the FETs must carry a short circuit for %.0f us",
                       1e6 * T_SC_S_PER_F * settings->short_circuit_f);
    if (settings->overvoltage_margin_v > 0.1)
        config_caution(check, "ml5236.overvoltage_margin", "without Linux, charging stops only at %g V",
                       config->faults[FAULT_CELL_OVERVOLTAGE].trip + settings->overvoltage_margin_v);
    if (settings->watchdog_us > MAX(2 * US_PER_S, 2 * config->pack.period_us))
        config_caution(check, "ml5236.watchdog", "when Linux hangs, the FETs stay closed for %g s",
                       2 * seconds_from_us(settings->watchdog_us));
    if (settings->power_down_v <= config->faults[FAULT_DEEP_DISCHARGE].trip)
        config_caution(check, "ml5236.power_down_voltage",
                       "the chip drains the cells into a deep discharge before it powers down");
}

static void review_inputs(const Config *config, const Ml5236Settings *settings, ConfigCheck *check) {
    double full_v = config->pack.cell_full_v;

    if ((settings->open_wire_check || settings->balancing) && !ml5236_input_bears(settings, full_v, full_v))
        config_caution(
            check, "pack.cell_full",
            "between cells of %g V a closed switch would bring the ML5236's inputs to their absolute "
            "maximum, so balancing and the open-wire test rest while the pack is full",
            full_v);
}

void ml5236_review(const Config *config, const void *monitor, ConfigCheck *check) {
    const MonitorConfig *wiring = monitor;
    const Ml5236Settings *settings = ml5236_settings(wiring);

    review_shunt(config, settings, check);
    review_protections(config, settings, check);
    review_inputs(config, settings, check);
    if (settings->n_thermistors > 0)
        thermistor_review_beta(check, "ml5236.thermistor_beta", settings->thermistor_beta_k);
    if (!settings->balancing || isnan(settings->bleed_ohm))
        return;

    double bleed_a = config->pack.cell_full_v / wiring->balancing.resistance_ohm;
    if (config->pack.capacity_ah / bleed_a < BLEED_HOURS_MIN)
        config_caution(
            check, "ml5236.bleed_resistance",
            "the chip has no timer on its balancing switches, so when Linux hangs %.0f mA empties a "
            "cell in %.0f h",
            1e3 * bleed_a, config->pack.capacity_ah / bleed_a);
}
