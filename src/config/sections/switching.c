/* The sections for the hardware around the cells. */

#include <math.h>

#include <bmsd/config.h>

/* Time constants for the load side to come within a few percent, with room for tolerances. */
#define PRECHARGE_TIMEOUT_TAUS 6
/* What opens a contactor within 2 s of a cell's voltage passing its trip. */
#define OBEY_WAIT_US (1400 * US_PER_MS)

static const ConfigKey switching_keys[] = {
    {KEY("rest_current", KEY_QUANTITY, SwitchingSettings, rest_current_a), .unit = UNIT_AMPERE, .min = 0.01,
     .max = 50, .derived = "the capacity over 500 h, at least 0.2 A", .flags = KEY_RELOADABLE,
     .help = "A smaller current counts as none. Keep it above the current sensor's noise and offset."},
    {KEY("diode_current", KEY_QUANTITY, SwitchingSettings, diode_current_a), .unit = UNIT_AMPERE, .min = 0.02,
     .max = 100, .derived = "4 x rest_current", .flags = KEY_RELOADABLE,
     .help = "From this current on, a blocked FET is closed so that its body diode does not carry the safe "
             "direction. It opens again at half of it."},
    {KEY("obey_wait", KEY_DURATION, SwitchingSettings, obey_wait_us), .unit = UNIT_SECOND, .min = 0,
     .max = 70, .derived = "1.4 s; the lag + 1 s where limits.lag or the inverter's profile gives one",
     .flags = KEY_RELOADABLE,
     .help = "How long a charger or load has to obey a trip before a contactor opens. Cells that get worse "
             "end the wait sooner, and a temperature's trip always waits for the lag."},
    {KEY("disconnect_wait", KEY_DURATION, SwitchingSettings, disconnect_wait_us), .unit = UNIT_SECOND,
     .min = 0, .max = 70,
     .derived = "with contactors 1 s more than the lag, which is limits.lag or the inverter profile's; 0 s "
                "with FETs",
     .flags = KEY_RELOADABLE, .help = "How long a planned disconnect waits for the current to stop."},
    {KEY("reconnect_wait", KEY_DURATION, SwitchingSettings, reconnect_wait_us), .unit = UNIT_SECOND, .min = 1,
     .max = 3600, .fallback = "30 s", .flags = KEY_RELOADABLE,
     .help = "After a contactor opened on current in a blocked direction, the time until it closes again for "
             "the safe one. It doubles each time, up to 32 times this. A connect command skips it."},
};

#define COIL(key, contactor) KEY(key, KEY_LINE, ContactorSettings, coil[contactor])
#define FEEDBACK(key, contactor) KEY(key, KEY_LINE, ContactorSettings, feedback[contactor])

static const ConfigKey contactors_keys[] = {
    {COIL("positive", CONTACTOR_POSITIVE), .flags = KEY_REQUIRED,
     .help = "The output that closes the main positive contactor."},
    {COIL("negative", CONTACTOR_NEGATIVE), .help = "The output that closes the main negative contactor."},
    {COIL("precharge", CONTACTOR_PRECHARGE),
     .help = "The output that closes the precharge relay, which bridges the positive contactor."},
    {FEEDBACK("positive_feedback", CONTACTOR_POSITIVE),
     .help = "An input that is active while the positive contactor is closed."},
    {FEEDBACK("negative_feedback", CONTACTOR_NEGATIVE),
     .help = "An input that is active while the negative contactor is closed."},
    {FEEDBACK("precharge_feedback", CONTACTOR_PRECHARGE),
     .help = "An input that is active while the precharge relay is closed."},
    {KEY("settle", KEY_DURATION, ContactorSettings, settle_us), .unit = UNIT_SECOND, .min = 0.005, .max = 2,
     .fallback = "80 ms", .flags = KEY_RELOADABLE,
     .help = "The longest that a contactor takes to move, with bounce."},
    {KEY("breaking_current", KEY_QUANTITY, ContactorSettings, breaking_current_a), .unit = UNIT_AMPERE,
     .min = 1, .max = 50000, .flags = KEY_RELOADABLE,
     .help = "The most that the contactors can break. Above it they stay closed for fuse_wait."},
    {KEY("fuse_wait", KEY_DURATION, ContactorSettings, fuse_wait_us), .unit = UNIT_SECOND, .min = 0,
     .max = 30, .fallback = "1 s", .flags = KEY_RELOADABLE,
     .help = "How long the fuse gets to clear such a current."},
    {KEY("discharge_time", KEY_DURATION, ContactorSettings, discharge_time_us), .unit = UNIT_SECOND, .min = 0,
     .max = 600,
     .derived = "5 s; 0 s on a shared bus, or if the positive and precharge contacts have feedback",
     .flags = KEY_RELOADABLE,
     .help =
         "A load side that keeps the pack's voltage for this long with everything open means a weld. Give "
         "0 s where another battery or a charger can hold it there."},
    {KEY("shared_bus", KEY_BOOL, ContactorSettings, shared_bus), .fallback = "no", .flags = KEY_RELOADABLE,
     .help = "Another battery may hold the load side. The pack then closes only where the current that the "
             "gap would drive is within its limit for that direction, and otherwise waits."},
};

