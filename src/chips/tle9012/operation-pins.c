/* Operations on one node's spare pins. */

#include <string.h>

#include "chips/tle9012/operation.h"

#define PWM_PERIOD_STEP_S 2e-6
#define PWM_DUTY_STEPS 28
#define BIPOLAR_THERMISTORS_MAX 3U

typedef struct Pin {
    const char *name;
    unsigned direction;
    unsigned out;
    unsigned in;
    unsigned pwm; /* 0 for a pin that can be a UART instead */
} Pin;

static const Pin pins[] = {
    {"gpio0", GPIO0_DIR, GPIO0_OUT, GPIO0_IN, 0},
    {"gpio1", GPIO1_DIR, GPIO1_OUT, GPIO1_IN, 0},
    {"pwm0", PWM0_DIR, PWM0_OUT, PWM0_IN, PWM0_PWM},
    {"pwm1", PWM1_DIR, PWM1_OUT, PWM1_IN, PWM1_PWM},
};

static const Pin *find_pin(const char *name) {
    for (const Pin *pin = pins; pin < pins + ELEMENTSOF(pins); pin++)
        if (strcasecmp(pin->name, name) == 0)
            return pin;
    return NULL;
}

static bool is_uart(const Node *node, const Pin *pin) {
    return !pin->pwm && (node->value[GEN_DIAG] & DIAG_UART_WAKEUP);
}

static void set_pin(Node *node, const Pin *pin, unsigned bits) {
    node_set(node, GPIO, (node->desired[GPIO] & ~(pin->direction | pin->out | pin->pwm)) | bits);
}

static void report_pins(Driver *driver, int64_t now_us UNUSED) {
    const Node *node = driver->task.node;
    unsigned value = node->value[GPIO];

    if (value & VIO_UV) {
        tle_task_finish(driver, OUTCOME_FAILED, "node %u has no supply at VIO, so its pins do not work",
                        node->number);
        return;
    }
    monitor_print(driver->monitor, "pin,mode,level\n");
    for (const Pin *pin = pins; pin < pins + ELEMENTSOF(pins); pin++) {
        const char *mode = is_uart(node, pin)       ? "uart"
                           : value & pin->pwm       ? "pwm"
                           : value & pin->direction ? "output"
                                                    : "input";
        monitor_print(driver->monitor, "%s,%s,%d\n", pin->name, mode, (value & pin->in) != 0);
    }
    tle_task_finish(driver, OUTCOME_DONE, "the pins of node %u", node->number);
}

/* The write clears an old VIO_UV, and is read back. */
static void write_pins(Driver *driver, int64_t now_us UNUSED) {
    driver->task.node->dirty |= ONLY(GPIO);
    driver_exchange(driver, report_pins);
}

void tle_begin_gpio(Driver *driver, const Arguments *arguments) {
    Node *node = driver->task.node = tle_task_parse_node(driver, arguments->words[0]);
    if (!node)
        return;

    if (arguments->count > 1) {
        const Pin *pin = find_pin(arguments->words[1]);
        const char *mode = arguments->count > 2 ? arguments->words[2] : "";
        bool high = strcasecmp(mode, "high") == 0;
        bool output = high || strcasecmp(mode, "low") == 0;
        if (!pin || (!output && strcasecmp(mode, "input") != 0)) {
            tle_task_refuse_usage(driver);
            return;
        }
        if (is_uart(node, pin)) {
            tle_task_finish(driver, OUTCOME_INVALID, "%s of node %u serves as its UART", pin->name,
                            node->number);
            return;
        }
        set_pin(node, pin, (output ? pin->direction : 0) | (high ? pin->out : 0));
    }
    driver->task.slice = write_pins;
}

/* Both pins share one period and one duty cycle. */
void tle_begin_pwm(Driver *driver, const Arguments *arguments) {
    const Pin *pin = find_pin(arguments->words[1]);
    double longest_s = PWM_PERIOD_STEP_S * field_get(PWM_PERIOD, PWM_PERIOD);
    double period_s;
    double duty_percent;

    if (!pin || !pin->pwm) {
        tle_task_refuse_usage(driver);
        return;
    }
    Node *node = driver->task.node = tle_task_parse_node(driver, arguments->words[0]);
    if (!node ||
        !tle_task_parse_quantity(driver, arguments->words[2], UNIT_SECOND, PWM_PERIOD_STEP_S, longest_s,
                                 &period_s) ||
        !tle_task_parse_quantity(driver, arguments->words[3], UNIT_PERCENT, 0, 100, &duty_percent))
        return;

    node_set(node, GPIO_PWM,
             field_put((unsigned)lround(period_s / PWM_PERIOD_STEP_S), PWM_PERIOD) |
                 field_put((unsigned)lround(duty_percent / 100 * PWM_DUTY_STEPS), PWM_DUTY));
    set_pin(node, pin, pin->direction | pin->pwm);
    driver->task.slice = write_pins;
}

