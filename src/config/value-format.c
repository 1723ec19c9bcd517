#include <math.h>
#include <string.h>

#include <bmsd/port.h>

#include "base/duration.h"
#include "base/text.h"
#include "config/value.h"

#define append(text, ...) text_append((text), VALUE_TEXT_SIZE, __VA_ARGS__)

static void append_number(char *text, double value, Unit unit) {
    char number[48];

    if (!isnan(value))
        append(text, "%s", unit_format(number, sizeof(number), value, unit));
}

static void append_counts(char *text, const CountList *list) {
    for (unsigned first = 0, end = 0; first < list->count; first = end) {
        while (end < list->count && list->values[end] == list->values[first])
            end++;
        append(text, "%s", first > 0 ? ", " : "");
        if (end - first > 1)
            append(text, "%u x ", end - first);
        append(text, "%u", list->values[first]);
    }
}

static void append_text(char *text, const char *value) {
    if (value[0] == '\0')
        return;

    const char *quote = strchr(value, '"') ? "'" : "\"";
    bool plain = !strchr(" \t\"'#;", value[0]) && !strchr(" \t", value[strlen(value) - 1]) &&
                 !strstr(value, " #") && !strstr(value, " ;") && !strstr(value, "\t#") &&
                 !strstr(value, "\t;");
    append(text, "%s%s%s", plain ? "" : quote, value, plain ? "" : quote);
}

static void append_line(char *text, const LineSettings *line) {
    if (line_is_wired(line))
        append(text, "%s%s%s%s", line->name, line->active_low ? " active-low" : "",
               line->bias == LINE_BIAS_PULL_UP ? " pull-up" : "",
               line->bias == LINE_BIAS_PULL_DOWN ? " pull-down" : "");
}

bool value_format(const ConfigKey *key, const void *settings, char text[static VALUE_TEXT_SIZE]) {
    const void *field = (const char *)settings + key->offset;

    text[0] = '\0';
    switch (key->type) {
    case KEY_QUANTITY:
        append_number(text, *(const double *)field, key->unit);
        break;
    case KEY_DURATION:
        if (*(const int64_t *)field >= 0)
            append_number(text, seconds_from_us(*(const int64_t *)field), UNIT_SECOND);
        break;
    case KEY_COUNT:
        if (*(const unsigned *)field >= key->min)
            append_number(text, *(const unsigned *)field, key->unit);
        break;
    case KEY_COUNTS:
        append_counts(text, field);
        break;
    case KEY_BOOL:
        append(text, "%s", *(const bool *)field ? "yes" : "no");
        break;
    case KEY_CHOICE:
        append(text, "%s", key->choices[*(const unsigned *)field]);
        break;
    case KEY_TEXT:
    case KEY_PATH:
    case KEY_DEVICE:
        append_text(text, field);
        break;
    case KEY_LINE:
        append_line(text, field);
        break;
    }
    return text[0] != '\0';
}

const char *value_describe_range(const ConfigKey *key, char text[static VALUE_TEXT_SIZE]) {
    Unit unit = key->type == KEY_DURATION ? UNIT_SECOND : key->unit;

    text[0] = '\0';
    switch (key->type) {
    case KEY_QUANTITY:
    case KEY_DURATION:
    case KEY_COUNT:
    case KEY_COUNTS:
        append_number(text, key->min, unit);
        append(text, " to ");
        append_number(text, key->max, unit);
        break;
    case KEY_BOOL:
        append(text, "yes or no");
        break;
    case KEY_CHOICE:
        for (const char *const *choice = key->choices; *choice; choice++)
            append(text, "%s%s", choice == key->choices ? "" : choice[1] ? ", " : " or ", *choice);
        break;
    default:
        break;
    }
    return text;
}