static const ConfigKey fets_keys[] = {
    {KEY("charge", KEY_LINE, FetSettings, charge), .help = "The output that turns the charge FET on."},
    {KEY("discharge", KEY_LINE, FetSettings, discharge),
     .help = "The output that turns the discharge FET on."},
    {KEY("precharge", KEY_LINE, FetSettings, precharge),
     .help = "The output that turns on the precharge FET, which bridges the discharge FET. Where a chip "
             "drives the other two, give only this one."},
};

static const ConfigKey precharge_keys[] = {
    {KEY("resistance", KEY_QUANTITY, PrechargeSettings, resistance_ohm), .unit = UNIT_OHM, .min = 0.1,
     .max = 1e5, .flags = KEY_REQUIRED, .help = "The precharge resistor."},
    {KEY("capacitance", KEY_QUANTITY, PrechargeSettings, capacitance_f), .unit = UNIT_FARAD, .min = 1e-6,
     .max = 10, .flags = KEY_REQUIRED, .help = "The capacitance on the load side."},
    {KEY("done", KEY_QUANTITY, PrechargeSettings, done_percent), .unit = UNIT_PERCENT, .min = 80, .max = 99.5,
     .fallback = "95 %", .flags = KEY_RELOADABLE,
     .help = "The share of the pack's voltage that the load side must reach."},
    {KEY("timeout", KEY_DURATION, PrechargeSettings, timeout_us), .unit = UNIT_SECOND, .min = 0.1, .max = 120,
     .derived = "6 x resistance x capacitance + 10 x pack.period", .flags = KEY_RELOADABLE,
     .help = "The longest that one try may take."},
    {KEY("tries", KEY_COUNT, PrechargeSettings, tries), .min = 1, .max = 10, .fallback = "3",
     .flags = KEY_RELOADABLE, .help = "Tries in a row before precharge-failed."},
    {KEY("cool_down", KEY_DURATION, PrechargeSettings, cool_down_us), .unit = UNIT_SECOND, .min = 0,
     .max = 3600, .fallback = "10 s", .flags = KEY_RELOADABLE,
     .help = "The time that the resistor needs to shed one try's heat."},
    {KEY("require_load", KEY_BOOL, PrechargeSettings, require_load), .fallback = "yes",
     .flags = KEY_RELOADABLE,
     .help =
         "Fail a try that is done within one time constant: the load is not there, and would meet the full "
         "voltage when it is plugged in."},
    {KEY("charger_gap", KEY_QUANTITY, PrechargeSettings, charger_gap_v), .unit = UNIT_VOLT, .min = 0,
     .max = 500, .fallback = "18 V", .flags = KEY_RELOADABLE,
     .help = "Close after the timeout when a charger holds the load side above the pack by at most this, and "
             "below the pack's overvoltage trip. At 0 V such a charger can never charge an empty pack."},
};

static const ConfigKey insulation_keys[] = {
    {KEY("resistance", KEY_QUANTITY, InsulationSettings, resistance_ohm), .unit = UNIT_OHM, .min = 1e4,
     .max = 1e8, .flags = KEY_REQUIRED,
     .help = "The resistor that each measuring switch puts between its pole and the chassis."},
    {KEY("divider", KEY_QUANTITY, InsulationSettings, divider_ohm), .unit = UNIT_OHM, .min = 1e5, .max = 1e9,
     .flags = KEY_REQUIRED, .help = "The whole resistance of the divider that measures the chassis."},
    {KEY("capacitance", KEY_QUANTITY, InsulationSettings, capacitance_f), .unit = UNIT_FARAD, .min = 1e-9,
     .max = 1e-4, .fallback = "200 nF",
     .help = "All Y capacitors together, at most. It sets how long each measurement settles."},
};

