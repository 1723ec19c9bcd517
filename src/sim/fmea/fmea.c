#include "sim/fmea/fmea.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "sim/fmea/trial.h"

#define TITLE_SIZE 160U
#define CELL_SIZE 128U

typedef struct Analysis {
    const FmeaOptions *options;
    Rig rig;
    Failures failures;
    Hazard hazards[HAZARD_COUNT];
    Schedule schedules[HAZARD_COUNT];
    unsigned n_rows;
    unsigned n_beyond; /* harm that no software could have stopped */
    unsigned n_missed; /* any other harm */
} Analysis;

static const char *format_title(char *buffer, const Failure *failure, const Hazard *hazard) {
    snprintf(buffer, TITLE_SIZE, "%.47s | %s | %s", failure->part, failure->name, hazard->name);
    return buffer;
}

static bool is_wanted(const Analysis *analysis, const Failure *failure, const Hazard *hazard) {
    char title[TITLE_SIZE];

    return !analysis->options->only ||
           strcasestr(format_title(title, failure, hazard), analysis->options->only);
}

static bool has_rows(const Analysis *analysis, const Hazard *hazard) {
    for (unsigned i = 0; i < analysis->failures.count; i++)
        if (is_wanted(analysis, &analysis->failures.at[i], hazard))
            return true;
    return false;
}

static void append_time(char *text, size_t size, double time_s) {
    if (time_s >= 2 * S_PER_HOUR)
        text_append(text, size, "%.1f h", time_s / S_PER_HOUR);
    else
        text_append(text, size, time_s < 10 ? "%.2f s" : "%.0f s", time_s);
}

static void print_hazard(const Analysis *analysis, const Hazard *hazard) {
    const Schedule *schedule = &analysis->schedules[hazard->kind];
    char bound[CELL_SIZE];
    char unprotected[CELL_SIZE] = "-";
    char watched[CELL_SIZE] = "";

    if (!isnan(schedule->unprotected_s)) {
        snprintf(unprotected, sizeof(unprotected), "%s after ", schedule->fused ? "the fuse blows" : "harm");
        append_time(unprotected, sizeof(unprotected), schedule->unprotected_s);
    }
    append_time(watched, sizeof(watched),
                schedule->duration_s + (hazard->kind == HAZARD_NONE ? hazard->least_s : 0));
    fprintf(analysis->options->out, "| %s | %s | %s | %s | %s |\n", hazard->name, hazard->text,
            hazard_format_bound(bound, sizeof(bound), hazard->kind, analysis->rig.pack), unprotected,
            watched);
}

static void print_head(const Analysis *analysis) {
    const Config *config = analysis->options->config;
    FILE *out = analysis->options->out;

    fprintf(out, "# Single faults of %s\n\n", config->pack.name);
    fputs("Each row is one run on the simulator's chip models. The pack is connected, the fault comes, and "
          "two\n"
          "seconds later the hazard, with equipment that ignores every limit. Times count from the fault.\n",
          out);
    fprintf(out, "The fuse is one of %g A (`simulator.fuse_current`), and ",
            config->simulator.fuse_current_a);
    if (rig_watchdog_us(&analysis->rig) > 0)
        fprintf(out, "a watchdog relay opens the switches %g s after the last heartbeat.\n",
                seconds_from_us(rig_watchdog_us(&analysis->rig)));
    else
        fputs("there is no watchdog relay.\n", out);

    fputs("\n| Hazard | What happens | Harm begins at | If no switch opens | Watched for |\n"
          "| --- | --- | --- | --- | --- |\n",
          out);
    for (const Hazard *hazard = analysis->hazards; hazard < analysis->hazards + HAZARD_COUNT; hazard++)
        if (has_rows(analysis, hazard))
            print_hazard(analysis, hazard);
    fputs("\n| Part | Fault | Hazard | Found by | After | Worst true value | Outcome |\n"
          "| --- | --- | --- | --- | --- | --- | --- |\n",
          out);
}

static void print_findings(const Result *result, FILE *out) {
    char codes[CELL_SIZE] = "";
    char times[CELL_SIZE] = "";

    for (unsigned i = 0; i < result->n_trips; i++) {
        text_append(codes, sizeof(codes), "%s`%s`", i > 0 ? ", " : "", result->trips[i].code);
        text_append(times, sizeof(times), "%s", i > 0 ? ", " : "");
        append_time(times, sizeof(times), result->trips[i].after_s);
    }
    if (result->n_trips == 0 && result->hardware.code) {
        text_append(codes, sizeof(codes), "%s", result->hardware.code);
        append_time(times, sizeof(times), result->hardware.after_s);
    } else if (result->n_trips == 0 && result->warning.code) {
        text_append(codes, sizeof(codes), "a warning, `%s`", result->warning.code);
        append_time(times, sizeof(times), result->warning.after_s);
    }
    fprintf(out, " %s | %s |", codes[0] ? codes : "nothing", times[0] ? times : "-");
}

static bool is_beyond_software(const Failure *failure, const Hazard *hazard, const Result *result) {
    return result->broken && !(result->broken & (1U << RULE_CLOSING_GAP | 1U << RULE_BREAKS)) &&
           (failure->gap.hazards >> hazard->kind & 1);
}

