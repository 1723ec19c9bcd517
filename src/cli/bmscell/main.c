/* bmscell: fits a cell model to test data, and replays a log through the daemon's estimator. */

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "build-config.h"
#include "cell/align.h"
#include "cell/fit.h"
#include "cell/replay.h"
#include "cli/bmscell/arguments.h"
#include "config/cell-model-file.h"

#define MV_PER_V 1e3
#define POOR_FIT_V 0.05

static int fail(int status, const Error *error) {
    fprintf(stderr, "bmscell: %s\n", error->text);
    return status;
}

static int refuse(int code, const Error *error) {
    return fail(code == -ENOMEM ? EXIT_FAILURE : EXIT_BAD_INPUT, error);
}

/* A model that is there already is replaced only by a whole one. A link or a device is written through. */
static int save_model(const CellModel *model, const char *path, Error *error) {
    char draft[PATH_MAX];
    struct stat status;
    bool in_place = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);

    snprintf(draft, sizeof draft, in_place ? "%s" : "%s.%ld", path, (long)getpid());
    FILE *file = fopen(draft, in_place ? "we" : "wxe");
    if (!file)
        return error_set(error, -errno, "%s: cannot write: %s", path, strerror(errno));

    cell_model_print(model, file);
    bool failed = ferror(file);
    if (fclose(file) == 0 && !failed && (in_place || rename(draft, path) == 0))
        return 0;

    int r = error_set(error, -EIO, "%s: cannot write: %s", path, strerror(errno));
    if (!in_place)
        unlink(draft);
    return r;
}

static int report_fit(const Dataset *dataset, const CellModel *model, Error *error) {
    int width = (int)strlen("log");

    for (unsigned i = 0; i < dataset->n_recordings; i++)
        width = MAX(width, (int)strlen(dataset->recordings[i].name));
    printf("%s cell of %.4g Ah, from %g to %g degC. Voltage error in mV:\n",
           cell_chemistry_names[model->chemistry], model->capacity_ah, model->temperature_c[0],
           model->temperature_c[model->n_temperatures - 1]);
    printf("%-*s %9s %8s %8s %8s\n", width, "log", "rows", "RMS", "median", "largest");

    for (unsigned i = 0; i < dataset->n_recordings; i++) {
        const Recording *recording = &dataset->recordings[i];
        VoltageError miss;

        if (fit_judge(recording, model, &miss) < 0)
            return error_set(error, -ENOMEM, "out of memory");
        printf("%-*s %9zu %8.1f %8.1f %8.1f%s\n", width, recording->name, recording->n_points,
               MV_PER_V * miss.rms_v, MV_PER_V * miss.median_v, MV_PER_V * miss.largest_v,
               miss.median_v > POOR_FIT_V ? "  poor: another cell, or a wrong unit?" : "");
    }
    return 0;
}

static int run_fit(const Arguments *arguments) {
    CLEANUP(dataset_freep) Dataset *dataset = NULL;
    CellModel model;
    Error error;

    int r = dataset_load(&dataset, arguments->input, &arguments->log, &error);
    if (r < 0)
        return refuse(r, &error);
    dataset->capacity_ah = arguments->log.capacity_ah;
    r = align(dataset, &model, stderr, &error);
    if (r >= 0)
        r = fit(dataset, &model, &error);
    if (r < 0)
        return refuse(r, &error);

    snprintf(model.name, sizeof model.name, "%s", arguments->name ? arguments->name : "");
    snprintf(model.credit, sizeof model.credit, "%s", arguments->credit ? arguments->credit : "");
    if (arguments->chemistry != CHEMISTRY_COUNT)
        model.chemistry = arguments->chemistry;
    if (save_model(&model, arguments->output, &error) < 0 || report_fit(dataset, &model, &error) < 0)
        return fail(EXIT_FAILURE, &error);
    return EXIT_SUCCESS;
}

static void report_score(const ReplayScore *score) {
    if (score->n_rows > 0)
        fprintf(stderr,
                "Error against soc_ref, in points: RMS %.2f, largest %.2f, last %+.2f. "
                "Within the uncertainty in %.1f %% of %zu rows.\n",
                score->rms, score->largest, score->last, score->covered_percent, score->n_rows);
}

static void report_learned(const ReplayResult *result, const char *path) {
    fprintf(stderr, "Wrote %s. ", path);
    if (result->curve_percent > 0)
        fprintf(stderr, "%.0f %% of the curve is learned. ", result->curve_percent);
    else
        fputs("The curve is not learned: that takes light loads between two full charges. ", stderr);
    if (isnan(result->capacity_uncertainty_percent))
        fputs("The capacity is not yet measured.\n", stderr);
    else
        fprintf(stderr, "The capacity is %.4g Ah, give or take %.0f %%.\n", result->learned.capacity_ah,
                result->capacity_uncertainty_percent);
}

static bool is_same_file(const char *a, const char *b) {
    struct stat one;
    struct stat other;

    return stat(a, &one) == 0 && stat(b, &other) == 0 && S_ISREG(one.st_mode) && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino;
}

static int run_replay(const Arguments *arguments) {
    CLEANUP(cell_log_freep) CellLog *log = NULL;
    CellModel model;
    ReplayResult result;
    Error error;

    if (arguments->save_model && is_same_file(arguments->save_model, arguments->input))
        return refuse(error_set(&error, -EINVAL, "--save-model would overwrite the log %s", arguments->input),
                      &error);

    int r = cell_model_load(&model, arguments->model, &error);
    if (r < 0)
        return refuse(r, &error);
    if (!isnan(arguments->log.capacity_ah))
        cell_model_scale(&model, arguments->log.capacity_ah);

    LogOptions options = arguments->log;
    options.capacity_ah = model.capacity_ah;
    r = cell_log_open(&log, arguments->input, &options, &error);
    if (r < 0)
        return refuse(r, &error);
    r = replay(log, &model, arguments->initial_soc_percent, stdout, &result, &error);
    if (r < 0)
        return refuse(r, &error);

    report_score(&result.score);
    /* A closed output ends the replay early, and main() says so. */
    if (!arguments->save_model || ferror(stdout))
        return EXIT_SUCCESS;
    if (save_model(&result.learned, arguments->save_model, &error) < 0)
        return fail(EXIT_FAILURE, &error);
    report_learned(&result, arguments->save_model);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv) {
    Arguments arguments;
    Error error;
    int status = EXIT_SUCCESS;

    if (arguments_parse(&arguments, argc, argv, &error) < 0) {
        fprintf(stderr, "bmscell: %s\nTry bmscell --help.\n", error.text);
        return EXIT_BAD_INPUT;
    }
    switch (arguments.verb) {
    case VERB_FIT:
        status = run_fit(&arguments);
        break;
    case VERB_REPLAY:
        status = run_replay(&arguments);
        break;
    case VERB_HELP:
        arguments_print_help(stdout);
        break;
    case VERB_VERSION:
        puts("bmscell " BMSD_VERSION);
        break;
    }

    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "bmscell: cannot write the output: %s\n", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
