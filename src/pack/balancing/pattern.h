#pragma once

/* Picks the cells that bleed at one time, within a chip's spacing rule and heat limit. */

#include <bmsd/config.h>

/* Takes the cells with the most `need` first, so that the one that would finish last never waits. A cell with
 * no need stays off. Returns how many are on. */
unsigned pattern_choose(const MonitorConfig *monitor, const float *need, bool *balance);
