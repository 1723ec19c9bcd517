#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include <bmsd/port.h>

#include "base/duration.h"
#include "base/spelling.h"
#include "base/text.h"
#include "config/value.h"

#define DIGITS "0123456789"
#define PUNCTUATION " \t-_"
#define TIMES_SIGN "\u00D7"

static int check_range(const ConfigKey *key, double value, const char *text, Error *error) {
    /* "4.1 mV" and 4.1e-3 may differ in the last bit. */
    double slack = fabs(value) * 1e-12;
    char range[VALUE_TEXT_SIZE];

    if (value >= key->min - slack && value <= key->max + slack)
        return 0;
    return error_set(error, -ERANGE, "'%.64s' is out of range; it must be %s", text,
                     value_describe_range(key, range));
}

static int parse_number(const ConfigKey *key, const char *text, Unit unit, double *ret, Error *error) {
    double value = 0;

    int r = unit_parse(text, unit, &value, error);
    if (r >= 0)
        r = check_range(key, value, text, error);
    if (r >= 0)
        *ret = value;
    return r;
}

static int parse_duration(const ConfigKey *key, const char *text, int64_t *ret, Error *error) {
    double duration_s = 0;

    int r = parse_number(key, text, UNIT_SECOND, &duration_s, error);
    if (r >= 0)
        *ret = us_from_seconds(duration_s);
    return r;
}

static bool is_digits(const char *text) {
    return text[0] != '\0' && text[strspn(text, DIGITS)] == '\0';
}

static int parse_count(const ConfigKey *key, const char *text, unsigned *ret, Error *error) {
    double value = 0;

    if (key->unit == UNIT_NONE && !is_digits(text + (text[0] == '-' || text[0] == '+')))
        return error_set(error, -EINVAL, "'%.64s' is not a whole number", text);
    int r = parse_number(key, text, key->unit, &value, error);
    if (r < 0)
        return r;
    if (fabs(value - round(value)) > 1e-6)
        return error_set(error, -EINVAL, "'%.64s' is not a whole number", text);
    *ret = (unsigned)round(value);
    return 0;
}

/* "12" or "34 x 12". */
static int parse_run(const ConfigKey *key, char *item, CountList *list, Error *error) {
    char *sign = strstr(item, TIMES_SIGN) ? strstr(item, TIMES_SIGN) : strpbrk(item, "xX*");
    unsigned long n_times = 1;
    unsigned value = 0;

    if (sign) {
        char *rest = sign + (strchr("xX*", *sign) ? 1 : strlen(TIMES_SIGN));
        *sign = '\0';
        item = text_strip(item);
        n_times = is_digits(item) ? strtoul(item, NULL, 10) : 0;
        item = rest;
    }
    item = text_strip(item);
    if (n_times == 0 || !is_digits(item))
        return error_set(error, -EINVAL, "write a list of whole numbers, such as '12, 12, 8' or '2 x 12, 8'");

    int r = parse_count(key, item, &value, error);
    if (r < 0)
        return r;
    if (n_times > KEY_LIST_MAX - list->count)
        return error_set(error, -E2BIG, "the list has more than %u entries", KEY_LIST_MAX);
    while (n_times-- > 0)
        list->values[list->count++] = value;
    return 0;
}

static int parse_counts(const ConfigKey *key, char *text, CountList *list, Error *error) {
    int r = 0;

    while (r >= 0 && text)
        r = parse_run(key, strsep(&text, ","), list, error);
    return r;
}

static int refuse_word(const char *text, const char *const *words, const char *valid, Error *error) {
    const char *nearest = spelling_nearest(text, words);

    if (nearest)
        return error_set(error, -EINVAL, "'%.64s' is not %s; did you mean '%s'?", text, valid, nearest);
    return error_set(error, -EINVAL, "'%.64s' is not %s", text, valid);
}

