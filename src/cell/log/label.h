#pragma once

/* A column's name, taken apart into its words and its unit. */

#include <stdbool.h>

#include "cell/log/options.h"

#define LABEL_SIZE 128U

/* value = number x factor + shift, in s, A, V, degC, or from 0 to 1 */
typedef struct KnownUnit {
    Role role;
    const char *names; /* each between spaces */
    double factor;
    double shift;
} KnownUnit;

/* In lower case, with one space between words and on either side: "Test_Time(s)" is " test time ". */
typedef struct Label {
    char words[LABEL_SIZE];
    const KnownUnit *unit; /* its last word, which is then not among the words */
} Label;

Label label_read(const char *name);
bool label_has(const Label *label, const char *words);
bool label_is(const Label *label, const char *words);

/* NULL if `text` is no unit. */
const KnownUnit *label_find_unit(const char *text);
