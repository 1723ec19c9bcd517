#include "base/spelling.h"

#include <errno.h>
#include <string.h>

#include "base/macro.h"

#define WORD_MAX 64U
#define FRAGMENT_MIN 3U

static int fold(char c) {
    if (c == '-')
        return '_';
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : (unsigned char)c;
}

/* Insertions, deletions, substitutions and swaps of neighbours each count one. */
static unsigned edit_distance(const char *a, unsigned length_a, const char *b, unsigned length_b) {
    unsigned rows[3][WORD_MAX + 1] = {0};

    for (unsigned i = 0; i <= length_a; i++) {
        unsigned *row = rows[i % 3];
        const unsigned *above = rows[(i + 2) % 3];
        const unsigned *two_above = rows[(i + 1) % 3];

        for (unsigned j = 0; j <= length_b; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            row[j] = MIN(above[j], row[j - 1]) + 1;
            row[j] = MIN(row[j], above[j - 1] + (fold(a[i - 1]) != fold(b[j - 1])));
            if (i > 1 && j > 1 && fold(a[i - 1]) == fold(b[j - 2]) && fold(a[i - 2]) == fold(b[j - 1]))
                row[j] = MIN(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[length_a % 3][length_b];
}

bool spelling_offer(Spelling *spelling, const char *candidate) {
    const char *word = spelling->word;
    unsigned length = (unsigned)strnlen(word, WORD_MAX);
    unsigned candidate_length = (unsigned)strnlen(candidate, WORD_MAX);
    unsigned distance = edit_distance(word, length, candidate, candidate_length);

    bool similar = distance <= (MAX(length, candidate_length) + 1) / 3;
    bool fragment = MIN(length, candidate_length) >= FRAGMENT_MIN &&
                    (strcasestr(candidate, word) || strcasestr(word, candidate));
    if (!(similar || fragment) || (spelling->nearest && distance >= spelling->distance))
        return false;

    spelling->nearest = candidate;
    spelling->distance = distance;
    return true;
}

const char *spelling_nearest(const char *word, const char *const *candidates) {
    Spelling spelling = {.word = word};

    for (; *candidates; candidates++)
        spelling_offer(&spelling, *candidates);
    return spelling.nearest;
}

bool spelling_equal(const char *a, const char *b) {
    for (; fold(*a) == fold(*b); a++, b++)
        if (*a == '\0')
            return true;
    return false;
}

int spelling_find(const char *word, const char *const *words) {
    for (int i = 0; words[i]; i++)
        if (spelling_equal(word, words[i]))
            return i;
    return -ENOENT;
}
