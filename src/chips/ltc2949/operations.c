/* What an operator can ask of the chip. An operation that interrupts the measurements hands its work to the
 * core task, and leaves a stage on the side task that reports once the chip measures again. */

#include <string.h>

#include "chips/ltc2949/driver.h"

#define RESET_UNLOCK_US 130000
#define RESET_SLEEP_US 20000
#define INPUT_TIMEOUT_US (5 * US_PER_S)
#define INPUT_POLL_US 50000

enum {
    OP_REGISTERS,
    OP_WAVEFORM,
    OP_INPUT,
    OP_GPIO,
    OP_SELF_TEST,
    OP_EEPROM_SAVE,
    OP_EEPROM_RESTORE,
    OP_RESET,
    OP_SLEEP,
    OP_WAKE
};

const ChipOperation ltc2949_operations[LTC2949_OPERATION_COUNT] = {
    [OP_REGISTERS] = {.name = "registers", .help = "Every documented register, decoded.", .read_only = true},
    [OP_WAVEFORM] = {.name = "waveform",
                     .help =
                         "Current and voltage at 1279 samples a second, for 1 s or a given time up to 5 s.",
                     .read_only = true},
    [OP_INPUT] = {.name = "input",
                  .help = "The voltage at an input, such as V5, or between two, such as V5-V6.",
                  .read_only = true},
    [OP_GPIO] = {.name = "gpio", .help = "Drives a free GPIO, such as 3=high; also low, toggle and off."},
    [OP_SELF_TEST] = {.name = "self-test",
                      .help = "Checks the shunt's sense wires, the second reference and the multiplexer.",
                      .needs_open_pack = true},
    [OP_EEPROM_SAVE] = {.name = "eeprom-save",
                        .help = "Stores the gains in use in the board's EEPROM.",
                        .needs_open_pack = true},
    [OP_EEPROM_RESTORE] = {.name = "eeprom-restore",
                           .help = "Uses the gains in the board's EEPROM until the daemon ends.",
                           .needs_open_pack = true},
    [OP_RESET] = {.name = "reset",
                  .help = "Resets the chip, which repeats its memory tests.",
                  .needs_open_pack = true},
    [OP_SLEEP] = {.name = "sleep",
                  .help = "Puts the chip to sleep. The pack cannot connect until it is woken.",
                  .needs_open_pack = true},
    [OP_WAKE] = {.name = "wake", .help = "Wakes the chip."},
};

int ltc2949_end_operation(Ltc2949 *driver) {
    driver->side.stage = NULL;
    return 0;
}

static int reply(Ltc2949 *driver, Outcome outcome, const char *text) {
    monitor_finish_job(driver->monitor, outcome, "%s", text);
    return ltc2949_end_operation(driver);
}

/* Reads "V5" or "5", and returns 0 for anything else. */
static unsigned parse_pin(const char **text, unsigned highest) {
    const char *start = *text + (**text == 'V' || **text == 'v');
    size_t digits = strspn(start, "0123456789");
    unsigned long pin = digits == 1 || digits == 2 ? strtoul(start, NULL, 10) : 0;

    *text = start + digits;
    return pin <= highest ? (unsigned)pin : 0;
}

static int report_input(Ltc2949 *driver) {
    if (!isnan(driver->operation.input_v)) {
        monitor_print(driver->monitor, "input,voltage_v\n%s,%.4f\n", driver->monitor->job->argument,
                      driver->operation.input_v);
        return reply(driver, OUTCOME_DONE, "measured");
    }
    if (driver->side.due_us - driver->side.entered_us > INPUT_TIMEOUT_US)
        return reply(driver, OUTCOME_FAILED, "the input did not get its turn");
    return ltc2949_again(driver, INPUT_POLL_US);
}

