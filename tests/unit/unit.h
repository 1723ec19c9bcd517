#pragma once

/* cmocka with the headers it needs first, and a comparison of doubles that fails on NaN. */

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/macro.h"

#define TEST(name) static void name(void **state UNUSED)

#define assert_near(actual, expected, tolerance) \
    assert_near_at((actual), (expected), (tolerance), #actual, __FILE__, __LINE__)

static inline void assert_near_at(double actual, double expected, double tolerance, const char *text,
                                  const char *file, int line) {
    if (fabs(actual - expected) <= tolerance)
        return;
    print_error("%s is %.9g, not within %g of %.9g\n", text, actual, tolerance, expected);
    _fail(file, line);
}
