#include "sim/script/grammar.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/spelling.h"
#include "base/text.h"

#define BLANKS " \t"
#define MINUS_SIGN "\u2212"
#define TOKEN_SIZE 512U
#define HELP_COLUMN 52
#define LISTED_MAX 160U /* characters of first words that are still worth reading in a message */

typedef struct Quantity {
    const char *name;
    Unit unit;
    double min;
    double max;
} Quantity;

static const Quantity quantities[] = {
    {"VOLTS", UNIT_VOLT, -5000, 5000},
    {"AMPS", UNIT_AMPERE, -1e5, 1e5},
    {"WATTS", UNIT_WATT, 0, 1e7},
    {"OHMS", UNIT_OHM, 1e-6, 1e12},
    {"FARADS", UNIT_FARAD, 1e-9, 100},
    {"HERTZ", UNIT_HERTZ, 0.001, 1e5},
    {"CLOCK", UNIT_HERTZ, 1e6, 1e9},
    {"CELSIUS", UNIT_CELSIUS, -100, 500},
    {"RATE", UNIT_KELVIN_PER_SECOND, -100, 100},
    {"PERCENT", UNIT_PERCENT, 0, 1e5},
    {"SIGNED-PERCENT", UNIT_PERCENT, -100, 1e5},
    {"DURATION", UNIT_SECOND, 0, DURATION_MAX_S},
    {"NUMBER", UNIT_NONE, -1e12, 1e12},
    {"CHANCE", UNIT_NONE, 0, 0.5},
    {"N", UNIT_NONE, 0, 1e9},
};

int words_split(Words *words, const char *line, Error *error) {
    if (strlen(line) >= sizeof(words->text))
        return error_set(error, -EINVAL, "the line is longer than %zu bytes", sizeof(words->text) - 1);
    memcpy(words->text, line, strlen(line) + 1);
    words->count = 0;

    for (char *next = words->text;;) {
        next += strspn(next, BLANKS);
        if (*next == '\0' || *next == '#')
            return 0;
        if (words->count == WORDS_MAX)
            return error_set(error, -EINVAL, "the line has more than %u words", WORDS_MAX);

        bool quoted = *next == '"';
        next += quoted;
        words->at[words->count++] = next;
        next += strcspn(next, quoted ? "\"" : BLANKS);
        if (quoted && *next == '\0')
            return error_set(error, -EINVAL, "a quotation mark is not closed");
        if (*next != '\0')
            *next++ = '\0';
    }
}

const char *words_join(char *buffer, size_t size, const char *const *words, size_t n_words) {
    buffer[0] = '\0';
    for (size_t i = 0; i < n_words; i++)
        text_append(buffer, size, "%s%s", i > 0 ? " " : "", words[i]);
    return buffer;
}

bool word_is_numeric(const char *word) {
    word += strncmp(word, MINUS_SIGN, strlen(MINUS_SIGN)) == 0 ? strlen(MINUS_SIGN) : strspn(word, "+-");
    return isdigit((unsigned char)word[strspn(word, ".,")]);
}

int words_take_quantity(const char *const *words, size_t n_words, Unit unit, double *ret, Error *error) {
    char joined[TOKEN_SIZE];

    if (n_words == 0)
        return error_set(error, -EINVAL, "a value is missing at the end");
    if (n_words > 1 && unit != UNIT_NONE &&
        unit_parse(words_join(joined, sizeof(joined), words, 2), unit, ret, NULL) >= 0)
        return 2;
    return unit_parse(words[0], unit, ret, error) < 0 ? -EINVAL : 1;
}

static int take_quantity(const Quantity *quantity, const char *const *words, size_t n_words, Argument *ret,
                         Error *error) {
    char low[32];
    char high[32];

    /* Another kind of word is no bad number: the message then lists all that could stand there. */
    if (!word_is_numeric(words[0]))
        return -EINVAL;
    int taken = words_take_quantity(words, n_words, quantity->unit, &ret->value, error);
    if (taken < 0)
        return taken;
    if (ret->value < quantity->min || ret->value > quantity->max)
        return error_set(error, -EINVAL, "'%.64s' is outside %s to %s", words[0],
                         unit_format(low, sizeof(low), quantity->min, quantity->unit),
                         unit_format(high, sizeof(high), quantity->max, quantity->unit));
    if (strcmp(quantity->name, "N") == 0) {
        if (ret->value != floor(ret->value))
            return error_set(error, -EINVAL, "'%.64s' is not a whole number", words[0]);
        ret->index = (unsigned)ret->value;
    }
    return taken;
}

