#pragma once

/* The daemon's command line. */

#include <bmsd/config.h>

typedef enum Mode {
    MODE_RUN,
    MODE_CHECK,
    MODE_PROBE,
    MODE_SAFE_OUTPUTS,
    MODE_NOTHING, /* the help or the version has been printed */
} Mode;

typedef struct Options {
    Mode mode;
    bool strict;
    ConfigSource source;
    const char **overrides;
    const char *simulated_dir;
    const char *capture_path;
    uint64_t capture_size;
} Options;

/* Returns -EINVAL after printing what is wrong. */
int options_parse(Options *options, int argc, char **argv);
void options_deinit(Options *options);
