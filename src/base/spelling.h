#pragma once

/* Finds the word that someone most likely meant, for "did you mean" in an error.
 *
 *     Spelling spelling = {.word = typed};
 *     for (...)
 *         spelling_offer(&spelling, candidate);
 *     if (spelling.nearest)
 *         ...
 */

#include <stdbool.h>

typedef struct Spelling {
    const char *word;
    const char *nearest; /* NULL until a candidate is close enough to be worth naming */
    unsigned distance;
} Spelling;

/* Returns whether `candidate` is now the nearest. It is kept by reference. */
bool spelling_offer(Spelling *spelling, const char *candidate);

/* The same over a list that ends with NULL. Returns NULL if none is close. */
const char *spelling_nearest(const char *word, const char *const *candidates);

/* Equal but for letter case, and for '-' against '_'. */
bool spelling_equal(const char *a, const char *b);

/* The index of the equal word in a list that ends with NULL, or -ENOENT. */
int spelling_find(const char *word, const char *const *words);
