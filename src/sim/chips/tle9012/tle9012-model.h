#pragma once

/* A chain or ring of TLE9012DQU with its TLE9015, at the level of the bytes on the host's UARTs. */

#include "sim/model.h"

extern const ModelType tle9012_model;
