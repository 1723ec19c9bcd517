#include "cell/log/stamp.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/duration.h"
#include "base/macro.h"

#define DIGITS "0123456789"
#define HALF_DAY_S (12 * S_PER_HOUR)
#define SMALL_HOURS_S (5 * S_PER_HOUR)
#define TM_FIRST_YEAR 1900
#define CENTURY 2000

const char *const date_order_names[ORDER_COUNT + 1] = {"ymd", "mdy", "dmy"};

typedef struct DatePart {
    int value;
    size_t n_digits; /* 0 for a month's name */
} DatePart;

static const char *take_half_day(const char *text, double *clock_s) {
    const char *word = text + strspn(text, " ");
    bool after_noon = strncasecmp(word, "PM", 2) == 0;

    if (!after_noon && strncasecmp(word, "AM", 2) != 0)
        return text;
    *clock_s += (after_noon ? HALF_DAY_S : 0) - (*clock_s >= HALF_DAY_S ? HALF_DAY_S : 0);
    return word + 2;
}

/* "1:02:03.5" or "1:02:03,5". Returns what follows it, or NULL. */
static const char *take_time_of_day(const char *text, bool needs_seconds, double *ret) {
    *ret = 0;
    for (unsigned part = 0; part < 3; part++) {
        *ret *= 60;
        if (part == 2 && *text != ':' && !needs_seconds)
            return take_half_day(text, ret);
        if ((part > 0 && *text++ != ':') || !isdigit((unsigned char)*text))
            return NULL;
        *ret += (double)strtoul(text, NULL, 10);
        text += strspn(text, DIGITS);
    }

    double weight = 1;
    if (*text && strchr(".,:", *text))
        while (isdigit((unsigned char)*++text)) {
            weight /= 10;
            *ret += weight * (*text - '0');
        }
    return take_half_day(text, ret);
}

static const char *take_date_part(const char *text, DatePart *ret) {
    struct tm date = {0};

    ret->n_digits = strspn(text, DIGITS);
    if (ret->n_digits > strlen("YYYY"))
        return NULL;
    if (ret->n_digits > 0) {
        ret->value = (int)strtol(text, NULL, 10);
        return text + ret->n_digits;
    }
    text = strptime(text, "%b", &date);
    ret->value = date.tm_mon + 1;
    return text;
}

static bool count_days(DatePart year, DatePart month, DatePart day, int32_t *ret) {
    if (year.n_digits < 2 || year.n_digits == 3 || month.n_digits > 2 || day.n_digits == 0 ||
        day.n_digits > 2)
        return false;

    struct tm date = {
        .tm_year = year.value + (year.n_digits == 2 ? CENTURY : 0) - TM_FIRST_YEAR,
        .tm_mon = month.value - 1,
        .tm_mday = day.value,
    };
    *ret = (int32_t)(timegm(&date) / (time_t)S_PER_DAY);
    return date.tm_mon == month.value - 1 && date.tm_mday == day.value;
}

/* Nobody writes the month first with dots. 21-12-26 is written in all three orders, so one must be named. */
static unsigned customary_orders(const DatePart parts[3], char mark, unsigned orders) {
    bool short_year = parts[0].n_digits <= 2 && parts[2].n_digits <= 2;

    if (!short_year && parts[2].n_digits <= 2)
        return 1U << ORDER_YMD;
    if (orders != ORDERS_ALL)
        return orders;
    if (parts[1].n_digits == 0 || mark == '.')
        return 1U << ORDER_DMY;
    return short_year && mark == '-' && parts[0].n_digits > 0 ? 0 : orders;
}

static const char *take_date(const char *text, unsigned orders, Stamp *stamp) {
    static const unsigned places[ORDER_COUNT][3] = {{0, 1, 2}, {2, 0, 1}, {2, 1, 0}};
    DatePart parts[3];
    char mark = 0;

    for (unsigned i = 0; i < 3; i++) {
        if (i == 1)
            mark = *text;
        if (i > 0 && (!mark || !strchr("-/. ", mark) || *text++ != mark))
            return NULL;
        text = take_date_part(text, &parts[i]);
        if (!text)
            return NULL;
    }

    orders = customary_orders(parts, mark, orders);
    for (DateOrder order = 0; order < ORDER_COUNT; order++) {
        const unsigned *place = places[order];
        if ((orders & 1U << order) &&
            count_days(parts[place[0]], parts[place[1]], parts[place[2]], &stamp->days[order]))
            stamp->orders |= (uint8_t)(1U << order);
    }
    return stamp->orders ? text : NULL;
}

bool stamp_parse(const char *text, unsigned orders, Stamp *ret) {
    struct tm zone = {0};
    Stamp stamp = {0};

    text = take_date(text, orders, &stamp);
    if (text && *text) {
        size_t n_gap = strspn(text, "T_, ");
        text = n_gap > 0 ? take_time_of_day(text + n_gap, false, &stamp.clock_s) : NULL;
        stamp.has_clock = true;
    }
    if (text && *text) {
        text += strspn(text, " ");
        text = strcmp(text, "Z") == 0 || strcmp(text, "UTC") == 0 ? "" : strptime(text, "%z", &zone);
        stamp.clock_s -= (double)zone.tm_gmtoff;
        stamp.has_zone = true;
    }
    if (!text || *text)
        return false;
    *ret = stamp;
    return true;
}

bool stamp_parse_duration(const char *text, double *ret_s) {
    size_t n_digits = strspn(text, DIGITS);
    size_t n_gap = n_digits > 0 ? strspn(text + n_digits, "d-. ") : 0;
    double days = n_gap > 0 ? (double)strtoul(text, NULL, 10) : 0;
    double clock_s;

    text = take_time_of_day(n_gap > 0 ? text + n_digits + n_gap : text, true, &clock_s);
    if (!text || *text)
        return false;
    *ret_s = days * S_PER_DAY + clock_s;
    return true;
}

double stamp_difference_s(const Stamp *later, const Stamp *earlier, DateOrder order) {
    return S_PER_DAY * (later->days[order] - earlier->days[order]) + (later->clock_s - earlier->clock_s);
}

bool stamp_may_change_season(const Stamp *stamp, DateOrder order) {
    static const bool months[12] = {[2] = true, [3] = true, [8] = true, [9] = true, [10] = true};
    time_t day_s = stamp->days[order] * (time_t)S_PER_DAY;
    struct tm date;

    return !stamp->has_zone && stamp->clock_s < SMALL_HOURS_S && gmtime_r(&day_s, &date) &&
           date.tm_wday == 0 && months[date.tm_mon];
}
