#pragma once

#include <bmsd/config.h>

/* The finish() of every fault's section: derives the levels that follow from the pack's ratings, and refuses
 * levels that contradict each other or that the sensors cannot see. */
void fault_rule_finish(Config *config, void *settings, ConfigCheck *check);
