#pragma once

/* The review of a file that loads: what in it weakens a protection, or is implausible for the pack. A bound
 * leaves room for every sound choice that we know of, since a caution that cries wolf teaches people to skip
 * them all. A chip reviews its own section. */

#include <math.h>

#include <bmsd/config.h>

void review_pack(const Config *config, ConfigCheck *check);
void review_faults(const Config *config, ConfigCheck *check);
void review_switching(const Config *config, ConfigCheck *check);
void review_charging(const Config *config, ConfigCheck *check);
void review_services(const Config *config, ConfigCheck *check);

static inline double pack_full_v(const PackSettings *pack) {
    return pack->n_cells * pack->cell_full_v;
}
