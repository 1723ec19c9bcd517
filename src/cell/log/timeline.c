#include "cell/log/timeline.h"

#include <math.h>
#include <string.h>

#include "base/duration.h"

#define TIME_MAX_S 1e11
#define CLOCK_SLACK_S 2.0      /* dates are often cut to whole seconds */
#define UNIT_WINDOW_S 30.0     /* long enough for that not to matter */
#define SERIAL_DAY_MIN 32874.0 /* 1990 */
#define SERIAL_DAY_MAX 73051.0 /* 2100 */
#define SERIAL_STEP_MAX 0.05
#define SERIAL_STEP_UNNAMED_MAX 0.005 /* as seconds, that would be over 200 rows in each */
#define UNIT_TOLERANCE 0.25
#define SEASON_SLACK_S 900.0 /* the longest interval in which a change of summer time is still recognised */

static DateOrder first_order(unsigned orders) {
    return (DateOrder)__builtin_ctz(orders);
}

/* Of the readings of two dates, the one that brings them closest. NaN if they have none in common. */
static double nearest_difference_s(const Stamp *later, const Stamp *earlier) {
    double nearest_s = NAN;

    for (DateOrder order = 0; order < ORDER_COUNT; order++)
        if ((later->orders & earlier->orders & 1U << order) &&
            !(fabs(stamp_difference_s(later, earlier, order)) >= fabs(nearest_s)))
            nearest_s = stamp_difference_s(later, earlier, order);
    return nearest_s;
}

/* Two rows are too few to tell this from a fault, and one step forward in a hundred may be summer time. */
bool timeline_is_reversed(const Records *ahead) {
    size_t n_back = 0;
    size_t n_forward = 0;

    for (size_t i = 1; i < ahead->n; i++) {
        const Record *record = &ahead->items[i];
        double step_s = isnan(record->time_s) ? nearest_difference_s(&record->stamp, &record[-1].stamp)
                                              : record->time_s - record[-1].time_s;
        n_back += step_s < 0;
        n_forward += step_s > 0;
    }
    return n_back >= 2 && n_back > 100 * n_forward;
}

/* A spreadsheet counts days from 1900, and writes that number for a date that has lost its format. */
static bool counts_serial_days(const Timeline *timeline, const Records *ahead) {
    const char *name = timeline->columns->time.name;

    if (ahead->n < 2)
        return false;
    double first = ahead->items[0].time_s;
    double mean_step = (ahead->items[ahead->n - 1].time_s - first) / (double)(ahead->n - 1);
    bool named_date = strcasestr(name, "date") || strcasestr(name, "stamp");
    return first > SERIAL_DAY_MIN && first < SERIAL_DAY_MAX &&
           mean_step < (named_date ? SERIAL_STEP_MAX : SERIAL_STEP_UNNAMED_MAX);
}

/* Stretches of the log vote, so that a pause or a restart does not decide. */
static void find_unit(Timeline *timeline, const Records *ahead) {
    static const struct {
        const char *name;
        double factor;
    } units[] = {
        {"seconds", 1}, {"milliseconds", 1e-3}, {"minutes", 60}, {"hours", S_PER_HOUR}, {"days", S_PER_DAY}};
    size_t votes[ELEMENTSOF(units)] = {0};
    size_t best = 0;

    for (size_t i = 1, start = 0; i < ahead->n; i++) {
        double clock_s = nearest_difference_s(&ahead->items[i].stamp, &ahead->items[start].stamp);
        double counted = ahead->items[i].time_s - ahead->items[start].time_s;
        if (fabs(clock_s) < UNIT_WINDOW_S)
            continue;
        for (size_t u = 0; u < ELEMENTSOF(units); u++)
            if (fabs(counted * units[u].factor / clock_s - 1) < UNIT_TOLERANCE && ++votes[u] > votes[best])
                best = u;
        start = i;
    }

    timeline->factor = units[best].factor;
    if (votes[best] == 0 && counts_serial_days(timeline, ahead)) {
        timeline->factor = S_PER_DAY;
        voice_note(timeline->voice, 0, "\"%s\" looks like a spreadsheet's dates; taking days (--unit time=s)",
                   timeline->columns->time.name);
    } else if (votes[best] == 0) {
        voice_note(timeline->voice, 0, "\"%s\" has no unit; taking seconds (--unit time=min)",
                   timeline->columns->time.name);
    } else if (best > 0) {
        voice_note(timeline->voice, 0, "the dates show that \"%s\" counts %s", timeline->columns->time.name,
                   units[best].name);
    }
}

void timeline_init(Timeline *timeline, const Records *ahead, const Columns *columns, bool has_unit,
                   const Voice *voice) {
    *timeline = (Timeline){.voice = voice,
                           .columns = columns,
                           .factor = 1,
                           .orders = ORDERS_ALL,
                           .restarts_with_steps = columns->time_restarts};
    if (!has_unit)
        find_unit(timeline, ahead);

    size_t n_steps = 0;
    size_t n_restarts = 0;
    size_t n_resumed = 0;
    for (size_t i = 0; i < ahead->n; i++) {
        const Record *record = &ahead->items[i];
        if (timeline->orders & record->stamp.orders)
            timeline->orders &= record->stamp.orders;
        n_steps += i > 0 && record->starts_step;
        if (i == 0 || i + 1 == ahead->n || !record->starts_step || !(record->time_s < record[-1].time_s))
            continue;
        n_restarts++;
        n_resumed += record->time_s == 0 && !record->stamp.orders &&
                     (record[1].time_s >= record[-1].time_s || record[1].starts_step);
    }
    timeline->zeroes_steps = !columns->time_restarts && n_restarts > 1 && n_resumed == n_restarts;
    timeline->restarts_with_steps |= !timeline->zeroes_steps && 2 * n_restarts > n_steps;
    if (timeline->zeroes_steps)
        voice_note(voice, 0, "\"%s\" is 0 in the first row of each step; taking the time of the row before",
                   columns->time.name);
}

