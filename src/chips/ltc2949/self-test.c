/* The checks that need the fast auxiliary channel: open sense wires, the second reference and leakage.
 *
 * They push a current through the shunt's filter and stop the slow round robin for 300 ms, so they run only
 * when the daemon starts, when they are asked for, and when a channel seems to have died. */

#include "chips/ltc2949/driver.h"

/* Behind an open wire, 250 uA charge the filter's 1.1 uF to 2 V in this time. A whole one shows the shunt. */
#define WIRE_CHARGE_US 10000
#define WIRE_OPEN_V 0.6
#define SETTLE_US (2 * FAST_RESULT_US)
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
    {"wire I1P", MUXP_SOURCE, MUX_CF1P, MUX_CF1M, 0, WIRE_OPEN_V, TROUBLE_SHUNT1_WIRE},
    {"wire I1M", MUXN_SOURCE, MUX_CF1P, MUX_CF1M, 0, WIRE_OPEN_V, TROUBLE_SHUNT1_WIRE},
    {"wire I2P", MUXP_SOURCE, MUX_CF2P, MUX_CF2M, 0, WIRE_OPEN_V, TROUBLE_SHUNT2_WIRE},
    {"wire I2M", MUXN_SOURCE, MUX_CF2P, MUX_CF2M, 0, WIRE_OPEN_V, TROUBLE_SHUNT2_WIRE},
    {"VREF2", 0, MUX_VREF2, MUX_AGND, VREF2_V, REFERENCE_TOLERANCE_V, TROUBLE_VREF2},
    {"VREF2 through 250 kOhm", 0, MUX_AGND, MUX_VREF2_250K, -VREF2_V, LEAKAGE_TOLERANCE_V, TROUBLE_LEAKAGE},
};

_Static_assert(sizeof(double[ELEMENTSOF(checks)]) == MEMBER_SIZE(Operation, self_test_v),
               "a value for each check");

static bool passes(const Ltc2949 *driver, size_t index) {
    return fabs(driver->operation.self_test_v[index] - checks[index].expected_v) <= checks[index].tolerance_v;
}

/* The last check leaves the current sources off. */
static int conclude(Ltc2949 *driver) {
    int r = ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);

    if (r <= 0)
        return ltc2949_defer(driver, r);

    driver->self_tested = true;
    for (size_t i = 0; i < ELEMENTSOF(checks); i++)
        ltc2949_set_finding(driver, checks[i].trouble, false);
    for (size_t i = 0; i < ELEMENTSOF(checks); i++)
        if (!passes(driver, i)) {
            ltc2949_set_finding(driver, checks[i].trouble, true);
            driver->self_tested = false;
        }
    ltc2949_list_alarms(driver);
    ltc2949_expect_results(driver, driver->factrl_us + ROUND_ROBIN_PAUSE_US);
    return ltc2949_then(driver, driver->core.after, 0);
}

static int stop_converting(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, 0);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, ++driver->core.index < ELEMENTSOF(checks) ? ltc2949_self_test : conclude,
                        GPIO_FACTRL_GAP_US);
}

static int read_check(Ltc2949 *driver) {
    int16_t codes[FAST_LANES];
    int r = ltc2949_link_read_conversion(&driver->link, codes);

    if (r < 0)
        return r;
    driver->operation.self_test_v[driver->core.index] = codes[FAST_AUX] * LSB_FAST_VOLTAGE_V;
    return ltc2949_then(driver, stop_converting, 0);
}

static int start_converting(Ltc2949 *driver) {
    int r = ltc2949_set_factrl(driver, FACTRL_FACHA | FACTRL_FACONV);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, read_check, checks[driver->core.index].sources ? WIRE_CHARGE_US : SETTLE_US);
}

int ltc2949_self_test(Ltc2949 *driver) {
    const Check *check = &checks[driver->core.index];
    int r = ltc2949_set_pins(driver, check->sources, check->mux_p, check->mux_n);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return ltc2949_then(driver, start_converting, GPIO_FACTRL_GAP_US);
}

void ltc2949_print_self_test(Ltc2949 *driver) {
    monitor_print(driver->monitor, "check,measured_v,lowest_v,highest_v,result\n");
    for (size_t i = 0; i < ELEMENTSOF(checks); i++)
        monitor_print(driver->monitor, "%s,%.4f,%.2f,%.2f,%s\n", checks[i].name,
                      driver->operation.self_test_v[i], checks[i].expected_v - checks[i].tolerance_v,
                      checks[i].expected_v + checks[i].tolerance_v, passes(driver, i) ? "pass" : "fail");
}
