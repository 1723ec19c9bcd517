#pragma once

#include "service/outlet.h"

extern const OutletType mqtt_outlet;
