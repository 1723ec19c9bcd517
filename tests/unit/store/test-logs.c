/* The stored events, history and recordings. */

#include "fixture.h"
#include "service/store/entries.h"

TEST(events_from_1970_get_their_time_once_the_clock_is_set) {
    Fixture *f = *state;
    LogEntry entry = {.sequence = 1, .wall_us = 5 * US_PER_S};
    f->batch = (Batch){.entries = &entry, .n_entries = 1, .next_sequence = 2};
    save(f);
    assert_int_equal(reload(f), 0);

    entry.sequence = 2;
    save(f);
    entry = (LogEntry){.sequence = 3, .wall_us = SAMPLE_WALL_US + 9 * US_PER_S};
    f->batch.restamp_us = SAMPLE_WALL_US;
    save(f);

    LogEntry found[3];
    Query query = {.kind = QUERY_EVENTS, .limit = 3, .entries = found};
    archive_read(&f->archive, &query);
    assert_int_equal(query.n_entries, 3);
    assert_int_equal(found[0].wall_us, 5 * US_PER_S); /* an earlier run's */
    assert_int_equal(found[1].wall_us, SAMPLE_WALL_US + 5 * US_PER_S);
    assert_int_equal(found[2].wall_us, SAMPLE_WALL_US + 9 * US_PER_S);
}

TEST(the_oldest_events_make_way) {
    Fixture *f = *state;
    execute(f, "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20100)"
               "INSERT INTO events (sequence) SELECT i FROM n");
    f->batch.entries = &(LogEntry){.sequence = 30000};
    f->batch.n_entries = 1;
    save(f);
    assert_int_equal(select_integer(f, "SELECT count(*) FROM events"), EVENTS_KEPT);
    assert_int_equal(select_integer(f, "SELECT min(sequence) FROM events"), 102);
}

TEST(sequence_numbers_pass_32_bits) {
    Fixture *f = *state;
    LogEntry entries[] = {{.sequence = UINT32_MAX}, {.sequence = UINT32_MAX + UINT64_C(1)}}, found[2];
    f->batch = (Batch){.entries = entries, .n_entries = 2, .next_sequence = entries[1].sequence + 1};
    save(f);
    assert_int_equal(reload(f), 0);
    assert_int_equal(f->archive.first_sequence, f->batch.next_sequence);

    Query query = {.kind = QUERY_EVENTS, .cursor = f->batch.next_sequence, .limit = 2, .entries = found};
    archive_read(&f->archive, &query);
    assert_int_equal(query.n_entries, 2);
    assert_int_equal(found[1].sequence, entries[1].sequence);
}

static size_t count_lines(Fixture *f, Query query, unsigned *pages) {
    size_t lines = 0;
    *pages = 0;
    do {
        archive_read(&f->archive, &query);
        assert_true(query.result >= 0);
        for (const char *at = query.text; *at; at++)
            lines += *at == '\n';
        free(query.text);
        query.cursor = query.next_cursor;
        query.next_cursor = 0;
        ++*pages;
    } while (query.cursor != 0);
    return lines;
}

/* A year of minutes takes a while; BMSD_TEST_DAYS=365 runs it. */
TEST(the_history_is_thinned_as_it_ages) {
    static HistoryRow rows[1440];
    Fixture *f = *state;
    const char *wanted = getenv("BMSD_TEST_DAYS");
    int64_t days = wanted ? atoi(wanted) : 9;
    f->batch.rows = rows;
    f->batch.n_rows = ELEMENTSOF(rows);
    /* The rows' numbers pass 32 bits on the way. The first is a multiple of every tier's step. */
    execute(f, "INSERT INTO history VALUES (4294963080, -1)");

    for (int64_t day = 0; day < days; day++) {
        for (size_t i = 0; i < ELEMENTSOF(rows); i++) {
            rows[i].wall_us = SAMPLE_WALL_US + day * US_PER_DAY + (int64_t)i * US_PER_MIN;
            for (size_t k = 0; k < HISTORY_COLUMNS_MAX; k++)
                rows[i].values[k] = 52.317;
        }
        save(f);
    }

    unsigned pages;
    int64_t expected = 7 * 1440 + (MIN(days, 90) - 7) * 96 + MAX(days - 90, 0) * 4;
    assert_int_equal(count_lines(f, (Query){.kind = QUERY_HISTORY, .until_us = INT64_MAX}, &pages),
                     1 + expected);
    assert_true(pages > 1);
    int64_t bytes = 4096 * select_integer(f, "PRAGMA page_count");
    print_message("# %d days of history take %d KiB\n", (int)days, (int)(bytes / 1024));
    assert_true(bytes < 300 * expected);
}

TEST(recordings_stay_within_their_room) {
    Fixture *f = *state;
    Recorder *recorder;
    assert_int_equal(recorder_new(&recorder, &f->sample->config), 0);
    f->batch.columns = recorder_columns(recorder);
    f->batch.recordings_bytes = 220e3;

    for (unsigned cycle = 1; cycle <= 4051; cycle++) {
        sample_advance(f->sample, 100 * US_PER_MS);
        if (cycle % 400 == 0)
            recorder_trip(recorder, &(LogEntry){.sequence = cycle, .latched = true},
                          f->sample->snapshot.time_us);
        f->batch.clips = recorder_add(recorder, &f->sample->report);
        if (f->batch.clips)
            save(f);
        free(f->batch.clips);
    }
    recorder_free(recorder);

    unsigned pages;
    assert_int_equal(count_lines(f, (Query){.kind = QUERY_RECORDING, .recording = 4000}, &pages), 1 + 351);
    assert_int_equal(select_integer(f, "SELECT count(*) FROM recordings"), 3);
    assert_int_equal(select_integer(f, "SELECT count(*) FROM frames"), 3 * 351);
    assert_true(4096 * select_integer(f, "PRAGMA page_count") < 220e3 + 80e3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ARCHIVE_TEST(events_from_1970_get_their_time_once_the_clock_is_set),
        ARCHIVE_TEST(the_oldest_events_make_way),
        ARCHIVE_TEST(sequence_numbers_pass_32_bits),
        ARCHIVE_TEST(the_history_is_thinned_as_it_ages),
        ARCHIVE_TEST(recordings_stay_within_their_room),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
