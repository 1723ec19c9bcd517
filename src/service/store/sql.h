#pragma once

/* SQLite with negative errno values, and parameters bound in the same call.
 *
 * `types` has a letter for each parameter: i int64_t, u unsigned, d double (NaN is NULL), s text, and b for a
 * blob's pointer and size_t. Text and blobs must outlive the statement. */

#include <sqlite3.h>
#include <stdint.h>

#include "base/macro.h"

DEFINE_CLEANUP(sqlite3_stmt *, sqlite3_finalize)
#define STATEMENT CLEANUP(sqlite3_finalizep) sqlite3_stmt

/* -EBADMSG stands for a corrupt database. */
int sql_errno(sqlite3 *db, int result);

int sql_script(sqlite3 *db, const char *sql);
int sql_prepare(sqlite3 *db, sqlite3_stmt **ret, const char *sql, const char *types, ...);
int sql_run(sqlite3 *db, const char *sql, const char *types, ...);
/* Runs a prepared statement again, with new parameters. */
int sql_rerun(sqlite3_stmt *statement, const char *types, ...);

/* Returns 1 for a row, and 0 at the end. */
int sql_next(sqlite3_stmt *statement);
int sql_select_integer(sqlite3 *db, const char *sql, int64_t *ret);

double sql_column_number(sqlite3_stmt *statement, int column);    /* NaN for NULL */
const char *sql_column_text(sqlite3_stmt *statement, int column); /* empty for NULL */

/* Commits if `result` is not negative, and rolls back otherwise. Returns the first error. */
int sql_end(sqlite3 *db, int result);
