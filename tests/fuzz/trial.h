#pragma once

/* The whole control code on a simulated pack, with one chip that answers anything at all.
 *
 * The input is a line for each step. Only a step's first letter counts, and numbers are hexadecimal:
 *
 *     pack N                              which of the packs; only as the first line
 *     up                                  runs until the chip is measuring
 *     run MILLISECONDS
 *     freeze MILLISECONDS                 the host stands still
 *     lie ADDRESS KEEP FLIP COUNT SKIP    see Lie
 *     spoil KIND COUNT SKIP SEED          see Spoiling
 *     turn LINES
 *     act N                               one of a list of things that happen to the pack
 *     command N VALUE                     see CommandKind
 *     job N ARGUMENT                      one of the chip's operations
 *     overdue                             that operation runs out of time
 *     examine                             probes the link instead of running; only before anything has run
 *
 * Whatever the chip said, the cycles go on, nothing published is infinite, the driver finds its way back once
 * the chip is honest again, and the daemon can stop. */

#include "fuzz.h"
#include "liar.h"

#define TRIAL_OVERRIDES_MAX 12U

typedef struct TrialPack {
    const char *path;
    const char *overrides[TRIAL_OVERRIDES_MAX + 1]; /* ends with NULL */
    Config *config;                                 /* loaded at first use */
} TrialPack;

void trial_run(const Dialect *dialect, TrialPack *packs, size_t n_packs, const uint8_t *data, size_t size);
