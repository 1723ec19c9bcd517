#pragma once

/* Numbers with units, as people write them: "4.2 V", "4200mV", "100 µΩ", "70C", "60%", "500 ms". */

#include <stddef.h>

#include "base/error.h"

#define ZERO_CELSIUS_K 273.15
#define ROOM_TEMPERATURE_C 25.0

/* A value is always held in the unit named here. */
typedef enum Unit {
    UNIT_NONE,
    UNIT_VOLT,
    UNIT_AMPERE,
    UNIT_OHM,
    UNIT_WATT,
    UNIT_FARAD,
    UNIT_HERTZ,
    UNIT_SECOND,
    UNIT_CELSIUS,
    UNIT_KELVIN, /* a temperature difference, or a thermistor's B value */
    UNIT_KELVIN_PER_SECOND,
    UNIT_AMPERE_HOUR,
    UNIT_PERCENT,
    UNIT_PPM_PER_KELVIN,
    UNIT_OHM_PER_VOLT,
    UNIT_BIT_PER_SECOND,
    UNIT_BYTE,
    UNIT_COUNT,
} Unit;

/* Returns -EINVAL, with the cause in `error`, for a missing or foreign unit or a malformed number. */
int unit_parse(const char *text, Unit unit, double *ret, Error *error);

/* Writes the value with a fitting prefix, in a form that unit_parse() reads back. Returns `buffer`. */
const char *unit_format(char *buffer, size_t size, double value, Unit unit);

/* "V", "degC", "%": the unit in which values are held. */
const char *unit_symbol(Unit unit);
