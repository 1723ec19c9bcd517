#pragma once

/* What is kept for each direction of current stands in an array of two. */

#include <bmsd/fault.h>

typedef enum Side {
    SIDE_CHARGE,
    SIDE_DISCHARGE,
    SIDE_COUNT,
} Side;

static inline Direction side_direction(Side side) {
    return side == SIDE_CHARGE ? DIRECTION_CHARGE : DIRECTION_DISCHARGE;
}

static inline Side side_other(Side side) {
    return side == SIDE_CHARGE ? SIDE_DISCHARGE : SIDE_CHARGE;
}

/* The sign of a current that flows this way. */
static inline double side_sign(Side side) {
    return side == SIDE_CHARGE ? 1 : -1;
}
