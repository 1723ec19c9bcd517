#pragma once

/* The tables that make up a Memory. Everything is stored by name, so that another version can read it. */

#include <bmsd/memory.h>

#include "service/store/database.h"

int remembered_load(const Database *database, int64_t wall_us, Memory *memory);

/* Also latches the fault that says so, which thereby is in the very first write. */
void remembered_mark_lost(Memory *memory, const char *detail);

/* These write within the caller's transaction, and leave out what the file's version has no place for. A hold
 * is what keeps a switch open: a trip, latched or not, or an operator's disconnect. */
int remembered_add_holds(const Database *database, const Memory *memory); /* keeps those that are there */
int remembered_save_holds(const Database *database, const Memory *memory);
int remembered_save_account(const Database *database, const Account *account);
int remembered_save_calibrations(const Database *database, const Memory *memory);
int remembered_save_estimate(const Database *database, int64_t wall_us, const Estimate *estimate);
