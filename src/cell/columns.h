#pragma once

/* Tells from the names in a log's header which column holds what, and in which unit. */

#include <stdbool.h>

#include "base/csv.h"

typedef enum Role {
    ROLE_TIME,
    ROLE_CURRENT,
    ROLE_VOLTAGE,
    ROLE_TEMPERATURE, /* optional from here on */
    ROLE_SOC,
    ROLE_COUNT,
} Role;

extern const char *const role_names[ROLE_COUNT + 1];

/* What the user says about the columns; NULL leaves it to the header. */
typedef struct ColumnHints {
    const char *names[ROLE_COUNT];
    const char *units[ROLE_COUNT];
} ColumnHints;

/* value = number x factor + shift, in s, A, V, degC, or from 0 to 1 */
typedef struct Column {
    int index; /* negative if there is none */
    bool has_unit;
    double factor;
    double shift;
} Column;

int columns_find(Column columns[ROLE_COUNT], const Csv *csv, const ColumnHints *hints, const char *path,
                 Error *error);
