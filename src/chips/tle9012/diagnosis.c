/* From the flags of the nodes' own checks to alarms that name a cell or sensor.
 *
 * Flags latch, so each is cleared once it has been read, and what still stands comes back. A flag with a
 * register of details needs both to agree; one without has to be seen twice. */

#include "chips/tle9012/driver.h"

#define WHOLE_CHIP 1U
#define MISSES_FOR_ALARM 3U

/* A switch that drew the wrong current stays open for a window, and is tried again in the next. */
#define BLEED_WINDOW_US (10 * US_PER_S)
#define BLEED_RETRY_US (2 * US_PER_S)

#define FALSE_HEAT_GAP_K 10.0
#define FALSE_HEAT_FLAGS 3U

typedef enum Place {
    PLACE_CHIP,
    PLACE_CELL,
    PLACE_SENSOR,
} Place;

typedef struct FindingRule {
    RegisterSet details;
    unsigned flag;
    Place place;
    unsigned ntc_bit;
    unsigned sightings;
    AlarmKind alarm;
    const char *check;
} FindingRule;

static const FindingRule rules[FINDING_COUNT] = {
    [FINDING_OPEN_LOAD] = {ONLY(DIAG_OL), DIAG_OL_ERR, PLACE_CELL, 0, 1, ALARM_OPEN_WIRE, "open load"},
    [FINDING_OVERVOLTAGE] = {ONLY(CELL_OV) | ONLY(CELL_OV_DAC_COMP), DIAG_CELL_OV, PLACE_CELL, 0, 1,
                             ALARM_CELL_OVERVOLTAGE, "overvoltage threshold"},
    [FINDING_UNDERVOLTAGE] = {ONLY(CELL_UV) | ONLY(CELL_UV_DAC_COMP), DIAG_CELL_UV, PLACE_CELL, 0, 1,
                              ALARM_CELL_UNDERVOLTAGE, "undervoltage threshold"},
    [FINDING_BLEED_OVERCURRENT] = {ONLY(BAL_DIAG_OC), DIAG_BAL_ERR_OC, PLACE_CELL, 0, 1,
                                   ALARM_BALANCING_OVERCURRENT, "balancing overcurrent"},
    [FINDING_BLEED_UNDERCURRENT] = {ONLY(BAL_DIAG_UC), DIAG_BAL_ERR_UC, PLACE_CELL, 0, 1,
                                    ALARM_BALANCING_UNDERCURRENT, "balancing undercurrent"},
    [FINDING_NTC_OPEN] = {ONLY(EXT_TEMP_DIAG), DIAG_EXT_T_ERR, PLACE_SENSOR, NTC_OPEN, 1, ALARM_SENSOR_OPEN,
                          "thermistor open"},
    [FINDING_NTC_SHORT] = {ONLY(EXT_TEMP_DIAG), DIAG_EXT_T_ERR, PLACE_SENSOR, NTC_SHORT, 1,
                           ALARM_SENSOR_SHORT, "thermistor short"},
    [FINDING_NTC_HOT] = {ONLY(EXT_TEMP_DIAG), DIAG_EXT_T_ERR, PLACE_SENSOR, NTC_OT, 1, ALARM_OVERTEMPERATURE,
                         "thermistor threshold"},
    [FINDING_NTC_MULTIPLEXER] = {0, DIAG_EXT_T_ERR, PLACE_CHIP, 0, 2, ALARM_SELF_TEST,
                                 "thermistor pull-down test"},
    [FINDING_DIE_HOT] = {0, DIAG_INT_OT, PLACE_CHIP, 0, 2, ALARM_DIE_OVERTEMPERATURE, "die threshold"},
    [FINDING_ADC] = {0, DIAG_ADC_ERR, PLACE_CHIP, 0, 2, ALARM_SELF_TEST, "ADC cross-check"},
    /* Rewriting the settings mends a flipped bit, so only a flag that outlasts this is an alarm. */
    [FINDING_REGISTER_CRC] = {0, DIAG_REG_CRC_ERR, PLACE_CHIP, 0, 3, ALARM_SELF_TEST, "register CRC"},
    [FINDING_INTERNAL] = {0, DIAG_INT_IC_ERR, PLACE_CHIP, 0, 2, ALARM_SELF_TEST, "internal check"},
};

