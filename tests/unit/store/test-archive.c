#include <errno.h>
#include <ftw.h>
#include <sys/stat.h>

#include "../service/sample.h"
#include "base/clock.h"
#include "base/random.h"
#include "service/store/archive.h"
#include "service/store/entries.h"

#define FILE_SIZE_MAX (256U * 1024U)

typedef struct Fixture {
    char directory[32];
    Sample *sample;
    Archive archive;
    Memory memory;
    Batch batch;
    Error error;
} Fixture;

/* As a restart would. */
static int reload(Fixture *f) {
    database_release(&f->archive.database);
    assert_int_equal(database_init(&f->archive.database, f->directory, &f->sample->config.pack, NULL), 0);
    memset(&f->memory, 0, sizeof f->memory);
    return archive_load(&f->archive, &f->memory, &f->error);
}

static int set_up(void **state) {
    Fixture *f = *state = calloc(1, sizeof *f);
    snprintf(f->directory, sizeof f->directory, "/tmp/bmsd-store-XXXXXX");
    assert_non_null(mkdtemp(f->directory));
    f->sample = sample_new(14, 6);
    f->archive.database.lock_fd = -1;
    return reload(f);
}

static int remove_entry(const char *path, const struct stat *info UNUSED, int kind UNUSED,
                        struct FTW *walk UNUSED) {
    return remove(path);
}

