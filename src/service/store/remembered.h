#pragma once

/* The tables that make up a Memory. Everything is stored by name, so that another version can read it. */

#include <bmsd/memory.h>

#include "service/store/database.h"

int remembered_load(const Database *database, int64_t wall_us, Memory *memory);

/* Also latches the fault that says so, which thereby is in the very first write. */
void remembered_mark_lost(Memory *memory, const char *detail);

/* These write within the caller's transaction. */
int remembered_add_faults(const Database *database, const Memory *memory); /* keeps those that are there */
int remembered_save_faults(const Database *database, const Memory *memory);
int remembered_save_calibrations(const Database *database, const Memory *memory);
int remembered_save_estimate(const Database *database, int64_t wall_us, const Estimate *estimate);
