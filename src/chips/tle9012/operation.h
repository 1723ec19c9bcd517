#pragma once

/* What the operations share. Each begins with the words of its argument, and either finishes the job at once
 * or names its first slice. A slice runs when no cycle does, and may go on through further stages. */

#include "chips/tle9012/driver.h"

#define OPERATION_WORDS_MAX 4U

typedef struct Arguments {
    char text[MEMBER_SIZE(Job, argument)];
    const char *words[OPERATION_WORDS_MAX];
    size_t count;
} Arguments;

#define tle_task_finish(driver, ...)                        \
    do {                                                    \
        (driver)->task.slice = NULL;                        \
        monitor_finish_job((driver)->monitor, __VA_ARGS__); \
    } while (false)

/* These finish the job and return false or NULL if the word does not fit. */
void tle_task_refuse_usage(Driver *driver);
Node *tle_task_parse_node(Driver *driver, const char *word);
bool tle_task_parse_quantity(Driver *driver, const char *word, Unit unit, double min, double max,
                             double *ret);

/* operation-inspect.c */
void tle_begin_registers(Driver *driver, const Arguments *arguments);
void tle_begin_clocks(Driver *driver, const Arguments *arguments);

/* operation-pins.c */
void tle_begin_gpio(Driver *driver, const Arguments *arguments);
void tle_begin_pwm(Driver *driver, const Arguments *arguments);
void tle_begin_auxiliary(Driver *driver, const Arguments *arguments);
void tle_begin_bipolar(Driver *driver, const Arguments *arguments);

/* operation-park.c */
void tle_begin_sleep(Driver *driver, const Arguments *arguments);
void tle_begin_timed_balance(Driver *driver, const Arguments *arguments);
void tle_begin_wake(Driver *driver, const Arguments *arguments);
void tle_begin_error_test(Driver *driver, const Arguments *arguments);
