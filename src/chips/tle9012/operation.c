#include <string.h>

#include "chips/tle9012/operation.h"

enum {
    OPERATION_REGISTERS,
    OPERATION_CLOCKS,
    OPERATION_GPIO,
    OPERATION_PWM,
    OPERATION_AUXILIARY,
    OPERATION_BIPOLAR,
    OPERATION_ERROR_TEST,
    OPERATION_SLEEP,
    OPERATION_TIMED_BALANCE,
    OPERATION_WAKE,
};

const ChipOperation tle_operations[TLE_N_OPERATIONS] = {
    [OPERATION_REGISTERS] = {.name = "registers",
                             .help = "[NODE]: every register of one node or of all, decoded.",
                             .read_only = true},
    [OPERATION_CLOCKS] = {.name = "clocks",
                          .help = "Each node's oscillator against the host's clock.",
                          .read_only = true},
    [OPERATION_GPIO] = {.name = "gpio",
                        .help =
                            "NODE [gpio0|gpio1|pwm0|pwm1 input|low|high]: sets a pin, and reads all four."},
    [OPERATION_PWM] = {.name = "pwm",
                       .help = "NODE pwm0|pwm1 PERIOD DUTY: a square wave, as in 2 pwm0 20us 50%."},
    [OPERATION_AUXILIARY] = {.name = "auxiliary",
                             .help = "NODE: the voltage at each TMP pin that has no thermistor."},
    [OPERATION_BIPOLAR] = {.name = "bipolar", .help = "NODE: the voltage from TMP3 to TMP4."},
    [OPERATION_ERROR_TEST] = {.name = "error-test",
                              .help = "Provokes a fault in the farthest node and watches the error line.",
                              .needs_open_pack = true},
    [OPERATION_SLEEP] =
        {.name = "sleep",
         .help = "[DURATION]: the nodes sleep until then, until wake, or until one signals a fault.",
         .needs_open_pack = true},
    [OPERATION_TIMED_BALANCE] =
        {.name = "timed-balance",
         .help = "CELLS DURATION: the nodes balance by their own timers, as in 3,7-9 2h, even "
                 "if the daemon stops.",
         .needs_open_pack = true},
    [OPERATION_WAKE] = {.name = "wake", .help = "Ends sleep or timed balancing."},
};

static const struct {
    void (*begin)(Driver *driver, const Arguments *arguments);
    size_t min_words;
    size_t max_words;
    bool needs_every_node;
} handlers[TLE_N_OPERATIONS] = {
    [OPERATION_REGISTERS] = {tle_begin_registers, 0, 1, false},
    [OPERATION_CLOCKS] = {tle_begin_clocks, 0, 0, true},
    [OPERATION_GPIO] = {tle_begin_gpio, 1, 3, false},
    [OPERATION_PWM] = {tle_begin_pwm, 4, 4, false},
    [OPERATION_AUXILIARY] = {tle_begin_auxiliary, 1, 1, false},
    [OPERATION_BIPOLAR] = {tle_begin_bipolar, 1, 1, false},
    [OPERATION_ERROR_TEST] = {tle_begin_error_test, 0, 0, true},
    [OPERATION_SLEEP] = {tle_begin_sleep, 0, 1, true},
    [OPERATION_TIMED_BALANCE] = {tle_begin_timed_balance, 2, 2, true},
    [OPERATION_WAKE] = {tle_begin_wake, 0, 0, false},
};

void tle_task_refuse_usage(Driver *driver) {
    const ChipOperation *operation = &tle_operations[driver->monitor->operation];
    tle_task_finish(driver, OUTCOME_INVALID, "'%s' does not fit: %s %s", driver->monitor->job->argument,
                    operation->name, operation->help);
}

Node *tle_task_parse_node(Driver *driver, const char *word) {
    char *end;
    unsigned long number = strtoul(word, &end, 10);
    if (*end || number < 1 || number > driver->n_nodes) {
        tle_task_finish(driver, OUTCOME_INVALID, "'%s' is not a node from 1 to %u", word, driver->n_nodes);
        return NULL;
    }
    if (!driver_chain_of(driver, &driver->nodes[number - 1])) {
        tle_task_finish(driver, OUTCOME_FAILED, "node %lu does not answer", number);
        return NULL;
    }
    return &driver->nodes[number - 1];
}

bool tle_task_parse_quantity(Driver *driver, const char *word, Unit unit, double min, double max,
                             double *ret) {
    Error error;
    char low[32];
    char high[32];

    if (unit_parse(word, unit, ret, &error) < 0) {
        tle_task_finish(driver, OUTCOME_INVALID, "%s", error.text);
        return false;
    }
    if (*ret < min || *ret > max) {
        tle_task_finish(driver, OUTCOME_INVALID, "%s is not between %s and %s", word,
                        unit_format(low, sizeof(low), min, unit), unit_format(high, sizeof(high), max, unit));
        return false;
    }
    return true;
}

/* Returns false if there are too many words. A number and its unit may stand apart. */
static bool split(Arguments *arguments, const char *text) {
    static const char *const units[] = {"us", "ms", "s", "min", "h", "d", "%"};
    char *rest;

    snprintf(arguments->text, sizeof(arguments->text), "%s", text);
    arguments->count = 0;
    char *last = NULL;
    for (char *word = strtok_r(arguments->text, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        bool is_unit = false;
        for (size_t i = 0; i < ELEMENTSOF(units); i++)
            is_unit |= strcmp(word, units[i]) == 0;
        if (is_unit && last)
            last[strlen(last)] = ' ';
        else if (arguments->count == OPERATION_WORDS_MAX)
            return false;
        else
            arguments->words[arguments->count++] = last = word;
    }
    return true;
}

void tle_operation_begin(Driver *driver) {
    unsigned operation = driver->monitor->operation;
    unsigned needed = handlers[operation].needs_every_node ? driver->n_nodes : 1;
    Arguments arguments;

    driver->monitor->job_begun = true;
    driver->task = (Task){.due_us = TIME_LONG_AGO};
    if (!split(&arguments, driver->monitor->job->argument) ||
        arguments.count < handlers[operation].min_words || arguments.count > handlers[operation].max_words)
        tle_task_refuse_usage(driver);
    else if (operation != OPERATION_WAKE && driver->activity != ACTIVITY_RUNNING)
        tle_task_finish(driver, OUTCOME_WRONG_STATE, "the nodes are asleep; wake them first");
    else if (operation != OPERATION_WAKE && driver_nodes_reached(driver) < needed)
        tle_task_finish(driver, OUTCOME_FAILED, "%u of %u nodes answer", driver_nodes_reached(driver),
                        driver->n_nodes);
    else
        handlers[operation].begin(driver, &arguments);
}
