#pragma once

/* The stored event log. Its order is that of the sequence numbers, whatever the wall clock did. */

#include "service/store/query.h"
#include "service/store/sql.h"

#define EVENTS_KEPT 20000U

/* The columns of an entry, which the table of recordings shares. */
#define ENTRY_COLUMNS "sequence, wall_us, kind, code, latched, number, value, text"

/* `sql` takes ENTRY_COLUMNS as its parameters. */
int entries_insert(sqlite3 *db, const char *sql, const LogEntry *entries, size_t count);
int entries_save(sqlite3 *db, const LogEntry *entries, size_t count);

/* How the event "started" ends when the hardware is the simulator's, and whether the last one does. */
#define STARTED_SIMULATED " on simulated hardware"
bool entries_are_simulated(sqlite3 *db);

/* Answers QUERY_EVENTS and QUERY_RECORDINGS into the query's entries. */
int entries_read(sqlite3 *db, Query *query);
