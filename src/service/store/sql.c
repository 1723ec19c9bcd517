#include "service/store/sql.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>

int sql_errno(sqlite3 *db, int result) {
    switch (result & 0xFF) {
    case SQLITE_OK:
    case SQLITE_ROW:
    case SQLITE_DONE:
        return 0;
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_ERROR: /* our statements are sound, so a table or a column is missing */
        return -EBADMSG;
    case SQLITE_FULL:
        return -ENOSPC;
    case SQLITE_READONLY:
        return -EROFS;
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
        return -EBUSY;
    case SQLITE_NOMEM:
        return -ENOMEM;
    default:
        return db && sqlite3_system_errno(db) > 0 ? -sqlite3_system_errno(db) : -EIO;
    }
}

int sql_script(sqlite3 *db, const char *sql) {
    return sql_errno(db, sqlite3_exec(db, sql, NULL, NULL, NULL));
}

static int bind_all(sqlite3_stmt *statement, const char *types, va_list values) {
    int result = SQLITE_OK;

    for (int i = 1; *types && result == SQLITE_OK; i++, types++) {
        if (*types == 'i') {
            result = sqlite3_bind_int64(statement, i, va_arg(values, int64_t));
        } else if (*types == 'u') {
            unsigned number = va_arg(values, unsigned);
            result = sqlite3_bind_int64(statement, i, number);
        } else if (*types == 'd') {
            result = sqlite3_bind_double(statement, i, va_arg(values, double));
        } else if (*types == 's') {
            result = sqlite3_bind_text(statement, i, va_arg(values, const char *), -1, SQLITE_STATIC);
        } else {
            const void *data = va_arg(values, const void *);
            result = sqlite3_bind_blob64(statement, i, data, va_arg(values, size_t), SQLITE_STATIC);
        }
    }
    return sql_errno(NULL, result);
}

static int prepare(sqlite3 *db, sqlite3_stmt **ret, const char *sql, const char *types, va_list values) {
    int r = sql_errno(db, sqlite3_prepare_v2(db, sql, -1, ret, NULL));
    return r < 0 ? r : bind_all(*ret, types, values);
}

int sql_prepare(sqlite3 *db, sqlite3_stmt **ret, const char *sql, const char *types, ...) {
    va_list values;
    va_start(values, types);
    int r = prepare(db, ret, sql, types, values);
    va_end(values);
    return r;
}

int sql_run(sqlite3 *db, const char *sql, const char *types, ...) {
    STATEMENT *statement = NULL;
    va_list values;
    va_start(values, types);
    int r = prepare(db, &statement, sql, types, values);
    va_end(values);
    return r < 0 ? r : sql_next(statement);
}

int sql_rerun(sqlite3_stmt *statement, const char *types, ...) {
    sqlite3_reset(statement);
    va_list values;
    va_start(values, types);
    int r = bind_all(statement, types, values);
    va_end(values);
    return r < 0 ? r : sql_next(statement);
}

int sql_next(sqlite3_stmt *statement) {
    int result = sqlite3_step(statement);
    return result == SQLITE_ROW ? 1 : sql_errno(sqlite3_db_handle(statement), result);
}

int sql_select_integer(sqlite3 *db, const char *sql, int64_t *ret) {
    STATEMENT *statement = NULL;
    int r = sql_prepare(db, &statement, sql, "");
    if (r >= 0)
        r = sql_next(statement);
    *ret = r > 0 ? sqlite3_column_int64(statement, 0) : 0;
    return r;
}

double sql_column_number(sqlite3_stmt *statement, int column) {
    return sqlite3_column_type(statement, column) == SQLITE_NULL ? NAN
                                                                 : sqlite3_column_double(statement, column);
}

const char *sql_column_text(sqlite3_stmt *statement, int column) {
    const unsigned char *text = sqlite3_column_text(statement, column);
    return text ? (const char *)text : "";
}

int sql_end(sqlite3 *db, int result) {
    if (result >= 0)
        result = sql_script(db, "COMMIT");
    if (result < 0)
        sql_script(db, "ROLLBACK");
    return result;
}
