#pragma once

/* The records of a file, oldest first. It finds the table that is the log among those of a preamble, and
 * reads ahead as far as is needed to understand it: a fixed number of rows, or all of them if they come
 * newest first or their current may have no sign. */

#include "cell/log/history.h"
#include "cell/log/table.h"

typedef struct Source {
    const Voice *voice;
    Csv *csv;
    Table table; /* its columns also describe a history */
    History *history;
    Records ahead;
    size_t n_taken;
    bool whole; /* no record lies beyond those ahead */
} Source;

/* `source` starts as zeros, and needs source_close() even after a failure. */
int source_open(Source *source, const LogOptions *options, const Voice *voice, Error *error);
void source_close(Source *source);

/* Of the records ahead, and of all that follow. */
void source_scale_voltage(Source *source, double factor);

/* Returns 1 with a record, 0 at the end, or a negative errno. */
int source_next(Source *source, Record *record, Error *error);
