#include "service/outlet.h"

#include "build-config.h"

const OutletType *const outlet_types[] = {
    NULL,
};
