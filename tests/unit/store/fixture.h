#pragma once

/* An archive of a 14-cell pack in a temporary folder. */

#include <ftw.h>

#include "../service/sample.h"
#include "service/store/archive.h"

#define ARCHIVE_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

typedef struct Fixture {
    char directory[32];
    Sample *sample;
    Archive archive;
    Memory memory;
    Batch batch;
    Error error;
} Fixture;

/* As a restart would. */
static inline int reload(Fixture *f) {
    database_release(&f->archive.database);
    assert_int_equal(database_init(&f->archive.database, f->directory, &f->sample->config.pack, NULL), 0);
    memset(&f->memory, 0, sizeof f->memory);
    return archive_load(&f->archive, &f->memory, &f->error);
}

static inline int set_up(void **state) {
    Fixture *f = *state = calloc(1, sizeof *f);
    snprintf(f->directory, sizeof f->directory, "/tmp/bmsd-store-XXXXXX");
    assert_non_null(mkdtemp(f->directory));
    f->sample = sample_new(14, 6);
    f->archive.database.lock_fd = -1;
    return reload(f);
}

static inline int remove_entry(const char *path, const struct stat *info UNUSED, int kind UNUSED,
                               struct FTW *walk UNUSED) {
    return remove(path);
}

static inline int tear_down(void **state) {
    CLEANUP(freep) Fixture *f = *state;
    database_release(&f->archive.database);
    free(f->sample);
    return nftw(f->directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static inline void save(Fixture *f) {
    assert_int_equal(archive_save(&f->archive, &f->batch, &f->error), 0);
}

static inline void execute(Fixture *f, const char *sql) {
    assert_int_equal(sql_script(f->archive.database.db, sql), 0);
}

static inline int64_t select_integer(Fixture *f, const char *sql) {
    int64_t value;
    assert_int_equal(sql_select_integer(f->archive.database.db, sql, &value), 1);
    return value;
}
