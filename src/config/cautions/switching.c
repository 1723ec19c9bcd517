/* The hardware around the cells: parts that are missing, and values that do not suit the pack. */

#include "config/cautions/cautions.h"

/* The end of extra-low voltage for DC. */
#define SHOCK_V 120
/* The usual warning level for insulation, at which 2 mA can flow through a body. */
#define LEAK_OHM_PER_V 500

static void review_currents(const Config *config, ConfigCheck *check) {
    const SwitchingSettings *switching = &config->switching;
    double capacity_ah = config->pack.capacity_ah;

    if (switching->rest_current_a > fmax(0.5, capacity_ah / 100))
        config_caution(
            check, "switching.rest_current",
            "up to %g A counts as no current, so it can pass a blocked or welded switch unseen and "
            "move the whole capacity in %.2g h",
            switching->rest_current_a, capacity_ah / switching->rest_current_a);
    if (switching->diode_current_a > fmax(5, capacity_ah / 25))
        config_caution(
            check, "switching.diode_current",
            "up to %g A may flow through a blocked FET's body diode, which turns about %.0f W into heat",
            switching->diode_current_a, 0.8 * switching->diode_current_a);
}

static void review_waits(const Config *config, ConfigCheck *check) {
    const SwitchingSettings *switching = &config->switching;

    if (switching->obey_wait_us > MAX(10 * US_PER_S, config_patience_us(config)))
        config_caution(check, "switching.obey_wait", "a charger or load that ignores a trip goes on for %g s",
                       seconds_from_us(switching->obey_wait_us));
    if (switching->reconnect_wait_us < 5 * US_PER_S)
        config_caution(
            check, "switching.reconnect_wait",
            "after only %g s the pack closes onto the same current again, which wears the switches",
            seconds_from_us(switching->reconnect_wait_us));
    if (switching->reconnect_wait_us > 10 * US_PER_MIN)
        config_caution(
            check, "switching.reconnect_wait",
            "after one trip the safe direction stays cut off for %.0f min, and longer after the next",
            seconds_from_us(switching->reconnect_wait_us) / 60);
    if (switching->disconnect_wait_us > MAX(20 * US_PER_S, config_patience_us(config)))
        config_caution(check, "switching.disconnect_wait",
                       "under a load that does not stop, the pack stays on for %g s after a disconnect",
                       seconds_from_us(switching->disconnect_wait_us));
    if (!config->contactors.present)
        return;
    if (switching->obey_wait_us < 200 * US_PER_MS)
        config_caution(check, "switching.obey_wait",
                       "no charger or load can obey so soon, so each trip breaks the current under load");
    if (switching->disconnect_wait_us < 200 * US_PER_MS)
        config_caution(
            check, "switching.disconnect_wait",
            "no charger or load can stop so soon, so each disconnect breaks the current under load");
}

static void review_contactors(const Config *config, ConfigCheck *check) {
    const ContactorSettings *contactors = &config->contactors;
    double peak_a =
        fmax(config->faults[FAULT_OVERCURRENT].trip, config->faults[FAULT_CHARGE_OVERCURRENT].trip);

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++) {
        char key[64];

        snprintf(key, sizeof(key), "contactors.%s_feedback", contactor_name(i));
        if (line_is_wired(&contactors->coil[i]) && !line_is_wired(&contactors->feedback[i]))
            config_caution(check, key, "without it a weld is only inferred from the load side, where %s",
                           contactors->shared_bus ? "the other battery on a shared bus hides it"
                                                  : "a charger or a charged capacitor can hide or mimic one");
    }
    if (contactors->shared_bus && contactors->discharge_time_us > 0)
        config_caution(check, "contactors.discharge_time",
                       "on a shared bus the other battery holds the load side, which is taken for a weld");
    if (!line_is_wired(&contactors->coil[CONTACTOR_PRECHARGE]))
        config_caution(
            check, "contactors.precharge",
            "without precharge the contactor closes onto the load's empty capacitors, and may weld");
    if (contactors->settle_us > 500 * US_PER_MS)
        config_caution(check, "contactors.settle", "a contactor that does not move goes unnoticed for %g s",
                       seconds_from_us(contactors->settle_us));
    if (contactors->settle_us < 15 * US_PER_MS)
        config_caution(check, "contactors.settle",
                       "few contactors move so fast, and a slower one would be taken for stuck or welded");
    if (contactors->breaking_current_a <= peak_a)
        config_caution(
            check, "contactors.breaking_current",
            "the overcurrent trip is at %g A, so the contactors can break no overcurrent, and one so "
            "small does not blow the fuse in time",
            peak_a);
    if (contactors->fuse_wait_us > 5 * US_PER_S)
        config_caution(check, "contactors.fuse_wait", "a current above breaking_current may flow for %g s",
                       seconds_from_us(contactors->fuse_wait_us));
    if (contactors->fuse_wait_us < 10 * US_PER_MS && !isnan(contactors->breaking_current_a))
        config_caution(check, "contactors.fuse_wait",
                       "the fuse gets no time, so the contactors open on more than they can break");
    if (contactors->discharge_time_us > 2 * US_PER_MIN)
        config_caution(check, "contactors.discharge_time",
                       "after a weld the terminals stay live for %g s before anyone is told",
                       seconds_from_us(contactors->discharge_time_us));
}