static const ConfigKey lines_keys[] = {
    {KEY("interlock", KEY_LINE, SafetyLineSettings, interlock),
     .help = "An input that is active while the interlock loop is closed."},
    {KEY("emergency_stop", KEY_LINE, SafetyLineSettings, emergency_stop),
     .help = "An input that is active while the emergency stop is pressed. Wire it so that a broken wire is "
             "active too."},
    {KEY("heartbeat", KEY_LINE, SafetyLineSettings, heartbeat),
     .help = "An output that toggles with every completed control cycle, for an external watchdog."},
    {KEY("heartbeat_timeout", KEY_DURATION, SafetyLineSettings, heartbeat_timeout_us), .unit = UNIT_SECOND,
     .min = 0, .max = 60, .fallback = "0 s", .flags = KEY_RELOADABLE,
     .help = "The shortest pause after which that watchdog cuts the coils' supply; 0 s if there is none. "
             "After such a pause bmsd opens the pack and precharges again."},
    {KEY("cutoff", KEY_LINE, SafetyLineSettings, cutoff),
     .help = "An output that is active during the start, and while a fault blocks both directions. On a FET "
             "pack, let it hold the gates off: that opens the pack even when the link to the FETs' chip is "
             "lost."},
};

static void check_equipment(const Config *config, ConfigCheck *check) {
    bool fets = config_find_monitor(config, MONITOR_FETS) || config->fets.present;

    if (!config_find_monitor(config, MONITOR_CELLS))
        config_refuse(check, "pack.cells", "no chip measures the cells: add the section of a cell monitor");
    else if (config->n_sensors == 0)
        config_refuse(check, "pack.cells", "no chip has a thermistor, so the cells' temperature is unknown");
    if (!config_find_monitor(config, MONITOR_CURRENT))
        config_refuse(check, "pack.discharge_current",
                      "no chip measures the current: add the section of one that does");
    if (!fets && !config->contactors.present)
        config_refuse(check, "pack.discharge_current",
                      "nothing can stop the current: add [contactors], [fets], or a chip that drives FETs");
    if (fets && config->contactors.present)
        config_refuse(check, "contactors.positive",
                      "a pack is switched by FETs or by contactors, not by both");
}

/* A chip whose section has an error may have abilities that it could not declare. */
static bool any_chip_refused(const Config *config, const ConfigCheck *check) {
    for (unsigned i = 0; i < config->n_monitors; i++)
        if (config_is_refused(check, config->monitors[i].section->name))
            return true;
    return false;
}

static void switching_finish(Config *config, void *settings, ConfigCheck *check) {
    SwitchingSettings *switching = settings;
    bool lag_is_known =
        config_is_given(check, "limits.lag") || config_equipment_lag_us(config) > config->limits.lag_us;

    if (isnan(switching->rest_current_a))
        switching->rest_current_a = fmax(0.2, config->pack.capacity_ah / 500);
    if (isnan(switching->diode_current_a))
        switching->diode_current_a = 4 * switching->rest_current_a;
    if (switching->disconnect_wait_us < 0)
        switching->disconnect_wait_us = config->contactors.present ? config_patience_us(config) : 0;
    if (switching->obey_wait_us < 0)
        switching->obey_wait_us = lag_is_known ? config_patience_us(config) : OBEY_WAIT_US;

    if (switching->diode_current_a < 2 * switching->rest_current_a)
        config_refuse(
            check, "switching.diode_current",
            "must be at least twice switching.rest_current (%g A), or noise keeps a blocked FET closed",
            switching->rest_current_a);
    if (!any_chip_refused(config, check))
        check_equipment(config, check);
}

static void contactors_finish(Config *config, void *settings, ConfigCheck *check) {
    ContactorSettings *contactors = settings;
    bool measured = config_find_monitor(config, MONITOR_LOAD_VOLTAGE);
    bool all_fed_back = true;

    for (Contactor i = CONTACTOR_PRECHARGE; i <= CONTACTOR_POSITIVE; i++)
        all_fed_back &= !line_is_wired(&contactors->coil[i]) || line_is_wired(&contactors->feedback[i]);
    if (contactors->discharge_time_us > 0 && !measured && !any_chip_refused(config, check))
        config_refuse(check, "contactors.discharge_time", "no chip measures the voltage on the load side");
    if (contactors->shared_bus && !measured && !any_chip_refused(config, check))
        config_refuse(check, "contactors.shared_bus", "no chip measures the voltage on the load side");
    if (contactors->discharge_time_us < 0)
        contactors->discharge_time_us =
            measured && !all_fed_back && !contactors->shared_bus ? 5 * US_PER_S : 0;

    for (Contactor i = 0; i < CONTACTOR_POSITIVE; i++) {
        char key[64];
        snprintf(key, sizeof(key), "contactors.%s", contactor_name(i));
        if (!line_is_wired(&contactors->feedback[i]) || config_is_given(check, key))
            continue;
        snprintf(key, sizeof(key), "contactors.%s_feedback", contactor_name(i));
        config_refuse(check, key, "there is no %s contactor: add contactors.%s", contactor_name(i),
                      contactor_name(i));
    }
    if (line_is_wired(&contactors->coil[CONTACTOR_PRECHARGE]) && !config->precharge.present)
        config_refuse(check, "contactors.precharge",
                      "needs a [precharge] section that describes the circuit");
}