static int tear_down(void **state) {
    CLEANUP(freep) Fixture *f = *state;
    database_release(&f->archive.database);
    free(f->sample);
    return nftw(f->directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static void save(Fixture *f) {
    assert_int_equal(archive_save(&f->archive, &f->batch, &f->error), 0);
}

static void execute(Fixture *f, const char *sql) {
    assert_int_equal(sql_script(f->archive.database.db, sql), 0);
}

static int64_t select_integer(Fixture *f, const char *sql) {
    int64_t value;
    assert_int_equal(sql_select_integer(f->archive.database.db, sql, &value), 1);
    return value;
}

static void latch(Fixture *f) {
    f->batch.memory.faults[FAULT_CONTACTOR_WELDED] = (FaultStatus){
        .latched = true, .number = 3, .value = NAN, .detail = "it's welded'); DROP TABLE faults; --"};
    save(f);
}

static size_t read_file(const Fixture *f, const char *name, char bytes[FILE_SIZE_MAX]) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", f->directory, name);
    CLEANUP(fclosep) FILE *file = fopen(path, "r");
    assert_non_null(file);
    return fread(bytes, 1, FILE_SIZE_MAX, file);
}

static void write_database(const Fixture *f, const char *bytes, size_t size) {
    CLEANUP(fclosep) FILE *file = fopen(f->archive.database.path, "w");
    assert_int_equal(fwrite(bytes, 1, size, file), size);
}

TEST(a_first_start_remembers_nothing_and_has_lost_nothing) {
    Fixture *f = *state;
    assert_memory_equal(&f->memory, &f->batch.memory, sizeof f->memory);
    assert_int_equal(f->archive.first_sequence, 1);
}

TEST(everything_comes_back) {
    Fixture *f = *state;
    Memory *saved = &f->batch.memory;
    estimate_clear(&saved->estimate);
    saved->has_estimate = true;
    saved->estimate.pack.soc_percent = 83.25;
    saved->estimate.cells[13].capacity_ah = 28.5F;
    saved->n_calibrations = 1;
    saved->calibrations[0] = (__typeof__(saved->calibrations[0])){"ltc2949", {0.02, 1.01, 0.99}};
    f->batch.wall_us = clock_wall_us() - US_PER_DAY;
    f->batch.next_sequence = 77;
    latch(f);

    assert_int_equal(reload(f), 0);
    const FaultStatus *fault = &f->memory.faults[FAULT_CONTACTOR_WELDED];
    assert_true(fault->latched && fault->number == 3 && isnan(fault->value) && !f->memory.lost);
    assert_string_equal(fault->detail, saved->faults[FAULT_CONTACTOR_WELDED].detail);
    assert_near(f->memory.estimate.pack.soc_percent, 83.25, 0);
    assert_near(f->memory.estimate.cells[13].capacity_ah, 28.5, 0);
    assert_true(isnan(f->memory.estimate.pack.since_full_s) &&
                isnan(f->memory.estimate.cells[0].capacity_ah));
    assert_near(f->memory.off_s, 86400, 600);
    assert_near(f->memory.calibrations[0].calibration.current_gain, 1.01, 0);
    assert_int_equal(f->archive.first_sequence, 77);

    f->sample->config.pack.capacity_ah *= 2;
    assert_int_equal(reload(f), 0);
    assert_true(isnan(f->memory.estimate.cells[13].capacity_ah));
    assert_near(f->memory.estimate.pack.soc_percent, 83.25, 0);
}

TEST(a_wrong_wall_clock_makes_the_time_off_unknown) {
    Fixture *f = *state;
    const int64_t saved_us[] = {60 * US_PER_S, clock_wall_us() + US_PER_DAY};
    f->batch.memory.has_estimate = true;

    for (size_t i = 0; i < ELEMENTSOF(saved_us); i++) {
        f->batch.wall_us = saved_us[i];
        save(f);
        assert_int_equal(reload(f), 0);
        assert_true(f->memory.has_estimate && isnan(f->memory.off_s));
    }
}

static void assert_left_alone(Fixture *f, const char *reason) {
    static char before[FILE_SIZE_MAX], after[FILE_SIZE_MAX];
    size_t size = read_file(f, "state.db", before);

    assert_true(reload(f) < 0);
    assert_non_null(strstr(f->error.text, reason));
    assert_true(f->memory.lost && f->memory.faults[FAULT_STATE_LOST].latched);
    assert_true(archive_save(&f->archive, &f->batch, NULL) < 0);
    assert_int_equal(read_file(f, "state.db", after), size);
    assert_memory_equal(before, after, size);
}

TEST(a_newer_database_is_never_overwritten) {
    Fixture *f = *state;
    execute(f, "PRAGMA user_version = 99; DROP TABLE pack");
    assert_left_alone(f, "newer bmsd");
}

TEST(another_packs_database_is_never_overwritten) {
    Fixture *f = *state;
    f->sample->config.pack.n_cells = 13;
    assert_left_alone(f, "another pack (demo, 14 NCA cells)");

    assert_int_equal(unlink(f->archive.database.path), 0);
    save(f);
}

TEST(a_database_that_could_not_be_loaded_at_the_start_only_gains_latches) {
    Fixture *f = *state;
    f->batch.memory.has_estimate = true;
    f->batch.memory.estimate.pack.energy_in_wh = 5e6;
    f->batch.memory.n_calibrations = 1;
    f->batch.memory.calibrations[0].calibration = (Calibration){0.02, 1.01, 0.99};
    latch(f);

    sqlite3 *other;
    assert_int_equal(sqlite3_open(f->archive.database.path, &other), SQLITE_OK);
    assert_int_equal(sql_script(other, "BEGIN EXCLUSIVE"), 0);
    assert_int_equal(reload(f), -EBUSY);
    sqlite3_close(other);

    f->batch.memory = (Memory){.has_estimate = true, .faults[FAULT_SHORT_CIRCUIT].latched = true};
    assert_int_equal(archive_save_faults(&f->archive, &f->batch.memory, NULL), -ESTALE);
    f->batch.memory.faults[FAULT_DEEP_DISCHARGE].latched = true;
    assert_int_equal(archive_save(&f->archive, &f->batch, &f->error), -ESTALE);
    assert_non_null(strstr(f->error.text, "restart bmsd"));

    assert_int_equal(reload(f), 0);
    const FaultStatus *faults = f->memory.faults;
    assert_true(faults[FAULT_CONTACTOR_WELDED].latched && faults[FAULT_SHORT_CIRCUIT].latched &&
                faults[FAULT_DEEP_DISCHARGE].latched);
    assert_near(f->memory.estimate.pack.energy_in_wh, 5e6, 0);
    assert_near(f->memory.calibrations[0].calibration.current_gain, 1.01, 0);
    save(f);
}

TEST(a_second_daemon_is_turned_away) {
    Fixture *f = *state;
    Database second;
    assert_int_equal(database_init(&second, f->directory, &f->sample->config.pack, NULL), 0);
    assert_int_equal(database_open(&second, false, NULL), -EADDRINUSE);
    database_release(&second);
}

TEST(a_corrupt_database_is_set_aside_and_the_loss_outlives_a_restart) {
    static char bytes[FILE_SIZE_MAX], kept[FILE_SIZE_MAX];
    Fixture *f = *state;
    size_t size = read_file(f, "state.db", bytes);
    memset(bytes + size / 2, 0x55, size / 2);
    const size_t sizes[] = {size, size / 2, 0};

    for (size_t i = 0; i < ELEMENTSOF(sizes); i++) {
        write_database(f, bytes, sizes[i]);
        assert_int_equal(reload(f), 0);
        assert_int_equal(read_file(f, f->archive.database.set_aside, kept), sizes[i]);
        assert_memory_equal(kept, bytes, sizes[i]);

        assert_int_equal(reload(f), 0);
        assert_true(f->memory.faults[FAULT_STATE_LOST].latched);
    }
    assert_int_equal(read_file(f, "state.db.corrupt-1", kept), size);
}

TEST(no_damaged_sector_makes_a_latched_fault_vanish_unnoticed) {
    enum {
        SECTOR = 512
    };
    static char bytes[FILE_SIZE_MAX], damaged[FILE_SIZE_MAX];
    Fixture *f = *state;
    Random random = {1};
    latch(f);
    size_t size = read_file(f, "state.db", bytes);

    for (size_t start = 0; start < 5 * 4096; start += SECTOR) {
        memcpy(damaged, bytes, size);
        for (size_t i = 0; i < SECTOR; i++)
            damaged[start + i] = start % 3 ? (char)random_next(&random) : 0;
        write_database(f, damaged, size);
        reload(f);
        assert_true(f->memory.lost || f->memory.faults[FAULT_STATE_LOST].latched ||
                    f->memory.faults[FAULT_CONTACTOR_WELDED].latched);
    }
}

/* tests/system/test_compatibility.py follows the rest of this file through the daemon. */
TEST(the_estimate_of_the_first_release_comes_back) {
    static char sql[FILE_SIZE_MAX];
    Fixture *f = *state;
    CLEANUP(fclosep) FILE *dump = fopen(SOURCE_ROOT "/tests/system/release-0.1/state.sql", "r");
    assert_in_range(fread(sql, 1, sizeof sql, dump), 1, sizeof sql - 1);
    sqlite3 *db;
    assert_int_equal(unlink(f->archive.database.path), 0);
    assert_int_equal(sqlite3_open(f->archive.database.path, &db), SQLITE_OK);
    assert_int_equal(sql_script(db, sql), 0);
    sqlite3_close(db);

    assert_int_equal(reload(f), 0);
    assert_true(f->memory.has_estimate && !f->memory.lost);
    const PackEstimate *pack = &f->memory.estimate.pack;
    const CellEstimate *cell = &f->memory.estimate.cells[13];
    const double pairs[][2] = {
        {pack->charge_in_ah, 0.004408703},
        {pack->charge_out_ah, 0.04021452},
        {pack->current_offset_a, 0.0249213},
        {pack->current_offset_sigma_a, 0.05125981},
        {pack->energy_in_wh, 0.2593367},
        {pack->energy_out_wh, 2.268362},
        {pack->hysteresis, 0.2122003},
        {pack->mean_capacity_ah, 29.99999},
        {pack->mean_capacity_sigma_ah, 0.90001},
        {pack->mean_soc_percent, 93.21241},
        {pack->mean_soc_sigma_percent, 0.7321424},
        {pack->recent_current_a, -0.1392879},
        {pack->resistance_steps, 7.54131},
        {pack->since_full_s, 13.05594},
        {pack->soc_percent, 95.75781},
        {pack->soc_uncertainty_percent, 2.425225},
        {cell->soc_percent, 92.98825},
        {cell->soc_uncertainty_percent, 0.3907017},
        {cell->capacity_ah, 29.99995},
        {cell->resistance_factor, 1.053498},
        {cell->self_discharge_a, 1.356413e-08},
    };
    for (size_t i = 0; i < ELEMENTSOF(pairs); i++)
        assert_near(pairs[i][0], pairs[i][1], 1e-6 * fabs(pairs[i][1]));
}

TEST(each_chemistry_keeps_its_stored_name) {
    static const char *const names[] = {
        [CHEMISTRY_LFP] = "LFP", [CHEMISTRY_NMC] = "NMC", [CHEMISTRY_NCA] = "NCA", [CHEMISTRY_LTO] = "LTO"};
    Fixture *f = *state;

    for (Chemistry chemistry = 0; chemistry < ELEMENTSOF(names); chemistry++) {
        assert_int_equal(
            sql_run(f->archive.database.db, "UPDATE pack SET chemistry = ?", "s", names[chemistry]), 0);
        f->sample->config.pack.chemistry = chemistry;
        assert_int_equal(reload(f), 0);
    }
}

TEST(a_fault_of_another_version_keeps_the_pack_open) {
    Fixture *f = *state;
    execute(f, "INSERT INTO faults (code) VALUES ('gas-detected')");
    assert_int_equal(reload(f), 0);
    assert_true(f->memory.lost && f->memory.faults[FAULT_STATE_LOST].latched);
}

TEST(a_full_disk_still_takes_faults_and_the_estimate) {
    static LogEntry entries[200];
    Fixture *f = *state;
    f->batch.memory.has_estimate = true;
    save(f);
    execute(f, "PRAGMA max_page_count = 1"); /* SQLite raises this to the present size */

    for (size_t i = 0; i < ELEMENTSOF(entries); i++)
        entries[i] =
            (LogEntry){.sequence = i + 1, .text = "an event that takes a fair amount of room on the disk"};
    f->batch.entries = entries;
    f->batch.n_entries = ELEMENTSOF(entries);
    f->batch.memory.estimate.pack.soc_percent = 42;
    f->batch.memory.faults[FAULT_SHORT_CIRCUIT].latched = true;
    assert_int_equal(archive_save(&f->archive, &f->batch, &f->error), -ENOSPC);

    assert_int_equal(reload(f), 0);
    assert_true(f->memory.faults[FAULT_SHORT_CIRCUIT].latched);
    assert_near(f->memory.estimate.pack.soc_percent, 42, 0);
    save(f);
}

TEST(a_read_only_directory_is_read_and_written_once_it_can_be) {
    enum {
        NOBODY = 65534
    };
    Fixture *f = *state;
    uid_t user = geteuid();
    latch(f);
    assert_int_equal(chmod(f->archive.database.path, 0444) | chmod(f->directory, 0555), 0);
    char journal[2 * PATH_SIZE];
    snprintf(journal, sizeof journal, "%s-journal", f->archive.database.path);
    assert_int_equal(chmod(journal, 0444), 0);

    assert_int_equal(seteuid(user == 0 ? NOBODY : user), 0);
    int loaded = reload(f), saved = archive_save(&f->archive, &f->batch, &f->error);
    assert_int_equal(seteuid(user), 0);
    assert_int_equal(chmod(f->archive.database.path, 0644) | chmod(journal, 0644) | chmod(f->directory, 0700),
                     0);

    assert_int_equal(loaded, 0);
    assert_int_equal(saved, -EROFS);
    assert_true(f->memory.faults[FAULT_CONTACTOR_WELDED].latched && !f->memory.lost);
    save(f);
}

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
        cmocka_unit_test_setup_teardown(a_first_start_remembers_nothing_and_has_lost_nothing, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(everything_comes_back, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_wrong_wall_clock_makes_the_time_off_unknown, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_newer_database_is_never_overwritten, set_up, tear_down),
        cmocka_unit_test_setup_teardown(another_packs_database_is_never_overwritten, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_database_that_could_not_be_loaded_at_the_start_only_gains_latches,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_second_daemon_is_turned_away, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_corrupt_database_is_set_aside_and_the_loss_outlives_a_restart,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(no_damaged_sector_makes_a_latched_fault_vanish_unnoticed, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(the_estimate_of_the_first_release_comes_back, set_up, tear_down),
        cmocka_unit_test_setup_teardown(each_chemistry_keeps_its_stored_name, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_fault_of_another_version_keeps_the_pack_open, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_full_disk_still_takes_faults_and_the_estimate, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_read_only_directory_is_read_and_written_once_it_can_be, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(events_from_1970_get_their_time_once_the_clock_is_set, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(the_oldest_events_make_way, set_up, tear_down),
        cmocka_unit_test_setup_teardown(sequence_numbers_pass_32_bits, set_up, tear_down),
        cmocka_unit_test_setup_teardown(the_history_is_thinned_as_it_ages, set_up, tear_down),
        cmocka_unit_test_setup_teardown(recordings_stay_within_their_room, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
