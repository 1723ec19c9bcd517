#pragma once

/* Matches the words of a scenario line against tables of forms, which are also the help text.
 *
 * A form's pattern is a row of tokens. A lower-case word stands for itself and "a|b" for a choice. A word in
 * capitals is a placeholder, such as VOLTS or CELLS; one that ends in "..." takes all remaining words. A
 * token in brackets may be left out. Choices, placeholders and optional words become the arguments, in order.
 */

#include <stdbool.h>
#include <stdio.h>

#include <bmsd/config.h>

#include "base/error.h"

#define WORDS_MAX 24U
#define WORDS_TEXT_SIZE 1024U
#define ARGUMENTS_MAX 6U
#define DURATION_MAX_S 1e9

typedef struct Words {
    const char *at[WORDS_MAX];
    size_t count;
    char text[WORDS_TEXT_SIZE];
} Words;

/* A table of forms ends with one that has no pattern. */
typedef struct Form {
    int id;
    const char *pattern;
    const char *help;
} Form;

typedef struct Argument {
    bool given;
    const char *text;
    double value;   /* of a number */
    unsigned index; /* of a choice; a count; a Fault; a monitor; the first cell or sensor, from 0 */
    unsigned end;   /* one past the last cell or sensor */
} Argument;

/* One line's way through the tables. It keeps the nearest miss, for the error message. */
typedef struct Match {
    const Config *config;
    const char *const *words;
    size_t n_words;

    int id;
    Argument args[ARGUMENTS_MAX];
    const char *const *rest; /* what a placeholder with "..." took */
    size_t n_rest;

    size_t reached; /* the words that fitted */
    char wanted[640];
    bool may_end; /* a form was complete with those words */
    Error cause;
} Match;

/* Splits at blanks, up to a word that starts with '#'. Double quotes hold a word together. */
int words_split(Words *words, const char *line, Error *error);
/* Returns `buffer`. */
const char *words_join(char *buffer, size_t size, const char *const *words, size_t n_words);
/* Whether it starts as a number does, well-formed or not. */
bool word_is_numeric(const char *word);
/* Reads "4.2V" or "4.2" "V" from the front. Returns the count of words taken, or -EINVAL. */
int words_take_quantity(const char *const *words, size_t n_words, Unit unit, double *ret, Error *error);

/* Whether one of the forms fits all the words; then `id` and `args` are set. */
bool match_forms(Match *match, const Form *forms);
/* After no table fitted: says what was wrong, and returns -EINVAL. */
int match_explain(const Match *match, Error *error);

void forms_print(const Form *forms, FILE *out);

static inline double argument_or(const Argument *argument, double fallback) {
    return argument->given ? argument->value : fallback;
}