static int parse_bool(const char *text, bool *ret, Error *error) {
    static const char *const words[] = {"no", "yes",      "false",   "true", "off", "on", "0",
                                        "1",  "disabled", "enabled", "n",    "y",   NULL};
    int index = spelling_find(text, words);

    if (index < 0)
        return refuse_word(text, words, "yes or no", error);
    *ret = index % 2 == 1;
    return 0;
}

/* Equal but for letter case, blanks and punctuation: "Li-Ion" and "li ion", "320 us" and "320us". */
static bool words_match(const char *a, const char *b) {
    for (;; a++, b++) {
        a += strspn(a, PUNCTUATION);
        b += strspn(b, PUNCTUATION);
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
            return false;
        if (*a == '\0')
            return true;
    }
}

static int parse_choice(const ConfigKey *key, const char *text, unsigned *ret, Error *error) {
    char range[VALUE_TEXT_SIZE];
    const KeySynonym *synonym = key->synonyms;

    while (synonym && synonym->word && !words_match(text, synonym->word))
        synonym++;
    if (synonym && synonym->hint)
        return error_set(error, -EINVAL, "'%.64s' is not %s; %s", text, value_describe_range(key, range),
                         synonym->hint);

    for (unsigned i = 0; key->choices[i]; i++)
        if (words_match(synonym && synonym->choice ? synonym->choice : text, key->choices[i])) {
            *ret = i;
            return 0;
        }
    return refuse_word(text, key->choices, value_describe_range(key, range), error);
}

static int copy_text(char *field, size_t size, const char *folder, const char *text, Error *error) {
    int length = snprintf(field, size, "%s%s%s", folder ? folder : "", folder ? "/" : "", text);

    if (length < 0 || (size_t)length >= size)
        return error_set(error, -ENAMETOOLONG, "the %s has %d bytes, and the limit is %zu",
                         folder ? "whole path" : "value", length, size - 1);
    return 0;
}

static int parse_line_flag(const char *word, LineSettings *line, Error *error) {
    enum {
        ACTIVE_LOW,
        PULL_UP,
        PULL_DOWN
    };
    static const char *const flags[] = {"active-low", "pull-up", "pull-down", NULL};
    int flag = spelling_find(word, flags);

    if (flag < 0)
        return refuse_word(word, flags, "active-low, pull-up or pull-down", error);
    if (flag == ACTIVE_LOW)
        line->active_low = true;
    else if (line->bias != LINE_BIAS_AS_IS)
        return error_set(error, -EINVAL, "a line takes only one of pull-up and pull-down");
    else
        line->bias = flag == PULL_UP ? LINE_BIAS_PULL_UP : LINE_BIAS_PULL_DOWN;
    return 0;
}

static int parse_line(char *text, LineSettings *line, Error *error) {
    char *rest = NULL;
    char *name = strtok_r(text, " \t,", &rest);
    if (!name)
        return error_set(error, -EINVAL, "write a line's name, or a chip and offset such as gpiochip0:17");

    int r = copy_text(line->name, sizeof(line->name), NULL, name, error);
    char *colon = strrchr(name, ':');
    if (r >= 0 && (colon || is_digits(name))) {
        if (!colon || colon == name || !is_digits(colon + 1) || strtoul(colon + 1, NULL, 10) > UINT16_MAX)
            return error_set(error, -EINVAL, "'%s' is not a chip and offset such as gpiochip0:17", name);
        *colon = '\0';
        line->offset = (unsigned)strtoul(colon + 1, NULL, 10);
        r = copy_text(line->chip, sizeof(line->chip), NULL, name, error);
    }
    for (const char *word; r >= 0 && (word = strtok_r(NULL, " \t,", &rest));)
        r = parse_line_flag(word, line, error);
    return r;
}

