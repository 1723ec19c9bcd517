/* What is remembered over a restart, and what becomes of a file that cannot be used. */

#include <errno.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/random.h"
#include "fixture.h"

#define FILE_SIZE_MAX (256U * 1024U)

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
    saved->estimate.curve[CELL_SOC_POINTS - 1].charge.above_v = 0.012F;
    saved->n_calibrations = 1;
    saved->calibrations[0] = (__typeof__(saved->calibrations[0])){"ltc2949", {0.02, 1.01, 0.99}};
    f->batch.wall_us = clock_wall_us() - US_PER_DAY;
    f->batch.next_sequence = 77;
    latch(f);

    assert_int_equal(reload(f), 0);
    const FaultStatus *fault = &f->memory.faults[FAULT_CONTACTOR_WELDED];
    assert_true(fault->latched && fault->number == 3 && isnan(fault->value) && !f->memory.lost);
    assert_string_equal(fault->detail, saved->faults[FAULT_CONTACTOR_WELDED].detail);
    assert_true(f->memory.estimate.curve[CELL_SOC_POINTS - 1].charge.above_v == 0.012F);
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

static void load_first_release(Fixture *f) {
    static char sql[FILE_SIZE_MAX];
    CLEANUP(fclosep) FILE *dump = fopen(SOURCE_ROOT "/tests/system/release-0.1/state.sql", "r");
    assert_in_range(fread(sql, 1, sizeof sql, dump), 1, sizeof sql - 1);
    sqlite3 *db;
    assert_int_equal(unlink(f->archive.database.path), 0);
    assert_int_equal(sqlite3_open(f->archive.database.path, &db), SQLITE_OK);
    assert_int_equal(sql_script(db, sql), 0);
    sqlite3_close(db);
    assert_int_equal(reload(f), 0);
}

/* Adds all that version 1 had no place for to what was loaded. */
static void hold_open(Fixture *f) {
    Memory *memory = &f->batch.memory;
    *memory = f->memory;
    memory->held_open = true;
    memory->faults[FAULT_CELL_UNDERVOLTAGE] =
        (FaultStatus){.severity = SEVERITY_TRIP, .number = 5, .value = 2.4, .detail = "cell 5"};
    for (const AccountField *field = account_fields; field->name; field++)
        account_set(&memory->account, field, 0.5 + (double)field->offset);
}

TEST(the_first_release_is_migrated_and_then_holds_a_disconnect_trips_and_the_account) {
    Fixture *f = *state;
    load_first_release(f);
    assert_false(f->memory.held_open);
    assert_memory_equal(&f->memory.account, &(Account){0}, sizeof(Account));
    int64_t n_events = select_integer(f, "SELECT count(*) FROM events");
    int64_t n_latches = select_integer(f, "SELECT count(*) FROM faults");

    hold_open(f);
    assert_int_equal(archive_save_faults(&f->archive, &f->batch.memory, NULL), 0);
    assert_int_equal(reload(f), 0);
    assert_int_equal(select_integer(f, "PRAGMA user_version"), 2);
    assert_int_equal(select_integer(f, "SELECT count(*) FROM events"), n_events);
    assert_int_equal(select_integer(f, "SELECT count(*) FROM faults"), n_latches);
    assert_int_equal(f->archive.totals_since_us, 0);
    const FaultStatus *trip = &f->memory.faults[FAULT_CELL_UNDERVOLTAGE];
    assert_true(f->memory.held_open && trip->severity == SEVERITY_TRIP && !trip->latched &&
                trip->number == 5);
    assert_memory_equal(&f->memory.account, &f->batch.memory.account, sizeof(Account));

    f->batch.memory.held_open = false;
    f->batch.memory.faults[FAULT_CELL_UNDERVOLTAGE].severity = SEVERITY_NONE;
    save(f);
    assert_int_equal(reload(f), 0);
    assert_true(!f->memory.held_open && trip->severity == SEVERITY_NONE);
}

TEST(a_disk_too_full_to_migrate_still_takes_latches_and_says_so) {
    Fixture *f = *state;
    load_first_release(f);
    execute(f, "PRAGMA max_page_count = 1");
    hold_open(f);
    f->batch.memory.faults[FAULT_SHORT_CIRCUIT].latched = true;
    assert_int_equal(archive_save_faults(&f->archive, &f->batch.memory, &f->error), -ENOSPC);
    assert_non_null(strstr(f->error.text, "No room to migrate"));
    assert_int_equal(archive_save(&f->archive, &f->batch, NULL), -ENOSPC);

    assert_int_equal(reload(f), 0);
    assert_int_equal(select_integer(f, "PRAGMA user_version"), 1);
    assert_true(f->memory.faults[FAULT_SHORT_CIRCUIT].latched && f->memory.has_estimate && !f->memory.lost);
    save(f);
    assert_int_equal(reload(f), 0);
    assert_true(f->memory.held_open);
}

/* tests/system/test_compatibility.py follows the rest of this file through the daemon. */
TEST(the_estimate_of_the_first_release_comes_back) {
    Fixture *f = *state;
    load_first_release(f);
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

int main(void) {
    const struct CMUnitTest tests[] = {
        ARCHIVE_TEST(a_first_start_remembers_nothing_and_has_lost_nothing),
        ARCHIVE_TEST(everything_comes_back),
        ARCHIVE_TEST(a_wrong_wall_clock_makes_the_time_off_unknown),
        ARCHIVE_TEST(a_newer_database_is_never_overwritten),
        ARCHIVE_TEST(another_packs_database_is_never_overwritten),
        ARCHIVE_TEST(a_database_that_could_not_be_loaded_at_the_start_only_gains_latches),
        ARCHIVE_TEST(a_second_daemon_is_turned_away),
        ARCHIVE_TEST(a_corrupt_database_is_set_aside_and_the_loss_outlives_a_restart),
        ARCHIVE_TEST(no_damaged_sector_makes_a_latched_fault_vanish_unnoticed),
        ARCHIVE_TEST(the_first_release_is_migrated_and_then_holds_a_disconnect_trips_and_the_account),
        ARCHIVE_TEST(a_disk_too_full_to_migrate_still_takes_latches_and_says_so),
        ARCHIVE_TEST(the_estimate_of_the_first_release_comes_back),
        ARCHIVE_TEST(each_chemistry_keeps_its_stored_name),
        ARCHIVE_TEST(a_fault_of_another_version_keeps_the_pack_open),
        ARCHIVE_TEST(a_full_disk_still_takes_faults_and_the_estimate),
        ARCHIVE_TEST(a_read_only_directory_is_read_and_written_once_it_can_be),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
