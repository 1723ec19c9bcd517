/* The checks that need the fast auxiliary channel: open sense wires, the second reference and leakage.
 *
 * They push a current through the shunt's filter and stop the slow round robin for 300 ms. So they run when
 * the daemon starts and when they are asked for, and the wires' checks again when wires.c wants them.
 *
 * The host may stall with a source enabled, and that must trip none of the chip's thresholds. So these are
 * single shots, since continuous ones would keep 12 mV on a sound shunt's filter. And the source is that of
 * MUXN, since the round robin resumes by itself, and the one of MUXP would lift BAT and VREF. */

#include "chips/ltc2949/driver.h"

/* Behind an open wire, even the weakest source of 150 uA charges the filter's 1.1 uF to 0.65 V in this many
 * shots. Each pin is measured against AGND, since the two of a pair rise together if both are open. */
#define WIRE_SHOTS 7U
#define WIRE_OPEN_V 0.5
#define WIRE_CHECKS 4U
/* A current that puts as much on a whole wire moves the pack's voltage by more than this. */
#define SHORT_CIRCUIT_SHARE 0.05
#define SETTLING_SHOTS 2U
/* That charge leaks away within 0.1 s, so after a late shot the count begins again. */
#define SHOT_LATE_US 3000
#define CHECK_MAX_US US_PER_S
#define REFERENCE_TOLERANCE_V 0.05
#define LEAKAGE_TOLERANCE_V 0.08

typedef struct Check {
    const char *name;
    uint8_t sources;
    uint8_t mux_p;
    uint8_t mux_n;
    double expected_v;
    double tolerance_v;
    Trouble trouble;
} Check;

static const Check checks[] = {
    {"wire I1P", MUXN_SOURCE, MUX_AGND, MUX_CF1P, 0, WIRE_OPEN_V, TROUBLE_SHUNT1_WIRE},
    {"wire I1M", MUXN_SOURCE, MUX_AGND, MUX_CF1M, 0, WIRE_OPEN_V, TROUBLE_SHUNT1_WIRE},
    {"wire I2P", MUXN_SOURCE, MUX_AGND, MUX_CF2P, 0, WIRE_OPEN_V, TROUBLE_SHUNT2_WIRE},
    {"wire I2M", MUXN_SOURCE, MUX_AGND, MUX_CF2M, 0, WIRE_OPEN_V, TROUBLE_SHUNT2_WIRE},
    {"VREF2", 0, MUX_VREF2, MUX_AGND, VREF2_V, REFERENCE_TOLERANCE_V, TROUBLE_VREF2},
    {"VREF2 through 250 kOhm", 0, MUX_AGND, MUX_VREF2_250K, -VREF2_V, LEAKAGE_TOLERANCE_V, TROUBLE_LEAKAGE},
};

_Static_assert(sizeof(double[ELEMENTSOF(checks)]) == MEMBER_SIZE(Operation, self_test_v),
               "a value for each check");

static bool passes(const Ltc2949 *driver, size_t index) {
    return fabs(driver->operation.self_test_v[index] - checks[index].expected_v) <= checks[index].tolerance_v;
}

static size_t count_checks(const Ltc2949 *driver) {
    return driver->self_tested ? WIRE_CHECKS : ELEMENTSOF(checks);
}

static unsigned count_shots(const Ltc2949 *driver) {
    return checks[driver->core.index].sources ? WIRE_SHOTS : SETTLING_SHOTS;
}

static void take_findings(Ltc2949 *driver) {
    size_t count = count_checks(driver);

    driver->self_tested = true;
    for (size_t i = 0; i < count; i++)
        ltc2949_set_finding(driver, checks[i].trouble, false);
    for (size_t i = 0; i < count; i++)
        if (!passes(driver, i)) {
            ltc2949_set_finding(driver, checks[i].trouble, true);
            driver->self_tested = false;
        }
    ltc2949_list_alarms(driver);
}

