#pragma once

/* Tells from the names in a log's header which column holds what, and in which unit. */

#include "cell/log/record.h"

/* value = number x factor + shift, in s, A, V, degC, or from 0 to 1 */
typedef struct Column {
    int index; /* negative if there is none */
    const char *name;
    bool has_unit;
    double factor;
    double shift;
} Column;

typedef struct Columns {
    Column time;
    Column current;
    Column voltage;
    Column soc;
    Column probes[RECORD_PROBES]; /* the likeliest first */

    /* These only help to read the others. */
    int clock;          /* the date and time, beside another time */
    int step;           /* the step's number */
    bool time_restarts; /* with each step */
    unsigned date_orders;
} Columns;

/* The names must outlast `columns`. A failure is -ENOENT if a column is missing; `columns` then has the rest.
 */
int columns_find(Columns *columns, const char *const *names, unsigned n_names, const LogOptions *options,
                 const Voice *voice, Error *error);

/* Whether a column of this name might say what the tester does. */
bool columns_names_state(const char *name);
