#pragma once

/* What the file's wiring puts on the analogue pins, in the worst state of the switches. */

#include <bmsd/config-key.h>
#include <bmsd/settings/ltc2949.h>

/* The lowest supply that keeps every divider's pin in range. */
double ltc2949_pins_need_v(const Config *config, const Ltc2949Settings *settings);
bool ltc2949_pins_see_one_side(const Config *config, const Ltc2949Settings *settings);
void ltc2949_pins_review(const Config *config, const Ltc2949Settings *settings, ConfigCheck *check);
