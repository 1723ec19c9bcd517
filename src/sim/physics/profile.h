#pragma once

/* A recorded current, from a CSV file with the columns time_s and current_a. A row's current stands for the
 * interval that ends at its time, and the first row only marks the start. */

#include <stdint.h>

#include "base/error.h"

typedef struct ProfileRow {
    int64_t end_us; /* from the start; rising */
    double current_a;
} ProfileRow;

typedef struct Profile {
    size_t n_rows; /* at least 1 */
    ProfileRow rows[];
} Profile;

/* The result is released with free(). */
int profile_load(const char *path, Profile **ret, Error *error);
