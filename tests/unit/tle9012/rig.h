#pragma once

/* A chain of TLE9012DQU on a pack of LFP cells, with two thermistors on each node, on ttyS1. `cells` is as
 * for tle9012.cells, and `settings` is a list of "section.key=value" with ';' between them. */

#include "chip-rig.h"

#define RING "tle9012.ring_device=/dev/ttyS2"

Config *rig_load_chain(unsigned n_cells, const char *cells, const char *settings, char **ret_errors);
/* Every cell has another voltage. No driver runs yet. */
Rig *rig_new(unsigned n_cells, const char *cells, const char *settings);
/* Also opens the driver and runs it until it has every reading. */
Rig *rig_start(unsigned n_cells, const char *cells, const char *settings);

bool rig_is_bleeding(const Rig *rig, unsigned cell);
/* Runs for a second, in which every reading must be fresh and true and no alarm but `allowed` may stand. */
void rig_expect_healthy(Rig *rig, unsigned allowed);
