#include "service/store/archive.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "service/store/entries.h"
#include "service/store/recordings.h"
#include "service/store/remembered.h"

static void note_totals(Archive *archive, const Memory *memory) {
    for (Total total = 0; total < TOTAL_COUNT; total++)
        archive->totals[total] = memory->has_estimate ? fmax(total_get(&memory->estimate.pack, total), 0) : 0;
}

static int load(Archive *archive, Memory *memory, Error *error) {
    Database *database = &archive->database;
    int r = database_open(database, true, error);
    if (r < 0)
        return r;

    int64_t sequence = 1;
    r = remembered_load(database, clock_wall_us(), memory);
    if (r >= 0)
        r = sql_select_integer(database->db, "SELECT max(next_sequence, 1) FROM pack", &sequence);
    if (r >= 0)
        r = sql_select_integer(database->db, "SELECT max(id) FROM history", &archive->last_row);
    archive->first_sequence = (uint64_t)sequence;

    archive->totals_since_us = 0;
    if (r >= 0 && database->version >= VERSION_WITH_ACCOUNT)
        r = sql_select_integer(database->db, "SELECT totals_since_wall_us FROM pack",
                               &archive->totals_since_us);
    return r < 0 ? database_fail(database, r, error) : 0;
}

static void start_without_file(Archive *archive, Memory *memory, const char *cause) {
    memset(memory, 0, sizeof *memory);
    if (database_exists(&archive->database))
        remembered_mark_lost(memory, cause);
    /* Our events are published, and must not take the numbers of those in the file. */
    archive->first_sequence = memory->lost ? (uint64_t)MAX(clock_wall_us() / US_PER_S, 1) : 1;
    /* A file's totals may yet come back. Where there is no file, each start is a reset. */
    for (Total total = 0; total < TOTAL_COUNT; total++)
        archive->totals[total] = memory->lost ? NAN : INFINITY;
}

int archive_load(Archive *archive, Memory *memory, Error *error) {
    int r = load(archive, memory, error);
    if (r == -EBADMSG) {
        /* Sound pages with unsound contents: opening it again sets it aside. */
        memset(memory, 0, sizeof *memory);
        r = load(archive, memory, error);
    }

    archive->database.known |= r >= 0;
    if (r >= 0)
        note_totals(archive, memory);
    else
        start_without_file(archive, memory, error->text);
    if (!memory->has_estimate)
        archive->totals_since_us = MAX(clock_wall_us(), 1);
    return MIN(r, 0);
}

static int begin(Archive *archive, Error *error) {
    int r = database_open(&archive->database, false, error);
    if (r < 0)
        return r;

    /* A disk without room for the new tables still takes what overwrites itself. */
    r = archive->migration = database_migrate(&archive->database);
    if (r >= 0 || r == -ENOSPC)
        r = sql_script(archive->database.db, "BEGIN IMMEDIATE");
    return r < 0 ? database_fail(&archive->database, r, error) : 0;
}

static int end(Archive *archive, int result, Error *error) {
    result = sql_end(archive->database.db, result);
    return result < 0 ? database_fail(&archive->database, result, error) : 0;
}

/* What only the new tables could hold has not been written. */
static int check_migration(const Archive *archive, Error *error) {
    if (archive->migration >= 0)
        return 0;
    return error_set(error, archive->migration, "No room to migrate the database: %s",
                     archive->database.path);
}

/* A file that could not be loaded at the start holds latches, calibration and totals that this run does not
 * know. Until a restart has loaded them, new holds are added and nothing is replaced. */
static int add_to_unknown(Archive *archive, const Memory *memory, Error *error) {
    int r = end(archive, remembered_add_holds(&archive->database, memory), error);
    return r < 0 ? r
                 : error_set(error, -ESTALE, "The database can be read now; restart bmsd to load it: %s",
                             archive->database.path);
}

static int write_holds(const Database *database, const Memory *memory) {
    int r = remembered_save_holds(database, memory);
    return r < 0 ? r : remembered_save_account(database, &memory->account);
}