static int parse_field(const ConfigKey *key, void *field, char *text, const char *folder, Error *error) {
    switch (key->type) {
    case KEY_QUANTITY:
        return parse_number(key, text, key->unit, field, error);
    case KEY_DURATION:
        return parse_duration(key, text, field, error);
    case KEY_COUNT:
        return parse_count(key, text, field, error);
    case KEY_COUNTS:
        return parse_counts(key, text, field, error);
    case KEY_BOOL:
        return parse_bool(text, field, error);
    case KEY_CHOICE:
        return parse_choice(key, text, field, error);
    case KEY_TEXT:
        return copy_text(field, key->size, NULL, text, error);
    case KEY_PATH:
        return copy_text(field, key->size, text[0] == '/' || text[0] == '\0' ? NULL : folder, text, error);
    case KEY_DEVICE:
        if (text[0] != '\0' && (text[0] != '/' || text[strlen(text) - 1] == '/'))
            return error_set(error, -EINVAL, "'%.64s' is not a device's whole path, such as /dev/ttyS1",
                             text);
        return copy_text(field, key->size, NULL, text, error);
    case KEY_LINE:
        return text[0] == '\0' ? 0 : parse_line(text, field, error);
    }
    return -EINVAL;
}

int value_parse(const ConfigKey *key, void *settings, const char *text, const char *folder, Error *error) {
    char copy[VALUE_TEXT_SIZE];

    value_clear(key, settings);
    int r = copy_text(copy, sizeof(copy), NULL, text, error);
    if (r >= 0 && key->tidy)
        key->tidy(copy);
    if (r >= 0)
        r = parse_field(key, (char *)settings + key->offset, copy, folder, error);
    if (r < 0)
        value_clear(key, settings);
    return r;
}

int value_parse_rate(const char *text, double *ret_c) {
    char copy[VALUE_TEXT_SIZE];
    int length = snprintf(copy, sizeof(copy), "%s", text);
    double hours = 0;

    if (length <= 0 || length >= (int)sizeof(copy))
        return -EINVAL;
    if (toupper((unsigned char)copy[length - 1]) == 'C') {
        copy[length - 1] = '\0';
        return unit_parse(copy, UNIT_NONE, ret_c, NULL);
    }
    size_t start = 1 + strspn(copy + 1, " \t");
    if (toupper((unsigned char)copy[0]) != 'C' || copy[start] != '/' ||
        unit_parse(copy + start + 1, UNIT_NONE, &hours, NULL) < 0 || hours <= 0)
        return -EINVAL;
    *ret_c = 1 / hours;
    return 0;
}

int value_check_range(const ConfigKey *key, const void *settings, Error *error) {
    char text[VALUE_TEXT_SIZE];
    double number;

    if (key->type > KEY_COUNT || !value_format(key, settings, text))
        return 0;
    return parse_number(key, text, key->type == KEY_DURATION ? UNIT_SECOND : key->unit, &number, error);
}

void value_clear(const ConfigKey *key, void *settings) {
    void *field = (char *)settings + key->offset;

    memset(field, 0, key->size);
    if (key->type == KEY_QUANTITY)
        *(double *)field = NAN;
    else if (key->type == KEY_DURATION)
        *(int64_t *)field = -1;
}

static const char *chip_name(const LineSettings *line) {
    const char *slash = strrchr(line->chip, '/');
    return slash ? slash + 1 : line->chip;
}

bool value_collides(const ConfigKey *a, const void *settings_a, const ConfigKey *b, const void *settings_b) {
    const void *field_a = (const char *)settings_a + a->offset;
    const void *field_b = (const char *)settings_b + b->offset;

    if (a->type == KEY_DEVICE && b->type == KEY_DEVICE)
        return *(const char *)field_a != '\0' && strcmp(field_a, field_b) == 0;
    if (a->type != KEY_LINE || b->type != KEY_LINE)
        return false;

    const LineSettings *line_a = field_a, *line_b = field_b;
    if (line_a->chip[0] != '\0')
        return strcmp(chip_name(line_a), chip_name(line_b)) == 0 && line_a->offset == line_b->offset;
    return line_is_wired(line_a) && strcmp(line_a->name, line_b->name) == 0;
}
