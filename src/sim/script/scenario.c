#include "sim/script/scenario.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/text-reader.h"
#include "base/text.h"
#include "sim/world-private.h"

#define STEPS_MAX 2000000U
#define ERRORS_MAX 20U

static const TextLimits limits = {.line_bytes = WORDS_TEXT_SIZE - 1, .file_bytes = 16U << 20};

typedef struct Parser {
    Scenario *scenario;
    World *scratch;
    size_t steps_capacity;
    size_t texts_capacity;
    unsigned line;
    int64_t time_us; /* of the line before; within the round in a repeat */
    int64_t earliest_us;
    int64_t last_expect_us; /* of those in a repeat */

    unsigned repeat_line; /* 0 outside a repeat */
    size_t repeat_first;
    unsigned rounds;
    int64_t repeat_start_us;
    int64_t round_us;
} Parser;

/* "cell 7 4V" reads as a condition too, but is more likely an action that lacks a word. */
static int explain(const Match *match, Error *error) {
    Expectation condition;

    if (expectation_parse(&condition, match->config, match->words, match->n_words, NULL) >= 0 &&
        (match->reached == 0 || condition.window != WINDOW_NOW ||
         condition.comparison.relation == RELATION_NEAR))
        return error_set(error, -EINVAL, "this is a condition; write 'expect' before it");
    return match_explain(match, error);
}

int step_parse(ParsedStep *ret, const Config *config, const char *text, Error *error) {
    int r = words_split(&ret->words, text, error);
    if (r < 0)
        return r;

    ret->match = (Match){.config = config, .words = ret->words.at, .n_words = ret->words.count};
    if (match_forms(&ret->match, run_forms))
        ret->kind = STEP_RUN;
    else if (match_forms(&ret->match, command_forms))
        ret->kind = STEP_COMMAND;
    else if (match_forms(&ret->match, host_forms))
        ret->kind = STEP_HOST;
    else if ((ret->group = action_match(&ret->match)))
        ret->kind = STEP_ACTION;
    else
        return explain(&ret->match, error);
    return 0;
}

/* Makes room for one more element. Returns the array, or NULL. */
static void *grow(void *array, size_t count, size_t *capacity, size_t element_size) {
    if (count < *capacity)
        return array;

    void *larger = reallocarray(array, 2 * count + 1, element_size);
    if (larger)
        *capacity = 2 * count + 1;
    return larger;
}

static int add_step(Parser *parser, Step step, Error *error) {
    Scenario *scenario = parser->scenario;

    if (scenario->n_steps == STEPS_MAX)
        return error_set(error, -E2BIG, "the scenario has more than %u steps", STEPS_MAX);
    Step *steps = grow(scenario->steps, scenario->n_steps, &parser->steps_capacity, sizeof(Step));
    if (!steps)
        return error_set(error, -ENOMEM, "out of memory");
    scenario->steps = steps;
    step.order = scenario->n_steps;
    steps[scenario->n_steps++] = step;
    return 0;
}

static int add_line(Parser *parser, const char *text, Error *error) {
    Scenario *scenario = parser->scenario;

    char **texts = grow(scenario->texts, scenario->n_texts, &parser->texts_capacity, sizeof(char *));
    if (texts)
        scenario->texts = texts;
    char *copy = texts ? strdup(text) : NULL;
    if (!copy)
        return error_set(error, -ENOMEM, "out of memory");
    texts[scenario->n_texts++] = copy;

    int64_t time_us = parser->time_us + (parser->repeat_line > 0 ? parser->repeat_start_us : 0);
    return add_step(parser, (Step){.time_us = time_us, .line = parser->line, .text = copy}, error);
}

static int begin_repeat(Parser *parser, const Argument *args, Error *error) {
    if (parser->repeat_line > 0)
        return error_set(error, -EINVAL, "the repeat of line %u is not done yet", parser->repeat_line);

    bool fits = args[0].index > 0 && args[0].value * args[1].value <= DURATION_MAX_S;
    parser->repeat_line = parser->line;
    parser->repeat_first = parser->scenario->n_steps;
    parser->rounds = fits ? args[0].index : 1;
    parser->round_us = us_from_seconds(args[1].value);
    parser->repeat_start_us = parser->time_us;
    parser->time_us = parser->earliest_us = 0;
    return fits ? 0
                : error_set(error, -EINVAL, "a repeat has at least one round, and lasts 30 years at most");
}