static int measure_input(Ltc2949 *driver) {
    const char *text = driver->monitor->job->argument;
    SlotInput input = {.use = SLOT_OPERATION, .mux_p = (uint8_t)parse_pin(&text, INPUT_COUNT)};
    bool differential = *text == '-';

    if (differential) {
        text++;
        input.mux_n = (uint8_t)parse_pin(&text, INPUT_COUNT);
    }
    if (!input.mux_p || (differential && !input.mux_n) || *text)
        return reply(driver, OUTCOME_INVALID, "name an input from V1 to V12, or two as in V5-V6");
    if (!ltc2949_slots_invite(&driver->slots, input))
        return ltc2949_again(driver, INPUT_POLL_US);
    driver->operation.input_v = NAN;
    return ltc2949_then(driver, report_input, INPUT_POLL_US);
}

static bool is_gpio_taken(const Ltc2949Settings *settings, unsigned gpio) {
    unsigned input = GPIO_INPUT(gpio);

    for (unsigned i = 0; i < settings->thermistors.count; i++)
        if (settings->thermistors.values[i] == input)
            return true;
    return (gpio == GPIO_HEARTBEAT && settings->heartbeat) ||
           (gpio == GPIO_COMPARATORS && settings->comparators) ||
           gpio == settings->insulation_positive_gpio || gpio == settings->insulation_negative_gpio ||
           input == settings->load_input || input == settings->load_return_input ||
           input == settings->chassis_input || input == settings->shunt_thermistor;
}

static int apply_gpio(Ltc2949 *driver) {
    int r = ltc2949_set_pins(driver, 0, MUX_AGND, MUX_AGND);

    if (r <= 0)
        return ltc2949_defer(driver, r);
    return reply(driver, OUTCOME_DONE, "the pin is set");
}

static int drive_gpio(Ltc2949 *driver) {
    static const char *const drives[] = {
        [GPIO_TRISTATE] = "=off", [GPIO_LOW] = "=low", [GPIO_TOGGLE] = "=toggle", [GPIO_HIGH] = "=high"};
    const char *text = driver->monitor->job->argument;
    unsigned gpio = *text == 'V' || *text == 'v' ? 0 : parse_pin(&text, GPIO_COUNT);
    unsigned drive = 0;

    while (drive < ELEMENTSOF(drives) && strcmp(text, drives[drive]) != 0)
        drive++;
    if (!gpio || drive == ELEMENTSOF(drives))
        return reply(driver, OUTCOME_INVALID,
                     "give a GPIO from 1 to 5 and high, low, toggle or off, as in 3=high");
    if (is_gpio_taken(driver->settings, gpio))
        return reply(driver, OUTCOME_INVALID, "the pack's file has another use for that pin");

    unsigned shift = GPIO_BITS * (gpio - 1);
    driver->gpio_by_hand = (driver->gpio_by_hand & ~((unsigned)GPIO_HIGH << shift)) | drive << shift;
    return ltc2949_then(driver, apply_gpio, 0);
}

static int start_afresh(Ltc2949 *driver) {
    driver->configured = driver->running = driver->closing = false;
    monitor_set_state(driver->monitor, MONITOR_STARTING, "the %s operation",
                      ltc2949_operations[driver->monitor->operation].name);
    return ltc2949_begin(driver, ltc2949_wake);
}

/* Runs `stage` in STANDBY, and `report` when the chip measures again. */
static int interrupt(Ltc2949 *driver, Stage *stage, Stage *report) {
    driver->operation.succeeded = false;
    driver->operation.resets = driver->monitor->health.resets;
    ltc2949_then(driver, report, 0);
    start_afresh(driver);
    if (!stage)
        return 0;
    driver->core.after = stage;
    return ltc2949_begin(driver, ltc2949_enter_standby);
}

static int report_self_test(Ltc2949 *driver) {
    Trouble finding = ltc2949_first_finding(driver);

    ltc2949_print_self_test(driver);
    if (finding)
        return reply(driver, OUTCOME_FAILED, ltc2949_trouble_info(finding)->cause);
    return reply(driver, OUTCOME_DONE, "every check passed");
}

static int run_self_test(Ltc2949 *driver) {
    driver->self_tested = false;
    return interrupt(driver, NULL, report_self_test);
}

