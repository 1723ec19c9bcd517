#pragma once

/* Analog Devices LTC2949: current, voltage, charge and energy of the whole pack, over SPI or isoSPI. */

#include <bmsd/monitor.h>

extern const Chip ltc2949_chip;
extern const ConfigSection ltc2949_section;

/* The section's review(). */
void ltc2949_review(const Config *config, const void *monitor, ConfigCheck *check);
