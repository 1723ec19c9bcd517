#pragma once

/* The LAPIS ML5236: a front end for 5 to 14 cells, with a current amplifier and high-side FET drivers. */

#include <bmsd/monitor.h>

extern const ConfigSection ml5236_section;
extern const Chip ml5236_chip;

/* The section's review(). */
void ml5236_review(const Config *config, const void *monitor, ConfigCheck *check);
