#pragma once

#include <bmsd/config-key.h>

#include "cell/cell-log.h"

typedef enum Verb {
    VERB_FIT,
    VERB_REPLAY,
    VERB_HELP,
    VERB_VERSION
} Verb;

typedef struct Arguments {
    Verb verb;
    const char *input; /* the folder to fit, or the log to replay */
    LogOptions log;

    const char *output;
    const char *name;
    const char *credit;
    Chemistry chemistry; /* CHEMISTRY_COUNT if not given */

    const char *model;
    const char *save_model;
    double initial_soc_percent; /* NaN if not given */
} Arguments;

int arguments_parse(Arguments *arguments, int argc, char **argv, Error *error);
void arguments_print_help(FILE *out);
