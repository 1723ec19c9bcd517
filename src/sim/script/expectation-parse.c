#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/spelling.h"
#include "sim/script/expectation-forms.h"
#include "sim/script/expectation.h"

#define EVENT_KINDS "fault|warning|release|state|switch|monitor|command|notice"
#define HELP_WIDTH 108

/* The choices stand in the order of their enums. */
static const Form forms[] = {
    {EXPECT_PATH, "path none|charge|discharge|both", "what the switches really let through"},
    {EXPECT_BLOCKED, "no path charge|discharge", "that direction is blocked, whatever the other does"},
    {EXPECT_CONTACTOR, "contactor negative|precharge|positive open|closed", "its real contacts"},
    {EXPECT_FUSE, "fuse intact|blown", ""},
    {EXPECT_HEARTBEAT, "heartbeat stopped|toggling", "whether it changed in the last three periods"},
    {EXPECT_LINE, "line NAME inactive|active", "a GPIO line, named as in the pack's file"},
    {EXPECT_SIGNAL, "signal CHIP NAME COMPARISON...", "a model's signal; a number alone means equal"},
    {EXPECT_NO_VIOLATIONS, "no violations", "of any chip's protocol, so far"},
    {EXPECT_FAULT, "warning|fault CODE [N]", "it stands now, for cell, sensor or other subject N"},
    {EXPECT_LATCHED, "latched CODE", ""},
    {EXPECT_NO_FAULT, "no warning|fault [CODE]", ""},
    {EXPECT_DETAIL, "detail CODE TEXT...", "a standing fault's or warning's detail contains the text"},
    {EXPECT_STATE, "state starting|disconnected|connecting|connected|disconnecting|fault", ""},
    {EXPECT_MONITOR_STATE, "monitor CHIP starting|running|lost|asleep", ""},
    {EXPECT_MONITOR_TEXT, "monitor CHIP identity|detail TEXT...", "contains the text"},
    {EXPECT_MONITOR_COUNTER, "monitor CHIP frames|crc_errors|timeouts|retries|resets COMPARISON...", ""},
    {EXPECT_REASON, "charge-reason|discharge-reason|charge-voltage-reason|charge-stage NAME",
     "of the limits"},
    {EXPECT_FULL_CHARGE, "full-charge not-requested|requested", ""},
    {EXPECT_EVENT, "event " EVENT_KINDS " NAME [TEXT...]",
     "one came that no line has claimed; NAME may be any"},
    {EXPECT_NO_EVENT, "no event " EVENT_KINDS " NAME [TEXT...]", ""},
    {EXPECT_OUTCOME, "outcome done|blocked|wrong-state|invalid|busy|failed",
     "of the last command; waits for it"},
    {EXPECT_REPLY, "reply TEXT...", "its reply contains the text"},
    {EXPECT_OUTPUT, "output TEXT...", "the operation's output contains the text"},
    {0},
};

static const char *const relations[] = {"<", "<=", ">", ">=", "=", "!=", "near", "unknown", "known", NULL};

static int take_tolerance(Comparison *comparison, Unit unit, const char *const *words, size_t n_words,
                          Error *error) {
    if (n_words == 0 || !word_is_numeric(words[0]))
        return error_set(error, -EINVAL, "'near' needs a tolerance after its value, such as 2%%");

    int taken = words_take_quantity(words, n_words, UNIT_PERCENT, &comparison->tolerance, NULL);
    comparison->relative = taken > 0 && unit != UNIT_PERCENT;
    if (taken > 0)
        return taken;
    return words_take_quantity(words, n_words, unit == UNIT_CELSIUS ? UNIT_KELVIN : unit,
                               &comparison->tolerance, error);
}

static int parse_comparison(Comparison *ret, Unit unit, const char *const *words, size_t n_words,
                            Error *error) {
    int relation = n_words > 0 ? spelling_find(words[0], relations) : -ENOENT;
    size_t at = relation >= 0;

    ret->relation = relation >= 0 ? (Relation)relation : RELATION_EQUAL;
    if (ret->relation < RELATION_UNKNOWN) {
        const char *wanted = at > 0 ? "a value" : "<, <=, >, >=, =, !=, near, unknown or known";

        ret->to_truth = at < n_words && spelling_equal(words[at], "truth");
        if (at == n_words)
            return error_set(error, -EINVAL, "the line ends early; expected %s", wanted);
        if (!ret->to_truth && !word_is_numeric(words[at]))
            return error_set(error, -EINVAL, "unexpected '%.64s'; expected %s", words[at], wanted);

        int taken =
            ret->to_truth ? 1 : words_take_quantity(words + at, n_words - at, unit, &ret->value, error);
        if (taken < 0)
            return taken;
        at += (size_t)taken;
    }
    if (ret->relation == RELATION_NEAR) {
        int taken = take_tolerance(ret, unit, words + at, n_words - at, error);
        if (taken < 0)
            return taken;
        at += (size_t)taken;
    }
    return at < n_words ? error_set(error, -EINVAL, "unexpected '%.64s' at the end", words[at]) : 0;
}

