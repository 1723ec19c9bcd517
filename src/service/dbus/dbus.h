#pragma once

#include "service/outlet.h"

extern const OutletType dbus_outlet;