/* The sources have shown in the current, so the meter bridges the time of the test. */
static int conclude(Ltc2949 *driver) {
    int r = ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);

    if (r <= 0)
        return ltc2949_defer(driver, r);

    if (!driver->operation.self_test_void)
        take_findings(driver);
    ltc2949_wires_tested(driver);
    driver->results.inputs_after_us = driver->factrl_us + ROUND_ROBIN_PAUSE_US;
    if (driver->running) {
        driver->results.valid_after_us = driver->factrl_us - (CORE_MEASURE_US - CORE_MEASURE_MIN_US);
        driver->results.advanced_us = ltc2949_now_us(driver);
        driver->meter.continuous = false;
    } else
        ltc2949_expect_results(driver, driver->results.inputs_after_us);
    return ltc2949_then(driver, driver->core.after, 0);
}

static int stop_converting(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, 0);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, conclude, GPIO_FACTRL_GAP_US);
}

static Stage select_check;

static int read_check(Ltc2949 *driver) {
    Operation *operation = &driver->operation;
    int16_t codes[FAST_LANES];
    int before = driver->cycle.codes[FAST_BAT];
    int r = ltc2949_link_read_conversion(&driver->link, codes);

    if (r < 0) {
        operation->shots_left = 1; /* a result is given only once */
        return r;
    }
    int sign = checks[driver->core.index].sources ? -1 : 1; /* a wire's pin is on MUXN */
    operation->self_test_v[driver->core.index++] = sign * codes[FAST_AUX] * LSB_FAST_VOLTAGE_V;
    operation->self_test_void =
        driver->running && abs(codes[FAST_BAT] - before) > SHORT_CIRCUIT_SHARE * abs(before) + 1;

    bool more = driver->core.index < count_checks(driver) && !operation->self_test_void;
    return ltc2949_then(driver, more ? select_check : stop_converting, 0);
}

static int convert(Ltc2949 *driver) {
    Operation *operation = &driver->operation;
    int64_t now_us = ltc2949_now_us(driver);

    if (ltc2949_wires_overran(driver, now_us)) {
        operation->self_test_void = true;
        return ltc2949_then(driver, stop_converting, 0);
    }
    if (operation->shots_left == 0)
        return read_check(driver);
    if (now_us - driver->core.due_us > SHOT_LATE_US && now_us - driver->core.entered_us < CHECK_MAX_US)
        operation->shots_left = count_shots(driver);

    int r = ltc2949_link_convert(&driver->link);
    if (r < 0)
        return r;
    operation->shots_left--;
    return ltc2949_again(driver, FAST_RESULT_US);
}

static int select_check(Ltc2949 *driver) {
    const Check *check = &checks[driver->core.index];
    int r = ltc2949_set_pins(driver, check->sources, check->mux_p, check->mux_n);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    driver->operation.shots_left = count_shots(driver);
    return ltc2949_then(driver, convert, 0);
}

static int take_converter(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, FACTRL_FACHA | FACTRL_FACH2);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, select_check, FAST_RESULT_US);
}

int ltc2949_self_test(Ltc2949 *driver) {
    driver->core.index = 0;
    driver->wires.testing = true;
    driver->wires.began_us = ltc2949_now_us(driver);
    driver->operation.self_test_void = false;
    return ltc2949_then(driver, take_converter, 0);
}

void ltc2949_print_self_test(Ltc2949 *driver) {
    monitor_print(driver->monitor, "check,measured_v,lowest_v,highest_v,result\n");
    for (size_t i = 0; i < ELEMENTSOF(checks); i++)
        monitor_print(driver->monitor, "%s,%.4f,%.2f,%.2f,%s\n", checks[i].name,
                      driver->operation.self_test_v[i], checks[i].expected_v - checks[i].tolerance_v,
                      checks[i].expected_v + checks[i].tolerance_v, passes(driver, i) ? "pass" : "fail");
}
