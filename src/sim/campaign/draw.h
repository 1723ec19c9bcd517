#pragma once

/* Draws one run of a campaign, as the text of a scenario.
 *
 * A pack that is calm, full, empty, frozen, hot or overloaded connects. For seconds or for days it meets
 * random equipment, commands, harmless link trouble and faults. At the end everything is repaired, and an
 * operator keeps clearing and connecting: if current cannot flow then, the pack is stranded. */

#include "sim/world.h"

/* Returns the count of faults in it, or -ENOMEM. */
int draw_scenario(const World *pack, const ConfigSource *source, Random *random, FILE *out);
