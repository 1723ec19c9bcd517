/* The table of faults. A row is everything about one fault but the code that gathers its evidence: the
 * configuration's keys, the reference in the docs and the advice shown to operators all come from here. */

#include <errno.h>
#include <string.h>

#include "config/sections/fault-rules.h"

static const char *const directions[] = {"none", "charge", "discharge", "both", NULL};

/* A level's default is one of these. */
#define FIXED(text) (.fallback = (text))
#define LFP_NMC_NCA_LTO(...) (.presets = {__VA_ARGS__})
#define DERIVED(text) (.derived = (text))

#define UNWRAP(...) __VA_ARGS__
#define RULE_KEY(key, type, field) KEY(key, type, FaultRule, field), .flags = KEY_RELOADABLE
#define LEVEL_KEY(field, level_unit, low, high, value, text)                                      \
    {                                                                                             \
        RULE_KEY(#field, KEY_QUANTITY, field), .unit = (level_unit), .min = (low), .max = (high), \
                                               UNWRAP value, .help = (text)                       \
    }
#define DELAY_KEY(key, field, value, text)                                                          \
    {                                                                                               \
        RULE_KEY(key, KEY_DURATION, field), .unit = UNIT_SECOND, .max = 86400, .fallback = (value), \
                                            .help = (text)                                          \
    }

#define REACTION(delay, release_delay, latches, n_repeats, direction)                            \
    (DELAY_KEY("delay", delay_us, delay, "How long the condition must last, on fresh samples."), \
     DELAY_KEY("release_delay", release_delay_us, release_delay, "How long it must be gone."),   \
     {RULE_KEY("latch", KEY_BOOL, latch), .fallback = #latches,                                  \
      .help = "Whether a trip stays until it is cleared."},                                      \
     {RULE_KEY("repeats", KEY_COUNT, repeats), .max = 100, .fallback = #n_repeats,               \
      .help = "Latch at this many trips within ten minutes; 0 for never."},                      \
     {RULE_KEY("blocks", KEY_CHOICE, blocks), .choices = directions, .fallback = #direction,     \
      .help = "The current that a trip stops. With none, the fault is only a warning."})

#define SECTION(fault, fault_code, text, ...)                                           \
    .code = (fault_code), .summary = (text),                                            \
    .section = {.name = (fault_code),                                                   \
                .help = (text),                                                         \
                .offset = offsetof(Config, faults[fault]),                              \
                .keys = (const ConfigKey[]){__VA_ARGS__},                               \
                .n_keys = sizeof((const ConfigKey[]){__VA_ARGS__}) / sizeof(ConfigKey), \
                .finish = fault_rule_finish}

/* A fault that is either there or not. */
#define CONDITION(fault, code, summary, reaction, ...) \
    [fault] = {SECTION(fault, code, summary, UNWRAP reaction), __VA_ARGS__}

/* A fault that compares a quantity, which may be set from `low` to `high`, with three levels. */
#define MEASURED(fault, code, summary, level_unit, low, high, warning_level, trip_level, release_level,      \
                 reaction, ...)                                                                              \
    [fault] = {                                                                                              \
        SECTION(fault, code, summary,                                                                        \
                LEVEL_KEY(warning, level_unit, low, high, warning_level, "The level of the warning."),       \
                LEVEL_KEY(trip, level_unit, low, high, trip_level, "The level of the trip."),                \
                LEVEL_KEY(release, level_unit, low, high, release_level, "The level at which a trip ends."), \
                UNWRAP reaction),                                                                            \
        .unit = (level_unit), __VA_ARGS__}

/* The levels stand in the order warning, trip, release; a reaction is delay, release delay, latch, repeats
 * and what it blocks. */