static int end_repeat(Parser *parser, Error *error) {
    size_t end = parser->scenario->n_steps;

    if (parser->repeat_line == 0)
        return error_set(error, -EINVAL, "'done' has no repeat before it");
    parser->repeat_line = 0;
    parser->earliest_us = parser->repeat_start_us;
    parser->time_us = parser->repeat_start_us + parser->rounds * parser->round_us;

    for (unsigned round = 1; round < parser->rounds && parser->repeat_first < end; round++)
        for (size_t i = parser->repeat_first; i < end; i++) {
            Step step = parser->scenario->steps[i];
            step.time_us += round * parser->round_us;
            int r = add_step(parser, step, error);
            if (r < 0)
                return r;
        }
    return 0;
}

static int allow(Scenario *scenario, const Match *words, Error *error) {
    static const Form forms[] = {{0, "any", ""}, {1, "violations", ""}, {2, "CODE", ""}, {0}};

    for (size_t i = 0; i < words->n_rest; i++) {
        Match match = {.config = words->config, .words = words->rest + i, .n_words = 1};

        if (!match_forms(&match, forms))
            return match_explain(&match, error);
        if (match.id == 0)
            memset(scenario->allowed, true, sizeof(scenario->allowed));
        else if (match.id == 1)
            scenario->allows_violations = true;
        else
            scenario->allowed[match.args[0].index] = true;
    }
    return 0;
}

static int add_setting(Scenario *scenario, const Match *match, Error *error) {
    char text[WORDS_TEXT_SIZE];

    if (scenario->n_settings == SCENARIO_SETTINGS_MAX)
        return error_set(error, -E2BIG, "a scenario sets at most %u keys", SCENARIO_SETTINGS_MAX);
    char *setting = strdup(words_join(text, sizeof(text), match->rest, match->n_rest));
    if (!setting)
        return error_set(error, -ENOMEM, "out of memory");
    scenario->settings[scenario->n_settings++] = setting;
    return 0;
}

static int take_run_order(Parser *parser, const Match *match, const char *text, Error *error) {
    Scenario *scenario = parser->scenario;
    Expectation expectation;

    switch ((RunOrder)match->id) {
    case RUN_SEED:
        scenario->seed = match->args[0].index;
        return 0;
    case RUN_SET:
        return add_setting(scenario, match, error);
    case RUN_ALLOW:
        return allow(scenario, match, error);
    case RUN_JUDGE:
        scenario->is_test = scenario->judged = true;
        return 0;
    case RUN_REPEAT:
        return begin_repeat(parser, match->args, error);
    case RUN_DONE:
        return end_repeat(parser, error);
    case RUN_END:
        if (parser->repeat_line > 0)
            return error_set(error, -EINVAL, "the repeat of line %u is not done yet", parser->repeat_line);
        if (parser->last_expect_us > parser->time_us)
            return error_set(error, -EINVAL, "this would end the run before a repeated expectation, at %g s",
                             seconds_from_us(parser->last_expect_us));
        scenario->has_end = true;
        break;
    case RUN_EXPECT:
        if (expectation_parse(&expectation, match->config, match->rest, match->n_rest, error) < 0)
            return -EINVAL;
        if (expectation_fault(&expectation) >= 0)
            scenario->allowed[expectation_fault(&expectation)] = true;
        scenario->is_test = true;
        if (parser->repeat_line > 0)
            parser->last_expect_us =
                MAX(parser->last_expect_us,
                    parser->repeat_start_us + (parser->rounds - 1) * parser->round_us + parser->time_us);
        break;
    }
    return add_line(parser, text, error);
}

/* Moves *text past the time. A line without one happens together with the line before. */
static int take_time(Parser *parser, const char **text, Error *error) {
    Words words;
    double time_s = 0;

    int r = words_split(&words, *text, error);
    if (r < 0 || isalpha((unsigned char)**text))
        return r;

    r = words_take_quantity(words.at, words.count, UNIT_SECOND, &time_s, error);
    if (r < 0)
        return r;
    if ((size_t)r == words.count)
        return error_set(error, -EINVAL, "an action has to follow the time");

    double start_s = **text == '+' ? seconds_from_us(parser->time_us) : 0;
    if (time_s < 0 || start_s + time_s > DURATION_MAX_S)
        return error_set(error, -EINVAL, "'%.64s' is outside 0 s to 30 years", words.at[0]);
    int64_t time_us = us_from_seconds(time_s) + (**text == '+' ? parser->time_us : 0);
    if (time_us < parser->earliest_us)
        return error_set(error, -EINVAL, "'%.64s' is before the line above, at %g s", words.at[0],
                         seconds_from_us(parser->earliest_us));

    parser->time_us = parser->earliest_us = time_us;
    *text += words.at[r] - words.text;
    return 0;
}