/* "7", "3-5" or "all". */
static int take_range(const char *word, const char *what, unsigned count, Argument *ret, Error *error) {
    unsigned long first = 1;
    unsigned long last = count;

    if (!spelling_equal(word, "all")) {
        char *end = NULL;
        first = last = strtoul(word, &end, 10);
        if (*end == '-' && isdigit((unsigned char)end[1]))
            last = strtoul(end + 1, &end, 10);
        if (!isdigit((unsigned char)word[0]) || *end != '\0')
            return error_set(error, -EINVAL, "'%.64s' names no %s; write 7, 3-5 or all", word, what);
    }
    if (first < 1 || last > count || first > last)
        return error_set(error, -EINVAL, "there is no %s %.64s: the pack has %u, counted from 1", what, word,
                         count);
    ret->index = (unsigned)first - 1;
    ret->end = (unsigned)last;
    return 1;
}

static int take_fault(const char *word, Argument *ret, Error *error) {
    Spelling spelling = {.word = word};

    for (Fault fault = 0; fault < FAULT_COUNT; fault++) {
        if (spelling_equal(word, fault_info(fault)->code)) {
            ret->index = fault;
            return 1;
        }
        spelling_offer(&spelling, fault_info(fault)->code);
    }
    if (spelling.nearest)
        return error_set(error, -EINVAL, "'%.64s' is no fault code; did you mean '%s'?", word,
                         spelling.nearest);
    return error_set(error, -EINVAL, "'%.64s' is no fault code", word);
}

static int take_chip(const Config *config, const char *word, Argument *ret, Error *error) {
    for (ret->index = 0; ret->index < config->n_monitors; ret->index++)
        if (spelling_equal(word, config->monitors[ret->index].section->name))
            return 1;
    return error_set(error, -EINVAL, "the pack has no chip '%.64s'", word);
}

/* Returns the count of words taken, or -EINVAL. Any other name in capitals takes one word as it is. */
static int take_placeholder(const Match *match, const char *token, size_t at, Argument *ret, Error *error) {
    const char *word = match->words[at];

    for (const Quantity *quantity = quantities; quantity < quantities + ELEMENTSOF(quantities); quantity++)
        if (strcmp(token, quantity->name) == 0)
            return take_quantity(quantity, match->words + at, match->n_words - at, ret, error);
    if (strcmp(token, "CELLS") == 0)
        return take_range(word, "cell", match->config->pack.n_cells, ret, error);
    if (strcmp(token, "SENSORS") == 0)
        return take_range(word, "sensor", match->config->n_sensors, ret, error);
    if (strcmp(token, "CODE") == 0)
        return take_fault(word, ret, error);
    if (strcmp(token, "CHIP") == 0)
        return take_chip(match->config, word, ret, error);
    return 1;
}

static bool take_choice(const char *token, const char *word, Argument *ret) {
    size_t length = strlen(word);

    for (ret->index = 0;; ret->index++) {
        size_t choice_length = strcspn(token, "|");
        if (choice_length == length && strncasecmp(token, word, length) == 0)
            return true;
        if (token[choice_length] == '\0')
            return false;
        token += choice_length + 1;
    }
}

static bool is_listed(const char *list, const char *token) {
    size_t length = strlen(token);

    for (const char *found = strstr(list, token); found; found = strstr(found + 1, token))
        if ((found == list || found[-1] == '|') && (found[length] == '\0' || found[length] == '|'))
            return true;
    return false;
}

