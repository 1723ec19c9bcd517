#include "cli/bmsctl/moment.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/duration.h"
#include "base/text.h"
#include "base/unit.h"

#define AGO " ago"
#define AGO_MAX_S 1e10

static int parse_ago(const char *text, int64_t now_us, int64_t *ret) {
    char duration[64];
    if ((size_t)snprintf(duration, sizeof duration, "%s", text + (*text == '-')) >= sizeof duration)
        return -EINVAL;
    size_t length = strlen(duration);
    if (length > strlen(AGO) && strcmp(duration + length - strlen(AGO), AGO) == 0)
        duration[length - strlen(AGO)] = '\0';

    /* A pack's file must not take "m" for anything, but here it can only mean minutes, as for journalctl. */
    length = strlen(duration);
    if (length > 0 && duration[length - 1] == 'm')
        text_append(duration, sizeof duration, "in");

    double ago_s;
    if (unit_parse(duration, UNIT_SECOND, &ago_s, NULL) < 0 || !(ago_s >= 0 && ago_s < AGO_MAX_S))
        return -EINVAL;
    *ret = now_us - us_from_seconds(ago_s);
    return 0;
}

/* What may follow the time of day: a fraction of a second and a zone. */
static int finish_date(struct tm *parts, const char *rest, int64_t *ret) {
    int64_t fraction_us = 0;
    if (*rest == '.')
        for (int64_t place_us = US_PER_S / 10; *++rest >= '0' && *rest <= '9'; place_us /= 10)
            fraction_us += (*rest - '0') * place_us;

    /* strptime() lets 31 February through. */
    struct tm normal = *parts, zone = {0};
    int64_t seconds = timegm(&normal);
    if (normal.tm_mday != parts->tm_mday)
        return -EINVAL;

    if (*rest == '\0')
        seconds = mktime(parts);
    else if (!(rest = strptime(rest, " %z", &zone)) || *rest != '\0')
        return -EINVAL;
    /* Both functions fail so, as they do past January 2038 with a 32-bit time_t. */
    if (seconds == -1)
        return -ERANGE;
    *ret = (seconds - zone.tm_gmtoff) * US_PER_S + fraction_us;
    return 0;
}

int moment_parse(const char *text, int64_t now_us, int64_t *ret) {
    static const char *const formats[] = {
        "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M",
        "%Y-%m-%d",          "%H:%M:%S",          "%H:%M"};

    time_t now = (time_t)(now_us / US_PER_S);
    struct tm midnight = {0};
    localtime_r(&now, &midnight);
    midnight.tm_hour = midnight.tm_min = midnight.tm_sec = 0;
    midnight.tm_isdst = -1;

    if (strcasecmp(text, "today") == 0 || strcasecmp(text, "yesterday") == 0) {
        midnight.tm_mday -= strcasecmp(text, "yesterday") == 0;
        *ret = (int64_t)mktime(&midnight) * US_PER_S;
        return 0;
    }
    for (size_t i = 0; i < ELEMENTSOF(formats); i++) {
        struct tm parts = midnight;
        const char *rest = strptime(text, formats[i], &parts);
        if (rest)
            return finish_date(&parts, rest, ret);
    }
    return parse_ago(text, now_us, ret);
}
