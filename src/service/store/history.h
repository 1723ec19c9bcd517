#pragma once

/* The history has a column for each quantity that is marked for it. It is thinned by the count of rows, not
 * by their time, so a wall clock that steps cannot erase it. */

#include "service/store/query.h"
#include "service/store/sql.h"

#define HISTORY_COLUMNS_MAX 32U

typedef struct HistoryRow {
    int64_t wall_us;
    double values[HISTORY_COLUMNS_MAX];
} HistoryRow;

void history_sample(HistoryRow *row, const Report *report);

int history_save(sqlite3 *db, const HistoryRow *rows, size_t count);
int history_read(sqlite3 *db, Query *query, FILE *out);
