/* The check of the current sensor, on real cells that its generic models were not fitted to. */

#include "unit.h"

#include <glob.h>
#include <unistd.h>

#include "../config/loading.h"
#include "cell/cell-log.h"
#include "pack/protection/response.h"

#define CELLS SOURCE_ROOT "/../shared/cells/"

typedef struct Cell {
    const char *folder;
    const char *chemistry;
    double capacity_ah;
} Cell;

static const Cell cells[] = {
    {"a123_26650", "LFP", 2.5},
    {"panasonic_18650pf", "NCA", 2.9},
    {"unfitted/leaf_2013_33ah", "NMC", 33.1},
    {"unfitted/lfp_18650_2ah", "LFP", 2},
    {"unfitted/nmc_pouch_12ah", "NMC", 12.5},
    {"unfitted/panasonic_18650pf_aged", "NCA", 2.9},
    {"unfitted/saft_lfp_44ah", "LFP", 44},
};

typedef struct Findings {
    unsigned n_lies;
    unsigned n_rises;
    double first_s;
} Findings;

/* The cells stand in parallel up to 100 Ah, and the sensor reads `gain` times the truth. */
static Findings replay(const Cell *cell, const char *path, double gain) {
    char overrides[128];
    snprintf(overrides, sizeof(overrides), "pack.chemistry=%s;pack.capacity=100Ah", cell->chemistry);
    RESULT loaded = load_example("house-16s", overrides);
    CLEANUP(freep) Merge *merge = calloc(1, sizeof(*merge));
    CLEANUP(cell_log_freep) CellLog *log = NULL;
    LogOptions options = {.current_sign = 1, .temperature_c = 25, .capacity_ah = NAN};
    Findings findings = {.first_s = NAN};
    Response response = {0};
    Sample sample;
    Error error;

    assert_non_null(loaded.config);
    assert_int_equal(cell_log_open(&log, path, &options, &error), 0);
    for (double last_s = NAN; cell_log_next(log, &sample, &error) > 0; last_s = sample.time_s) {
        View *view = &merge->view;

        view->now_us = us_from_seconds(sample.time_s);
        view->elapsed_s = isnan(last_s) ? 0 : sample.time_s - last_s;
        view->n_cells = 1;
        view->cells_whole = !isnan(sample.voltage_v);
        view->temperature_c = sample.temperature_c;
        view->current_a.value = gain * sample.current_a * 100 / cell->capacity_ah;
        merge->mean_current_a = view->current_a;
        merge->cell_sum_v = sample.voltage_v;
        loaded.config->pack.period_us = us_from_seconds(fmin(view->elapsed_s, 60));

        response_update(&response, loaded.config, merge, true);
        bool lie = response_take_evidence(&response, view->now_us).asserted;
        findings.n_lies += lie;
        findings.n_rises += response.rising;
        findings.first_s = lie && isnan(findings.first_s) ? sample.time_s : findings.first_s;
    }
    return findings;
}

static void for_each_log(const char *pattern, void (*check)(const Cell *cell, const char *path)) {
    unsigned n_logs = 0;

    for (const Cell *cell = cells; cell < cells + ELEMENTSOF(cells); cell++) {
        char full[1024];
        glob_t found;

        snprintf(full, sizeof(full), CELLS "%s/%s", cell->folder, pattern);
        if (glob(full, 0, NULL, &found) != 0)
            continue;
        for (size_t i = 0; i < found.gl_pathc; i++, n_logs++)
            check(cell, found.gl_pathv[i]);
        globfree(&found);
    }
    assert_true(n_logs > 0);
}

static void check_honest(const Cell *cell, const char *path) {
    Findings findings = replay(cell, path, 1);

    if (findings.n_lies + findings.n_rises > 0)
        fail_msg("%s: %u lies and %u rises", path, findings.n_lies, findings.n_rises);
}

TEST(an_honest_sensor_is_never_doubted) {
    for_each_log("*.csv", check_honest);
}

static void check_lying(const Cell *cell, const char *path) {
    if (isnan(replay(cell, path, 0).first_s) || isnan(replay(cell, path, -1).first_s))
        fail_msg("%s: a dead or reversed sensor goes unnoticed", path);
}

TEST(a_dead_or_reversed_sensor_is_found_on_each_drive_cycle) {
    for_each_log("*drive*.csv", check_lying);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_honest_sensor_is_never_doubted),
        cmocka_unit_test(a_dead_or_reversed_sensor_is_found_on_each_drive_cycle),
    };

    /* What cmocka writes for skip(), meson takes for a failure. */
    if (access(CELLS, R_OK) != 0) {
        puts("1..0 # SKIP the logs of real cells are absent");
        return 0;
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
