#include "sim/campaign/campaign.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "sim/campaign/draw.h"
#include "sim/trace/trace.h"

typedef struct Text {
    FILE *file;
    char *data;
    size_t size;
} Text;

static void text_finish(Text *text) {
    fclosep(&text->file);
    free(text->data);
}

static int trace_text(const CampaignOptions *options, const Text *text, const char *name, FILE *failures,
                      Error *error) {
    CLEANUP(fclosep) FILE *file = fmemopen(text->data, text->size, "r");
    CLEANUP(scenario_freep) Scenario *scenario = NULL;

    if (!file)
        return error_set(error, -ENOMEM, "out of memory");
    if (scenario_read(&scenario, file, name, options->config, failures) < 0)
        return 1;

    TraceOptions trace = {
        .config = options->config,
        .source = options->source,
        .seed = scenario->seed,
        .failures = failures,
    };
    return trace_run(scenario, &trace, error);
}

static void print_failure(const CampaignOptions *options, const char *scenario, const char *failures,
                          FILE *out) {
    for (size_t i = 0; failures[i] != '\0'; i++) {
        if (i == 0 || failures[i - 1] == '\n')
            fputs("# ", out);
        fputc(failures[i], out);
    }
    for (size_t i = 0; i < options->source->n_overrides; i++)
        fprintf(out, "# set: %s\n", options->source->overrides[i]);
    fprintf(out, "%s\n", scenario);
}

static int keep_failure(const CampaignOptions *options, unsigned number, const char *scenario,
                        const char *failures, Error *error) {
    char path[PATH_MAX];

    print_failure(options, scenario, failures, options->out);
    fflush(options->out);
    if (!options->dir)
        return 1;

    snprintf(path, sizeof(path), "%s/%s-%" PRIu64 "-%u.scn", options->dir, options->config->pack.name,
             options->seed, number);
    CLEANUP(fclosep)
    FILE *file = mkdir(options->dir, ACCESSPERMS) == 0 || errno == EEXIST ? fopen(path, "we") : NULL;
    if (file)
        print_failure(options, scenario, failures, file);
    if (!file || fflush(file) != 0)
        return error_set(error, -errno, "cannot write %.300s: %s", path, strerror(errno));
    return 1;
}

/* Returns 1 if it failed. */
static int run_one(const CampaignOptions *options, const World *pack, unsigned number, Random random,
                   unsigned *ret_n_faults, Error *error) {
    CLEANUP(text_finish) Text scenario = {0};
    CLEANUP(text_finish) Text failures = {0};
    char name[32];

    scenario.file = open_memstream(&scenario.data, &scenario.size);
    failures.file = open_memstream(&failures.data, &failures.size);
    if (!scenario.file || !failures.file)
        return error_set(error, -ENOMEM, "out of memory");

    *ret_n_faults = draw_scenario(pack, &random, scenario.file);
    fflush(scenario.file);
    snprintf(name, sizeof(name), "run %u", number);
    int r = trace_text(options, &scenario, name, failures.file, error);
    fflush(failures.file);
    return r > 0 ? keep_failure(options, number, scenario.data, failures.data, error) : r;
}

int campaign_run(const CampaignOptions *options, Error *error) {
    CLEANUP(world_freep) World *pack = NULL;
    Random seeds = {options->seed};
    unsigned n_healthy = 0;
    unsigned n_injected = 0;
    int n_failed = 0;

    int r = world_new(&pack, options->config, options->seed, error);
    if (r < 0)
        return r;

    for (unsigned i = 0; i < options->n_runs; i++) {
        unsigned n_faults = 0;

        r = run_one(options, pack, i + 1, (Random){random_next(&seeds)}, &n_faults, error);
        if (r < 0)
            return r;
        n_failed += r;
        n_healthy += n_faults == 0;
        n_injected += n_faults;
    }
    fprintf(options->out,
            "# %s: %u runs with seed %" PRIu64 ", %u faults injected, %u runs without one: %d failed\n",
            options->config->pack.name, options->n_runs, options->seed, n_injected, n_healthy, n_failed);
    return n_failed;
}
