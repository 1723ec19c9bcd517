#pragma once

/* Where the past is read: from the daemon, or with --state straight from its database. */

#include "cli/bmsctl/ctl.h"
#include "service/store/archive.h"

typedef struct Past {
    Ctl *ctl;
    bool simulated;
    Archive *archive; /* NULL if the daemon is asked */
} Past;

/* Release it even after a failure. */
int past_open(Past *past, Ctl *ctl);
void past_release(Past *past);

/* Answers one page. The caller provides query->entries for `limit` of them, or frees query->text. */
int past_ask(Past *past, Query *query);

/* Reads one event from the daemon's message, whose `types` are BUS_ENTRY_FIELDS with or without brackets. */
int past_read_entry(sd_bus_message *message, const char *types, LogEntry *entry);