static unsigned free_channels(const Node *node) {
    return (unsigned)SPAN(node->n_sensors, TLE_THERMISTORS - node->n_sensors);
}

static bool is_bipolar(const Driver *driver) {
    return driver->task.node->desired[AVM_CONFIG] & AUX_BIPOLAR;
}

/* The next cycle needs the block converter back. */
static void end_conversion(Driver *driver) {
    node_set(driver->task.node, AVM_CONFIG, TEMP_MUX_DIAG_SEL);
    driver_exchange(driver, NULL);
}

static void report_voltages(Driver *driver, int64_t now_us UNUSED) {
    const Node *node = driver->task.node;
    bool converted = !(node->value[MEAS_CTRL] & (AVM_START | BVM_START));

    monitor_print(driver->monitor, "input,voltage_v\n");
    if (is_bipolar(driver))
        monitor_print(driver->monitor, "TMP4-TMP3,%.4f\n", tle_bipolar_v(node->value[BVM]));
    for (unsigned i = node->n_sensors; i < TLE_THERMISTORS && !is_bipolar(driver); i++) {
        converted &= (node->value[EXT_TEMP_0 + i] & TEMP_VALID) != 0;
        monitor_print(driver->monitor, "TMP%u,%.3f\n", i,
                      tle_auxiliary_v(field_get(node->value[EXT_TEMP_0 + i], TEMP_RESULT)));
    }
    end_conversion(driver);
    tle_task_finish(driver, converted ? OUTCOME_DONE : OUTCOME_FAILED, "node %u %s", node->number,
                    converted ? "measured its inputs" : "did not convert");
}

static void read_voltages(Driver *driver, int64_t now_us UNUSED) {
    Node *node = driver->task.node;
    node->heard = 0;
    node->wanted =
        ONLY(MEAS_CTRL) | (is_bipolar(driver) ? ONLY(BVM) : (RegisterSet)free_channels(node) << EXT_TEMP_0);
    driver_exchange(driver, report_voltages);
}

static void conversion_started(Driver *driver, int64_t now_us) {
    int64_t done_us = now_us + tle_conversion_us(driver->settings, TLE9012_16_BIT);
    driver->scan.unlocked_us = done_us + tle_round_duration_us(driver->settings);
    if (driver_chain_of(driver, driver->task.node)->order_answered) {
        driver_continue(driver, read_voltages, done_us);
        return;
    }
    end_conversion(driver);
    tle_task_finish(driver, OUTCOME_FAILED, "node %u did not acknowledge the start",
                    driver->task.node->number);
}

static void start_conversion(Driver *driver, int64_t now_us UNUSED) {
    const Node *node = driver->task.node;
    unsigned control = tle_setup_meas_ctrl(driver, is_bipolar(driver) ? BVM_START : AVM_START);
    control = (control & ~(unsigned)BVM_MODE) | field_put(TLE9012_16_BIT, BVM_MODE);
    tle_chain_order(
        driver_chain_of(driver, node),
        (Request){REQUEST_WRITE, field_get(node->desired[CONFIG], NODE_ID), MEAS_CTRL, (uint16_t)control});
    driver_continue(driver, conversion_started, TIME_LONG_AGO);
}

static void await_converter(Driver *driver, int64_t now_us UNUSED) {
    driver_continue(driver, start_conversion, driver->scan.unlocked_us);
}

static void select_auxiliary(Driver *driver, int64_t now_us UNUSED) {
    node_set(driver->task.node, AVM_CONFIG,
             field_put(free_channels(driver->task.node), AVM_TMP) | TEMP_MUX_DIAG_SEL);
    driver_exchange(driver, await_converter);
}

static void select_bipolar(Driver *driver, int64_t now_us UNUSED) {
    node_set(driver->task.node, AVM_CONFIG, AUX_BIPOLAR | TEMP_MUX_DIAG_SEL);
    driver_exchange(driver, await_converter);
}

static void begin_conversion(Driver *driver, const char *word, unsigned thermistors_max, Stage select) {
    const Node *node = driver->task.node = tle_task_parse_node(driver, word);
    if (node && node->n_sensors > thermistors_max)
        tle_task_finish(driver, OUTCOME_INVALID, "node %u has thermistors on those inputs", node->number);
    else if (node)
        driver->task.slice = select;
}

void tle_begin_auxiliary(Driver *driver, const Arguments *arguments) {
    begin_conversion(driver, arguments->words[0], TLE_THERMISTORS - 1, select_auxiliary);
}

void tle_begin_bipolar(Driver *driver, const Arguments *arguments) {
    begin_conversion(driver, arguments->words[0], BIPOLAR_THERMISTORS_MAX, select_bipolar);
}
