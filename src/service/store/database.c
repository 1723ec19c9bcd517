#include "service/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "service/text.h"

#define APPLICATION_ID 0x626D7364 /* "bmsd" */
#define BUSY_TIMEOUT_MS 3000
#define SET_ASIDE_MAX 1000U
#define NAMED_PATH_SIZE (PATH_SIZE + 2 * NAME_SIZE)

/* Entry n takes a database from version n to n + 1. Add to the end, and never change a released entry. An
 * entry only adds, so that a file which cannot be migrated yet still serves as the version that it is. */
static const char *const migrations[] = {
    "CREATE TABLE pack (name TEXT NOT NULL, chemistry TEXT NOT NULL, cells INTEGER NOT NULL,"
    "  capacity_ah REAL, saved_wall_us INTEGER, next_sequence INTEGER NOT NULL DEFAULT 1);"
    "CREATE TABLE faults (code TEXT PRIMARY KEY, number INTEGER, value REAL, detail TEXT) WITHOUT ROWID;"
    "CREATE TABLE estimate (name TEXT PRIMARY KEY, value REAL) WITHOUT ROWID;"
    "CREATE TABLE cell_estimates (name TEXT PRIMARY KEY, floats BLOB);"
    "CREATE TABLE calibrations (monitor TEXT PRIMARY KEY, current_offset_a REAL, current_gain REAL,"
    "  voltage_gain REAL) WITHOUT ROWID;"
    "CREATE TABLE events (sequence INTEGER PRIMARY KEY, wall_us INTEGER, kind TEXT, code TEXT,"
    "  latched INTEGER, number INTEGER, value REAL, text TEXT);"
    "CREATE TABLE history (id INTEGER PRIMARY KEY, wall_us INTEGER);"
    "CREATE TABLE recordings (sequence INTEGER PRIMARY KEY, wall_us INTEGER, kind TEXT, code TEXT,"
    "  latched INTEGER, number INTEGER, value REAL, text TEXT, bytes INTEGER, columns TEXT);"
    "CREATE TABLE frames (id INTEGER PRIMARY KEY, recording INTEGER, offset_us INTEGER, floats BLOB);"
    "CREATE INDEX frames_by_recording ON frames (recording);",

    "CREATE TABLE trips (code TEXT PRIMARY KEY, number INTEGER, value REAL, detail TEXT) WITHOUT ROWID;"
    "CREATE TABLE account (name TEXT PRIMARY KEY, value REAL) WITHOUT ROWID;"
    "CREATE TABLE curve (name TEXT PRIMARY KEY, floats BLOB);"
    "ALTER TABLE pack ADD COLUMN held_open INTEGER NOT NULL DEFAULT 0;"
    "ALTER TABLE pack ADD COLUMN totals_since_wall_us INTEGER;",
};

#define SCHEMA_VERSION ((int64_t)ELEMENTSOF(migrations))

int database_init(Database *database, const char *directory, const PackSettings *pack, Error *error) {
    *database = (Database){.pack = *pack, .lock_fd = -1};

    /* SQLite may be built to take a name that starts with "file:" for a URI. */
    const char *prefix = directory[0] == '/' ? "" : "./";
    if (strlen(prefix) + strlen(directory) >= sizeof database->directory)
        return error_set(error, -ENAMETOOLONG, "the state directory's name is too long: %s", directory);
    stpcpy(stpcpy(database->directory, prefix), directory);
    stpcpy(stpcpy(database->path, database->directory), "/state.db");
    return 0;
}

static void disconnect(Database *database) {
    sqlite3_close(TAKE(database->db));
}

void database_release(Database *database) {
    disconnect(database);
    closep(&database->lock_fd);
    database->lock_fd = -1;
}

