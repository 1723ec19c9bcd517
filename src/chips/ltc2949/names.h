#pragma once

/* Every documented register by name, for the register dump and the frame decoder. */

#include <stddef.h>
#include <stdint.h>

typedef enum RegisterFormat {
    FORMAT_COUNT, /* signed; the accumulators' scale depends on the clock */
    FORMAT_UNSIGNED,
    FORMAT_SCALED,
    FORMAT_FIELDS,
    FORMAT_MUX,
    FORMAT_FLOAT24,
} RegisterFormat;

typedef struct RegisterName {
    uint16_t address;
    uint8_t size;
    const char *name;
    RegisterFormat format;
    double lsb;
    const char *text;    /* the unit; or the fields from bit 0 up, as "NAME", "NAME:width" or "-" */
    uint8_t adcconf_bit; /* with this bit, a power is a voltage and a voltage is a temperature */
} RegisterName;

#define REGISTER_TEXT_SIZE 96U

/* The register that starts at `address`, or NULL. */
const RegisterName *ltc2949_find_register(unsigned address);
/* Writes the value in words, without a comma. */
void ltc2949_describe_register(const RegisterName *name, const uint8_t *bytes, uint8_t adcconf,
                               char text[REGISTER_TEXT_SIZE]);
