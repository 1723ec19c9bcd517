#pragma once

/* The ML5236's registers and fields by name. */

#include <stddef.h>
#include <stdint.h>

#define ML5236_DESCRIPTION_SIZE 96U

/* For any 6-bit address. */
const char *ml5236_register_name(unsigned address);
/* The bits that exist; the others read 0. */
uint8_t ml5236_register_bits(unsigned address);

/* Puts values[0] in words, without commas: "ENWD WDT=1 ENSC SC=2", or "3.701 V" for a result whose high byte
 * is among the `count` values. Returns `text`. */
const char *ml5236_describe(char text[static ML5236_DESCRIPTION_SIZE], unsigned address,
                            const uint8_t *values, size_t count);
