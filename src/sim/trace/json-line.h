#pragma once

/* The JSON that the simulator prints: one object a line, each with `t` in seconds and `event`. */

#include <cjson/cJSON.h>

#include "sim/world-private.h"

/* The functions that add to a line do nothing with NULL, which is what memory running short gives. */
cJSON *json_line_new(int64_t time_us, const char *event);
/* To seven digits; null if it is not finite. */
void json_line_add(cJSON *line, const char *key, double value);
/* Prints the line and frees it. */
void json_line_print(cJSON *line, FILE *out);

/* Prints what a watcher saw, if it is worth a line. */
void json_print_happening(const World *world, const Sighting *sighting, FILE *out);
/* Everything that is true now. */
void json_print_truth(World *world, FILE *out);
/* The main values, shown and true, for plots. */
void json_print_sample(World *world, const Snapshot *snapshot, FILE *out);
