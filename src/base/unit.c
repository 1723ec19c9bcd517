/* A number is followed by one of its unit's spellings, perhaps with an SI prefix. Letter case is free, except
 * between m and M. Zero needs no unit, unless it is a temperature. A decimal comma is accepted where it
 * cannot be a thousands separator. */

#include "base/unit.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#define NUMBER_SIZE 48U
#define DIGITS "0123456789"
#define BLANKS " \t"
#define MINUS_SIGN "\u2212"
#define OHM_SIGN "\u2126" /* looks like the Greek letter, and is another character */

/* A factor is a fraction, because 4200 / 1000 is exactly the double nearest 4.2 and 4200 * 0.001 is not. */
typedef struct Scale {
    const char *name;
    double times;
    double over;
} Scale;

typedef struct UnitInfo {
    const char *what;
    const char *examples;
    const char *const *symbols; /* the first is the one we write */
    const char *prefixes;       /* those that it takes, rising; a space is "none" */
    const Scale *multiples;     /* with names of their own, rising */
} UnitInfo;

#define SYMBOLS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MULTIPLES(...) ((const Scale[]){__VA_ARGS__, {NULL, 0, 0}})

static const Scale si_prefixes[] = {
    {"p", 1, 1e12}, {"n", 1, 1e9}, {"u", 1, 1e6}, {"m", 1, 1e3},
    {"", 1, 1},     {"k", 1e3, 1}, {"M", 1e6, 1}, {"G", 1e9, 1},
};

static const UnitInfo units[UNIT_COUNT] = {
    [UNIT_NONE] = {"plain number", "no unit", SYMBOLS(""), " ", NULL},
    [UNIT_VOLT] = {"voltage", "V or mV", SYMBOLS("V", "volt", "volts", "Vdc"), "um k", NULL},
    [UNIT_AMPERE] = {"current", "A or mA", SYMBOLS("A", "amp", "amps", "ampere", "amperes"), "um k", NULL},
    [UNIT_OHM] = {"resistance", "uOhm, mOhm, Ohm, kOhm or MOhm", SYMBOLS("Ohm", "ohms", "Ω", OHM_SIGN),
                  "um kMG", NULL},
    [UNIT_WATT] = {"power", "W or kW", SYMBOLS("W"), "m kM", NULL},
    [UNIT_FARAD] = {"capacitance", "nF, uF, mF or F", SYMBOLS("F"), "pnum ", NULL},
    [UNIT_HERTZ] = {"frequency", "Hz, kHz or MHz", SYMBOLS("Hz"), " kM", NULL},
    [UNIT_SECOND] = {"time", "ms, s, min, h or d", SYMBOLS("s", "sec", "secs", "second", "seconds"), "um ",
                     MULTIPLES({"min", 60, 1}, {"mins", 60, 1}, {"minute", 60, 1}, {"minutes", 60, 1},
                               {"h", 3600, 1}, {"hr", 3600, 1}, {"hrs", 3600, 1}, {"hour", 3600, 1},
                               {"hours", 3600, 1}, {"d", 86400, 1}, {"day", 86400, 1}, {"days", 86400, 1})},
    [UNIT_CELSIUS] = {"temperature", "degC, °C or C", SYMBOLS("degC", "C", "°C", "ºC", "℃"), " ", NULL},
    [UNIT_KELVIN] = {"temperature difference", "K", SYMBOLS("K", "degC", "C", "°C", "ºC", "℃"), " ", NULL},
    [UNIT_KELVIN_PER_SECOND] = {"rate of warming", "K/s or K/min", SYMBOLS("K/s", "degC/s", "C/s", "°C/s"),
                                " ",
                                MULTIPLES({"K/min", 1, 60}, {"degC/min", 1, 60}, {"C/min", 1, 60},
                                          {"°C/min", 1, 60})},
    [UNIT_AMPERE_HOUR] = {"charge", "Ah or mAh", SYMBOLS("Ah", "A·h", "Ahr"), "m k", NULL},
    [UNIT_PERCENT] = {"percentage", "%", SYMBOLS("%", "percent"), " ", NULL},
    [UNIT_PPM_PER_KELVIN] = {"temperature coefficient", "ppm/K",
                             SYMBOLS("ppm/K", "ppm/degC", "ppm/C", "ppm/°C"), " ", NULL},
    [UNIT_OHM_PER_VOLT] = {"resistance per volt", "Ohm/V or kOhm/V", SYMBOLS("Ohm/V", "Ω/V", OHM_SIGN "/V"),
                           " kM", NULL},
    [UNIT_BIT_PER_SECOND] = {"bit rate", "bit/s, kbit/s or Mbit/s", SYMBOLS("bit/s", "bps", "baud", "Bd"),
                             " kM", NULL},
    [UNIT_BYTE] = {"size", "kB, MB, KiB, MiB or GiB", SYMBOLS("B", "byte", "bytes"), " kMG",
                   MULTIPLES({"KiB", 0x1p10, 1}, {"MiB", 0x1p20, 1}, {"GiB", 0x1p30, 1})},
};

const char *unit_symbol(Unit unit) {
    return units[unit].symbols[0];
}

static bool takes_prefix(const UnitInfo *info, const Scale *prefix) {
    return strchr(info->prefixes, prefix->name[0] ? prefix->name[0] : ' ');
}

static const char *skip(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0 ? text + strlen(start) : NULL;
}

/* Returns what follows the prefix, or NULL. Where only one of m and M makes sense, either stands for it. */
static const char *skip_prefix(const char *text, const UnitInfo *info, const Scale *prefix) {
    char letter = prefix->name[0];

    if (letter == 'u' && (skip(text, "\u00B5") || skip(text, "\u03BC")))
        return text + strlen("\u00B5");
    if (letter == '\0')
        return text;
    if (strchr(info->prefixes, 'm') && strchr(info->prefixes, 'M') && (letter == 'm' || letter == 'M'))
        return skip(text, prefix->name);
    return strncasecmp(text, prefix->name, 1) == 0 ? text + 1 : NULL;
}

