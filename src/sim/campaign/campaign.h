#pragma once

/* Many random runs of one pack. Each is drawn as the text of a scenario and then traced like any other, so
 * the file that a failing run prints is the run itself. */

#include <bmsd/config.h>

#include "base/error.h"

typedef struct CampaignOptions {
    const Config *config;
    const ConfigSource *source;
    uint64_t seed;
    unsigned n_runs;
    const char *dir; /* gets each failing run as a file of its own; may be NULL */
    FILE *out;       /* gets each failing run as a scenario, and a summary as a comment */
} CampaignOptions;

/* Returns the count of failing runs, or a negative errno. */
int campaign_run(const CampaignOptions *options, Error *error);
