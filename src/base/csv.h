#pragma once

/* Reads a table of numbers row by row, as testers and spreadsheets export it.
 *
 * The separator (comma, semicolon, tab, bar or spaces) and the decimal mark are found from the file. The
 * header is the last line of names above the first row of numbers, so titles may come before it; a row of
 * units below it is joined to the names as "Current (mA)". Empty rows, '#' lines and repeats of the header
 * are skipped, and so are titles that begin with a rule or a line like "[Summary]". Of layered rows, such as
 * cycles, steps and records, only the innermost are read. Fields may be quoted, within one line, and so may a
 * whole line. Memory does not grow with the file. */

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define CSV_LINE_BYTES_MAX 65536U
#define CSV_FILE_BYTES_MAX (UINT64_C(4) << 30)
#define CSV_COLUMNS_MAX 1024U
#define CSV_PREAMBLE_LINES_MAX 2500U

typedef struct Csv Csv;

/* Reads up to the first row. Every error's text starts with "PATH: " or "PATH:LINE: ". */
int csv_open(Csv **ret, const char *path, Error *error);
void csv_free(Csv *csv);
DEFINE_CLEANUP(Csv *, csv_free)

/* Gives the present table up for the next one, whose header must also lie within the preamble's limit. After
 * a failure the file can only be freed. */
int csv_next_table(Csv *csv, Error *error);

/* Whether a line of devices stands above the names, which then read "Battery Monitor [512] Voltage (V)". */
bool csv_has_devices(const Csv *csv);
unsigned csv_line_number(const Csv *csv);

unsigned csv_n_columns(const Csv *csv);
const char *csv_column_name(const Csv *csv, unsigned column);

/* Whatever the letter case. Returns the column, or -ENOENT. */
int csv_find_column(const Csv *csv, const char *name);

/* Returns 1 with a row, 0 at the end, or a negative errno. */
int csv_next(Csv *csv, Error *error);

/* A field of the present row, without quotes and outer spaces. */
const char *csv_text(const Csv *csv, unsigned column);

/* A finite number, or NaN for a field that is empty or says so ("NaN", "N/A"). */
int csv_number(Csv *csv, unsigned column, double *ret, Error *error);

/* Sets an error at the present row and returns -EINVAL. */
int csv_refuse(const Csv *csv, Error *error, const char *format, ...) PRINTF(3, 4);
