#pragma once

/* What the user says about a log, where the file does not tell. */

#include <stdbool.h>
#include <stdio.h>

typedef enum Role {
    ROLE_TIME,
    ROLE_CURRENT,
    ROLE_VOLTAGE,
    ROLE_TEMPERATURE, /* optional from here on */
    ROLE_SOC,
    ROLE_COUNT,
} Role;

extern const char *const role_names[ROLE_COUNT + 1];

/* NULL leaves it to the header. */
typedef struct ColumnHints {
    const char *names[ROLE_COUNT];
    const char *units[ROLE_COUNT]; /* the time's may be an order of dates, such as "dmy" */
} ColumnHints;

typedef struct LogOptions {
    ColumnHints hints;
    int current_sign;     /* 1 if positive current charges, -1 if it discharges, 0 to find out */
    double temperature_c; /* for a log without one; NaN to assume a room's, and say so */
    double capacity_ah;   /* NaN if unknown */
    unsigned n_cells;     /* in series, which the voltage is divided by; 0 if not given */
    bool trusts_zero;     /* a probe is known to be fitted, so 0 degC throughout is a temperature */
    FILE *notes;          /* takes what had to be assumed; may be NULL */
} LogOptions;
