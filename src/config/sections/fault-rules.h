#pragma once

#include <bmsd/config.h>

/* The finish() of every fault's section: derives the levels that follow from the pack's ratings, and refuses
 * levels that contradict each other or that the sensors cannot see. */
void fault_rule_finish(Config *config, void *settings, ConfigCheck *check);

/* The rule that a fault would have if its own section were empty, before any level follows another. */
FaultRule fault_rule_usual(const Config *config, Fault fault, const ConfigCheck *check);

/* The share of the pack's cells that its smallest node has. */
double smallest_node_percent(const Config *config);
