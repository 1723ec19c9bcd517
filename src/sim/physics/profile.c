#include "sim/physics/profile.h"

#include <errno.h>
#include <math.h>

#include "base/csv.h"
#include "base/duration.h"
#include "base/text.h"

#define ROWS_MAX 4000000U
#define LENGTH_MAX_S 1e9
#define CURRENT_MAX_A 1e5

typedef struct Columns {
    unsigned time;
    unsigned current;
} Columns;

static int append(Profile **profile, size_t *capacity, ProfileRow row, const Csv *csv, Error *error) {
    size_t n_rows = *profile ? (*profile)->n_rows : 0;

    if (n_rows == ROWS_MAX)
        return csv_refuse(csv, error, "a profile has at most %u rows", ROWS_MAX);
    if (!*profile || n_rows == *capacity) {
        Profile *larger = realloc(*profile, sizeof(Profile) + (2 * n_rows + 1) * sizeof(ProfileRow));
        if (!larger)
            return error_set(error, -ENOMEM, "out of memory");
        *profile = larger;
        *capacity = 2 * n_rows + 1;
    }
    (*profile)->rows[n_rows] = row;
    (*profile)->n_rows = n_rows + 1;
    return 0;
}

static int read_rows(Csv *csv, Columns columns, Profile **profile, Error *error) {
    size_t capacity = 0;
    double start_s = NAN;
    int64_t last_us = 0;
    int r;

    while ((r = csv_next(csv, error)) > 0) {
        double time_s = NAN;
        double current_a = NAN;

        if ((r = csv_number(csv, columns.time, &time_s, error)) < 0 ||
            (r = csv_number(csv, columns.current, &current_a, error)) < 0)
            return r;
        if (isnan(start_s))
            start_s = time_s;
        if (!(fabs(time_s - start_s) <= LENGTH_MAX_S && fabs(current_a) <= CURRENT_MAX_A))
            return csv_refuse(csv, error, "the time or the current is missing, or too large");

        int64_t end_us = us_from_seconds(time_s - start_s);
        if (end_us < last_us)
            return csv_refuse(csv, error, "the time goes backwards");
        if (end_us > last_us &&
            (r = append(profile, &capacity, (ProfileRow){end_us, current_a}, csv, error)) < 0)
            return r;
        last_us = end_us;
    }
    return r;
}

/* A row of units below the header comes joined to the names. */
static int find_column(const Csv *csv, const char *path, const char *name, const char *unit, Error *error) {
    char with_unit[32];
    char names[256] = "";

    snprintf(with_unit, sizeof(with_unit), "%s (%s)", name, unit);
    int column = MAX(csv_find_column(csv, name), csv_find_column(csv, with_unit));
    if (column >= 0)
        return column;
    for (unsigned i = 0; i < csv_n_columns(csv); i++)
        text_append(names, sizeof(names), "%s'%s'", i > 0 ? ", " : "", csv_column_name(csv, i));
    return error_set(error, -EINVAL, "%s: there is no column %s; it has %s", path, name, names);
}

int profile_load(const char *path, Profile **ret, Error *error) {
    CLEANUP(csv_freep) Csv *csv = NULL;
    CLEANUP(freep) Profile *profile = NULL;

    int r = csv_open(&csv, path, error);
    if (r < 0)
        return r;

    int time = find_column(csv, path, "time_s", "s", error);
    if (time < 0)
        return time;
    int current = find_column(csv, path, "current_a", "A", error);
    if (current < 0)
        return current;

    r = read_rows(csv, (Columns){(unsigned)time, (unsigned)current}, &profile, error);
    if (r < 0)
        return r;
    if (!profile)
        return error_set(error, -EINVAL, "%s: a profile needs at least two rows with different times", path);
    *ret = TAKE(profile);
    return 0;
}