/* clang-format off */
static const FaultInfo faults[FAULT_COUNT] = {
    MEASURED(FAULT_CELL_OVERVOLTAGE, "cell-overvoltage", "A cell's voltage is too high.", UNIT_VOLT, 1.5, 4.6,
        LFP_NMC_NCA_LTO("3.6 V", "4.22 V", "4.22 V", "2.78 V"),
        LFP_NMC_NCA_LTO("3.65 V", "4.25 V", "4.25 V", "2.85 V"),
        LFP_NMC_NCA_LTO("3.45 V", "4.15 V", "4.15 V", "2.65 V"),
        REACTION("120 ms", "2 s", no, 0, charge), .subject = SUBJECT_CELL, .spares_balancing = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_VOLTAGE,
        .source = "The highest cell on any monitor, and the chips' own comparators",
        .advice = "Stop charging and let the pack discharge or balance. Check the charger's voltage."),
    MEASURED(FAULT_GROSS_OVERVOLTAGE, "gross-overvoltage", "A cell was so high that it may be damaged.",
        UNIT_VOLT, 1.5, 5,
        DERIVED("the trip"), DERIVED("cell-overvoltage.trip + 0.25 V"), DERIVED("cell-overvoltage.trip"),
        REACTION("2 s", "2 s", yes, 0, both), .subject = SUBJECT_CELL,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The highest cell on any monitor, unless a low neighbour points to their common sense wire",
        .advice = "Isolate the pack and keep it from charging. Have that cell inspected before you clear."),
    MEASURED(FAULT_CELL_UNDERVOLTAGE, "cell-undervoltage", "A cell's voltage is too low.", UNIT_VOLT, 0.5, 3.8,
        LFP_NMC_NCA_LTO("2.75 V", "2.95 V", "2.8 V", "1.8 V"),
        LFP_NMC_NCA_LTO("2.5 V", "2.8 V", "2.5 V", "1.6 V"),
        LFP_NMC_NCA_LTO("3 V", "3.2 V", "3.1 V", "2 V"),
        REACTION("120 ms", "2 s", no, 0, discharge), .subject = SUBJECT_CELL, .falling = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_VOLTAGE,
        .source = "The lowest cell on any monitor, and the chips' own comparators",
        .advice = "Charge the pack soon."),
    MEASURED(FAULT_DEEP_DISCHARGE, "deep-discharge", "A cell was so low that charging it is unsafe.",
        UNIT_VOLT, 0.1, 3.5,
        LFP_NMC_NCA_LTO("1.8 V", "2 V", "2 V", "1 V"),
        LFP_NMC_NCA_LTO("1.8 V", "2 V", "2 V", "1 V"),
        LFP_NMC_NCA_LTO("2 V", "2.2 V", "2.2 V", "1.2 V"),
        REACTION("5 s", "2 s", yes, 0, both), .subject = SUBJECT_CELL, .falling = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The lowest cell on any monitor",
        .advice = "Do not charge. Measure the cell with a meter and replace it if the reading is true, then clear."),
    MEASURED(FAULT_PACK_OVERVOLTAGE, "pack-overvoltage", "The pack's voltage is too high.", UNIT_VOLT, 1, 3500,
        DERIVED("cells x the cell's level"), DERIVED("cells x the cell's level"), DERIVED("cells x the cell's level"),
        REACTION("500 ms", "2 s", no, 0, charge), .spares_balancing = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_VOLTAGE,
        .source = "The higher of the measured voltage and the sum of the cells",
        .advice = "Stop charging, and check the charger's voltage."),
    MEASURED(FAULT_PACK_UNDERVOLTAGE, "pack-undervoltage", "The pack's voltage is too low.", UNIT_VOLT, 0.5, 3500,
        DERIVED("cells x the cell's level"), DERIVED("cells x the cell's level"), DERIVED("cells x the cell's level"),
        REACTION("500 ms", "2 s", no, 0, discharge), .falling = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_VOLTAGE,
        .source = "The lower of the measured voltage and the sum of the cells",
        .advice = "Charge the pack soon."),
    MEASURED(FAULT_CELL_SPREAD, "cell-spread", "The cells' voltages are far apart.", UNIT_VOLT, 0.005, 3,
        FIXED("300 mV"), FIXED("500 mV"), FIXED("250 mV"),
        REACTION("10 s", "10 s", no, 0, none), .subject = SUBJECT_CELL, .spares_balancing = true,
        .gravity = GRAVITY_MINOR,
        .source = "The highest cell less the lowest",
        .advice = "Give the pack a full charge and time to balance. If it returns, check that cell and its joints."),
    CONDITION(FAULT_CELL_COLLAPSE, "cell-collapse", "A cell's voltage has collapsed against its neighbours.",
        REACTION("3 s", "10 s", yes, 0, charge), .subject = SUBJECT_CELL,
        .gravity = GRAVITY_DANGEROUS,
        .source = "A cell that falls 0.2 V below the others within a minute, at rest or under charge",
        .advice = "This can be an internal short. Do not charge, and have that cell examined before you clear."),

    MEASURED(FAULT_OVERTEMPERATURE, "overtemperature", "The cells are too hot.", UNIT_CELSIUS, 0, 100,
        FIXED("55 degC"), FIXED("60 degC"), FIXED("50 degC"),
        REACTION("300 ms", "2 s", no, 0, both), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_SERIOUS, .harm = HARM_TEMPERATURE,
        .source = "The hottest thermistor, and the chips' own comparators",
        .advice = "Let the pack cool. Check the cooling, the load, and the joints near the sensor."),
    MEASURED(FAULT_GROSS_OVERTEMPERATURE, "gross-overtemperature", "The cells were so hot that they may be damaged.",
        UNIT_CELSIUS, 0, 125,
        DERIVED("the trip"), DERIVED("overtemperature.trip + 20 K"), DERIVED("overtemperature.trip"),
        REACTION("2 s", "2 s", yes, 0, both), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_EMERGENCY,
        .source = "The hottest thermistor",
        .advice = "Keep away until it has cooled, and have the pack inspected before you clear."),
    MEASURED(FAULT_UNDERTEMPERATURE, "undertemperature", "The cells are too cold.",
        UNIT_CELSIUS, -50, 30,
        LFP_NMC_NCA_LTO("-15 degC", "-15 degC", "-15 degC", "-25 degC"),
        LFP_NMC_NCA_LTO("-20 degC", "-20 degC", "-20 degC", "-30 degC"),
        LFP_NMC_NCA_LTO("-17 degC", "-17 degC", "-17 degC", "-27 degC"),
        REACTION("1 s", "2 s", no, 0, both), .subject = SUBJECT_SENSOR, .falling = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_TEMPERATURE,
        .source = "The coldest thermistor",
        .advice = "Warm the pack."),
    MEASURED(FAULT_CHARGE_OVERTEMPERATURE, "charge-overtemperature", "The cells are too hot to charge.",
        UNIT_CELSIUS, 0, 100,
        LFP_NMC_NCA_LTO("50 degC", "43 degC", "43 degC", "50 degC"),
        LFP_NMC_NCA_LTO("55 degC", "45 degC", "45 degC", "55 degC"),
        LFP_NMC_NCA_LTO("48 degC", "42 degC", "42 degC", "48 degC"),
        REACTION("300 ms", "2 s", no, 0, charge), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_MODERATE, .harm = HARM_TEMPERATURE,
        .source = "The hottest thermistor",
        .advice = "Let the pack cool before charging."),
    MEASURED(FAULT_CHARGE_UNDERTEMPERATURE, "charge-undertemperature", "The cells are too cold to charge.",
        UNIT_CELSIUS, -50, 30,
        LFP_NMC_NCA_LTO("2 degC", "2 degC", "2 degC", "-17 degC"),
        LFP_NMC_NCA_LTO("0 degC", "0 degC", "0 degC", "-20 degC"),
        LFP_NMC_NCA_LTO("3 degC", "3 degC", "3 degC", "-17 degC"),
        REACTION("300 ms", "2 s", no, 0, charge), .subject = SUBJECT_SENSOR, .falling = true,
        .spares_balancing = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_TEMPERATURE,
        .source = "The coldest thermistor",
        .advice = "Warm the pack before charging: charging it cold plates lithium."),
    MEASURED(FAULT_TEMPERATURE_RISE, "temperature-rise", "A temperature keeps rising fast: possible thermal runaway.",
        UNIT_KELVIN_PER_SECOND, 0.05, 50,
        FIXED("0.5 K/s"), FIXED("1 K/s"), FIXED("0.3 K/s"),
        REACTION("3 s", "10 s", yes, 0, both), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_EMERGENCY,
        .source = "The fastest thermistor, over each second",
        .advice = "Keep away, as the pack may catch fire. Have the pack inspected before you clear."),
    MEASURED(FAULT_TEMPERATURE_SPREAD, "temperature-spread", "One thermistor is far above the others.",
        UNIT_KELVIN, 2, 100,
        FIXED("15 K"), FIXED("30 K"), FIXED("12 K"),
        REACTION("10 s", "30 s", no, 0, none), .subject = SUBJECT_SENSOR, .spares_balancing = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "The hottest thermistor less the mean of the others",
        .advice = "Look near that sensor for a loose joint or a cell that heats itself, and check the sensor."),
    MEASURED(FAULT_CHIP_OVERTEMPERATURE, "chip-overtemperature", "A monitor chip is too hot.", UNIT_CELSIUS, 40, 150,
        FIXED("100 degC"), FIXED("115 degC"), FIXED("95 degC"),
        REACTION("1 s", "2 s", no, 0, both), .subject = SUBJECT_MONITOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The hottest die",
        .advice = "Check the board's cooling and the balancing current."),
    CONDITION(FAULT_SENSOR_OPEN, "sensor-open", "A thermistor is disconnected.",
        REACTION("500 ms", "2 s", no, 0, both), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The monitor's diagnosis",
        .advice = "Check the sensor's plug and wires."),
    CONDITION(FAULT_SENSOR_SHORT, "sensor-short", "A thermistor is shorted.",
        REACTION("500 ms", "2 s", no, 0, both), .subject = SUBJECT_SENSOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The monitor's diagnosis",
        .advice = "Check that the spot is not really that hot, then check the sensor's wires."),

    MEASURED(FAULT_OVERCURRENT, "overcurrent", "The discharge current is above the peak limit.",
        UNIT_AMPERE, 0.01, 50000,
        DERIVED("0.9 x trip"), DERIVED("2 x pack.discharge_current"), DERIVED("0.5 x trip"),
        REACTION("10 ms", "10 s", no, 3, discharge), .urgent = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_CURRENT,
        .source = "The highest discharge current on any monitor",
        .advice = "Reduce the load."),
    MEASURED(FAULT_CHARGE_OVERCURRENT, "charge-overcurrent", "The charge current is above the peak limit.",
        UNIT_AMPERE, 0.01, 50000,
        DERIVED("0.9 x trip"), DERIVED("2 x pack.charge_current"), DERIVED("0.5 x trip"),
        REACTION("10 ms", "10 s", no, 3, charge), .urgent = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_CURRENT,
        .source = "The highest charge current on any monitor",
        .advice = "Lower the charger's current."),
    MEASURED(FAULT_OVERLOAD, "overload", "The discharge current was above the continuous limit for too long.",
        UNIT_AMPERE, 0.01, 50000,
        DERIVED("0.97 x trip"), DERIVED("1.1 x pack.discharge_current"), DERIVED("0.91 x trip"),
        REACTION("20 s", "20 s", no, 3, discharge), .cumulative = true, .spares_balancing = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_CURRENT,
        .source = "The mean discharge current where a chip has one, else the highest sample",
        .advice = "Reduce the load."),
    MEASURED(FAULT_CHARGE_OVERLOAD, "charge-overload",
        "The charge current was above the continuous limit for too long.", UNIT_AMPERE, 0.01, 50000,
        DERIVED("0.97 x trip"), DERIVED("1.1 x pack.charge_current"), DERIVED("0.91 x trip"),
        REACTION("20 s", "20 s", no, 3, charge), .cumulative = true, .spares_balancing = true,
        .gravity = GRAVITY_MODERATE, .harm = HARM_CURRENT,
        .source = "The mean charge current where a chip has one, else the highest sample",
        .advice = "Lower the charger's current."),
    MEASURED(FAULT_SHORT_CIRCUIT, "short-circuit", "The pack's output is shorted.", UNIT_AMPERE, 0.01, 100000,
        DERIVED("the trip"), DERIVED("2 x overcurrent.trip"), DERIVED("0.25 x trip"),
        REACTION("0 s", "2 s", yes, 0, both), .urgent = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The chips' short-circuit comparators, and the discharge current",
        .advice = "Unplug the load and remove the short, check the fuse and the switches, then clear."),

    CONDITION(FAULT_OPEN_WIRE, "open-wire", "A cell's sense wire is open.",
        REACTION("80 ms", "3 s", no, 0, both), .subject = SUBJECT_CELL,
        .gravity = GRAVITY_SERIOUS,
        .source = "The monitor's diagnosis",
        .advice = "Check the sense wires and their fuses on both sides of that cell."),
    MEASURED(FAULT_MONITOR_LOST, "monitor-lost", "A monitor does not deliver its measurements.", UNIT_SECOND, 0.01, 120,
        DERIVED("the trip"), DERIVED("6 x pack.period, at least 600 ms"), DERIVED("0.5 x trip"),
        REACTION("0 s", "1 s", no, 0, both), .subject = SUBJECT_MONITOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The age of each monitor's oldest cell voltage or current",
        .advice = "Check the monitor's cable and supply. `bmsctl chips` and `bmsd --probe` say more."),
    MEASURED(FAULT_STALE_VALUE, "stale-value", "A value that protection needs is not being renewed.",
        UNIT_SECOND, 0.01, 300,
        DERIVED("the trip"), DERIVED("15 x pack.period, at least 1.5 s"), DERIVED("0.8 x trip"),
        REACTION("0 s", "1 s", no, 0, both),
        .gravity = GRAVITY_SERIOUS,
        .source = "The age of the oldest temperature, voltage or current that no monitor has fresh",
        .advice = "Look for errors in `bmsctl chips`, and for noise on that link."),
    MEASURED(FAULT_CYCLE_OVERRUN, "cycle-overrun", "The control cycle keeps running late.", UNIT_SECOND, 0.01, 120,
        DERIVED("0.5 x trip"), DERIVED("5 x pack.period, at least 500 ms"), DERIVED("0.5 x trip"),
        REACTION("1 s", "2 s", no, 0, both), .cumulative = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "The time from one cycle to the next",
        .advice = "Find what starves the daemon, and check that it has real-time priority."),

    MEASURED(FAULT_PACK_VOLTAGE_MISMATCH, "pack-voltage-mismatch",
        "The cells do not add up to the pack's voltage.", UNIT_PERCENT, 0.1, 50,
        DERIVED("0.5 x trip"), DERIVED("0.75 x the smallest node's share of the cells, from 1.2 % to 4 %"),
        DERIVED("0.375 x trip"),
        REACTION("3 s", "3 s", no, 0, both), .subject = SUBJECT_MONITOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The measured voltage against the sum of the cells",
        .advice = "Compare both with a meter. Check `bmsctl calibrate`, the divider, the cell count and the joints between modules."),
    MEASURED(FAULT_CELL_VOLTAGE_MISMATCH, "cell-voltage-mismatch", "Two monitors disagree about a cell.",
        UNIT_VOLT, 0.002, 1,
        FIXED("60 mV"), FIXED("150 mV"), FIXED("40 mV"),
        REACTION("3 s", "3 s", no, 0, both), .subject = SUBJECT_CELL,
        .gravity = GRAVITY_SERIOUS,
        .source = "The largest difference between two monitors on one cell",
        .advice = "Measure the cell with a meter, and check the wires of the monitor that is wrong."),
    MEASURED(FAULT_CURRENT_MISMATCH, "current-mismatch", "Two sensors disagree about the current.",
        UNIT_AMPERE, 0.001, 5000,
        DERIVED("0.5 x trip"), DERIVED("0.1 x pack.discharge_current"), DERIVED("0.4 x trip"),
        REACTION("3 s", "10 s", no, 3, both), .subject = SUBJECT_MONITOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The largest difference between two monitors or two channels",
        .advice = "Check the shunts' values and sense wires, then calibrate."),
    CONDITION(FAULT_CURRENT_IMPLAUSIBLE, "current-implausible", "The current sensor contradicts the pack.",
        REACTION("0 s", "60 s", no, 3, both),
        .gravity = GRAVITY_SERIOUS,
        .source = "The measured current against the cells' response, and against the precharge current",
        .advice = "Check the shunt's value, and that its sense wires are whole and not swapped."),
    MEASURED(FAULT_CURRENT_WHILE_OPEN, "current-while-open", "Current flows through an open switch.",
        UNIT_AMPERE, 0.01, 5000,
        DERIVED("the trip"), DERIVED("5 x switching.rest_current"), DERIVED("0.4 x trip"),
        REACTION("1 s", "2 s", yes, 0, both),
        .gravity = GRAVITY_DANGEROUS,
        .source = "The current in a direction whose switch is open",
        .advice = "The pack cannot be switched off: isolate it by hand. Check the switches and the current sensor."),
    CONDITION(FAULT_TERMINALS_LIVE, "terminals-live", "The terminals keep the pack's voltage with the FETs open.",
        REACTION("10 s", "2 s", no, 0, none), .spares_balancing = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The load side's voltage, within 0.5 % of the pack's",
        .advice = "Unplug the charger. If it stays, a FET has failed shorted: isolate the pack by hand."),
    MEASURED(FAULT_JOINT_DROP, "joint-drop", "A joint drops volts under load.", UNIT_VOLT, 0.05, 200,
        DERIVED("0.5 x trip"), DERIVED("2 V + 4 mV x cells; 1 V with FETs on GPIO lines"), DERIVED("0.3 x trip"),
        REACTION("10 s", "60 s", no, 0, none), .spares_balancing = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "What the sum of the cells, the stack and the terminals differ by under load, and not at rest",
        .advice = "A bad joint gets hot. Check the joints between modules, the fuse holder and the switches."),

    CONDITION(FAULT_INTERLOCK_OPEN, "interlock-open", "The interlock loop is open.",
        REACTION("0 s", "1 s", yes, 0, both), .urgent = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The interlock input, at each edge",
        .advice = "Close every cover and plug, then clear."),
    CONDITION(FAULT_EMERGENCY_STOP, "emergency-stop", "The emergency stop is pressed.",
        REACTION("0 s", "1 s", yes, 0, both), .urgent = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "The emergency stop input, at each edge",
        .advice = "Release it when the danger is over, then clear."),
    CONDITION(FAULT_GPIO_LOST, "gpio-lost", "A GPIO line cannot be read or set in time.",
        REACTION("0 s", "1 s", no, 0, both), .urgent = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "Errors on the contactor, feedback and safety lines, and lines.heartbeat_timeout",
        .advice = "Check the GPIO controller, above all one on USB or I2C."),
    CONDITION(FAULT_PRECHARGE_FAILED, "precharge-failed", "The load side did not charge as it should.",
        REACTION("0 s", "60 s", yes, 0, both),
        .gravity = GRAVITY_SERIOUS,
        .source = "The load side's voltage during each try",
        .advice = "Look for a short, a running or missing load, or a broken resistor, relay or divider, then clear."),
    CONDITION(FAULT_CONTACTOR_WELDED, "contactor-welded", "A contactor stays closed.",
        REACTION("0 s", "2 s", yes, 0, both), .subject = SUBJECT_CONTACTOR,
        .gravity = GRAVITY_DANGEROUS,
        .source = "Feedback contacts, the load side's voltage and the current",
        .advice = "Treat the terminals as live. Isolate the pack by hand and replace the contactor, then clear."),
    CONDITION(FAULT_CONTACTOR_STUCK_OPEN, "contactor-stuck-open", "A contactor does not close, or dropped out.",
        REACTION("0 s", "60 s", yes, 0, both), .subject = SUBJECT_CONTACTOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "Feedback contacts and the load side's voltage",
        .advice = "Check the coil, its supply and the main fuse, then clear."),
    CONDITION(FAULT_REPEATED_TRIPS, "repeated-trips", "The contactors keep opening under load.",
        REACTION("0 s", "0 s", yes, 0, both),
        .gravity = GRAVITY_SERIOUS,
        .source = "The account of breaks under load",
        .advice = "Each break wears the contacts. Find the cause in `bmsctl events` and mend it, then clear."),
    CONDITION(FAULT_WAITING_TO_CLOSE, "waiting-to-close", "The pack waits for a moment at which it can close.",
        REACTION("0 s", "0 s", no, 0, none), .spares_balancing = true,
        .gravity = GRAVITY_MINOR,
        .source = "The voltage on the load side, and the account of harm",
        .advice = "It closes by itself when the named cause has gone. `bmsctl connect` ends a timed wait."),
    MEASURED(FAULT_INSULATION_LOW, "insulation-low", "The insulation to the chassis is too low.",
        UNIT_OHM_PER_VOLT, 10, 100000,
        FIXED("500 Ohm/V"), FIXED("100 Ohm/V"), FIXED("150 Ohm/V"),
        REACTION("0 s", "5 s", yes, 0, both), .falling = true, .spares_balancing = true,
        .gravity = GRAVITY_DANGEROUS,
        .source = "Both poles' resistance in parallel, per volt of the full pack",
        .advice = "The chassis may be live. Look for moisture or a damaged cable, then clear."),
    CONDITION(FAULT_INSULATION_UNKNOWN, "insulation-unknown", "The insulation cannot be measured.",
        REACTION("0 s", "1 s", no, 0, both), .spares_balancing = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "The measuring circuit's check of itself, failing twice in a row",
        .advice = "Check the two measuring switches, and that insulation.capacitance is not too small."),

    CONDITION(FAULT_CHIP_PROTECTION, "chip-protection", "A chip's own protection has acted.",
        REACTION("0 s", "2 s", no, 0, both), .subject = SUBJECT_MONITOR, .urgent = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "The chips' watchdogs and current comparators, and a FET that is found open",
        .advice = "The event names the protection that acted. Remove its cause; the pack closes again by itself."),
    CONDITION(FAULT_CHIP_SELF_TEST, "chip-self-test", "A chip fails a check of itself.",
        REACTION("1 s", "3 s", no, 0, both), .subject = SUBJECT_MONITOR,
        .gravity = GRAVITY_SERIOUS,
        .source = "The chips' cross-checks, references and memory checks",
        .advice = "If it stays, replace the board that the event names."),
    CONDITION(FAULT_LINK_BROKEN, "link-broken", "The ring of cell monitors is broken in one place.",
        REACTION("0 s", "2 s", no, 0, none), .subject = SUBJECT_MONITOR, .spares_balancing = true,
        .gravity = GRAVITY_MINOR,
        .source = "The monitor's diagnosis",
        .advice = "Mend the cable that the event names: a second break would open the pack."),
    CONDITION(FAULT_BALANCING_CURRENT, "balancing-current", "A cell's balancing current is wrong.",
        REACTION("0 s", "60 s", no, 0, none), .subject = SUBJECT_CELL,
        .gravity = GRAVITY_MINOR,
        .source = "The monitor's diagnosis",
        .advice = "Check that cell's balancing resistor and sense wires."),
    CONDITION(FAULT_CELL_RESISTANCE, "cell-resistance", "One cell's resistance stands out.",
        REACTION("10 s", "60 s", no, 0, none), .subject = SUBJECT_CELL, .spares_balancing = true,
        .gravity = GRAVITY_MINOR,
        .source = "The estimator, from current steps",
        .advice = "Check that cell's joints. If they are tight, the cell is ageing faster than the rest."),
    CONDITION(FAULT_CELL_SELF_DISCHARGE, "cell-self-discharge", "One cell loses charge by itself.",
        REACTION("10 s", "60 s", no, 0, none), .subject = SUBJECT_CELL, .spares_balancing = true,
        .gravity = GRAVITY_SERIOUS,
        .source = "The estimator, from the cell's drift against the others",
        .advice = "This can be the start of an internal short. Have that cell examined."),
    CONDITION(FAULT_STATE_LOST, "state-lost", "The stored state was unreadable, so a latched fault may be lost.",
        REACTION("0 s", "0 s", yes, 0, both),
        .gravity = GRAVITY_SERIOUS,
        .source = "The state database, at start",
        .advice = "Read the journal for faults before the restart, and look the pack over, then clear."),
};
/* clang-format on */

const FaultInfo *fault_info(Fault fault) {
    return &faults[fault];
}

int fault_from_code(const char *code) {
    for (int i = 0; i < FAULT_COUNT; i++)
        if (strcmp(faults[i].code, code) == 0)
            return i;
    return -ENOENT;
}

const char *direction_name(Direction direction) {
    return directions[direction];
}

const char *severity_name(Severity severity) {
    static const char *const names[] = {
        [SEVERITY_NONE] = "none", [SEVERITY_WARNING] = "warning", [SEVERITY_TRIP] = "trip"};
    return names[severity];
}

const char *gravity_name(Gravity gravity) {
    static const char *const names[] = {
        [GRAVITY_MINOR] = "minor",         [GRAVITY_MODERATE] = "moderate",   [GRAVITY_SERIOUS] = "serious",
        [GRAVITY_DANGEROUS] = "dangerous", [GRAVITY_EMERGENCY] = "emergency",
    };
    return names[gravity];
}