static const char *const cross_checks[CHECK_COUNT] = {
    [CHECK_CONVERSION] = "the node answers but does not convert",
    [CHECK_HIGHEST_CELL] = "highest cell against the secondary converter",
    [CHECK_LOWEST_CELL] = "lowest cell against the secondary converter",
    [CHECK_BLOCK] = "sum of cells against the block voltage",
    [CHECK_REFERENCE_RESISTOR] = "thermistor reference resistor",
};

static bool is_bleed_finding(FindingKind kind) {
    return kind == FINDING_BLEED_OVERCURRENT || kind == FINDING_BLEED_UNDERCURRENT;
}

static int64_t window_us(const Driver *driver, const Node *node, FindingKind kind) {
    const Tle9012Settings *settings = driver->settings;
    if (is_bleed_finding(kind))
        return BLEED_WINDOW_US;

    int64_t period_us = tle_round_period_us(settings);
    if (kind == FINDING_OPEN_LOAD)
        return tle_open_load_us(settings) + SPARE_ROUNDS * period_us;
    if (rules[kind].flag == DIAG_EXT_T_ERR)
        period_us = tle_thermistor_period_us(settings, node->n_sensors);
    /* Of the two thermistors in a round, only one gets the pull-down test. */
    if (kind == FINDING_NTC_MULTIPLEXER)
        period_us *= 2;
    return period_us * (settings->error_rounds + SPARE_ROUNDS);
}

static RegisterSet settings_behind(unsigned flag) {
    switch (flag) {
    case DIAG_OL_ERR:
        return ONLY(OL_OV_THR) | ONLY(OL_UV_THR) | ONLY(PART_CONFIG);
    case DIAG_CELL_OV:
        return ONLY(OL_OV_THR);
    case DIAG_CELL_UV:
        return ONLY(OL_UV_THR);
    case DIAG_BAL_ERR_OC:
    case DIAG_BAL_ERR_UC:
        return ONLY(BAL_CURR_THR);
    case DIAG_EXT_T_ERR:
        return ONLY(TEMP_CONF) | ONLY(AVM_CONFIG);
    case DIAG_INT_OT:
        return ONLY(INT_OT_WARN_CONF);
    case DIAG_ADC_ERR:
        return ONLY(PART_CONFIG);
    default:
        return 0;
    }
}

void tle_diagnosis_want_details(Node *node) {
    if (!(node->value[GEN_DIAG] & DIAG_FAULTS))
        return;
    for (FindingKind kind = 0; kind < FINDING_COUNT; kind++)
        if (node->value[GEN_DIAG] & rules[kind].flag)
            node->wanted |=
                rules[kind].details | (node->has_findings ? 0 : settings_behind(rules[kind].flag));
}

/* The channels for which this cycle's registers show the finding. */
static unsigned sighted(const Node *node, FindingKind kind) {
    const FindingRule *rule = &rules[kind];
    if (!(node->value[GEN_DIAG] & rule->flag) || (node->excused_cycles > 0 && settings_behind(rule->flag)))
        return 0;
    if (kind == FINDING_NTC_MULTIPLEXER)
        return node->value[EXT_TEMP_DIAG] == 0 ? WHOLE_CHIP : 0;
    if (rule->place == PLACE_CHIP)
        return WHOLE_CHIP;

    unsigned bits = 0;
    for (RegisterSet details = rule->details; details; details &= details - 1)
        bits |= node->value[register_set_first(details)];
    if (rule->place == PLACE_CELL)
        return bits & node_channels(node);

    unsigned sensors = 0;
    for (unsigned i = 0; i < node->n_sensors; i++)
        if (bits & rule->ntc_bit << NTC_DIAG_BITS * i)
            sensors |= 1U << i;
    return sensors;
}

