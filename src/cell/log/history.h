#pragma once

/* Home Assistant's history: a row for each change of one sensor, and one sensor after the other.
 *
 * A reading holds until the next, whereas a record stands for the interval that ends at its time. A change
 * happened within the last polling period, so a longer interval is filled with records of the held values. */

#include "base/csv.h"
#include "cell/log/columns.h"

typedef struct History History;

bool history_is_at(const Csv *csv);

/* Reads the rest of the file. The sensors stand for columns, whose names last as long as the history. */
int history_load(History **ret, Csv *csv, Columns *columns, const LogOptions *options, const Voice *voice,
                 Error *error);
void history_free(History *history);
DEFINE_CLEANUP(History *, history_free)

/* Of the voltage that it holds; later ones follow the column. */
void history_scale_voltage(History *history, double factor);

/* Returns false at the end. */
bool history_next(History *history, Record *record);
