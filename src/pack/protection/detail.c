#include "pack/protection/detail.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

#define SIGNIFICANT_DIGITS 4

/* No reading is this old: the value is the age of something that never came. */
#define AGE_NEVER_S 1e9

static void append_quantity(char *text, size_t size, double value, Unit unit) {
    double magnitude = fabs(value);
    int digits = magnitude >= 1 ? (int)log10(magnitude) + 1 : 1;

    text_append(text, size, "%.*g %s", MAX(digits, SIGNIFICANT_DIGITS), value, unit_symbol(unit));
}

static void append_subject(char *text, size_t size, const FaultInfo *info, const Evidence *evidence) {
    bool numbered =
        evidence->number > 0 && (info->subject == SUBJECT_CELL || info->subject == SUBJECT_SENSOR);

    if (numbered)
        text_append(text, size, "%s %u", info->subject == SUBJECT_CELL ? "cell" : "sensor", evidence->number);
    if (evidence->name) {
        text_append(text, size, numbered ? " (%s" : "%s", evidence->name);
        if (info->subject == SUBJECT_CONTACTOR)
            text_append(text, size, " contactor");
        if (evidence->node > 0)
            text_append(text, size, " node %u", evidence->node);
        if (numbered)
            text_append(text, size, ")");
    }
    if (text[0] != '\0')
        text_append(text, size, ": ");
}

/* The summary without its capital and its full stop. */
static void append_summary(char *text, size_t size, const FaultInfo *info) {
    text_append(text, size, "%c%.*s", tolower((unsigned char)info->summary[0]),
                (int)strlen(info->summary) - 2, info->summary + 1);
}

static void append_comparison(char *text, size_t size, const FaultInfo *info, double value, double level) {
    if (info->unit == UNIT_SECOND && value > AGE_NEVER_S) {
        text_append(text, size, "no reading");
        return;
    }
    append_quantity(text, size, value, info->unit);
    text_append(text, size, info->falling ? " is below " : " is above ");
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
        text_append(text, size, compared ? " (%s)" : "%s", evidence->note);
    if (!compared && !noted)
        append_summary(text, size, info);
}
