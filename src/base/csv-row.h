#pragma once

/* One line of a table, split into its fields. Private to csv.c. */

#include <stdbool.h>

#include "base/csv.h"

#define UNICODE_MINUS "\u2212"

typedef struct CsvRow {
    char text[CSV_LINE_BYTES_MAX + 1];
    const char *fields[CSV_COLUMNS_MAX];
    unsigned n_fields; /* may pass CSV_COLUMNS_MAX; the rest are not kept */
    unsigned n_used;   /* up to the last that is not empty */
    unsigned indent;   /* empty fields before the first that is not */
} CsvRow;

/* Takes the quotes off a line that is quoted as a whole, in place. */
char *csv_row_unwrap(char *line);
void csv_row_split(CsvRow *row, const char *line, char separator);

/* Times and dates count too. */
unsigned csv_row_count_numbers(const CsvRow *row);
bool csv_row_is_units(const CsvRow *row);
bool csv_row_repeats(const CsvRow *row, const CsvRow *earlier);
