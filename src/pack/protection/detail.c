#include "pack/protection/detail.h"

#include <ctype.h>
#include <stdarg.h>
#include <string.h>

#define SIGNIFICANT_DIGITS 4

/* No reading is this old: the value is the age of something that never came. */
#define AGE_NEVER_S 1e9

static PRINTF(3, 4) void append(char *text, size_t size, const char *format, ...) {
    size_t length = strlen(text);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text + length, size - length, format, arguments);
    va_end(arguments);
}

static void append_quantity(char *text, size_t size, double value, Unit unit) {
    double magnitude = fabs(value);
    int digits = magnitude >= 1 ? (int)log10(magnitude) + 1 : 1;

    append(text, size, "%.*g %s", MAX(digits, SIGNIFICANT_DIGITS), value, unit_symbol(unit));
}

static void append_subject(char *text, size_t size, const FaultInfo *info, const Evidence *evidence) {
    bool numbered =
        evidence->number > 0 && (info->subject == SUBJECT_CELL || info->subject == SUBJECT_SENSOR);

    if (numbered)
        append(text, size, "%s %u", info->subject == SUBJECT_CELL ? "cell" : "sensor", evidence->number);
    if (evidence->name) {
        append(text, size, numbered ? " (%s" : "%s", evidence->name);
        if (info->subject == SUBJECT_CONTACTOR)
            append(text, size, " contactor");
        if (evidence->node > 0)
            append(text, size, " node %u", evidence->node);
        if (numbered)
            append(text, size, ")");
    }
    if (text[0] != '\0')
        append(text, size, ": ");
}

/* The summary without its capital and its full stop. */
static void append_summary(char *text, size_t size, const FaultInfo *info) {
    append(text, size, "%c%.*s", tolower((unsigned char)info->summary[0]), (int)strlen(info->summary) - 2,
           info->summary + 1);
}

static void append_comparison(char *text, size_t size, const FaultInfo *info, double value, double level) {
    if (info->unit == UNIT_SECOND && value > AGE_NEVER_S) {
        append(text, size, "no reading");
        return;
    }
    append_quantity(text, size, value, info->unit);
    append(text, size, info->falling ? " is below " : " is above ");
    append_quantity(text, size, level, info->unit);
}

void detail_write(char *text, size_t size, const FaultInfo *info, const Evidence *evidence, double level) {
    bool compared = info->falling ? evidence->value < level : evidence->value > level;
    bool noted = evidence->note && evidence->note[0] != '\0';

    text[0] = '\0';
    append_subject(text, size, info, evidence);
    if (compared)
        append_comparison(text, size, info, evidence->value, level);
    if (noted)
        append(text, size, compared ? " (%s)" : "%s", evidence->note);
    if (!compared && !noted)
        append_summary(text, size, info);
}