int archive_save_faults(Archive *archive, const Memory *memory, Error *error) {
    int r = begin(archive, error);
    if (r < 0)
        return r;
    if (!archive->database.known)
        return add_to_unknown(archive, memory, error);
    r = end(archive, write_holds(&archive->database, memory), error);
    return r < 0 ? r : check_migration(archive, error);
}

static int restamp(const Archive *archive, int64_t step_us) {
    const struct {
        const char *sql;
        int64_t first;
    } tables[] = {
        {"UPDATE events SET wall_us = wall_us + ? WHERE wall_us < ? AND sequence >= ?",
         (int64_t)archive->first_sequence},
        {"UPDATE recordings SET wall_us = wall_us + ? WHERE wall_us < ? AND sequence >= ?",
         (int64_t)archive->first_sequence},
        {"UPDATE history SET wall_us = wall_us + ? WHERE wall_us < ? AND id >= ?", archive->last_row + 1},
    };

    int r = 0;
    for (size_t i = 0; r >= 0 && i < ELEMENTSOF(tables); i++)
        r = sql_run(archive->database.db, tables[i].sql, "iii", step_us, WALL_PLAUSIBLE_US, tables[i].first);
    return r;
}

static int write_batch(const Archive *archive, const Batch *batch) {
    const Database *database = &archive->database;

    int r = write_holds(database, &batch->memory);
    if (r >= 0)
        r = remembered_save_calibrations(database, &batch->memory);
    if (r >= 0 && batch->memory.has_estimate)
        r = remembered_save_estimate(database, batch->wall_us, &batch->memory.estimate);
    if (r >= 0)
        r = sql_run(database->db, "UPDATE pack SET name = ?, next_sequence = ?", "si", database->pack.name,
                    (int64_t)batch->next_sequence);
    if (r >= 0 && database->version >= VERSION_WITH_ACCOUNT)
        r = sql_run(database->db, "UPDATE pack SET totals_since_wall_us = nullif(?, 0)", "i",
                    archive->totals_since_us);
    if (r >= 0)
        r = entries_save(database->db, batch->entries, batch->n_entries);
    if (r >= 0)
        r = history_save(database->db, batch->rows, batch->n_rows);
    for (const Clip *clip = batch->clips; r >= 0 && clip; clip = clip->next)
        r = recordings_save(database->db, clip, batch->columns, batch->recordings_bytes);
    return r >= 0 && batch->restamp_us != 0 ? restamp(archive, batch->restamp_us) : r;
}

static int commit_batch(Archive *archive, const Batch *batch, Error *error) {
    int r = end(archive, write_batch(archive, batch), error);
    if (r >= 0 && batch->memory.has_estimate)
        note_totals(archive, &batch->memory);
    return r;
}

int archive_save(Archive *archive, const Batch *batch, Error *error) {
    int r = begin(archive, error);
    if (r < 0)
        return r;
    if (!archive->database.known)
        return add_to_unknown(archive, &batch->memory, error);
    r = archive->migration < 0 ? end(archive, check_migration(archive, NULL), error)
                               : commit_batch(archive, batch, error);

    /* A full disk has no room for the logs, but what has to be remembered overwrites itself. */
    if (r == -ENOSPC && begin(archive, NULL) >= 0) {
        Batch bare = {
            .memory = batch->memory, .wall_us = batch->wall_us, .next_sequence = batch->next_sequence};
        commit_batch(archive, &bare, NULL);
    }
    return r;
}

static int read_text(sqlite3 *db, Query *query) {
    size_t size;
    FILE *out = open_memstream(&query->text, &size);
    if (!out)
        return -ENOMEM;

    int r = query->kind == QUERY_HISTORY ? history_read(db, query, out) : recordings_read(db, query, out);
    return fclose(out) != 0 ? -ENOMEM : r;
}

void archive_read(Archive *archive, Query *query) {
    database_open(&archive->database, false, NULL);
    sqlite3 *db = archive->database.db;

    if (!db)
        query->result = -EIO;
    else if (query->kind == QUERY_HISTORY || query->kind == QUERY_RECORDING)
        query->result = read_text(db, query);
    else
        query->result = query->entries ? entries_read(db, query) : -ENOMEM;
}