/* A mistyped line has its error already. An empty one names nothing. */
static bool names_line(const ConfigCheck *check, const char *key, const LineSettings *line) {
    return line_is_wired(line) || config_is_refused(check, key);
}

static void fets_finish(Config *config, void *settings, ConfigCheck *check) {
    const FetSettings *fets = settings;
    const MonitorConfig *chip = config_find_monitor(config, MONITOR_FETS);
    bool charge = names_line(check, "fets.charge", &fets->charge),
         discharge = names_line(check, "fets.discharge", &fets->discharge);

    if (chip && (charge || discharge))
        config_refuse(check, charge ? "fets.charge" : "fets.discharge",
                      "the %s drives the charge and discharge FETs: keep only fets.precharge",
                      chip->section->name);
    else if (!chip && !any_chip_refused(config, check) && !(charge && discharge))
        config_refuse(check, charge ? "fets.discharge" : "fets.charge",
                      "is missing: each direction needs the line of its FET");
    if (line_is_wired(&fets->precharge) && !config->precharge.present)
        config_refuse(check, "fets.precharge", "needs a [precharge] section that describes the circuit");
}

static void precharge_finish(Config *config, void *settings, ConfigCheck *check) {
    PrechargeSettings *precharge = settings;
    double tau_s = precharge->resistance_ohm * precharge->capacitance_f;
    double needed_s = -tau_s * log(1 - precharge->done_percent / 100);
    bool by_fet = config_is_given(check, "fets.precharge");

    if (!by_fet && !config_is_given(check, "contactors.precharge"))
        config_refuse(check, "precharge.resistance", "there is no precharge %s",
                      config->contactors.present ? "relay: add contactors.precharge"
                                                 : "FET: add fets.precharge");
    if (!by_fet && !config_find_monitor(config, MONITOR_LOAD_VOLTAGE) && !any_chip_refused(config, check))
        config_refuse(check, "precharge.resistance",
                      "precharge is judged by the voltage on the load side, and no chip measures it");
    if (isnan(needed_s) || config_is_refused(check, "precharge.timeout"))
        return;

    if (precharge->timeout_us < 0)
        precharge->timeout_us = us_from_seconds(PRECHARGE_TIMEOUT_TAUS * tau_s) + 10 * config->pack.period_us;
    if (seconds_from_us(precharge->timeout_us) <= needed_s)
        config_refuse(check, "precharge.timeout", "this resistor and capacitance need %.2g s to reach %g %%",
                      needed_s, precharge->done_percent);
}

static void insulation_finish(Config *config, void *settings UNUSED, ConfigCheck *check) {
    if (!config_find_monitor(config, MONITOR_INSULATION) && !any_chip_refused(config, check))
        config_refuse(check, "insulation.resistance",
                      "no chip is wired to the chassis divider and the two measuring switches");
}

static void lines_finish(Config *config, void *settings, ConfigCheck *check) {
    const SafetyLineSettings *lines = settings;

    if (lines->heartbeat_timeout_us > 0 && lines->heartbeat_timeout_us < 2 * config->pack.period_us)
        config_refuse(check, "lines.heartbeat_timeout",
                      "must be at least twice pack.period, since the heartbeat toggles once a cycle");
}

#define SECTION(section)                                                           \
    .name = #section, .offset = offsetof(Config, section), .keys = section##_keys, \
    .n_keys = ELEMENTSOF(section##_keys)

const ConfigSection switching_section = {
    SECTION(switching),
    .help = "When the FETs or contactors move.",
    .finish = switching_finish,
};

const ConfigSection contactors_section = {
    SECTION(contactors),
    .help = "Contactors on GPIO lines.",
    .optional = true,
    .finish = contactors_finish,
};

const ConfigSection fets_section = {
    SECTION(fets),
    .help = "FETs whose gate drivers are on GPIO lines.",
    .optional = true,
    .finish = fets_finish,
};

const ConfigSection precharge_section = {
    SECTION(precharge),
    .help = "The circuit that charges the load's capacitors before the positive contactor or the discharge "
            "FET closes.",
    .optional = true,
    .finish = precharge_finish,
};

const ConfigSection insulation_section = {
    SECTION(insulation),
    .help = "Monitoring of the resistance from each pole to the chassis.",
    .optional = true,
    .finish = insulation_finish,
};

const ConfigSection lines_section = {
    SECTION(lines),
    .help = "Safety signals on GPIO lines.",
    .finish = lines_finish,
};