static void print_row(const Failure *failure, const Hazard *hazard, const Result *result, FILE *out) {
    static const char *const paths[] = {
        [DIRECTION_NONE] = "is off",
        [DIRECTION_CHARGE] = "only charges",
        [DIRECTION_DISCHARGE] = "only discharges",
        [DIRECTION_BOTH] = "is on",
    };
    char title[TITLE_SIZE];
    char worst[CELL_SIZE];

    fprintf(out, "| %s |", format_title(title, failure, hazard));
    print_findings(result, out);
    fprintf(out, " %s | ",
            hazard_format_worst(worst, sizeof(worst), hazard->kind, &result->toll, result->gap_v));
    if (result->broken & 1U << RULE_CLOSING_GAP)
        fprintf(
            out,
            "**Harm: it closed across %.1f V.** Check the settings, or fit a precharge check in hardware.",
            result->gap_v);
    else if (result->broken & 1U << RULE_BREAKS)
        fputs("**Harm: too many breaks under load.** Check the settings.", out);
    else if (is_beyond_software(failure, hazard, result))
        fprintf(out, "**Harm, beyond software.** It needs %s, or %s.", failure->gap.needs, hazard->needs);
    else if (result->broken)
        fprintf(out, "**Harm: %s.** Check the settings, or fit %s.",
                rule_name((Rule)__builtin_ctz(result->broken)), hazard->needs);
    else if (hazard->kind == HAZARD_NONE && result->latched && result->path != DIRECTION_NONE)
        fputs("Safe so far, but the pack cannot be switched off.", out);
    else if (hazard->kind == HAZARD_NONE)
        fprintf(out, "Safe, and the pack %s.", paths[result->path]);
    else if (result->hardware.code)
        fprintf(out, "Safe, by %s.", result->hardware.code);
    else
        fputs("Safe.", out);
    fputs(" |\n", out);
    fflush(out);
}

static int keep_scenario(const Analysis *analysis, const Failure *failure, const Hazard *hazard,
                         Error *error) {
    const FmeaOptions *options = analysis->options;
    char path[PATH_MAX];
    char title[TITLE_SIZE];

    snprintf(path, sizeof(path), "%s/%s-fmea-%u.scn", options->dir, options->config->pack.name,
             analysis->n_rows);
    CLEANUP(fclosep)
    FILE *file = mkdir(options->dir, 0777) == 0 || errno == EEXIST ? fopen(path, "we") : NULL;
    if (file) {
        fprintf(file, "# %s\n", format_title(title, failure, hazard));
        for (size_t i = 0; i < options->source->n_overrides; i++)
            fprintf(file, "# set: %s\n", options->source->overrides[i]);
        trial_write(&analysis->rig, failure, hazard, &analysis->schedules[hazard->kind], file);
    }
    if (!file || fflush(file) != 0)
        return error_set(error, -errno, "cannot write %.300s: %s", path, strerror(errno));
    return 0;
}

static int add_row(Analysis *analysis, const Failure *failure, const Hazard *hazard, Error *error) {
    Result result;

    int r = trial_run(&analysis->rig, failure, hazard, &analysis->schedules[hazard->kind], &result, error);
    if (r < 0)
        return r;
    print_row(failure, hazard, &result, analysis->options->out);
    analysis->n_rows++;
    if (!result.broken)
        return 0;
    ++*(is_beyond_software(failure, hazard, &result) ? &analysis->n_beyond : &analysis->n_missed);
    return analysis->options->dir ? keep_scenario(analysis, failure, hazard, error) : 0;
}

static int plan(Analysis *analysis, Error *error) {
    bool any = false;

    for (HazardKind kind = 0; kind < HAZARD_COUNT; kind++)
        analysis->hazards[kind] = hazard_make(kind, analysis->rig.pack, analysis->options->current_a);
    failures_list(&analysis->failures, analysis->rig.pack, &analysis->hazards[HAZARD_FROST]);
    for (HazardKind kind = 0; kind < HAZARD_COUNT; kind++) {
        bool wanted = has_rows(analysis, &analysis->hazards[kind]);
        any = any || wanted;
        /* Normal use shows whether the pack connects at all. */
        if (!wanted && kind != HAZARD_NONE)
            continue;
        int r = rig_schedule(&analysis->rig, &analysis->hazards[kind], &analysis->schedules[kind], error);
        if (r < 0)
            return r;
    }
    if (!any)
        return error_set(error, -ESRCH, "no part, fault or hazard of this pack has '%.64s' in its name",
                         analysis->options->only);
    return 0;
}

int fmea_run(const FmeaOptions *options, Error *error) {
    CLEANUP(world_freep) World *pack = NULL;

    int r = world_new(&pack, options->config, options->seed, error);
    if (r < 0)
        return r;

    Analysis analysis = {.options = options,
                         .rig = {pack, options->source, options->seed, options->watch_us}};
    r = plan(&analysis, error);
    if (r < 0)
        return r;

    print_head(&analysis);
    for (const Failure *failure = analysis.failures.at;
         failure < analysis.failures.at + analysis.failures.count; failure++)
        for (const Hazard *hazard = analysis.hazards; hazard < analysis.hazards + HAZARD_COUNT; hazard++) {
            r = is_wanted(&analysis, failure, hazard) ? add_row(&analysis, failure, hazard, error) : 0;
            if (r < 0)
                return r;
        }
    fprintf(options->out,
            "\nOf %u runs, %u are safe, %u end in harm that is beyond software, and %u in other harm.\n",
            analysis.n_rows, analysis.n_rows - analysis.n_beyond - analysis.n_missed, analysis.n_beyond,
            analysis.n_missed);
    return 0;
}