/* "3 > 4V", "3" and "all 4V" do; "4V" and "4 V" are a value alone. */
static bool starts_with_range(const char *const *words, size_t n_words, Unit unit) {
    double value = 0;

    return n_words > 0 && (isdigit((unsigned char)words[0][0]) || spelling_equal(words[0], "all")) &&
           words_take_quantity(words, n_words, unit, &value, NULL) != (int)n_words;
}

/* From the words after the measure's name. */
static int parse_measure(Expectation *ret, const Config *config, const char *const *words, size_t n_words,
                         Error *error) {
    const Measure *measure = ret->measure;
    bool cells = measure->span == SPAN_CELLS;

    ret->id = EXPECT_MEASURE;
    ret->args[0].end = measure->span == SPAN_PACK ? 1 : cells ? config->pack.n_cells : config->n_sensors;
    if (measure->span != SPAN_PACK && starts_with_range(words, n_words, measure->unit)) {
        Match match = {.config = config, .words = words++, .n_words = 1};
        if (!match_forms(&match, (const Form[]){{0, cells ? "CELLS" : "SENSORS", ""}, {0}}))
            return match_explain(&match, error);
        ret->args[0] = match.args[0];
        n_words--;
    }

    int r = parse_comparison(&ret->comparison, measure->unit, words, n_words, error);
    if (r < 0)
        return r;
    if ((ret->of_truth || ret->comparison.to_truth) && !(measure->sides & SIDE_TRUE))
        return error_set(error, -EINVAL, "the simulator has no truth for '%s'", measure->name);
    ret->of_truth = ret->of_truth || measure->sides == SIDE_TRUE;
    if (ret->of_truth && ret->comparison.to_truth)
        return error_set(error, -EINVAL, "this compares the truth with itself");
    return 0;
}

static bool ends_in_comparison(int id) {
    return id == EXPECT_SIGNAL || id == EXPECT_MONITOR_COUNTER;
}

/* Returns where "within" or "for" begins the window, or n_words. In free text they are ordinary words, as
 * long as another ordinary word follows. */
static size_t find_window(const Config *config, const char *const *words, size_t n_words) {
    Match whole = {.config = config, .words = words, .n_words = n_words};
    bool has_text = match_forms(&whole, forms) && !ends_in_comparison(whole.id);
    size_t text = n_words - (has_text ? whole.n_rest : 0);

    for (size_t at = 0; at < n_words; at++)
        if ((spelling_equal(words[at], "within") || spelling_equal(words[at], "for")) &&
            (at < text || at + 1 == n_words || word_is_numeric(words[at + 1])))
            return at;
    return n_words;
}

static bool is_duration(const char *word) {
    double duration_s = 0;

    return unit_parse(word, UNIT_SECOND, &duration_s, NULL) >= 0 && duration_s > 0;
}

static int parse_window(Expectation *ret, const char *const *words, size_t n_words, Error *error) {
    Match match = {.words = words, .n_words = n_words};

    if (!match_forms(&match, (const Form[]){{0, "within|for DURATION", ""}, {0}}))
        return match_explain(&match, error);
    ret->window = match.args[0].index == 0 ? WINDOW_WITHIN : WINDOW_FOR;
    ret->duration_us = us_from_seconds(match.args[1].value);
    return 0;
}

/* With a misspelt code, "no event" could never fail. */
static int check_event_name(Expectation *ret, const Config *config, Error *error) {
    const char *name = ret->name;
    Match match = {.config = config, .words = &name, .n_words = 1};

    if (ret->args[0].index > EVENT_RELEASE || spelling_equal(name, "any"))
        return 0;
    if (!match_forms(&match, (const Form[]){{0, "CODE", ""}, {0}}))
        return match_explain(&match, error);
    snprintf(ret->name, sizeof(ret->name), "%s", fault_info((Fault)match.args[0].index)->code);
    return 0;
}

