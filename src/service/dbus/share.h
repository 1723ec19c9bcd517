#pragma once

/* What one caller has had of the daemon lately. Each answer adds to a debt, which runs down at a fixed rate.
 * A structure of zeroes has none. */

#include <stdint.h>

typedef struct Share {
    int64_t served_until_us;  /* when the debt for answers will have run down */
    int64_t refused_until_us; /* the same for refusals, which are answers too */
} Share;
