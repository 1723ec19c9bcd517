#pragma once

/* Makes one time that never goes back from a time column that may restart with each step, and from dates. */

#include "cell/log/columns.h"

typedef struct Timeline {
    const Voice *voice;
    const Columns *columns;
    double factor;   /* for a time column without a unit */
    unsigned orders; /* of dates, that the rows so far allow */
    bool started;
    Record last;
    double time_s;
    bool restarts_with_steps;
    bool zeroes_steps; /* the test's time, but for a zero in the first row of each step */
    bool restarted;
} Timeline;

bool timeline_is_reversed(const Records *ahead);

/* `has_unit` is false if the time column holds bare numbers, which the dates beside them may then explain. */
void timeline_init(Timeline *timeline, const Records *ahead, const Columns *columns, bool has_unit,
                   const Voice *voice);
int timeline_advance(Timeline *timeline, const Record *record, double *ret_s, Error *error);
