#include "service/store/history.h"

#include "base/text.h"
#include "service/quantity.h"
#include "service/text.h"

#define SQL_SIZE (HISTORY_COLUMNS_MAX * 48U)

/* A row that is `age` rows old stays only if its number is a multiple of `keep`. At a row a minute, that is
 * every row for a week, every quarter of an hour for 90 days, and every six hours for ten years. */
static const struct {
    int64_t age;
    int64_t keep;
} tiers[] = {{7 * 1440, 15}, {90 * 1440, 360}, {3650 * 1440, INT64_MAX}};

typedef struct Columns {
    const Quantity *items[HISTORY_COLUMNS_MAX];
    size_t count;
} Columns;

static Columns list_columns(void) {
    Columns columns = {.count = 0};
    for (size_t i = 0; i < n_quantities && columns.count < HISTORY_COLUMNS_MAX; i++)
        if (quantities[i].history)
            columns.items[columns.count++] = &quantities[i];
    return columns;
}

void history_sample(HistoryRow *row, const Report *report) {
    Columns columns = list_columns();

    row->wall_us = report->snapshot->time_us + report->wall_offset_us;
    for (size_t i = 0; i < columns.count; i++)
        row->values[i] = quantity_number(columns.items[i], report, 0);
}

/* ", voltage_v, current_a", or with `mark` ", ?, ?". */
static void join(char text[SQL_SIZE], const Columns *columns, const char *mark) {
    text[0] = '\0';
    for (size_t i = 0; i < columns->count; i++)
        text_append(text, SQL_SIZE, ", %s", mark ? mark : columns->items[i]->key);
}

static bool has_column(sqlite3 *db, const char *name) {
    return sqlite3_table_column_metadata(db, NULL, "history", name, NULL, NULL, NULL, NULL, NULL) ==
           SQLITE_OK;
}

static int add_missing_columns(sqlite3 *db, const Columns *columns) {
    char sql[SQL_SIZE];
    int r = 0;

    for (size_t i = 0; r >= 0 && i < columns->count; i++)
        if (!has_column(db, columns->items[i]->key)) {
            snprintf(sql, sizeof sql, "ALTER TABLE history ADD COLUMN %s REAL", columns->items[i]->key);
            r = sql_script(db, sql);
        }
    return r;
}

static int thin(sqlite3_stmt *delete, int64_t newest) {
    int r = 0;
    for (size_t i = 0; r >= 0 && i < ELEMENTSOF(tiers); i++)
        if (newest > tiers[i].age && (newest - tiers[i].age) % tiers[i].keep != 0)
            r = sql_rerun(delete, "i", newest - tiers[i].age);
    return r;
}

int history_save(sqlite3 *db, const HistoryRow *rows, size_t count) {
    if (count == 0)
        return 0;

    Columns columns = list_columns();
    char names[SQL_SIZE], marks[SQL_SIZE], sql[3 * SQL_SIZE];
    join(names, &columns, NULL);
    join(marks, &columns, "?");
    snprintf(sql, sizeof sql, "INSERT INTO history (wall_us%s) VALUES (?%s)", names, marks);

    STATEMENT *insert = NULL;
    STATEMENT *delete = NULL;
    int r = add_missing_columns(db, &columns);
    if (r >= 0)
        r = sql_prepare(db, &insert, sql, "");
    if (r >= 0)
        r = sql_prepare(db, &delete, "DELETE FROM history WHERE id = ?", "");

    for (const HistoryRow *row = rows; r >= 0 && row < rows + count; row++) {
        sqlite3_reset(insert);
        for (size_t i = 0; i < columns.count; i++)
            sqlite3_bind_double(insert, (int)i + 2, row->values[i]);
        r = sql_rerun(insert, "i", row->wall_us);
        if (r >= 0)
            r = thin(delete, sqlite3_last_insert_rowid(db));
    }
    return r;
}

/* The columns are whatever the table has, so that none is lost with a quantity that a later version drops. */
#define FIRST_VALUE_COLUMN 2

static void print_header(sqlite3_stmt *row, FILE *out) {
    fputs("time", out);
    for (int i = FIRST_VALUE_COLUMN; i < sqlite3_column_count(row); i++)
        fprintf(out, ",%s", sqlite3_column_name(row, i));
    fputc('\n', out);
}

static void print_row(sqlite3_stmt *row, FILE *out) {
    char time[TIMESTAMP_SIZE];
    fputs(text_from_wall_time(time, sqlite3_column_int64(row, 1)), out);
    for (int i = FIRST_VALUE_COLUMN; i < sqlite3_column_count(row); i++)
        text_put_csv_number(out, sql_column_number(row, i), DECIMALS_MAX);
    fputc('\n', out);
}

int history_read(sqlite3 *db, Query *query, FILE *out) {
    STATEMENT *row = NULL;
    int r =
        sql_prepare(db, &row, "SELECT * FROM history WHERE id > ? AND wall_us BETWEEN ? AND ? ORDER BY id",
                    "iii", (int64_t)query->cursor, query->since_us, query->until_us);
    if (r >= 0 && query->cursor == 0)
        print_header(row, out);

    while (r >= 0 && query->next_cursor == 0 && (r = sql_next(row)) > 0) {
        print_row(row, out);
        if (ftell(out) >= (long)QUERY_PAGE_SIZE)
            query->next_cursor = (uint64_t)sqlite3_column_int64(row, 0);
    }
    return r;
}
