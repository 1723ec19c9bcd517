#pragma once

/* Prints CSV with a header line, as the daemon makes it, in another form. */

#include <stdbool.h>

#include "cli/bmsctl/ctl.h"

/* As one JSON array of objects, which may come in several pages. Start from zeroes. */
typedef struct JsonTable {
    cJSON *header;
    bool has_rows;
} JsonTable;

void json_table_print(JsonTable *table, const char *csv);
void json_table_end(JsonTable *table);

/* In columns that line up. */
void table_print_aligned(const char *csv);
