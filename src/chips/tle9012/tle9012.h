#pragma once

/* Infineon TLE9012DQU: a chain or ring of up to 62 monitors of 12 cells each, on one or two UARTs. */

#include <bmsd/monitor.h>

extern const Chip tle9012_chip;
extern const ConfigSection tle9012_section;

/* The section's review(). */
void tle9012_review(const Config *config, const void *monitor, ConfigCheck *check);
