#pragma once

/* Turns the rows of a table into records. */

#include "base/csv.h"
#include "cell/log/columns.h"

typedef struct Table {
    Csv *csv;
    Columns columns;
    const char *names[CSV_COLUMNS_MAX];
    int state; /* the column that says what the tester does, or negative */
    bool met_row;
    bool time_is_number;
    char step[32];
} Table;

/* For the table at which `csv` stands. Fails as columns_find() does. */
int table_open(Table *table, Csv *csv, const LogOptions *options, const Voice *voice, Error *error);

/* Returns 1 with a record, 0 at the end, or a negative errno. */
int table_next(Table *table, Record *record, Error *error);
