#pragma once

/* The store's work on the disk. Every call here may block. */

#include <bmsd/memory.h>

#include "service/store/database.h"
#include "service/store/history.h"
#include "service/store/recorder.h"

/* What one transaction writes. */
typedef struct Batch {
    Memory memory;
    int64_t wall_us;
    uint64_t next_sequence; /* where a restart may begin to number its events */
    LogEntry *entries;
    size_t n_entries;
    HistoryRow *rows;
    size_t n_rows;
    Clip *clips;
    const char *columns;
    double recordings_bytes;
    /* The wall clock has been set: what this run stamped before that is moved by so much. */
    int64_t restamp_us;
} Batch;

typedef struct Archive {
    Database database;
    uint64_t first_sequence; /* of this run */
    int64_t last_row;        /* of the history before this run */
    int migration;           /* the result of the last try */

    double totals[TOTAL_COUNT]; /* what a restart would begin with, as Totals.ceilings */
    int64_t totals_since_us;    /* on the wall clock; 0 if it was not recorded */
} Archive;

/* On failure, `memory` says whether anything may have been lost. */
int archive_load(Archive *archive, Memory *memory, Error *error);

/* The holds and the account of harm on their own, because they fit a disk that is full. */
int archive_save_faults(Archive *archive, const Memory *memory, Error *error);
int archive_save(Archive *archive, const Batch *batch, Error *error);

void archive_read(Archive *archive, Query *query);