/* Keeps the orders in which the next row comes within a day, where they disagree. False if that leaves doubt.
 */
static bool settle_order(Timeline *timeline, const Stamp *stamp) {
    const Stamp *last = &timeline->last.stamp;
    unsigned valid = timeline->orders & stamp->orders & last->orders;
    unsigned near = 0;
    bool agree = true;

    for (DateOrder order = 0; order < ORDER_COUNT; order++) {
        if (!(valid & 1U << order))
            continue;
        double step_s = stamp_difference_s(stamp, last, order);
        agree = agree && step_s == stamp_difference_s(stamp, last, first_order(valid));
        near |= (unsigned)(fabs(step_s) < S_PER_DAY) << order;
    }
    if (!valid || (!agree && !near))
        return false;
    timeline->orders = agree ? valid : near;
    return true;
}

/* By the dates, or NaN. */
static double clock_step_s(Timeline *timeline, const Record *record) {
    if (!settle_order(timeline, &record->stamp))
        return NAN;

    DateOrder order = first_order(timeline->orders);
    double step_s = stamp_difference_s(&record->stamp, &timeline->last.stamp, order);
    double shift_s = step_s < -SEASON_SLACK_S ? S_PER_HOUR : -S_PER_HOUR;
    if (step_s + shift_s <= 0 || step_s + shift_s > SEASON_SLACK_S ||
        !stamp_may_change_season(&record->stamp, order))
        return step_s;
    if (isnan(record->time_s))
        voice_note(timeline->voice, record->line,
                   "the clock jumps by an hour, which is taken for summer time's %s",
                   shift_s > 0 ? "end" : "start");
    return step_s + shift_s;
}

static int step_by_dates(Timeline *timeline, const Record *record, double *ret_s, Error *error) {
    *ret_s = clock_step_s(timeline, record);
    if (isnan(*ret_s))
        return voice_refuse(timeline->voice, record->line, error,
                            "cannot tell the day from the month in these dates; say --unit time=dmy or =mdy");
    if (*ret_s < 0)
        return voice_refuse(timeline->voice, record->line, error,
                            "the time goes back by %.10g s; sort the rows, or choose with --column time=NAME",
                            -*ret_s);
    return 0;
}

/* For a time column that has restarted, here or earlier. */
static int step_past_restart(Timeline *timeline, const Record *record, bool restarts, double *ret_s,
                             Error *error) {
    double own_s = record->time_s * timeline->factor;
    double last_s = timeline->last.time_s * timeline->factor;
    double clock_s = clock_step_s(timeline, record);
    bool explained = !restarts || (record->starts_step && timeline->restarts_with_steps);

    if (!explained && !(clock_s > -CLOCK_SLACK_S))
        return voice_refuse(timeline->voice, record->line, error,
                            "the time goes back from %.10g s to %.10g s; a log needs the time since the test "
                            "began, or a date: choose with --column time=NAME",
                            last_s, own_s);
    *ret_s = restarts ? own_s : own_s - last_s;
    if (clock_s > -CLOCK_SLACK_S && fabs(*ret_s - clock_s) > CLOCK_SLACK_S)
        *ret_s = clock_s;
    *ret_s = fmax(*ret_s, 0);

    if (!timeline->restarted)
        voice_note(timeline->voice, record->line, "\"%s\" starts again here; the %s join its pieces",
                   timeline->columns->time.name, isnan(clock_s) ? "steps" : "dates");
    timeline->restarted = true;
    return 0;
}

static int advance(Timeline *timeline, const Record *record, double *ret_s, Error *error) {
    bool dated = isnan(record->time_s);
    double own_s = record->time_s * timeline->factor;
    bool restarts =
        record->time_s < timeline->last.time_s || (record->starts_step && timeline->restarts_with_steps);
    double step_s = 0;
    int r = 0;

    if ((dated ? !record->stamp.orders : !(fabs(own_s) < TIME_MAX_S)) ||
        (timeline->started && dated != (bool)isnan(timeline->last.time_s)))
        return voice_refuse(timeline->voice, record->line, error,
                            "the row has no usable time; see --column time=NAME and --unit time=ms");

    if (timeline->started && dated)
        r = step_by_dates(timeline, record, &step_s, error);
    else if (timeline->started && (restarts || timeline->restarted))
        r = step_past_restart(timeline, record, restarts, &step_s, error);
    if (r < 0)
        return r;

    timeline->time_s = dated || timeline->restarted ? timeline->time_s + step_s : own_s;
    timeline->started = true;
    timeline->last = *record;
    /* So that a time in hours gives the very number that it would in seconds. */
    *ret_s = round(timeline->time_s * US_PER_S) / US_PER_S;
    return 0;
}

int timeline_advance(Timeline *timeline, const Record *record, double *ret_s, Error *error) {
    Record mended = *record;

    if (timeline->zeroes_steps && timeline->started && record->starts_step && record->time_s == 0)
        mended.time_s = timeline->last.time_s;
    return advance(timeline, &mended, ret_s, error);
}