bool database_exists(const Database *database) {
    return access(database->path, F_OK) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

int database_fail(Database *database, int code, Error *error) {
    database->corrupt |= code == -EBADMSG;
    if (code != -ENOSPC && code != -EBUSY)
        disconnect(database);

    const char *cause = code == -EBADMSG ? "The database is corrupt"
                        : code == -EROFS ? "The database is read-only"
                        : code == -EBUSY ? "Another program has locked the database"
                                         : strerror(-code);
    return error_set(error, code, "%s: %s", cause, database->path);
}

static const char *name_file(const Database *database, char path[NAMED_PATH_SIZE], const char *name,
                             const char *suffix) {
    snprintf(path, NAMED_PATH_SIZE, "%s/%s%s", database->directory, name, suffix);
    return path;
}

/* Where the lock file cannot be made, nothing else can be written either. */
static int take_lock(Database *database) {
    char path[NAMED_PATH_SIZE];

    closep(&database->lock_fd);
    database->lock_fd =
        open(name_file(database, path, "state.lock", ""), O_RDONLY | O_CREAT | O_CLOEXEC, 0600);
    if (database->lock_fd >= 0 && flock(database->lock_fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        return -EADDRINUSE;
    return 0;
}

static int connect_to(Database *database, const char *path, int flags) {
    int result = sqlite3_open_v2(path, &database->db, SQLITE_OPEN_NOMUTEX | flags, NULL);
    if (result != SQLITE_OK)
        return sql_errno(database->db, result);
    sqlite3_busy_timeout(database->db, BUSY_TIMEOUT_MS);
    return sql_script(database->db, "PRAGMA cache_size = -64; PRAGMA synchronous = FULL;"
                                    "PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY");
}

static int migrate(sqlite3 *db, int64_t version) {
    char stamp[96];
    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d", APPLICATION_ID,
             (int)SCHEMA_VERSION);

    int r = sql_script(db, "BEGIN IMMEDIATE");
    for (; r >= 0 && version < SCHEMA_VERSION; version++)
        r = sql_script(db, migrations[version]);
    return sql_end(db, r < 0 ? r : sql_script(db, stamp));
}

int database_migrate(Database *database) {
    int r = database->version < SCHEMA_VERSION ? migrate(database->db, database->version) : 0;
    if (r >= 0)
        database->version = SCHEMA_VERSION;
    return r;
}

static int build(Database *database, const char *path) {
    const PackSettings *pack = &database->pack;

    unlink(path);
    int r = connect_to(database, path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
    if (r >= 0)
        r = sql_script(database->db, "PRAGMA journal_mode = MEMORY");
    if (r >= 0)
        r = migrate(database->db, 0);
    if (r >= 0)
        r = sql_run(database->db, "INSERT INTO pack (name, chemistry, cells) VALUES (?, ?, ?)", "ssu",
                    pack->name, chemistry_name(pack->chemistry), pack->n_cells);
    if (r >= 0 && database->corrupt)
        r = sql_run(database->db, "INSERT INTO faults (code, number, detail) VALUES (?, 0, ?)", "ss",
                    fault_info(FAULT_STATE_LOST)->code, "the database was corrupt and has been set aside");
    disconnect(database);
    return r;
}

/* By a second link, so that at no moment is there no state.db, which would look like a first start. */
static int set_aside(Database *database) {
    char name[NAME_SIZE], path[NAMED_PATH_SIZE], journal[NAMED_PATH_SIZE];

    for (unsigned i = 1; i <= SET_ASIDE_MAX; i++) {
        snprintf(name, sizeof name, "state.db.corrupt-%u", i);
        if (access(name_file(database, path, name, ""), F_OK) == 0)
            continue;
        /* FAT has no links. */
        if (link(database->path, path) < 0 && rename(database->path, path) < 0)
            return -errno;
        rename(name_file(database, journal, "state.db", "-journal"),
               name_file(database, path, name, "-journal"));
        memcpy(database->set_aside, name, sizeof name);
        return 0;
    }
    return -EMLINK;
}

static int create(Database *database) {
    char fresh[NAMED_PATH_SIZE], journal[NAMED_PATH_SIZE];

    int r = build(database, name_file(database, fresh, "state.db", ".new"));
    if (r >= 0 && database_exists(database))
        r = set_aside(database);
    if (r >= 0) {
        unlink(name_file(database, journal, "state.db", "-journal"));
        r = rename(fresh, database->path) < 0 ? -errno : 0;
    }
    if (r < 0) {
        unlink(fresh);
        return r;
    }

    database->corrupt = false;
    database->known = true;
    CLEANUP(closep) int directory_fd = open(database->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return directory_fd < 0 || (fsync(directory_fd) < 0 && errno != EINVAL) ? -errno : 0;
}

static int check_pages(sqlite3 *db) {
    STATEMENT *check = NULL;
    int r = sql_prepare(db, &check, "PRAGMA quick_check(1)", "");
    if (r >= 0)
        r = sql_next(check);
    return r >= 0 && strcmp(sql_column_text(check, 0), "ok") != 0 ? -EBADMSG : r;
}

/* These two refuse with -EMEDIUMTYPE and the reason. */
static int check_version(Database *database, Error *error) {
    int64_t application, pages;
    int r = sql_select_integer(database->db, "PRAGMA page_count", &pages);
    if (r >= 0)
        r = sql_select_integer(database->db, "PRAGMA application_id", &application);
    if (r >= 0)
        r = sql_select_integer(database->db, "PRAGMA user_version", &database->version);
    if (r < 0)
        return r;

    if (pages > 0 && application != APPLICATION_ID)
        return error_set(error, -EMEDIUMTYPE, "The database belongs to another program: %s", database->path);
    if (database->version > SCHEMA_VERSION)
        return error_set(error, -EMEDIUMTYPE, "The database is from a newer bmsd: %s", database->path);
    return database->version > 0 ? 0 : -EBADMSG;
}

static int check_pack(Database *database, Error *error) {
    const PackSettings *pack = &database->pack;
    STATEMENT *row = NULL;
    int r = sql_prepare(database->db, &row, "SELECT name, chemistry, cells FROM pack", "");
    if (r >= 0)
        r = sql_next(row);
    if (r <= 0)
        return r < 0 ? r : -EBADMSG;

    const char *name = sql_column_text(row, 0), *chemistry = sql_column_text(row, 1);
    int64_t cells = sqlite3_column_int64(row, 2);
    if (strcmp(chemistry, chemistry_name(pack->chemistry)) != 0 || cells != pack->n_cells)
        return error_set(error, -EMEDIUMTYPE, "The database belongs to another pack (%s, %d %s cells): %s",
                         name, (int)cells, chemistry, database->path);
    if (!database->known && strcmp(name, pack->name) != 0)
        text_copy(database->former_name, sizeof database->former_name, name);
    return 0;
}

/* Writes nothing until the file is known to be ours. */
static int attach(Database *database, bool thorough, Error *error) {
    int r = connect_to(database, database->path, SQLITE_OPEN_READWRITE);
    if (r >= 0)
        r = check_version(database, error);
    if (r >= 0)
        r = check_pack(database, error);
    if (r >= 0 && thorough)
        r = check_pages(database->db);
    if (r >= 0)
        r = sql_script(database->db, "PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 262144");
    if (r < 0)
        disconnect(database);
    return r;
}

int database_open_to_read(Database *database, Error *error) {
    if (access(database->path, R_OK) < 0)
        return error_set(error, -errno, "%s: %s", strerror(errno), database->path);

    /* A reader that may not write cannot roll back a save that a crash cut short, and then cannot read. */
    int r = connect_to(database, database->path, SQLITE_OPEN_READWRITE);
    if (r >= 0)
        r = sql_script(database->db, "PRAGMA query_only = ON");
    if (r >= 0)
        r = check_version(database, error);
    return r >= 0 || r == -EMEDIUMTYPE ? r : database_fail(database, r, error);
}

int database_open(Database *database, bool thorough, Error *error) {
    if (database->db)
        return 0;

    if (mkdir(database->directory, 0750) < 0 && errno != EEXIST)
        return database_fail(database, -errno, error);
    if (take_lock(database) < 0)
        return error_set(error, -EADDRINUSE,
                         "another bmsd keeps its state in %s; give each pack its own store.directory",
                         database->directory);

    int r = -ENOENT;
    if (database_exists(database) && !database->corrupt) {
        r = attach(database, thorough, error);
        database->corrupt = r == -EBADMSG;
    }
    if (r == -ENOENT || r == -EBADMSG) {
        r = create(database);
        if (r >= 0)
            r = attach(database, false, error);
    }
    return r >= 0 || r == -EMEDIUMTYPE ? r : database_fail(database, r, error);
}
