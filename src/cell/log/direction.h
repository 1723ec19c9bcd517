#pragma once

/* Gives the current its sign: positive charges. A log may have that sign, the other one, or none. Without
 * one, the tester's state tells the direction, or else the voltage, which steps up when the charging current
 * does. */

#include "cell/log/record.h"

typedef struct Direction {
    int sign;
    bool by_state;
    double noise_a;
    signed char state; /* the last that was known */
} Direction;

/* Whether these records flow one way only, so that later ones may yet show the current to have no sign. */
bool direction_is_open(const Records *ahead);

/* May write states into the records. `whole` says that the log has no others. */
int direction_find(Direction *direction, Records *ahead, bool whole, int given_sign, const Voice *voice,
                   Error *error);

/* For each record in turn. */
double direction_apply(Direction *direction, const Record *record);