/* Keeps what the forms that came farthest wanted next: a token, or with NULL the end of the line. */
static void note_miss(Match *match, size_t at, const char *token, const Error *cause) {
    if (at < match->reached)
        return;
    if (at > match->reached) {
        match->reached = at;
        match->wanted[0] = match->cause.text[0] = '\0';
        match->may_end = false;
    }
    if (!token) {
        match->may_end = true;
        return;
    }
    if (cause->text[0] != '\0' && match->cause.text[0] == '\0')
        match->cause = *cause;

    if (!is_listed(match->wanted, token))
        text_append(match->wanted, sizeof(match->wanted), "%s%s", match->wanted[0] ? "|" : "", token);
}

static bool match_pattern(Match *match, const char *pattern) {
    size_t at = 0;
    size_t n_args = 0;

    while (*pattern != '\0') {
        size_t length = strcspn(pattern, " ");
        size_t optional = *pattern == '[';
        char token[TOKEN_SIZE];
        *(char *)mempcpy(token, pattern + optional, MIN(length - 2 * optional, sizeof(token) - 1)) = '\0';
        pattern += length + (pattern[length] == ' ');

        Argument argument = {.text = ""};
        bool placeholder = isupper((unsigned char)token[0]);
        int taken = -EINVAL;
        Error cause;
        cause.text[0] = '\0';
        if (at < match->n_words && strstr(token, "...")) {
            match->rest = match->words + at;
            match->n_rest = match->n_words - at;
            return true;
        }
        if (at < match->n_words && placeholder)
            taken = take_placeholder(match, token, at, &argument, &cause);
        else if (at < match->n_words && take_choice(token, match->words[at], &argument))
            taken = 1;

        if (taken > 0) {
            argument.given = true;
            argument.text = match->words[at];
            at += (size_t)taken;
        } else {
            note_miss(match, at, token, &cause);
            if (!optional)
                return false;
            argument = (Argument){.text = ""};
        }
        if (placeholder || optional || strchr(token, '|'))
            match->args[n_args++] = argument;
    }
    if (at < match->n_words)
        note_miss(match, at, NULL, NULL);
    return at == match->n_words;
}

bool match_forms(Match *match, const Form *forms) {
    for (const Form *form = forms; form->pattern; form++) {
        memset(match->args, 0, sizeof(match->args));
        match->n_rest = 0;
        if (match_pattern(match, form->pattern)) {
            match->id = form->id;
            return true;
        }
    }
    return false;
}

int match_explain(const Match *match, Error *error) {
    char wanted[sizeof(match->wanted)];
    char *position = NULL;

    if (match->n_words == 0)
        return error_set(error, -EINVAL, "there is no step; `bmsim actions` lists the forms");
    if (match->reached == match->n_words)
        return error_set(error, -EINVAL, "the line ends early; expected %s", match->wanted);

    Spelling spelling = {.word = match->words[match->reached]};
    memcpy(wanted, match->wanted, sizeof(wanted));
    for (char *word = strtok_r(wanted, "|", &position); word; word = strtok_r(NULL, "|", &position))
        if (islower((unsigned char)word[0]) && isalpha((unsigned char)spelling.word[0]))
            spelling_offer(&spelling, word);

    if (spelling.nearest)
        return error_set(error, -EINVAL, "unknown word '%.64s'; did you mean '%s'?", spelling.word,
                         spelling.nearest);
    if (match->cause.text[0] != '\0')
        return error_set(error, -EINVAL, "%s", match->cause.text);
    if (match->reached == 0 && strlen(match->wanted) > LISTED_MAX)
        return error_set(error, -EINVAL, "unknown word '%.64s'; `bmsim actions` lists the forms",
                         spelling.word);
    if (match->wanted[0] == '\0')
        return error_set(error, -EINVAL, "unexpected '%.64s' at the end", spelling.word);
    return error_set(error, -EINVAL, "unexpected '%.64s'; expected %s%s", spelling.word, match->wanted,
                     match->may_end ? " or the end of the line" : "");
}

void forms_print(const Form *forms, FILE *out) {
    for (const Form *form = forms; form->pattern; form++)
        if (form->help[0] == '\0')
            fprintf(out, "  %s\n", form->pattern);
        else if (strlen(form->pattern) < HELP_COLUMN)
            fprintf(out, "  %-*s%s\n", HELP_COLUMN, form->pattern, form->help);
        else
            fprintf(out, "  %s\n  %*s%s\n", form->pattern, HELP_COLUMN, "", form->help);
}
