#pragma once

typedef enum CeilingKind {
    CEILING_RATING,
    CEILING_TEMPERATURE,
    CEILING_STATE_OF_CHARGE,
    CEILING_CELL_VOLTAGE,
} CeilingKind;

/* What the cells can take in one direction, whatever the switches and the faults say. */
typedef struct Ceiling {
    double current_a; /* NaN before the first measurement */
    CeilingKind kind;
    const char *reason;
    double gentle_a; /* the most for a flat cell; NaN while there is none */
} Ceiling;
