#pragma once

/* Dates and times as logs write them. 03/04/2024 is two dates, so a stamp keeps every reading that is valid,
 * and leaves the choice to whoever sees the rows around it. */

#include <stdbool.h>
#include <stdint.h>

typedef enum DateOrder {
    ORDER_YMD,
    ORDER_MDY,
    ORDER_DMY,
    ORDER_COUNT,
} DateOrder;

#define ORDERS_ALL ((1U << ORDER_COUNT) - 1)

extern const char *const date_order_names[ORDER_COUNT + 1];

typedef struct Stamp {
    double clock_s;            /* since midnight; apart from the day, so that fractions stay exact */
    int32_t days[ORDER_COUNT]; /* since 1970 */
    uint8_t orders;            /* a bit for each valid one of `days`; 0 if there is no stamp */
    bool has_clock;
    bool has_zone;
} Stamp;

/* A date, perhaps with a time and a zone. `orders` has a bit for each that is allowed. */
bool stamp_parse(const char *text, unsigned orders, Stamp *ret);

/* "1:02:03", perhaps with days before it as in "2d 1:02:03" or "2-01:02:03", or with AM or PM after it. */
bool stamp_parse_duration(const char *text, double *ret_s);

double stamp_difference_s(const Stamp *later, const Stamp *earlier, DateOrder order);

/* Whether it lies in the small hours of a Sunday in a month in which clocks are put forward or back. */
bool stamp_may_change_season(const Stamp *stamp, DateOrder order);