/* The chip may compare a result with its threshold whichever current source it came from, and then finds a
 * cool thermistor hot. That would stop balancing for good, so the threshold is given up. Returns the flags
 * that the readings bear out. */
static unsigned believe_heat(Driver *driver, Node *node, unsigned sensors) {
    const Reading *readings = driver->monitor->measurements.sensor_c + node->first_sensor;
    unsigned believed = 0;
    bool contradicted = false;

    for (unsigned i = 0; i < node->n_sensors; i++) {
        if (!(sensors & 1U << i) || isnan(readings[i].value))
            continue;
        if (readings[i].value >= tle_setup_heat_limit_c(driver) - FALSE_HEAT_GAP_K)
            believed |= 1U << i;
        else
            contradicted |= field_get(node->value[EXT_TEMP_0 + i], TEMP_INTC) !=
                                field_get(node->desired[TEMP_CONF], I_NTC) &&
                            field_get(node->value[EXT_TEMP_0 + i], TEMP_RESULT) >= TLE_NTC_SHORT;
    }

    node->false_heat_flags = contradicted ? MIN(node->false_heat_flags + 1, FALSE_HEAT_FLAGS) : 0;
    if (node->false_heat_flags >= FALSE_HEAT_FLAGS && !driver->heat_flag_unusable) {
        driver->heat_flag_unusable = true;
        driver->monitor->rearm = true;
    }
    return believed;
}

static void update_findings(Driver *driver, Node *node, int64_t now_us) {
    node->has_findings = false;
    for (FindingKind kind = 0; kind < FINDING_COUNT; kind++) {
        Finding *finding = &node->findings[kind];
        unsigned seen = sighted(node, kind);
        if (kind == FINDING_NTC_HOT && seen)
            seen = believe_heat(driver, node, seen);

        if (!node_finding(node, kind)) {
            *finding = (Finding){.window_end_us = now_us + window_us(driver, node, kind)};
        } else if (now_us >= finding->window_end_us) {
            finding->last_window = finding->this_window;
            finding->this_window = 0;
            finding->window_end_us = now_us + window_us(driver, node, kind);
        }
        finding->this_window |= (uint16_t)seen;
        if (seen && finding->sightings < rules[kind].sightings)
            finding->sightings++;
        node->has_findings |= node_finding(node, kind) != 0;
    }
}

void tle_diagnosis_take(Driver *driver, Node *node, int64_t now_us) {
    unsigned flags = node->value[GEN_DIAG] & DIAG_FAULTS;
    if (flags || node->has_findings)
        update_findings(driver, node, now_us);
    if (node->excused_cycles > 0)
        node->excused_cycles--;
    if (flags)
        node_clear_flags(node, flags);
    if (flags & DIAG_REG_CRC_ERR)
        node->dirty |= SETTINGS_REGISTERS & ~ONLY(MULTI_READ_CFG);

    /* A fault may have opened the switches, and a damaged write may have closed one. */
    unsigned closed = node->desired[BAL_SETTINGS];
    if (closed ? flags || ((node->heard & ONLY(BAL_SETTINGS)) && node->value[BAL_SETTINGS] != closed)
               : node->value[GEN_DIAG] & DIAG_BAL_ACTIVE)
        node_write(node, BAL_SETTINGS, closed & tle_diagnosis_may_balance(node, now_us));
}

/* A restart has cleared the flags, which must not pass for their having stayed away. */
void tle_diagnosis_resume(const Driver *driver, Node *node, int64_t now_us) {
    node->sensors_renewed_us = now_us;
    for (FindingKind kind = 0; kind < FINDING_COUNT; kind++)
        if (!is_bleed_finding(kind))
            node->findings[kind].window_end_us = now_us + window_us(driver, node, kind);
}

