#pragma once

#include "pack/protection/evidence.h"

/* Puts evidence into words: "cell 7: 4.35 V is above 4.25 V", "cell 5 (tle9012 node 1): open load". */
void detail_write(char *text, size_t size, const FaultInfo *info, const Evidence *evidence, double level);
