#pragma once

#include "service/outlet.h"

extern const OutletType inverter_outlet;
