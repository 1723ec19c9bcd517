#pragma once

/* The stored recordings. Each names its own columns, and is known by the sequence number of its trip. */

#include "service/store/query.h"
#include "service/store/recorder.h"
#include "service/store/sql.h"

/* Adds the clip to its recording, and drops the oldest recordings until the rest fit `room_bytes`. */
int recordings_save(sqlite3 *db, const Clip *clip, const char *columns, double room_bytes);

int recordings_read(sqlite3 *db, Query *query, FILE *out);
