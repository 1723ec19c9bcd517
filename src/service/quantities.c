#include "service/quantity.h"

#include <math.h>

#include "base/duration.h"

static double read_simulated(const Report *report) {
    return report->simulated;
}

static double read_stale(const Report *report) {
    return report->stale;
}

static double read_problem(const Report *report) {
    for (size_t i = 0; i < FAULT_COUNT; i++)
        if (report->snapshot->faults[i].severity == SEVERITY_TRIP)
            return true;
    return false;
}

static double read_cell_spread(const Report *report) {
    return report->snapshot->cell_max_v - report->snapshot->cell_min_v;
}

static double read_balancing_cells(const Report *report) {
    unsigned count = 0;
    for (unsigned i = 0; i < report->snapshot->n_cells; i++)
        count += report->snapshot->balancing[i];
    return count;
}

static double read_lateness(const Report *report) {
    return seconds_from_us(report->snapshot->lateness_us);
}

/* The estimate goes by the recent current, which an open switch has ended. */
static double read_time_to_empty(const Report *report) {
    return report->snapshot->discharge_path ? report->snapshot->estimate.pack.time_to_empty_s : NAN;
}

static double read_time_to_full(const Report *report) {
    return report->snapshot->charge_path ? report->snapshot->estimate.pack.time_to_full_s : NAN;
}

static double read_charge_heat(const Report *report) {
    return 100 * report->snapshot->account.charge_heat;
}

static double read_discharge_heat(const Report *report) {
    return 100 * report->snapshot->account.discharge_heat;
}

static double read_charge_in(const Report *report) {
    return totals_show(report->totals, &report->snapshot->estimate.pack, TOTAL_CHARGE_IN);
}

static double read_charge_out(const Report *report) {
    return totals_show(report->totals, &report->snapshot->estimate.pack, TOTAL_CHARGE_OUT);
}

static double read_energy_in(const Report *report) {
    return totals_show(report->totals, &report->snapshot->estimate.pack, TOTAL_ENERGY_IN);
}

static double read_energy_out(const Report *report) {
    return totals_show(report->totals, &report->snapshot->estimate.pack, TOTAL_ENERGY_OUT);
}

static double read_cycles(const Report *report) {
    return totals_show_cycles(report->totals, &report->snapshot->estimate.pack);
}

static const char *read_totals_since(const Report *report) {
    return totals_show_since(report->totals);
}

static const char *read_name(const Report *report) {
    return report->config->pack.name;
}

static const char *read_state(const Report *report) {
    return pack_state_name(report->snapshot->state);
}

static const char *const states[] = {"starting",      "disconnected", "connecting", "connected",
                                     "disconnecting", "fault",        NULL};
_Static_assert(ELEMENTSOF(states) == PACK_STATE_COUNT + 1, "a state is missing");

static const char *read_gravity(const Report *report) {
    Problem problems[PROBLEMS_MAX];
    return report_problems(report, problems) > 0 ? gravity_name(problems[0].gravity) : "none";
}

static const char *const gravities[] = {"none",      "minor",     "moderate", "serious",
                                        "dangerous", "emergency", NULL};
_Static_assert(ELEMENTSOF(gravities) == GRAVITY_EMERGENCY + 3, "a gravity is missing");

/* clang-format off */

/* The compiler picks the storage, so a row cannot misread its field. */
#define FIELD(field)                                    \
    .offset = offsetof(Snapshot, field),                \
    .storage = _Generic(((Snapshot *)NULL)->field,      \
                        double: STORAGE_DOUBLE,         \
                        float: STORAGE_FLOAT,           \
                        unsigned: STORAGE_UNSIGNED,     \
                        uint64_t: STORAGE_UINT64,       \
                        bool: STORAGE_BOOL,             \
                        const char *: STORAGE_TEXT)

