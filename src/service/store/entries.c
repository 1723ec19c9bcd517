#include "service/store/entries.h"

#include "service/text.h"

int entries_insert(sqlite3 *db, const char *sql, const LogEntry *entries, size_t count) {
    STATEMENT *insert = NULL;
    int r = sql_prepare(db, &insert, sql, "");

    for (const LogEntry *entry = entries; r >= 0 && entry < entries + count; entry++)
        r = sql_rerun(insert, "iissuuds", (int64_t)entry->sequence, entry->wall_us,
                      event_kind_name(entry->kind), entry->code, (unsigned)entry->latched, entry->number,
                      entry->value, entry->text);
    return r;
}

int entries_save(sqlite3 *db, const LogEntry *entries, size_t count) {
    if (count == 0)
        return 0;

    int r =
        entries_insert(db, "INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)", entries, count);
    if (r < 0)
        return r;
    /* Sequence numbers have gaps after a crash, so the rows are counted. */
    return sql_run(db,
                   "DELETE FROM events WHERE sequence IN (SELECT sequence FROM events ORDER BY sequence"
                   "  LIMIT max(0, (SELECT count(*) FROM events) - ?))",
                   "u", EVENTS_KEPT);
}

static void read_entry(sqlite3_stmt *row, LogEntry *entry) {
    *entry = (LogEntry){
        .sequence = (uint64_t)sqlite3_column_int64(row, 0),
        .wall_us = sqlite3_column_int64(row, 1),
        .kind = event_kind_from_name(sql_column_text(row, 2)),
        .latched = sqlite3_column_int(row, 4) != 0,
        .number = (unsigned)sqlite3_column_int(row, 5),
        .value = sql_column_number(row, 6),
    };
    text_copy(entry->code, sizeof entry->code, sql_column_text(row, 3));
    text_copy(entry->text, sizeof entry->text, sql_column_text(row, 7));
}

#define NEWEST(table)                                                                            \
    "SELECT * FROM (SELECT " ENTRY_COLUMNS " FROM " table " WHERE sequence < ? AND wall_us >= ?" \
    "  ORDER BY sequence DESC LIMIT ?) ORDER BY sequence"

int entries_read(sqlite3 *db, Query *query) {
    int64_t before = query->cursor == 0 || query->cursor > INT64_MAX ? INT64_MAX : (int64_t)query->cursor;
    STATEMENT *row = NULL;
    int r = sql_prepare(db, &row, query->kind == QUERY_EVENTS ? NEWEST("events") : NEWEST("recordings"),
                        "iiu", before, query->since_us, query->limit);

    while (r >= 0 && (r = sql_next(row)) > 0)
        read_entry(row, &query->entries[query->n_entries++]);
    return r;
}

bool entries_are_simulated(sqlite3 *db) {
    int64_t simulated;
    sql_select_integer(db,
                       "SELECT text LIKE '%" STARTED_SIMULATED
                       "' FROM events WHERE code = 'started' ORDER BY sequence DESC",
                       &simulated);
    return simulated != 0;
}