static const Scale *find_scale(const char *suffix, const UnitInfo *info) {
    for (const Scale *multiple = info->multiples; multiple && multiple->name; multiple++)
        if (strcasecmp(suffix, multiple->name) == 0)
            return multiple;

    for (const Scale *prefix = si_prefixes; prefix < si_prefixes + ELEMENTSOF(si_prefixes); prefix++) {
        const char *rest = takes_prefix(info, prefix) ? skip_prefix(suffix, info, prefix) : NULL;
        for (const char *const *symbol = info->symbols; rest && *symbol; symbol++)
            if (strcasecmp(rest, *symbol) == 0)
                return prefix;
    }
    return NULL;
}

/* Takes the number from the front of *text. strtod() alone would also take "nan", "inf" and hexadecimal. */
static int take_number(const char **text, double *ret, Error *error) {
    const char *whole = *text;
    const char *start = whole + strspn(whole, BLANKS);
    bool negative = *start == '-' || skip(start, MINUS_SIGN);

    start += skip(start, MINUS_SIGN) ? strlen(MINUS_SIGN) : (*start == '-' || *start == '+');
    size_t n_integer = strspn(start, DIGITS);
    const char *end = start + n_integer;
    char separator = *end;
    size_t n_fraction = 0;
    if (separator == '.' || separator == ',') {
        n_fraction = strspn(end + 1, DIGITS);
        end += 1 + n_fraction;
    }
    if (n_integer + n_fraction == 0)
        return error_set(error, -EINVAL, "'%.64s' is not a number", whole);
    if (separator == ',' && n_fraction == 3 && n_integer > 0 && *start != '0')
        return error_set(error, -EINVAL,
                         "the comma in '%.64s' is ambiguous; use a decimal point and no thousands separator",
                         whole);

    if (*end == 'e' || *end == 'E') {
        const char *exponent = end + 1 + (end[1] == '-' || end[1] == '+');
        if (strspn(exponent, DIGITS) > 0)
            end = exponent + strspn(exponent, DIGITS);
    }
    if (end - start >= (ptrdiff_t)NUMBER_SIZE || strspn(end + strspn(end, BLANKS), DIGITS ".,") > 0)
        return error_set(error, -EINVAL, "'%.64s' is not one well-formed number", whole);

    char digits[NUMBER_SIZE] = "";
    memcpy(digits, start, (size_t)(end - start));
    if (separator == ',')
        digits[n_integer] = '.';
    double magnitude = strtod(digits, NULL);
    *ret = negative && magnitude != 0 ? -magnitude : magnitude;
    *text = end;
    return 0;
}

int unit_parse(const char *text, Unit unit, double *ret, Error *error) {
    const UnitInfo *info = &units[unit];
    const char *rest = text;
    double number = 0;

    int r = take_number(&rest, &number, error);
    if (r < 0)
        return r;

    char suffix[NUMBER_SIZE] = "";
    for (size_t length = 0; *rest && length < sizeof(suffix) - 1; rest++)
        if (!strchr(BLANKS, *rest))
            suffix[length++] = *rest;

    const Scale *scale = find_scale(suffix, info);
    if (scale)
        number = number * scale->times / scale->over;
    else if (suffix[0] != '\0')
        return error_set(error, -EINVAL, "'%.64s' is not a %s; write it with %s", text, info->what,
                         info->examples);
    else if (number != 0 || unit == UNIT_CELSIUS)
        return error_set(error, -EINVAL, "'%.64s' has no unit; write it with %s", text, info->examples);

    if (!isfinite(number))
        return error_set(error, -EINVAL, "'%.64s' is too large", text);
    *ret = number;
    return 0;
}

/* The largest named multiple that leaves a whole number: 2 h, but 90 s. */
static const Scale *fitting_multiple(const UnitInfo *info, double magnitude) {
    const Scale *best = NULL;

    for (const Scale *multiple = info->multiples; multiple && multiple->name; multiple++) {
        double count = magnitude * multiple->over / multiple->times;
        bool simpler = multiple->times > 1 || magnitude < 1;
        if (simpler && count >= 1 && fabs(count - round(count)) < 1e-9 &&
            (!best || multiple->times > best->times))
            best = multiple;
    }
    return best;
}

static const Scale *fitting_prefix(const UnitInfo *info, double magnitude) {
    const Scale *best = NULL;

    for (const Scale *prefix = si_prefixes; prefix < si_prefixes + ELEMENTSOF(si_prefixes); prefix++)
        if (takes_prefix(info, prefix) && (!best || magnitude * prefix->over / prefix->times >= 1))
            best = prefix;
    return best;
}

const char *unit_format(char *buffer, size_t size, double value, Unit unit) {
    const UnitInfo *info = &units[unit];

    if (isnan(value)) {
        snprintf(buffer, size, "unknown");
        return buffer;
    }

    double magnitude = value == 0 || isinf(value) ? 1 : fabs(value);
    /* People say 1500 V and 1200 A. */
    if (unit == UNIT_VOLT || unit == UNIT_AMPERE || unit == UNIT_AMPERE_HOUR)
        magnitude = fmin(magnitude, 1);

    const Scale *multiple = fitting_multiple(info, magnitude);
    const Scale *scale = multiple ? multiple : fitting_prefix(info, magnitude);
    snprintf(buffer, size, "%.9g%s%s%s", value * scale->over / scale->times, unit == UNIT_NONE ? "" : " ",
             scale->name, multiple ? "" : info->symbols[0]);
    return buffer;
}
