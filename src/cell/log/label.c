#include "cell/log/label.h"

#include <ctype.h>
#include <string.h>

#include "base/duration.h"
#include "base/unit.h"

static const KnownUnit known_units[] = {
    {ROLE_TIME, " s sec secs second seconds ", 1, 0},
    {ROLE_TIME, " ms msec millis milliseconds ", 1e-3, 0},
    {ROLE_TIME, " us usec microseconds ", 1e-6, 0},
    {ROLE_TIME, " ns ", 1e-9, 0},
    {ROLE_TIME, " min mins minute minutes ", 60, 0},
    {ROLE_TIME, " h hr hrs hour hours ", S_PER_HOUR, 0},
    {ROLE_TIME, " d day days ", S_PER_DAY, 0},
    {ROLE_CURRENT, " a amp amps ampere amperes ", 1, 0},
    {ROLE_CURRENT, " ma mamps milliamps ", 1e-3, 0},
    {ROLE_CURRENT, " ua uamps ", 1e-6, 0},
    {ROLE_CURRENT, " na ", 1e-9, 0},
    {ROLE_CURRENT, " ka ", 1e3, 0},
    {ROLE_VOLTAGE, " v volt volts ", 1, 0},
    {ROLE_VOLTAGE, " mv mvolts millivolts ", 1e-3, 0},
    {ROLE_TEMPERATURE, " c degc oc celsius ", 1, 0},
    {ROLE_TEMPERATURE, " k kelvin ", 1, -ZERO_CELSIUS_K},
    {ROLE_TEMPERATURE, " f degf fahrenheit ", 5.0 / 9, -32 * 5.0 / 9},
    {ROLE_SOC, " % percent ", 0.01, 0},
};

static void split_words(char words[LABEL_SIZE], const char *name) {
    size_t length = 0;

    words[length++] = ' ';
    for (; *name && length < LABEL_SIZE - 2; name++)
        if (strncmp(name, "\u00b5", strlen("\u00b5")) == 0 ||
            strncmp(name, "\u03bc", strlen("\u03bc")) == 0) {
            words[length++] = 'u';
            name++;
        } else if (isalnum((unsigned char)*name) || *name == '%') {
            words[length++] = (char)tolower((unsigned char)*name);
        } else if (words[length - 1] != ' ') {
            words[length++] = ' ';
        }
    if (words[length - 1] != ' ')
        words[length++] = ' ';
    words[length] = '\0';
}

const KnownUnit *label_find_unit(const char *text) {
    char words[LABEL_SIZE];

    split_words(words, text);
    for (size_t i = 0; strlen(words) > 1 && i < ELEMENTSOF(known_units); i++)
        if (strstr(known_units[i].names, words))
            return &known_units[i];
    return NULL;
}

bool label_has(const Label *label, const char *words) {
    char padded[LABEL_SIZE];

    snprintf(padded, sizeof padded, " %s ", words);
    return strstr(label->words, padded);
}

bool label_is(const Label *label, const char *words) {
    return strlen(label->words) == strlen(words) + 2 && label_has(label, words);
}

/* A unit such as "(h:min:s)" needs no note, because the values show it. */
static void cut_clock_format(Label *label, const char *name) {
    char *at = strstr(label->words, " hours in ");

    if (strchr(name, ':') && label_has(label, "time") &&
        (at || (at = strstr(label->words, " h ")) || (at = strstr(label->words, " hh "))))
        at[1] = '\0';
}

Label label_read(const char *name) {
    Label label = {0};

    split_words(label.words, name);
    cut_clock_format(&label, name);

    /* A name's only word stays its name, even if it is a unit too. */
    char *last = memrchr(label.words, ' ', strlen(label.words) - 1);
    if (last && last != label.words && (label.unit = label_find_unit(last)))
        last[1] = '\0';
    return label;
}