static int report_gains(Ltc2949 *driver) {
    if (!driver->operation.succeeded)
        return reply(driver, OUTCOME_FAILED,
                     driver->monitor->operation == OP_EEPROM_SAVE
                         ? "the EEPROM does not answer"
                         : ltc2949_trouble_info(TROUBLE_EEPROM)->cause);
    monitor_print(driver->monitor, "key,value\n");
    for (unsigned i = 0; i < LTC2949_GAIN_COUNT; i++)
        monitor_print(driver->monitor, "%s,%.5f\n", ltc2949_gains[i].key,
                      ltc2949_setup_gain(&driver->setup, i));
    return reply(driver, OUTCOME_DONE, "the EEPROM holds the gains in use");
}

static int use_eeprom(Ltc2949 *driver) {
    driver->core.after = start_afresh;
    return driver->monitor->operation == OP_EEPROM_SAVE ? ltc2949_save_eeprom(driver)
                                                        : ltc2949_restore_eeprom(driver);
}

static int run_eeprom(Ltc2949 *driver) {
    return interrupt(driver, use_eeprom, report_gains);
}

static int report_reset(Ltc2949 *driver) {
    if (driver->monitor->health.resets == driver->operation.resets)
        return reply(driver, OUTCOME_FAILED, "the chip did not reset");
    return reply(driver, OUTCOME_DONE, "the chip has reset, and measures again");
}

static int order_reset(Ltc2949 *driver) {
    int r = ltc2949_link_write_byte(&driver->link, REG_OPCTRL, OPCTRL_RST);

    return r < 0 ? r : start_afresh(driver);
}

static int order_sleep(Ltc2949 *driver) {
    int r = ltc2949_link_write_byte(&driver->link, REG_OPCTRL, OPCTRL_SLEEP);

    return r < 0 ? r : ltc2949_then(driver, order_reset, RESET_SLEEP_US);
}

static int unlock_reset(Ltc2949 *driver) {
    int r = ltc2949_link_write_byte(&driver->link, REG_RSTUNLCK, RSTUNLCK_KEY);

    return r < 0 ? r : ltc2949_then(driver, order_sleep, RESET_UNLOCK_US);
}

static int run_reset(Ltc2949 *driver) {
    return interrupt(driver, unlock_reset, report_reset);
}

static int report_state(Ltc2949 *driver) {
    return reply(driver, OUTCOME_DONE, driver->running ? "the chip measures" : "the chip sleeps");
}

static int run_sleep(Ltc2949 *driver) {
    ltc2949_then(driver, report_state, 0);
    return ltc2949_begin(driver, ltc2949_close);
}

static int run_wake(Ltc2949 *driver) {
    return driver->running ? report_state(driver) : interrupt(driver, NULL, report_state);
}

int ltc2949_begin_operation(Ltc2949 *driver) {
    static Stage *const stages[LTC2949_OPERATION_COUNT] = {
        [OP_REGISTERS] = ltc2949_dump_registers,
        [OP_WAVEFORM] = ltc2949_capture_waveform,
        [OP_INPUT] = measure_input,
        [OP_GPIO] = drive_gpio,
        [OP_SELF_TEST] = run_self_test,
        [OP_EEPROM_SAVE] = run_eeprom,
        [OP_EEPROM_RESTORE] = run_eeprom,
        [OP_RESET] = run_reset,
        [OP_SLEEP] = run_sleep,
        [OP_WAKE] = run_wake,
    };
    unsigned operation = driver->monitor->operation;

    if (!driver->running && operation != OP_WAKE && operation != OP_SLEEP)
        return reply(driver, OUTCOME_WRONG_STATE, "the chip sleeps; wake it first");
    if (driver->monitor->job->argument[0] && operation != OP_WAVEFORM && operation != OP_INPUT &&
        operation != OP_GPIO)
        return reply(driver, OUTCOME_INVALID, "this operation takes no argument");
    return ltc2949_then(driver, stages[operation], 0);
}
