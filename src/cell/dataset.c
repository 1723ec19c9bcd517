#include "cell/dataset.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/duration.h"

#define POINTS_MIN 10U
#define FIRST_ALLOCATION 4096U

static int append(Recording *recording, size_t *allocated, Point point) {
    if (recording->n_points == *allocated) {
        *allocated = MAX(2 * *allocated, FIRST_ALLOCATION);
        Point *points = reallocarray(recording->points, *allocated, sizeof *points);
        if (!points)
            return -ENOMEM;
        recording->points = points;
    }
    recording->points[recording->n_points++] = point;
    return 0;
}

static void sum_up(Recording *recording) {
    double step_va = 0;
    double step_aa = 0;

    recording->has_soc = true;
    for (size_t i = 0; i < recording->n_points; i++) {
        const Point *point = &recording->points[i];
        const Point *before = i > 0 ? point - 1 : point;
        double step_a = point->current_a - before->current_a;

        recording->duration_s += point->duration_s;
        recording->lowest_ah = fmin(recording->lowest_ah, point->charge_ah);
        recording->highest_ah = fmax(recording->highest_ah, point->charge_ah);
        recording->largest_a = fmax(recording->largest_a, fabsf(point->current_a));
        recording->mean_temperature_c += point->temperature_c / (double)recording->n_points;
        recording->has_soc = recording->has_soc && !isnan(point->soc);
        step_va += step_a * (point->voltage_v - before->voltage_v);
        step_aa += step_a * step_a;
    }
    recording->step_resistance_ohm = step_va > 0 ? step_va / step_aa : 0;
}

/* A row that lacks a value is left out, but its current still counts. */
static int read_points(Dataset *dataset, Recording *recording, CellLog *log, const char *path, Error *error) {
    size_t allocated = 0;
    double charge_ah = 0;
    double counted_s = NAN;
    double kept_s = NAN;
    double temperature_c = NAN;
    Sample sample;
    int r;

    while ((r = cell_log_next(log, &sample, error)) > 0) {
        if (sample.after_gap)
            counted_s = sample.time_s;
        if (isnan(sample.current_a))
            continue;
        charge_ah += isnan(counted_s) ? 0 : sample.current_a * (sample.time_s - counted_s) / S_PER_HOUR;
        counted_s = sample.time_s;
        temperature_c = isnan(sample.temperature_c) ? temperature_c : sample.temperature_c;
        if (isnan(sample.voltage_v) || isnan(temperature_c))
            continue;

        if (++dataset->n_points > DATASET_ROWS_MAX)
            return error_set(error, -EFBIG, "%s: the logs have more than %u rows in all", path,
                             DATASET_ROWS_MAX);
        Point point = {
            .duration_s = isnan(kept_s) ? 0 : (float)(sample.time_s - kept_s),
            .current_a = (float)sample.current_a,
            .voltage_v = (float)sample.voltage_v,
            .temperature_c = (float)temperature_c,
            .soc = (float)sample.soc,
            .charge_ah = (float)charge_ah,
        };
        kept_s = sample.time_s;
        if (append(recording, &allocated, point) < 0)
            return error_set(error, -ENOMEM, "%s: out of memory", path);
    }
    return r;
}

static int load_recording(Dataset *dataset, const char *folder, const char *name, const LogOptions *options,
                          Error *error) {
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", folder, name);
    if (dataset->n_recordings == DATASET_LOGS_MAX)
        return error_set(error, -EFBIG, "%s: there are more than %u logs", folder, DATASET_LOGS_MAX);
    Recording *recording = &dataset->recordings[dataset->n_recordings++];
    recording->name = strdup(name);
    if (!recording->name)
        return error_set(error, -ENOMEM, "%s: out of memory", path);

    CLEANUP(cell_log_freep) CellLog *log = NULL;
    int r = cell_log_open(&log, path, options, error);
    if (r < 0)
        return r;
    r = read_points(dataset, recording, log, path, error);
    if (r < 0)
        return r;

    sum_up(recording);
    if (recording->n_points < POINTS_MIN || recording->duration_s <= 0)
        return error_set(error, -EINVAL,
                         "%s: a log needs at least %u rows with a current, a voltage and a temperature, "
                         "and time must pass in it",
                         path, POINTS_MIN);
    return 0;
}

static int is_log(const struct dirent *entry) {
    const char *dot = strrchr(entry->d_name, '.');

    return entry->d_name[0] != '.' && dot && strcasecmp(dot, ".csv") == 0;
}

/* Maccor ends a name with the channel's number. */
static int is_text_log(const struct dirent *entry) {
    const char *dot = strrchr(entry->d_name, '.');

    if (entry->d_name[0] == '.' || !dot || strncasecmp(entry->d_name, "readme", strlen("readme")) == 0)
        return false;
    return strcasecmp(dot, ".txt") == 0 || strcasecmp(dot, ".tsv") == 0 || strcasecmp(dot, ".mpt") == 0 ||
           (strlen(dot) == strlen(".001") && strspn(dot + 1, "0123456789") == strlen("001"));
}

/* A probe that works in one log of a cell was fitted in the others too. */
static bool has_probe(const char *folder, struct dirent **entries, int n_entries, LogOptions options) {
    options.notes = NULL;
    for (int i = 0; i < n_entries; i++) {
        CLEANUP(cell_log_freep) CellLog *log = NULL;
        char path[PATH_MAX];

        snprintf(path, sizeof path, "%s/%s", folder, entries[i]->d_name);
        if (cell_log_open(&log, path, &options, NULL) >= 0 && cell_log_has_probe(log))
            return true;
    }
    return false;
}

int dataset_load(Dataset **ret, const char *folder, const LogOptions *options, Error *error) {
    CLEANUP(dataset_freep) Dataset *dataset = calloc(1, sizeof *dataset);
    if (!dataset)
        return error_set(error, -ENOMEM, "out of memory");

    CLEANUP(freep) struct dirent **entries = NULL;
    int n_entries = scandir(folder, &entries, is_log, alphasort);
    /* Beside CSV files, a text file is more likely somebody's notes. */
    if (n_entries == 0) {
        free(TAKE(entries));
        n_entries = scandir(folder, &entries, is_text_log, alphasort);
    }
    if (n_entries < 0)
        return error_set(error, -errno, "%s: cannot read the folder: %s", folder, strerror(errno));

    LogOptions shared = *options;
    shared.trusts_zero = has_probe(folder, entries, n_entries, *options);

    int r =
        n_entries > 0
            ? 0
            : error_set(error, -ENOENT,
                        "%s: there is no .csv file in this folder, and no .txt, .tsv, .mpt or numbered one",
                        folder);
    for (int i = 0; i < n_entries; i++) {
        if (r >= 0)
            r = load_recording(dataset, folder, entries[i]->d_name, &shared, error);
        free(entries[i]);
    }
    if (r < 0)
        return r;

    *ret = TAKE(dataset);
    return 0;
}

void dataset_free(Dataset *dataset) {
    if (!dataset)
        return;
    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        free(dataset->recordings[i].name);
        free(dataset->recordings[i].points);
    }
    free(dataset);
}
