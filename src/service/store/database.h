#pragma once

/* The database file: whose it is, its schema, and what happens to one that cannot be used.
 *
 * A new file is built under another name and renamed into place, so state.db is never half made, and an empty
 * one is a corrupt one. The rollback journal is kept between transactions: it then has its room when the disk
 * fills up, and a latched fault still fits. */

#include <bmsd/config.h>

#include "base/error.h"
#include "service/store/sql.h"

/* A wall clock that shows less has not been set: 2024-01-01. */
#define WALL_PLAUSIBLE_US (INT64_C(1704067200) * 1000000)

/* The version that added trips, the account of harm, held_open and the start of the totals. */
#define VERSION_WITH_ACCOUNT 2

typedef struct Database {
    char directory[PATH_SIZE];
    char path[PATH_SIZE + sizeof "/state.db"];
    PackSettings pack;

    sqlite3 *db;     /* NULL while closed */
    int64_t version; /* of the open file */
    int lock_fd;
    bool corrupt;
    bool known;                  /* this run has loaded the file, or made it */
    char set_aside[NAME_SIZE];   /* the name that a corrupt file was last given; the caller clears it */
    char former_name[NAME_SIZE]; /* of the pack, if the file had another; the caller clears it */
} Database;

int database_init(Database *database, const char *directory, const PackSettings *pack, Error *error);
void database_release(Database *database);

/* Opens the file unless it is open, and makes it if there is none. `thorough` checks every page. Returns
 * -EADDRINUSE if another daemon has it. A file of another chemistry, cell count or a newer version is refused
 * and left as it is. A corrupt one is set aside, and its successor starts with the fault state-lost latched.
 */
int database_open(Database *database, bool thorough, Error *error);

/* Brings the open file to this version's schema in one transaction, unless it is there. After a failure it is
 * as it was. */
int database_migrate(Database *database);

/* For a reader other than the daemon: opens the file of any pack, and changes nothing that was saved. */
int database_open_to_read(Database *database, Error *error);

/* Puts a failed operation into words, and closes the file if opening it again may help. Returns `code`. */
int database_fail(Database *database, int code, Error *error);

/* Whether there is, or may be, a file with something to remember. */
bool database_exists(const Database *database);