static void review_precharge(const Config *config, ConfigCheck *check) {
    const PrechargeSettings *precharge = &config->precharge;
    double full_v = pack_full_v(&config->pack), inrush_a = full_v / precharge->resistance_ohm;
    double tau_s = precharge->resistance_ohm * precharge->capacitance_f;
    double timeout_s = seconds_from_us(precharge->timeout_us);
    double period_s = seconds_from_us(config->pack.period_us);

    if (inrush_a > config->pack.discharge_current_a / 2)
        config_caution(check, "precharge.resistance",
                       "%g Ohm lets %.0f A through the precharge relay, in a pack that is rated for %g A",
                       precharge->resistance_ohm, inrush_a, config->pack.discharge_current_a);
    else if (tau_s < 0.01 && config->contactors.present)
        config_caution(check, "precharge.capacitance",
                       "the precharge is over in %.2g ms, too soon to tell a load from none; check this and "
                       "precharge.resistance",
                       3e3 * tau_s);
    if (tau_s > 10)
        config_caution(
            check, "precharge.resistance",
            "the precharge takes %.0f s, and the least standing load keeps it from ending; check this "
            "and precharge.capacitance",
            3 * tau_s);
    if (precharge->done_percent < 90)
        config_caution(check, "precharge.done", "the contactor closes across up to %.3g V, and may weld",
                       full_v * (1 - precharge->done_percent / 100));
    if (timeout_s > fmax(10, 20 * tau_s + 10 * period_s))
        config_caution(
            check, "precharge.timeout",
            "a fault on the load side can put up to %.0f W into the resistor for %g s, where %.2g s "
            "charge the load",
            full_v * inrush_a, timeout_s, 3 * tau_s);
    if (timeout_s < period_s - tau_s * log(1 - precharge->done_percent / 100))
        config_caution(check, "precharge.timeout",
                       "a sound precharge can time out before a cycle sees it done");
    if (precharge->tries > 5)
        config_caution(check, "precharge.tries", "%u tries into a fault may burn the resistor",
                       precharge->tries);
    if (precharge->cool_down_us < 2 * US_PER_S)
        config_caution(check, "precharge.cool_down", "the resistor has no time to cool between tries");
    if (!config->contactors.present && !line_is_wired(&config->fets.precharge))
        config_caution(check, "fets.precharge",
                       "without it the discharge FET closes onto the load's empty capacitors, and may fail");
    if (!config->contactors.present)
        return;
    if (!precharge->require_load)
        config_caution(
            check, "precharge.require_load",
            "the pack closes with no load there, and one that is plugged in then gets no precharge");
    if (precharge->charger_gap_v == 0)
        config_caution(check, "precharge.charger_gap",
                       "a charger that holds the load side above an empty pack can never charge it");
    if (precharge->charger_gap_v > fmax(20, full_v / 10))
        config_caution(check, "precharge.charger_gap", "the contactor may close across %g V, and weld",
                       precharge->charger_gap_v);
}

static void review_insulation(const Config *config, ConfigCheck *check) {
    const InsulationSettings *insulation = &config->insulation;
    double full_v = pack_full_v(&config->pack);
    double tau_s = insulation->capacitance_f / (1 / insulation->resistance_ohm + 1 / insulation->divider_ohm);

    if (insulation->resistance_ohm < LEAK_OHM_PER_V * full_v)
        config_caution(
            check, "insulation.resistance",
            "the measurement itself lets %.3g mA reach the chassis; this pack needs at least %.0f kOhm",
            1e3 * full_v / insulation->resistance_ohm, LEAK_OHM_PER_V * full_v / 1e3);
    if (insulation->divider_ohm < LEAK_OHM_PER_V * full_v)
        config_caution(
            check, "insulation.divider",
            "the divider itself lets %.3g mA reach the chassis; this pack needs at least %.0f kOhm",
            1e3 * full_v / insulation->divider_ohm, LEAK_OHM_PER_V * full_v / 1e3);
    if (insulation->resistance_ohm > 50 * LEAK_OHM_PER_V * fmax(full_v, SHOCK_V))
        config_caution(
            check, "insulation.resistance",
            "so large a resistor hardly moves the chassis beside a real leak, which is then misjudged");
    if (tau_s > 4)
        config_caution(check, "insulation.capacitance",
                       "one measurement takes %.0f s, and a leak goes unseen as long", 3 * 7 * tau_s);
    if (insulation->capacitance_f < 10e-9)
        config_caution(check, "insulation.capacitance",
                       "cables alone may have more, and the chassis is then read before it has settled");
}