static int take_line(Parser *parser, const char *text, Error *error) {
    ParsedStep step;

    if (text[0] == '\0' || text[0] == '#')
        return 0;
    if (parser->scenario->has_end)
        return error_set(error, -EINVAL, "nothing may follow 'end'");

    int r = take_time(parser, &text, error);
    if (r >= 0)
        r = step_parse(&step, &parser->scratch->config, text, error);
    if (r < 0)
        return r;

    if (step.kind == STEP_RUN)
        return take_run_order(parser, &step.match, text, error);
    if (step.kind == STEP_ACTION && (r = action_apply(step.group, parser->scratch, &step.match, error)) < 0)
        return r;
    return add_line(parser, text, error);
}

static int compare_steps(const void *left, const void *right) {
    const Step *a = left;
    const Step *b = right;

    if (a->time_us != b->time_us)
        return a->time_us < b->time_us ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

static unsigned read_lines(Parser *parser, TextReader *reader, FILE *errors) {
    const char *name = parser->scenario->name;
    unsigned n_errors = 0;
    char *line = NULL;
    Error error;
    int r = 0;

    while (n_errors < ERRORS_MAX && (r = text_reader_next(reader, &line, &error)) > 0) {
        parser->line = text_reader_line_number(reader);
        if (take_line(parser, text_strip(line), &error) < 0) {
            fprintf(errors, "%s:%u: %s\n", name, parser->line, error.text);
            n_errors++;
        }
    }
    if (r < 0)
        fprintf(errors, "%s\n", error.text);
    else if (r == 0 && parser->repeat_line > 0)
        fprintf(errors, "%s:%u: this repeat has no 'done'\n", name, parser->repeat_line);
    else if (n_errors == 0 && parser->scenario->n_steps == 0)
        fprintf(errors, "%s: the scenario has no steps\n", name);
    else
        return n_errors;
    return n_errors + 1;
}

static int refuse(FILE *errors, const char *cause) {
    fprintf(errors, "%s\n", cause);
    return -EINVAL;
}

static int fill(Scenario *scenario, TextReader *reader, const Config *config, FILE *errors) {
    const char *name = text_reader_name(reader);
    const char *slash = strrchr(name, '/');
    CLEANUP(world_freep) World *scratch = NULL;
    Error error;

    if (world_new(&scratch, config, DEFAULT_SEED, &error) < 0)
        return refuse(errors, error.text);
    scenario->seed = DEFAULT_SEED;
    snprintf(scenario->name, sizeof(scenario->name), "%s", name);
    snprintf(scenario->folder, sizeof(scenario->folder), "%.*s", slash ? (int)(slash - name) + 1 : 0, name);
    memcpy(scratch->folder, scenario->folder, sizeof(scratch->folder));

    if (read_lines(&(Parser){.scenario = scenario, .scratch = scratch}, reader, errors) > 0)
        return -EINVAL;
    if (scenario->steps)
        qsort(scenario->steps, scenario->n_steps, sizeof(Step), compare_steps);
    return 0;
}

static int parse(Scenario **ret, TextReader *reader, const Config *config, FILE *errors) {
    Scenario *scenario = calloc(1, sizeof(*scenario));
    if (!scenario)
        return refuse(errors, "out of memory");

    int r = fill(scenario, reader, config, errors);
    if (r < 0)
        scenario_free(scenario);
    else
        *ret = scenario;
    return r;
}

int scenario_load(Scenario **ret, const char *path, const Config *config, FILE *errors) {
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    Error error;

    if (text_reader_open(&reader, path, limits, &error) >= 0)
        return parse(ret, reader, config, errors);
    return refuse(errors, error.text);
}

int scenario_read(Scenario **ret, FILE *file, const char *name, const Config *config, FILE *errors) {
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    Error error;

    if (text_reader_new(&reader, file, name, limits, &error) >= 0)
        return parse(ret, reader, config, errors);
    return refuse(errors, error.text);
}

void scenario_free(Scenario *scenario) {
    for (size_t i = 0; i < scenario->n_texts; i++)
        free(scenario->texts[i]);
    free(scenario->texts);
    for (size_t i = 0; i < scenario->n_settings; i++)
        free(scenario->settings[i]);
    free(scenario->steps);
    free(scenario);
}