unsigned tle_diagnosis_may_balance(const Node *node, int64_t now_us) {
    unsigned allowed = node_channels(node);
    for (CrossCheck check = 0; check < CHECK_COUNT; check++)
        if (node->misses[check] >= MISSES_FOR_ALARM)
            return 0;
    if (now_us < node->doubted_until_us)
        return 0;
    if (!node->has_findings)
        return allowed;

    for (FindingKind kind = 0; kind < FINDING_COUNT; kind++) {
        const Finding *finding = &node->findings[kind];
        if (!is_bleed_finding(kind) && node_finding(node, kind))
            return 0;
        allowed &= ~(unsigned)finding->this_window;
        if (now_us < finding->window_end_us - BLEED_RETRY_US)
            allowed &= ~(unsigned)finding->last_window;
    }
    return allowed;
}

static void raise_finding(Monitor *monitor, const Node *node, FindingKind kind) {
    const FindingRule *rule = &rules[kind];
    unsigned channels = node->findings[kind].sightings >= rule->sightings ? node_finding(node, kind) : 0;

    /* What an open wire does to the readings is no fault of the cells or of the converter. */
    unsigned open = node_finding(node, FINDING_OPEN_LOAD);
    if (kind != FINDING_OPEN_LOAD && rule->place == PLACE_CELL)
        channels &= ~(open | open << 1 | open >> 1);
    if (kind == FINDING_ADC && open)
        channels = 0;
    /* A shorted thermistor looks hot. */
    if (kind == FINDING_NTC_HOT)
        channels &= ~node_finding(node, FINDING_NTC_SHORT);

    for (; channels; channels &= channels - 1) {
        unsigned channel = (unsigned)__builtin_ctz(channels);
        Alarm alarm = {rule->alarm, ALARM_NO_INDEX, node->number, rule->check};
        if (rule->place == PLACE_CELL)
            alarm.index = (int)(node->first_cell + channel - node_first_channel(node));
        else if (rule->place == PLACE_SENSOR)
            alarm.index = (int)(node->first_sensor + channel);
        monitor_raise(monitor, alarm);
    }
}

/* What a dragged pin provokes is no fault of a cell or a converter. A true one is flagged again. */
static void forget_effects_of_drag(Node *node) {
    node->findings[FINDING_OVERVOLTAGE] = node->findings[FINDING_UNDERVOLTAGE] = node->findings[FINDING_ADC] =
        (Finding){0};
    node->misses[CHECK_BLOCK] = MIN(node->misses[CHECK_BLOCK], MISSES_FOR_ALARM - 1);
    node->misses[CHECK_HIGHEST_CELL] = MIN(node->misses[CHECK_HIGHEST_CELL], MISSES_FOR_ALARM - 1);
    node->misses[CHECK_LOWEST_CELL] = MIN(node->misses[CHECK_LOWEST_CELL], MISSES_FOR_ALARM - 1);
}

void tle_diagnosis_raise_alarms(Driver *driver, int64_t now_us) {
    Monitor *monitor = driver->monitor;
    for (AlarmKind kind = 0; kind < ALARM_KIND_COUNT && monitor->measurements.n_alarms > 0; kind++)
        monitor_lower(monitor, kind);

    FOR_EACH_NODE (node, driver) {
        if (now_us < node->doubted_until_us)
            forget_effects_of_drag(node);
        for (FindingKind kind = 0; node->has_findings && kind < FINDING_COUNT; kind++)
            raise_finding(monitor, node, kind);
        for (CrossCheck check = 0; check < CHECK_COUNT; check++)
            if (node->misses[check] >= MISSES_FOR_ALARM)
                monitor_raise(monitor,
                              (Alarm){ALARM_SELF_TEST, ALARM_NO_INDEX, node->number, cross_checks[check]});
        for (unsigned i = 0; i < node->n_sensors; i++)
            if (node->open_readings[i] >= MISSES_FOR_ALARM)
                monitor_raise(monitor, (Alarm){ALARM_SENSOR_OPEN, (int)(node->first_sensor + i), node->number,
                                               "only the parallel resistor is left"});
    }
}
