#pragma once

/* Numbers, times and words in the forms that the outlets publish. */

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define DECIMALS_MAX 6U
#define DECIMAL_SIZE 32U
#define TIMESTAMP_SIZE 40U

/* Ten to the power of `decimals`, which is at most DECIMALS_MAX. */
static inline double decimal_scale(unsigned decimals) {
    static const double scales[DECIMALS_MAX + 1] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6};
    return scales[decimals];
}

/* Writes a finite number without trailing zeros, and returns its length. Several times as fast as printf(),
 * which counts with hundreds of cells. */
size_t text_from_decimal(char buffer[DECIMAL_SIZE], double value, unsigned decimals);

/* A comma and the number; an unknown number is an empty field. */
void text_put_csv_number(FILE *out, double value, unsigned decimals);

/* "2026-01-31T12:00:00.000Z". Returns `buffer`. */
const char *text_from_wall_time(char buffer[TIMESTAMP_SIZE], int64_t wall_us);

/* Replaces each byte that is not part of a valid UTF-8 character with '?', and returns `text`. A message that
 * was cut short, or that quotes a path, would otherwise void a whole D-Bus reply or JSON document. */
char *text_mend(char *text);

/* Copies as much as fits, mended. Returns `buffer`. */
char *text_copy(char *buffer, size_t size, const char *text);
