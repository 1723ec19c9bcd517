#pragma once

/* A scenario that is being drawn: its settings, and its lines in the order of their times. */

#include "sim/world-private.h"

#define SCRIPT_LINES_MAX 128U
#define SCRIPT_SETTINGS_MAX 4U
#define SCRIPT_TEXT_SIZE 96U

typedef struct ScriptLine {
    int64_t time_us;
    char text[3 * SCRIPT_TEXT_SIZE]; /* a repeat is one line here */
} ScriptLine;

typedef struct Script {
    const World *pack; /* only to see what it is fitted with */
    const ConfigSource *source;
    Random *random;
    Config config; /* with the settings so far */
    char settings[SCRIPT_SETTINGS_MAX][SCRIPT_TEXT_SIZE];
    size_t n_settings;
    ScriptLine lines[SCRIPT_LINES_MAX];
    size_t n_lines;
} Script;

void script_init(Script *script, const World *pack, const ConfigSource *source, Random *random);
/* Takes "section.key=value". Returns false if the command line sets that key, or the pack's file does not
 * load with it. */
bool script_set(Script *script, const char *format, ...) PRINTF(2, 3);
void script_add(Script *script, int64_t time_us, const char *format, ...) PRINTF(3, 4);
void script_print(const Script *script, FILE *out);

/* In whole milliseconds. */
int64_t script_time(Script *script, int64_t from_us, int64_t to_us);
/* Each power of ten between the two is as likely. */
double script_magnitude(Script *script, double least, double most);
/* The same for a time, in whole milliseconds. */
int64_t script_duration(Script *script, int64_t least_us, int64_t most_us);
/* A time that suits the usual period of 100 ms, made to suit this run's. */
int64_t script_stretch(const Script *script, int64_t usual_us);

static inline bool script_chance(Script *script, double probability) {
    return random_chance(script->random, probability);
}

static inline double script_between(Script *script, double low, double high) {
    return random_between(script->random, low, high);
}

/* From 1. */
static inline unsigned script_number(Script *script, unsigned count) {
    return 1 + random_below(script->random, count);
}

#define SCRIPT_PICK(script, array) ((array)[random_below((script)->random, ELEMENTSOF(array))])
