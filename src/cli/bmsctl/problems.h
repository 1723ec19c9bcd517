#pragma once

/* Faults and warnings in words. The daemon lists them with the gravest first. */

#include "cli/bmsctl/ctl.h"

bool problem_is_trip(const cJSON *problem);

/* NULL unless it stands in the daemon's `state`. */
const cJSON *problem_find(const cJSON *state, Fault fault);

/* Whether the pack is fine and, if not, what to do. It explains as many problems as fit into `lines`, and
 * always the worst and any emergency; the others are named. */
void print_verdict(FILE *out, const cJSON *state, unsigned lines);