#define NUMBER(symbol, places) .type = QUANTITY_NUMBER, .unit = (symbol), .decimals = (places)
#define GAUGE(symbol, places, class) NUMBER(symbol, places), .device_class = (class), .state_class = "measurement"
#define TOTAL(symbol, places, class) NUMBER(symbol, places), .device_class = (class), .state_class = "total"
#define VOLTS(places) GAUGE("V", places, "voltage")
#define AMPERES(places) GAUGE("A", places, "current")
#define CELSIUS GAUGE("°C", 1, "temperature")
#define SECONDS(places) GAUGE("s", places, "duration")
#define FLAG .type = QUANTITY_FLAG
#define WORD .type = QUANTITY_WORD
#define EACH(item_type, symbol, places, class)                                                             \
    .type = QUANTITY_NUMBERS, .document = DOCUMENT_CELLS, .stride = sizeof(item_type), .unit = (symbol),   \
    .decimals = (places), .device_class = (class), .state_class = "measurement"

#define HISTORY .history = true
#define DIAGNOSTIC .prominence = PROMINENCE_DIAGNOSTIC
#define HIDDEN .prominence = PROMINENCE_HIDDEN
#define NO_ENTITY .prominence = PROMINENCE_NONE

const Quantity quantities[] = {
    {"name", "Name", "Name", "The pack's name.",
     WORD, .word = read_name, NO_ENTITY},
    {"simulated", "Simulated", "Simulated", "Whether the values come from the simulator.",
     FLAG, .number = read_simulated, DIAGNOSTIC},
    {"stale", "Stale", "Control stalled", "Whether control cycles have stopped. Measurements are then unknown.",
     FLAG, .number = read_stale, .device_class = "problem", HIDDEN},
    {"state", "State", "State", "One of starting, disconnected, connecting, connected, disconnecting and fault.",
     WORD, .word = read_state, .device_class = "enum", .options = states},
    {"problem", "Problem", "Fault", "Whether any fault has tripped.",
     FLAG, .number = read_problem, .device_class = "problem"},
    {"gravity", "Gravity", "Worst problem", "How grave the worst fault or warning is: none, minor, moderate, serious, dangerous or emergency.",
     WORD, .word = read_gravity, .device_class = "enum", .options = gravities},

    {"connect_requested", "ConnectRequested", "Connection requested", "Whether the pack is asked to be connected.",
     FLAG, FIELD(connect_requested), HIDDEN},
    {"held_open", "HeldOpen", "Held open by an operator", "Whether an operator has disconnected the pack, so that only a connect command closes it.",
     FLAG, FIELD(held_open), DIAGNOSTIC},
    {"seen_open", "SeenOpen", "Seen open", "Whether every switch is set open, and the measurements show that it is.",
     FLAG, FIELD(seen_open), HIDDEN},
    {"charge_path", "ChargePath", "Charge path", "Whether the switches are set to let the pack charge.",
     FLAG, FIELD(charge_path), HISTORY},
    {"discharge_path", "DischargePath", "Discharge path", "Whether the switches are set to let the pack discharge.",
     FLAG, FIELD(discharge_path), HISTORY},
    {"contactor_negative", "ContactorNegative", "Negative contactor", "Whether the negative contactor is told to close.",
     FLAG, FIELD(contactors[CONTACTOR_NEGATIVE]), .needs = EQUIPMENT_CONTACTORS, HIDDEN},
    {"contactor_precharge", "ContactorPrecharge", "Precharge contactor", "Whether the precharge contactor is told to close.",
     FLAG, FIELD(contactors[CONTACTOR_PRECHARGE]), .needs = EQUIPMENT_CONTACTORS, HIDDEN},
    {"contactor_positive", "ContactorPositive", "Positive contactor", "Whether the positive contactor is told to close.",
     FLAG, FIELD(contactors[CONTACTOR_POSITIVE]), .needs = EQUIPMENT_CONTACTORS, HIDDEN},

    {"voltage_v", "Voltage", "Voltage", "The voltage across all cells.",
     VOLTS(3), FIELD(voltage_v), HISTORY},
    {"current_a", "Current", "Current", "The current, positive into the battery.",
     AMPERES(3), FIELD(current_a), HISTORY},
    {"power_w", "Power", "Power", "The power, positive into the battery.",
     GAUGE("W", 1, "power"), FIELD(power_w), HISTORY},
    {"peak_charge_a", "PeakCharge", "Peak charge current", "The highest charge current since the last connect.",
     AMPERES(1), FIELD(peak_charge_a), DIAGNOSTIC},
    {"peak_discharge_a", "PeakDischarge", "Peak discharge current", "The highest discharge current since the last connect, as a positive number.",
     AMPERES(1), FIELD(peak_discharge_a), DIAGNOSTIC},
    {"load_voltage_v", "LoadVoltage", "Load voltage", "The voltage at the terminals, outside the switches.",
     VOLTS(2), FIELD(load_voltage_v), .needs = EQUIPMENT_LOAD_VOLTAGE, DIAGNOSTIC, HISTORY},
    {"cell_min_v", "CellMin", "Lowest cell voltage", "The lowest cell voltage.",
     VOLTS(4), FIELD(cell_min_v), HISTORY},
    {"cell_max_v", "CellMax", "Highest cell voltage", "The highest cell voltage.",
     VOLTS(4), FIELD(cell_max_v), HISTORY},
    {"cell_spread_v", "CellSpread", "Cell spread", "The highest cell voltage less the lowest.",
     VOLTS(4), .number = read_cell_spread},
    {"cell_min_number", "CellMinNumber", "Lowest cell", "The cell with the lowest voltage.",
     .type = QUANTITY_ORDINAL, FIELD(cell_min_number), DIAGNOSTIC},
    {"cell_max_number", "CellMaxNumber", "Highest cell", "The cell with the highest voltage.",
     .type = QUANTITY_ORDINAL, FIELD(cell_max_number), DIAGNOSTIC},
    {"temperature_min_c", "TemperatureMin", "Lowest temperature", "The lowest thermistor temperature.",
     CELSIUS, FIELD(temperature_min_c), .needs = EQUIPMENT_SENSORS, HISTORY},
    {"temperature_max_c", "TemperatureMax", "Highest temperature", "The highest thermistor temperature.",
     CELSIUS, FIELD(temperature_max_c), .needs = EQUIPMENT_SENSORS, HISTORY},
    {"die_temperature_c", "DieTemperature", "Chip temperature", "The temperature of the hottest monitor chip.",
     CELSIUS, FIELD(die_temperature_c), HIDDEN, HISTORY},
    {"insulation_ohm", "Insulation", "Insulation", "The resistance to chassis, both poles in parallel.",
     GAUGE("Ω", 0, NULL), FIELD(insulation_ohm), .needs = EQUIPMENT_INSULATION, HISTORY},
    {"insulation_positive_ohm", "InsulationPositive", "Positive insulation", "The resistance from the positive pole to chassis.",
     GAUGE("Ω", 0, NULL), FIELD(insulation_positive_ohm), .needs = EQUIPMENT_INSULATION, DIAGNOSTIC},
    {"insulation_negative_ohm", "InsulationNegative", "Negative insulation", "The resistance from the negative pole to chassis.",
     GAUGE("Ω", 0, NULL), FIELD(insulation_negative_ohm), .needs = EQUIPMENT_INSULATION, DIAGNOSTIC},
    {"cells_age_s", "CellsAge", "Age of cell voltages", "The age of the oldest cell voltage.",
     SECONDS(2), FIELD(cells_age_s), NO_ENTITY},
    {"current_age_s", "CurrentAge", "Age of current", "The age of the current reading.",
     SECONDS(2), FIELD(current_age_s), NO_ENTITY},
    {"temperatures_age_s", "TemperaturesAge", "Age of temperatures", "The age of the oldest temperature.",
     SECONDS(2), FIELD(temperatures_age_s), .needs = EQUIPMENT_SENSORS, NO_ENTITY},

    {"charge_limit_a", "ChargeLimit", "Charge limit", "The most that a charger may drive; 0 means stop.",
     AMPERES(1), FIELD(limits.charge_a), HISTORY},
    {"charge_limit_reason", "ChargeLimitReason", "Charge limit reason", "What sets the charge limit.",
     WORD, FIELD(limits.charge_reason), DIAGNOSTIC},
    {"discharge_limit_a", "DischargeLimit", "Discharge limit", "The most that a load may draw; 0 means stop.",
     AMPERES(1), FIELD(limits.discharge_a), HISTORY},
    {"discharge_limit_reason", "DischargeLimitReason", "Discharge limit reason", "What sets the discharge limit.",
     WORD, FIELD(limits.discharge_reason), DIAGNOSTIC},
    {"charge_voltage_v", "ChargeVoltage", "Charge voltage", "The voltage that a charger should not exceed.",
     VOLTS(2), FIELD(limits.charge_v), HISTORY},
    {"charge_voltage_reason", "ChargeVoltageReason", "Charge voltage reason", "What sets the charge voltage.",
     WORD, FIELD(limits.charge_voltage_reason), DIAGNOSTIC},
    {"discharge_voltage_v", "DischargeVoltage", "Discharge voltage", "The voltage at which a load should stop.",
     VOLTS(2), FIELD(limits.discharge_v), HIDDEN},
    {"charge_stage", "ChargeStage", "Charge stage", "One of bulk, absorption and float.",
     WORD, FIELD(limits.charge_stage), DIAGNOSTIC},
    {"full_charge_requested", "FullChargeRequested", "Full charge requested", "Whether the pack asks for a full charge.",
     FLAG, FIELD(limits.full_charge_requested), DIAGNOSTIC},

    {"soc_percent", "StateOfCharge", "State of charge", "The state of charge.",
     GAUGE("%", 2, "battery"), FIELD(estimate.pack.soc_percent), HISTORY},
    {"soc_uncertainty_percent", "StateOfChargeUncertainty", "State of charge uncertainty", "How near the truth lies to the state of charge, 95 % of the time.",
     GAUGE("%", 1, NULL), FIELD(estimate.pack.soc_uncertainty_percent), DIAGNOSTIC},
    {"energy_left_wh", "EnergyLeft", "Energy left", "The energy that the pack can still deliver.",
     GAUGE("Wh", 0, "energy_storage"), FIELD(estimate.pack.energy_left_wh)},
    {"time_to_empty_s", "TimeToEmpty", "Time to empty", "The time to empty at the present load.",
     SECONDS(0), .number = read_time_to_empty},
    {"time_to_full_s", "TimeToFull", "Time to full", "The time to full at the present charge current.",
     SECONDS(0), .number = read_time_to_full},
    {"since_full_s", "SinceFull", "Time since full", "The time since the pack was last full.",
     SECONDS(0), FIELD(estimate.pack.since_full_s), HIDDEN},
    {"capacity_ah", "Capacity", "Capacity", "The usable capacity: as rated, until it has been measured.",
     GAUGE("Ah", 2, NULL), FIELD(estimate.pack.capacity_ah), DIAGNOSTIC, HISTORY},
    {"health_percent", "StateOfHealth", "State of health",
     "The measured capacity against the rated one; unknown until it has been measured.",
     GAUGE("%", 1, NULL), FIELD(estimate.pack.health_percent)},
    {"health_uncertainty_percent", "StateOfHealthUncertainty", "State of health uncertainty",
     "How far the true state of health may be from that figure.",
     GAUGE("%", 1, NULL), FIELD(estimate.pack.health_uncertainty_percent), HIDDEN},
    {"cycles", "Cycles", "Cycles", "Equivalent full cycles over the pack's life.",
     TOTAL(NULL, 2, NULL), .number = read_cycles, DIAGNOSTIC},
    {"energy_in_wh", "EnergyIn", "Energy charged", "The energy charged over the pack's life.",
     TOTAL("Wh", 1, "energy"), .number = read_energy_in, HISTORY},
    {"energy_out_wh", "EnergyOut", "Energy discharged", "The energy discharged over the pack's life.",
     TOTAL("Wh", 1, "energy"), .number = read_energy_out, HISTORY},
    {"charge_in_ah", "ChargeIn", "Charge in", "The charge taken in over the pack's life.",
     TOTAL("Ah", 3, NULL), .number = read_charge_in, HIDDEN},
    {"charge_out_ah", "ChargeOut", "Charge out", "The charge given out over the pack's life.",
     TOTAL("Ah", 3, NULL), .number = read_charge_out, HIDDEN},
    {"totals_since", "TotalsSince", "Totals since", "When the totals last began at 0, in ISO 8601; unknown if that was not recorded.",
     WORD, .word = read_totals_since, NO_ENTITY},
    {"current_offset_a", "CurrentOffset", "Current sensor offset", "The current sensor's offset, as learned.",
     AMPERES(3), FIELD(estimate.pack.current_offset_a), HIDDEN},
    {"balancing_cells", "BalancingCells", "Cells balancing", "The number of cells that are being bled.",
     .type = QUANTITY_COUNTER, .number = read_balancing_cells, .state_class = "measurement", DIAGNOSTIC},

    {"wrong_in_ah", "WrongChargeIn", "Charge in while barred", "The account of harm: charge that went in while a fault barred it.",
     GAUGE("Ah", 4, NULL), FIELD(account.wrong_in_ah), HIDDEN},
    {"wrong_out_ah", "WrongChargeOut", "Charge out while barred", "The account of harm: charge that went out while a fault barred it.",
     GAUGE("Ah", 4, NULL), FIELD(account.wrong_out_ah), HIDDEN},
    {"charge_heat_percent", "ChargeHeat", "Charge overload", "The account of harm: heat from charging above the continuous limit, which trips at 100.",
     GAUGE("%", 0, NULL), .number = read_charge_heat, HIDDEN},
    {"discharge_heat_percent", "DischargeHeat", "Discharge overload", "The account of harm: heat from discharging above the continuous limit, which trips at 100.",
     GAUGE("%", 0, NULL), .number = read_discharge_heat, HIDDEN},
    {"charge_tries", "ChargeTries", "Openings on barred charge", "The account of harm: openings in a row on a charge current that was barred.",
     GAUGE(NULL, 1, NULL), FIELD(account.charge_tries), HIDDEN},
    {"discharge_tries", "DischargeTries", "Openings on barred discharge", "The account of harm: openings in a row on a discharge current that was barred.",
     GAUGE(NULL, 1, NULL), FIELD(account.discharge_tries), HIDDEN},
    {"breaks", "Breaks", "Breaks under load", "The account of harm: recent breaks of the contactors under load.",
     GAUGE(NULL, 1, NULL), FIELD(account.breaks), .needs = EQUIPMENT_CONTACTORS, DIAGNOSTIC},

    {"control_cycles", "ControlCycles", "Control cycles", "Control cycles since the daemon started.",
     .type = QUANTITY_COUNTER, FIELD(cycle), NO_ENTITY},
    {"overruns", "Overruns", "Cycle overruns", "Control cycles that missed their deadline since the daemon started.",
     .type = QUANTITY_COUNTER, FIELD(overruns), .state_class = "total_increasing", HIDDEN},
    {"lateness_s", "Lateness", "Cycle lateness", "How late the last control cycle started.",
     SECONDS(6), .number = read_lateness, NO_ENTITY},

    {"voltages_v", "CellVoltages", "voltage", "Each cell's voltage, from the negative end.",
     EACH(float, "V", 4, "voltage"), FIELD(cell_v[0]), DIAGNOSTIC},
    {"temperatures_c", "Temperatures", "temperature", "Each thermistor's temperature.",
     EACH(float, "°C", 1, "temperature"), FIELD(temperatures_c[0]), .needs = EQUIPMENT_SENSORS, DIAGNOSTIC},
    {"balancing", "CellsBalancing", "balancing", "Whether each cell is being bled.",
     .type = QUANTITY_FLAGS, .document = DOCUMENT_CELLS, .stride = sizeof(bool), FIELD(balancing[0]), NO_ENTITY},
    {"socs_percent", "CellStatesOfCharge", "state of charge", "Each cell's state of charge.",
     EACH(CellEstimate, "%", 1, NULL), FIELD(estimate.cells[0].soc_percent), NO_ENTITY},
    {"capacities_ah", "CellCapacities", "capacity", "Each cell's capacity, as learned.",
     EACH(CellEstimate, "Ah", 2, NULL), FIELD(estimate.cells[0].capacity_ah), NO_ENTITY},
    {"resistances_ohm", "CellResistances", "resistance", "Each cell's resistance, as learned.",
     EACH(CellEstimate, "Ω", 6, NULL), FIELD(estimate.cells[0].resistance_ohm), NO_ENTITY},
};

/* clang-format on */

const size_t n_quantities = ELEMENTSOF(quantities);