static bool rests_active(const LineSettings *line) {
    return line->bias == (line->active_low ? LINE_BIAS_PULL_DOWN : LINE_BIAS_PULL_UP);
}

static void review_switch_line(const LineSettings *line, const char *key, ConfigCheck *check) {
    if (rests_active(line))
        config_caution(check, key, "this pull resistor closes the switch whenever nothing drives the line");
}

static void review_polarities(const Config *config, ConfigCheck *check) {
    const SafetyLineSettings *lines = &config->lines;

    if (rests_active(&lines->interlock))
        config_caution(check, "lines.interlock",
                       "with this pull resistor a broken wire reads as a closed loop");
    if (lines->emergency_stop.bias != LINE_BIAS_AS_IS && !rests_active(&lines->emergency_stop))
        config_caution(check, "lines.emergency_stop",
                       "with this pull resistor a broken wire reads as not pressed");
    for (Contactor i = 0; config->contactors.present && i < CONTACTOR_COUNT; i++) {
        char key[64];

        snprintf(key, sizeof(key), "contactors.%s", contactor_name(i));
        review_switch_line(&config->contactors.coil[i], key, check);
    }
    review_switch_line(&config->fets.charge, "fets.charge", check);
    review_switch_line(&config->fets.discharge, "fets.discharge", check);
    review_switch_line(&config->fets.precharge, "fets.precharge", check);
}

static void review_last_resort(const Config *config, ConfigCheck *check) {
    const SafetyLineSettings *lines = &config->lines;
    bool by_chip = config_find_monitor(config, MONITOR_FETS);

    if (!by_chip && !line_is_wired(&lines->heartbeat))
        config_caution(check, "lines.heartbeat",
                       "without a hardware watchdog on this line, the %s stay closed when Linux hangs",
                       config->contactors.present ? "contactors" : "FETs");
    if (by_chip && !line_is_wired(&lines->cutoff))
        config_caution(check, "lines.cutoff",
                       "without it bmsd cannot open the FETs once the link to their chip is lost");
    if (lines->heartbeat_timeout_us > MAX(5 * US_PER_S, 3 * config->pack.period_us))
        config_caution(check, "lines.heartbeat_timeout", "when Linux hangs, the pack is unwatched for %g s",
                       seconds_from_us(lines->heartbeat_timeout_us));
    if (lines->heartbeat_timeout_us > 0 && !line_is_wired(&lines->heartbeat))
        config_caution(check, "lines.heartbeat_timeout", "it has no effect without lines.heartbeat");
}

static void review_shock(const Config *config, ConfigCheck *check) {
    double full_v = pack_full_v(&config->pack);

    if (full_v <= SHOCK_V)
        return;
    if (!line_is_wired(&config->lines.interlock))
        config_caution(check, "lines.interlock", "without it an open cover or plug leaves %.0f V switched on",
                       full_v);
    if (!line_is_wired(&config->lines.emergency_stop))
        config_caution(check, "lines.emergency_stop",
                       "without it nobody at the pack can switch %.0f V off at once", full_v);
    if (config->contactors.present && !line_is_wired(&config->contactors.coil[CONTACTOR_NEGATIVE]))
        config_caution(check, "contactors.negative", "without it one weld leaves %.0f V on the terminals",
                       full_v);
    if (!config->insulation.present)
        config_caution(
            check, "insulation",
            "without this section, or another insulation monitor, %.0f V can reach the chassis unseen",
            full_v);
}

void review_switching(const Config *config, ConfigCheck *check) {
    review_currents(config, check);
    review_waits(config, check);
    if (config->contactors.present)
        review_contactors(config, check);
    if (config->precharge.present)
        review_precharge(config, check);
    if (config->insulation.present)
        review_insulation(config, check);
    review_polarities(config, check);
    review_last_resort(config, check);
    review_shock(config, check);
}