static int finish_form(Expectation *ret, const Match *match, Error *error) {
    const Config *config = match->config;

    ret->id = match->id;
    memcpy(ret->args, match->args, sizeof(ret->args));
    words_join(ret->text, sizeof(ret->text), match->rest, match->n_rest);
    const Argument *name = &match->args[match->id == EXPECT_LINE ? 0 : 1];
    snprintf(ret->name, sizeof(ret->name), "%s", name->given ? name->text : "");

    if (ret->id == EXPECT_HEARTBEAT && !line_is_wired(&config->lines.heartbeat))
        return error_set(error, -EINVAL, "the pack has no heartbeat line");
    if (ret->id == EXPECT_CONTACTOR && !line_is_wired(&config->contactors.coil[ret->args[0].index]))
        return error_set(error, -EINVAL, "the pack has no such contactor");
    if (ret->id == EXPECT_EVENT || ret->id == EXPECT_NO_EVENT)
        return check_event_name(ret, config, error);
    if (!ends_in_comparison(ret->id))
        return 0;

    int r = parse_comparison(&ret->comparison, UNIT_NONE, match->rest, match->n_rest, error);
    if (r >= 0 && ret->comparison.to_truth)
        return error_set(error, -EINVAL, "there is no truth to compare this with");
    return r;
}

/* For words that began no form. */
static int parse_quantity(Expectation *ret, const Match *match, Error *error) {
    const Config *config = match->config;
    const char *const *words = match->words;
    size_t n_words = match->n_words;

    ret->of_truth = spelling_equal(words[0], "true");
    if (ret->of_truth && n_words == 1)
        return error_set(error, -EINVAL, "the line ends early; expected a quantity after 'true'");
    Spelling spelling = {.word = words[ret->of_truth]};
    ret->measure = measure_find(spelling.word);
    if (ret->measure)
        return parse_measure(ret, config, words + 1 + ret->of_truth, n_words - 1 - ret->of_truth, error);

    if (fault_from_code(spelling.word) >= 0)
        return error_set(error, -EINVAL, "write 'fault' or 'warning' before '%s'", spelling.word);
    for (const Measure *measure = measures; measure->name; measure++)
        spelling_offer(&spelling, measure->name);
    if (spelling.nearest)
        return error_set(error, -EINVAL, "unknown quantity '%.64s'; did you mean '%s'?", spelling.word,
                         spelling.nearest);
    if (ret->of_truth)
        return error_set(error, -EINVAL, "unknown quantity '%.64s'; `bmsim actions` lists them",
                         spelling.word);
    return match_explain(match, error);
}

int expectation_parse(Expectation *ret, const Config *config, const char *const *words, size_t n_words,
                      Error *error) {
    size_t window = find_window(config, words, n_words);

    *ret = (Expectation){0};
    if (window == 0)
        return error_set(error, -EINVAL, "say what is expected, as in 'expect path both within 2s'");
    if (window < n_words && parse_window(ret, words + window, n_words - window, error) < 0)
        return -EINVAL;
    n_words = window;

    Match match = {.config = config, .words = words, .n_words = n_words};
    if (match_forms(&match, forms))
        return finish_form(ret, &match, error);
    if (match.may_end && match.reached + 1 == n_words && is_duration(words[match.reached]))
        return error_set(error, -EINVAL, "write 'within' or 'for' before '%.64s'", words[match.reached]);
    if (match.reached > 0)
        return match_explain(&match, error);

    return parse_quantity(ret, &match, error);
}

bool expectation_is_about_truth(const Expectation *expectation) {
    return expectation->id < EXPECT_MEASURE || expectation->of_truth;
}

int expectation_fault(const Expectation *expectation) {
    const Argument *args = expectation->args;

    if (expectation->id == EXPECT_FAULT && args[0].index == 1)
        return (int)args[1].index;
    if (expectation->id == EXPECT_LATCHED)
        return (int)args[0].index;
    if (expectation->id == EXPECT_EVENT && args[0].index == EVENT_FAULT)
        return MAX(fault_from_code(expectation->name), -1);
    return -1;
}

static void print_measures(const char *title, Sides sides, FILE *out) {
    int column = fprintf(out, "  %s:", title);

    for (const Measure *measure = measures; measure->name; measure++) {
        if (measure->sides != sides)
            continue;
        if (column + (int)strlen(measure->name) >= HELP_WIDTH)
            column = fprintf(out, "\n   ");
        column += fprintf(out, " %s", measure->name);
    }
    fputc('\n', out);
}

void expectations_print(FILE *out) {
    fputs("After \"expect\" (each may end in \"within DURATION\" or \"for DURATION\"):\n", out);
    forms_print(forms, out);
    fputs("  [true] QUANTITY [CELLS or SENSORS] COMPARISON\n\n"
          "A comparison is <, <=, >, >=, = or != and a value; \"near VALUE TOLERANCE\"; \"unknown\" or "
          "\"known\".\n"
          "The value may be \"truth\", and the tolerance a percentage. The quantities:\n",
          out);
    print_measures("Shown and true", SIDE_BOTH, out);
    print_measures("Only shown", SIDE_SHOWN, out);
    print_measures("Only true", SIDE_TRUE, out);
}
