#pragma once

/* A scenario file: its steps in the order of their times, with every repeat written out.
 *
 * Each line is tried on a scratch world while the file is read, so a mistake shows before the run begins and
 * not hours into it. */

#include "sim/script/action.h"
#include "sim/script/expectation.h"
#include "sim/script/order.h"

#define DEFAULT_SEED 1U
#define SCENARIO_SETTINGS_MAX 32U

typedef struct Step {
    int64_t time_us;
    unsigned line;
    size_t order;     /* among steps of the same time */
    const char *text; /* without the time */
} Step;

typedef struct Scenario {
    char name[PATH_SIZE];
    char folder[PATH_SIZE];
    Step *steps;
    size_t n_steps;
    char **texts;
    size_t n_texts;

    uint64_t seed;
    char *settings[SCENARIO_SETTINGS_MAX]; /* "section.key=value" */
    size_t n_settings;
    bool is_test; /* it has an expectation or a judge */
    bool judged;
    bool has_end;
    bool allowed[FAULT_COUNT];
    bool allows_violations;
} Scenario;

typedef enum StepKind {
    STEP_ACTION,
    STEP_COMMAND,
    STEP_HOST,
    STEP_RUN,
} StepKind;

/* It points into itself, so it cannot be copied. */
typedef struct ParsedStep {
    StepKind kind;
    const ActionGroup *group;
    Words words;
    Match match;
} ParsedStep;

int step_parse(ParsedStep *ret, const Config *config, const char *text, Error *error);

/* Both write every mistake to `errors`, one a line, and then return -EINVAL. */
int scenario_load(Scenario **ret, const char *path, const Config *config, FILE *errors);
int scenario_read(Scenario **ret, FILE *file, const char *name, const Config *config, FILE *errors);
void scenario_free(Scenario *scenario);
DEFINE_CLEANUP(Scenario *, scenario_free)
