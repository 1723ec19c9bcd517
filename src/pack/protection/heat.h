#pragma once

/* Overload by heat, which goes with the square of the current. The overload's trip level is the current whose
 * heat the pack can shed for ever, and its delay is how long the peak may last from cold. The heat stands in
 * the account, so neither a pause, nor a trip, nor a restart takes it away. */

#include <bmsd/account.h>

#include "pack/merge.h"
#include "pack/protection/evidence.h"

/* Once for each new view, after the overloads' evidence has been gathered. */
void heat_gather(Account *account, const Config *config, const Merge *merge, Evidence evidence[FAULT_COUNT]);
