#include "service/store/recordings.h"

#include <errno.h>

#include "base/duration.h"
#include "service/store/entries.h"
#include "service/text.h"

#define VALUE_DECIMALS 4U

/* With the row's other columns, its index entry, and the unused end of a page. */
static int64_t bytes_on_disk(size_t size) {
    enum {
        PAGE = 4096,
        OVERHEAD = 40
    };
    size += OVERHEAD;
    return (int64_t)(size < PAGE ? PAGE / (PAGE / size) : size + PAGE / 2);
}

static int prune(sqlite3 *db, double room_bytes) {
    int r = sql_run(db,
                    "DELETE FROM recordings WHERE sequence IN (SELECT sequence FROM"
                    "  (SELECT sequence, sum(bytes) OVER newer AS total, row_number() OVER newer AS place"
                    "   FROM recordings WINDOW newer AS (ORDER BY sequence DESC))"
                    "  WHERE place > 1 AND (total > ? OR place > ?))",
                    "du", room_bytes, QUERY_ENTRIES_MAX);
    if (r < 0 || sqlite3_changes(db) == 0)
        return r;
    return sql_script(db, "DELETE FROM frames WHERE recording < (SELECT min(sequence) FROM recordings)");
}

int recordings_save(sqlite3 *db, const Clip *clip, const char *columns, double room_bytes) {
    int64_t sequence = (int64_t)clip->trip.sequence;
    size_t size = clip->n_values * sizeof(StoredFloat);

    int r = entries_insert(db, "INSERT OR IGNORE INTO recordings VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0, '')",
                           &clip->trip, 1);
    if (r >= 0)
        r = sql_run(db, "UPDATE recordings SET bytes = bytes + ?, columns = ? WHERE sequence = ?", "isi",
                    (int64_t)clip->n_frames * bytes_on_disk(size), columns, sequence);
    if (r >= 0)
        r = prune(db, room_bytes);

    STATEMENT *insert = NULL;
    if (r >= 0)
        r = sql_prepare(db, &insert, "INSERT INTO frames (recording, offset_us, floats) VALUES (?, ?, ?)",
                        "");
    for (size_t i = 0; r >= 0 && i < clip->n_frames; i++) {
        const RecordedFrame *frame = clip_frame(clip, i);
        r = sql_rerun(insert, "iib", sequence, frame->time_us - clip->trip_us, frame->values, size);
    }
    return r;
}

static void print_frame(sqlite3_stmt *row, int64_t trip_wall_us, FILE *out) {
    int64_t offset_us = sqlite3_column_int64(row, 1);
    const void *blob = sqlite3_column_blob(row, 2);
    size_t count = (size_t)sqlite3_column_bytes(row, 2) / sizeof(StoredFloat);

    char time[TIMESTAMP_SIZE];
    fputs(text_from_wall_time(time, trip_wall_us + offset_us), out);
    text_put_csv_number(out, seconds_from_us(offset_us), 3);
    for (size_t i = 0; i < count; i++)
        text_put_csv_number(out, float_unpack(blob, i), VALUE_DECIMALS);
    fputc('\n', out);
}

int recordings_read(sqlite3 *db, Query *query, FILE *out) {
    STATEMENT *recording = NULL;
    int r = sql_prepare(db, &recording, "SELECT wall_us, columns FROM recordings WHERE sequence = ?", "i",
                        (int64_t)query->recording);
    if (r >= 0)
        r = sql_next(recording);
    if (r <= 0)
        return r < 0 ? r : -ENOENT;
    if (query->cursor == 0)
        fprintf(out, "time,time_s,%s\n", sql_column_text(recording, 1));

    STATEMENT *row = NULL;
    r = sql_prepare(db, &row,
                    "SELECT id, offset_us, floats FROM frames WHERE recording = ? AND id > ? ORDER BY id",
                    "ii", (int64_t)query->recording, (int64_t)query->cursor);
    while (r >= 0 && query->next_cursor == 0 && (r = sql_next(row)) > 0) {
        print_frame(row, sqlite3_column_int64(recording, 0), out);
        if (ftell(out) >= (long)QUERY_PAGE_SIZE)
            query->next_cursor = (uint64_t)sqlite3_column_int64(row, 0);
    }
    return r;
}
