#pragma once

/* Adds what the chips report by themselves to the evidence that the measurements gave. */

#include "pack/merge.h"
#include "pack/protection/evidence.h"

void alarms_gather(const Config *config, const Sources *sources, const Merge *merge, Evidence *evidence);
