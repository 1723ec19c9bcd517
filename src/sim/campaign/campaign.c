#include "sim/campaign/campaign.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "sim/campaign/breaches.h"
#include "sim/campaign/draw.h"
#include "sim/trace/trace.h"

typedef struct Text {
    FILE *file;
    char *data;
    size_t size;
} Text;

typedef struct Tally {
    unsigned n_healthy;
    unsigned n_injected;
    unsigned n_failed;
    unsigned n_broken[RULE_COUNT];
    unsigned n_other;
} Tally;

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
    FILE *file = mkdir(options->dir, 0777) == 0 || errno == EEXIST ? fopen(path, "we") : NULL;
    if (file)
        print_failure(options, scenario, failures, file);
    if (!file || fflush(file) != 0)
        return error_set(error, -errno, "cannot write %.300s: %s", path, strerror(errno));
    return 1;
}

/* A run's only expectation is that it ends with supply, and one that allows no trip has no reason for any. */
static void tally_failure(Tally *tally, const char *failures) {
    bool named = false;

    tally->n_failed++;
    for (Rule rule = 0; rule < RULE_COUNT; rule++) {
        char label[64];

        snprintf(label, sizeof(label), " s: %s: ", rule_name(rule));
        bool broken = strstr(failures, label) || (rule == RULE_STRANDED && strstr(failures, " s: expect ")) ||
                      (rule == RULE_BLACKOUT && strstr(failures, " s: unexpected trip"));
        tally->n_broken[rule] += broken;
        named = named || broken;
    }
    tally->n_other += !named;
}

static void print_tally(const CampaignOptions *options, const Tally *tally) {
    for (Rule rule = 0; rule < RULE_COUNT; rule++)
        if (tally->n_broken[rule] > 0)
            fprintf(options->out, "# %s: %u\n", rule_name(rule), tally->n_broken[rule]);
    if (tally->n_other > 0)
        fprintf(options->out, "# other failures: %u\n", tally->n_other);
    fprintf(options->out,
            "# %s: %u runs with seed %" PRIu64 ", %u faults injected, %u runs without one: %u failed\n",
            options->config->pack.name, options->n_runs, options->seed, tally->n_injected, tally->n_healthy,
            tally->n_failed);
}

static int run_one(const CampaignOptions *options, const World *pack, unsigned number, Random random,
                   Tally *tally, Error *error) {
    CLEANUP(text_finish) Text scenario = {0};
    CLEANUP(text_finish) Text failures = {0};
    char name[32];

    scenario.file = open_memstream(&scenario.data, &scenario.size);
    failures.file = open_memstream(&failures.data, &failures.size);
    if (!scenario.file || !failures.file)
        return error_set(error, -ENOMEM, "out of memory");

    int n_faults = draw_scenario(pack, options->source, &random, scenario.file);
    if (n_faults < 0)
        return error_set(error, n_faults, "out of memory");
    tally->n_healthy += n_faults == 0;
    tally->n_injected += (unsigned)n_faults;
    fflush(scenario.file);
    snprintf(name, sizeof(name), "run %u", number);
    int r = trace_text(options, &scenario, name, failures.file, error);
    fflush(failures.file);
    if (r <= 0)
        return r;
    tally_failure(tally, failures.data);
    return keep_failure(options, number, scenario.data, failures.data, error);
}

int campaign_run(const CampaignOptions *options, Error *error) {
    CLEANUP(world_freep) World *pack = NULL;
    Random seeds = {options->seed};
    Tally tally = {0};

    int r = world_new(&pack, options->config, options->seed, error);
    for (unsigned i = 0; r >= 0 && i < options->n_runs; i++)
        r = run_one(options, pack, i + 1, (Random){random_next(&seeds)}, &tally, error);
    if (r < 0)
        return r;
    print_tally(options, &tally);
    return (int)tally.n_failed;
}
